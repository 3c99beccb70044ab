"""The least STP of a design over every popularity within the error bounds."""

from dataclasses import dataclass, field

import numpy as np

from simulator.arrays import Floats, Ints, read_only
from simulator.errors import InputError
from simulator.model.scenario import Scenario


@dataclass(frozen=True, eq=False)
class WorstCase:
    """The least STP, and a popularity that causes it, in the order of the scenario's files."""

    stp: float
    popularity: Floats = field(repr=False)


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


def least_of(success: Floats, lower: Floats, upper: Floats, sizes: Ints | None) -> float:
    """The least STP, or with `sizes` the least share of bytes, by Dinkelbach's iteration."""
    if sizes is None:
        return least(success, lower, upper).stp
    share = 1.0
    while True:
        requested = least(sizes * (success - share), lower, upper).popularity * sizes
        share, before = float(requested @ success / requested.sum()), share
        if share >= before - 1e-14:
            return share
