"""The least STP of a design over every popularity within the error bounds."""

from dataclasses import dataclass, field

import numpy as np

from optim.formula import Formula, warn_if_uncovered
from simulator.arrays import Floats, read_only
from simulator.errors import InputError
from simulator.model.design import Design
from simulator.model.fitting import fit
from simulator.model.scenario import Scenario, check_scenario


@dataclass(frozen=True, eq=False)
class WorstCase:
    """The least STP, and a popularity that causes it, in the order of the scenario's files."""

    stp: float
    popularity: Floats = field(repr=False)


def worst_case(scenario: Scenario, design: Design) -> WorstCase:
    """The exact worst case of `design` by the Poisson formula, within the popularity's bounds.

    Parameters
    ----------
    scenario : Scenario
        Its popularity needs `relative_error`, `absolute_error` or `confidence`.
    design : Design
        Its tiers and files are matched to the scenario's by name.

    Examples
    --------
    >>> import hetcache
    >>> paper = hetcache.load_scenario("paper", set={"popularity.relative_error": 0.25})
    >>> round(worst_case(paper, hetcache.design(paper, "robust")).stp, 3)
    0.278
    """
    lower, upper = error_bounds(check_scenario(scenario), "the worst case")
    placement = fit(design, scenario).placement
    if design.cache_lists:
        raise InputError(
            f"design {design.method!r} has a cache list for each station, which the Poisson "
            "formula does not describe, so the formula gives no worst case for it"
        )
    warn_if_uncovered(scenario, "Use `evaluate`", stacklevel=2)
    return least(Formula.of(scenario).per_file(placement), lower, upper)


def error_bounds(scenario: Scenario, purpose: str) -> tuple[Floats, Floats]:
    """The least and the greatest popularity of each file, which `purpose` cannot do without."""
    lower, upper = scenario.popularity.lower, scenario.popularity.upper
    if lower is None or upper is None:
        raise InputError(
            f"{purpose} needs error bounds on the popularity: set relative_error (such as 0.25) "
            "or, for counted requests, confidence (such as 0.95)"
        )
    return lower, upper


def least(success: Floats, lower: Floats, upper: Floats) -> WorstCase:
    """Minimise Σ a_n success_n: start from `lower`, and raise the worst served files first."""
    order = np.argsort(success, kind="stable")
    room = (upper - lower)[order]
    spare = 1 - lower.sum()
    full = min(int(np.searchsorted(np.cumsum(room), spare)), len(room) - 1)
    room[full] = min(max(spare - room[:full].sum(), 0), room[full])
    popularity = lower.copy()
    popularity[order[: full + 1]] += room[: full + 1]
    return WorstCase(float((popularity * success).sum()), read_only(popularity))
