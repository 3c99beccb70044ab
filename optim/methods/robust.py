"""The design with the best worst case, with a bound that proves how little is left."""

from collections.abc import Iterator

import numpy as np

from optim.bounds.prices import Budget
from optim.bounds.worst_case import error_bounds, least
from optim.formula import Formula
from optim.methods import optimal
from optim.methods.optimal import TOLERANCE, Found, Ranked
from optim.steps import maximin
from optim.steps.options import (
    LeaveEmpty,
    Tolerance,
)
from optim.steps.solution import Solution
from optim.success import Success
from simulator.arrays import Floats, Ints
from simulator.model.scenario import Scenario

_WORTH_A_SEARCH = 100  # times the tolerance; a smaller gap is what whole files cost anyway


def solve(
    scenario: Scenario, *, tolerance: Tolerance = TOLERANCE, leave_empty: LeaveEmpty = 0
) -> Solution:
    """The design with the best worst case by the formula."""
    return optimal.optimise(search, scenario, Formula.of(scenario), bool(leave_empty), tolerance)


def search(scenario: Scenario, success: Success, leave_empty: bool, tolerance: float) -> Found:
    """Optimise for the flattest popularity within the bounds.

    No design's worst case exceeds its STP at that popularity, so the bound there holds here.
    The two are equal if the files at the level get equal f. Where the best design for that
    popularity treats them unequally, a local search follows, and the gap shows what may be left.
    """
    lower, upper = error_bounds(scenario, "method 'robust'")
    budget, flat = Budget(scenario.cache_sizes, leave_empty), flattest(lower, upper)
    order = np.lexsort((-(lower + upper), -flat))
    problem = Ranked.of(success, flat[order], budget, tolerance)
    most, allowed = -1.0, tolerance
    for placement in _candidates(scenario, problem, order, tolerance):
        value = least(success.per_file(placement), lower, upper).stp
        if value > most:
            best, most = placement, value
        if most >= problem.bound * (1 - allowed):
            break
        allowed = _WORTH_A_SEARCH * tolerance  # the second candidate is cheap, and the rest are not
    return Found(best, most, problem.bound, problem.bounds_part_empty)


def flattest(lower: Floats, upper: Floats) -> Floats:
    """The popularity clip(level, lower, upper) that sums to 1."""
    # Libraries mostly come in falling order, which a stable sort of their reverse finds at once.
    starts, ends = (np.sort(bound[::-1], kind="stable") for bound in (lower, upper))
    start_sums, end_sums = (np.concatenate([[0], np.cumsum(bound)]) for bound in (starts, ends))
    spare, low, high = 1 - lower.sum(), 0.0, float(ends[-1])
    while low < (level := 0.5 * (low + high)) < high:
        started, ended = starts.searchsorted(level), ends.searchsorted(level)
        added = (started - ended) * level + end_sums[ended] - start_sums[started]
        low, high = (level, high) if added < spare else (low, level)
    flat = np.clip(high, lower, upper)
    if level_files := np.count_nonzero((flat > lower) & (flat < upper)):
        # The running sums above lose digits in a large library.
        flat = np.clip(high + (1 - flat.sum()) / level_files, lower, upper)
    return flat / min(flat.sum(), 1)


def _candidates(
    scenario: Scenario, problem: Ranked, order: Ints, tolerance: float
) -> Iterator[Floats]:
    """Placements within the budget, the cheapest to find first."""
    lower, upper = (bound[order] for bound in error_bounds(scenario, "method 'robust'"))
    success, budget, popularity = problem.success, problem.budget, scenario.popularity.probabilities
    head = problem.blended()  # equal files get equal columns, which polishing keeps
    problem.polish(head, tolerance)
    starts = [problem.unranked(head, order, popularity)]
    yield starts[0]
    starts.append(problem.unranked(problem.best_design(tolerance), order, popularity))
    yield starts[1]
    starts.append(optimal.search(scenario, success, budget.leave_empty, tolerance).placement)
    yield starts[2]
    for start in starts:
        climbed = maximin.climb(success, budget, start[:, order], lower, upper, tolerance)
        yield problem.unranked(climbed, order, popularity)
