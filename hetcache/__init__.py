"""Simulate and optimise caching in multi-tier wireless networks.

Only the names in `__all__` are public. Each is imported on first use, so importing the package
is quick and compiles nothing.

>>> import hetcache
>>> round(hetcache.design(hetcache.load_scenario("paper")).stp, 4)
0.3335
"""

from importlib import import_module
from typing import TYPE_CHECKING

from hetcache.shadowing import check_packages
from hetcache.version import __version__

check_packages()

if TYPE_CHECKING:
    from hetcache.cache_lists import export_cache_lists
    from hetcache.design_files import load_design, save_design
    from hetcache.drop_files import save_drop
    from hetcache.drops import simulate_drop
    from hetcache.examples import write_example
    from hetcache.experiments import evaluate, reproduce, sweep, validate
    from hetcache.figures.designs import draw_design
    from hetcache.figures.evaluation import draw_evaluation
    from hetcache.figures.inspection import draw_popularity, draw_sites
    from hetcache.figures.snapshot import draw_snapshot
    from hetcache.figures.style import save_figure
    from hetcache.figures.sweeps import draw_sweep
    from hetcache.figures.validation import draw_validation
    from hetcache.reading.requests import read_requests
    from hetcache.reading.sites import read_sites
    from hetcache.result_files import load_result, save_result
    from hetcache.scenario_files import load_scenario
    from optim.analysis import analyse, stp
    from optim.methods import design
    from optim.stochastic_sca import Learner
    from optim.worst_case import worst_case
    from simulator.design import Design
    from simulator.drop import Drop
    from simulator.errors import InputError, InputWarning, SolverError
    from simulator.geography import Area, Sites
    from simulator.popularity import Popularity
    from simulator.scenario import Channel, Scenario, Tier
    from validation.results import Evaluation, Sweep, Validation

_HOMES = {
    "hetcache.cache_lists": "export_cache_lists",
    "hetcache.design_files": "load_design save_design",
    "hetcache.drop_files": "save_drop",
    "hetcache.drops": "simulate_drop",
    "hetcache.examples": "write_example",
    "hetcache.experiments": "evaluate reproduce sweep validate",
    "hetcache.figures.designs": "draw_design",
    "hetcache.figures.evaluation": "draw_evaluation",
    "hetcache.figures.inspection": "draw_popularity draw_sites",
    "hetcache.figures.snapshot": "draw_snapshot",
    "hetcache.figures.style": "save_figure",
    "hetcache.figures.sweeps": "draw_sweep",
    "hetcache.figures.validation": "draw_validation",
    "hetcache.reading.requests": "read_requests",
    "hetcache.reading.sites": "read_sites",
    "hetcache.result_files": "load_result save_result",
    "hetcache.scenario_files": "load_scenario",
    "optim.analysis": "analyse stp",
    "optim.methods": "design",
    "optim.stochastic_sca": "Learner",
    "optim.worst_case": "worst_case",
    "simulator.design": "Design",
    "simulator.drop": "Drop",
    "simulator.errors": "InputError InputWarning SolverError",
    "simulator.geography": "Area Sites",
    "simulator.popularity": "Popularity",
    "simulator.scenario": "Channel Scenario Tier",
    "validation.results": "Evaluation Sweep Validation",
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
    "Popularity",
    "Scenario",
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
    "draw_popularity",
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
                import_module("hetcache.reports")
                globals()[name] = getattr(import_module(module), name)
                return globals()[name]
        raise AttributeError(f"module 'hetcache' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
