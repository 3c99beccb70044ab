"""Simulate and optimise caching in multi-tier wireless networks.

Only the names in `__all__` are public. Each is imported on first use, so importing the package
is quick and compiles nothing.

>>> import hetcache
>>> round(hetcache.design(hetcache.load_scenario("paper")).stp, 4)
0.3335
"""

from importlib import import_module
from typing import TYPE_CHECKING

from hetcache.import_check import check_packages
from hetcache.version import __version__

check_packages()

if TYPE_CHECKING:
    from hetcache.designing import design
    from hetcache.drops import simulate_drop
    from hetcache.examples import write_example
    from hetcache.experiments import evaluate, reproduce, sweep, validate
    from hetcache.figures.designs import draw_design
    from hetcache.figures.evaluation import draw_evaluation
    from hetcache.figures.inspection import draw_popularity, draw_sites
    from hetcache.figures.maps import draw_map
    from hetcache.figures.replay import draw_replay
    from hetcache.figures.snapshot import draw_snapshot
    from hetcache.figures.style import save_figure
    from hetcache.figures.sweeps import draw_sweep
    from hetcache.figures.validation import draw_validation
    from hetcache.files.cache_lists import export_cache_lists
    from hetcache.files.designs import load_design, save_design
    from hetcache.files.drops import save_drop
    from hetcache.files.reading.requests import read_requests
    from hetcache.files.reading.sites import read_sites
    from hetcache.files.results import load_result, save_result
    from hetcache.files.scenarios import load_scenario
    from hetcache.replaying import replay
    from optim.analysis import analyse, stp
    from optim.bounds.worst_case import worst_case
    from optim.methods.stochastic_sca import Learner
    from simulator.engines.drop import Drop
    from simulator.errors import InputError, InputWarning, SolverError
    from simulator.model.design import Design
    from simulator.model.geography import Area, Sectors, Sites
    from simulator.model.load import Load
    from simulator.model.popularity import Popularity
    from simulator.model.scenario import Channel, Scenario, Tier
    from simulator.policies.custom import Policy
    from validation.results import Evaluation, Replay, Sweep, Validation

_HOMES = {
    "hetcache.files.cache_lists": "export_cache_lists",
    "hetcache.files.designs": "load_design save_design",
    "hetcache.files.drops": "save_drop",
    "hetcache.designing": "design",
    "hetcache.drops": "simulate_drop",
    "hetcache.examples": "write_example",
    "hetcache.experiments": "evaluate reproduce sweep validate",
    "hetcache.figures.designs": "draw_design",
    "hetcache.figures.evaluation": "draw_evaluation",
    "hetcache.figures.inspection": "draw_popularity draw_sites",
    "hetcache.figures.replay": "draw_replay",
    "hetcache.figures.maps": "draw_map",
    "hetcache.figures.snapshot": "draw_snapshot",
    "hetcache.figures.style": "save_figure",
    "hetcache.figures.sweeps": "draw_sweep",
    "hetcache.figures.validation": "draw_validation",
    "hetcache.files.reading.requests": "read_requests",
    "hetcache.files.reading.sites": "read_sites",
    "hetcache.files.results": "load_result save_result",
    "hetcache.files.scenarios": "load_scenario",
    "hetcache.replaying": "replay",
    "optim.analysis": "analyse stp",
    "optim.methods.stochastic_sca": "Learner",
    "optim.bounds.worst_case": "worst_case",
    "simulator.model.design": "Design",
    "simulator.engines.drop": "Drop",
    "simulator.errors": "InputError InputWarning SolverError",
    "simulator.model.geography": "Area Sectors Sites",
    "simulator.model.load": "Load",
    "simulator.model.popularity": "Popularity",
    "simulator.model.scenario": "Channel Scenario Tier",
    "simulator.policies.custom": "Policy",
    "validation.results": "Evaluation Replay Sweep Validation",
}

__all__ = [
    "Area",
    "Channel",
    "Design",
    "Drop",
    "Evaluation",
    "InputError",
    "InputWarning",
    "Learner",
    "Load",
    "Policy",
    "Popularity",
    "Replay",
    "Scenario",
    "Sectors",
    "Sites",
    "SolverError",
    "Sweep",
    "Tier",
    "Validation",
    "__version__",
    "analyse",
    "design",
    "draw_design",
    "draw_evaluation",
    "draw_map",
    "draw_popularity",
    "draw_replay",
    "draw_sites",
    "draw_snapshot",
    "draw_sweep",
    "draw_validation",
    "evaluate",
    "export_cache_lists",
    "load_design",
    "load_result",
    "load_scenario",
    "read_requests",
    "read_sites",
    "replay",
    "reproduce",
    "save_design",
    "save_drop",
    "save_figure",
    "save_result",
    "simulate_drop",
    "stp",
    "sweep",
    "validate",
    "worst_case",
    "write_example",
]

if not TYPE_CHECKING:  # so that a type checker still reports a misspelt name

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(import_module(module), name)
                return globals()[name]
        raise AttributeError(f"module 'hetcache' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
