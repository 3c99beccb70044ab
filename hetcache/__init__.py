"""Simulate and optimise caching in multi-tier wireless networks.

Only the names in `__all__` are public. Each is imported on first use, so importing the package
is quick and compiles nothing.

>>> import hetcache
>>> round(hetcache.design(hetcache.load_scenario("paper")).stp, 4)
0.3335
"""

import ast
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from hetcache.import_check import check_packages
from hetcache.version import __version__ as __version__

check_packages()

# The one list of public names. Type checkers and editors read it, and so does the code below.
if TYPE_CHECKING:
    # isort: off
    from hetcache.analysing import analyse as analyse, stp as stp, worst_case as worst_case
    from hetcache.designing import design as design
    from hetcache.drops import simulate_drop as simulate_drop
    from hetcache.files.examples import write_example as write_example
    from hetcache.experiments import (
        evaluate as evaluate,
        reproduce as reproduce,
        sweep as sweep,
        validate as validate,
    )
    from hetcache.figures.designs import draw_design as draw_design
    from hetcache.figures.evaluation import draw_evaluation as draw_evaluation
    from hetcache.figures.inspection import (
        draw_popularity as draw_popularity,
        draw_sites as draw_sites,
    )
    from hetcache.mapping import draw_map as draw_map
    from hetcache.figures.replay import draw_replay as draw_replay
    from hetcache.figures.snapshot import draw_snapshot as draw_snapshot
    from hetcache.figures.style import save_figure as save_figure
    from hetcache.figures.sweeps import draw_sweep as draw_sweep
    from hetcache.figures.validation import draw_validation as draw_validation
    from hetcache.files.cache_lists import export_cache_lists as export_cache_lists
    from hetcache.files.designs import load_design as load_design, save_design as save_design
    from hetcache.files.drops import save_drop as save_drop
    from hetcache.files.reading.requests import read_requests as read_requests
    from hetcache.files.reading.sites import read_sites as read_sites
    from hetcache.files.results import load_result as load_result, save_result as save_result
    from hetcache.files.scenarios import load_scenario as load_scenario
    from hetcache.mapping import StpMap as StpMap, map_stp as map_stp, save_map as save_map
    from hetcache.replaying import replay as replay
    from optim.methods.stochastic_sca import Learner as Learner
    from simulator.engines.drop import Drop as Drop
    from simulator.errors import (
        InputError as InputError,
        InputWarning as InputWarning,
        SolverError as SolverError,
    )
    from simulator.model.design import Design as Design
    from simulator.model.geography import Area as Area, Sectors as Sectors, Sites as Sites
    from simulator.model.load import Load as Load
    from simulator.model.measurements import Measurements as Measurements
    from simulator.model.popularity import Popularity as Popularity
    from simulator.model.scenario import Channel as Channel, Tier as Tier
    from hetcache.files.scenarios.scenario import Scenario as Scenario
    from simulator.policies.custom import Policy as Policy
    from simulator.radio.path_loss import PathLoss as PathLoss
    from validation.results import (
        Evaluation as Evaluation,
        Replay as Replay,
        Sweep as Sweep,
        Validation as Validation,
    )
else:  # hidden from type checkers, so that they still report a misspelt name
    _HOMES = {
        imported.name: statement.module
        for statement in ast.walk(ast.parse(Path(__file__).read_bytes()))
        if isinstance(statement, ast.ImportFrom)
        for imported in statement.names
        if imported.asname
    }
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'hetcache' has no attribute {name!r}")
        globals()[name] = getattr(import_module(_HOMES[name]), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return list(__all__)
