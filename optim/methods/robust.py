"""The design with the best worst case, with a bound that proves how little is left."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optim.bounds.worst_case import error_bounds, least_of
from optim.formula import Formula
from optim.methods import optimal
from optim.methods.optimal import TOLERANCE, Found, Ranked
from optim.steps import maximin
from optim.steps.options import (
    LeaveEmpty,
    Tolerance,
)
from optim.steps.solution import Library, Solution
from optim.success import Success
from simulator.arrays import Floats, Ints
from simulator.model.scenario import Scenario
from simulator.options import Goal

_WORTH_A_SEARCH = 100  # times the tolerance; a smaller gap is what whole files cost anyway


def solve(
    scenario: Scenario,
    *,
    tolerance: Tolerance = TOLERANCE,
    leave_empty: LeaveEmpty = 0,
    goal: Goal = "stp",
) -> Solution:
    """The design with the best worst case by the formula."""
    formula = Formula.of(scenario)
    solution = optimal.optimise(search, scenario, formula, goal, bool(leave_empty), tolerance)
    return with_worst_case(solution, scenario, formula, goal)


def with_worst_case(
    solution: Solution, scenario: Scenario, success: Success, goal: str
) -> Solution:
    """`solution` with the worst case of its goal as what it has `reached`."""
    worst = _worst(scenario, success.per_file(solution.placement), goal)
    notes = [f"Worst-case share of bytes: {worst:.5f}"] * (goal == "byte_stp")
    return replace(solution, reached=worst, notes=tuple(notes))


def _worst(scenario: Scenario, per_file: Floats, goal: str) -> float:
    sizes = scenario.popularity.sizes if goal == "byte_stp" else None
    return least_of(per_file, *error_bounds(scenario, "method 'robust'"), sizes)


def hardest(scenario: Scenario, goal: str) -> Library:
    """The files at the popularity, within the bounds, whose density is the flattest."""
    lower, upper = error_bounds(scenario, "method 'robust'")
    sizes = scenario.popularity.sizes
    worth = sizes if goal == "byte_stp" and sizes is not None else 1
    flat = flattest(lower, upper, scenario.storage.room / worth)
    if goal == "byte_stp":
        flat = flat * worth / (flat * worth).sum()
    return Library.of(scenario, weights=flat)


def search(
    scenario: Scenario, success: Success, goal: str, leave_empty: bool, tolerance: float
) -> Found:
    """Optimise for the flattest popularity within the bounds.

    No design's worst case exceeds its STP at that popularity, so the bound there holds here.
    The two are equal if the files at the level get equal f. Where the best design for that
    popularity treats them unequally, a local search follows, and the gap shows what may be left.
    """
    lower, upper = error_bounds(scenario, "method 'robust'")
    flat = hardest(scenario, goal)
    order = np.lexsort((-(lower + upper), -flat.density))
    budget = flat.budget(leave_empty).of_files(order)
    problem = Ranked.of(success, flat.density[order], budget, tolerance)
    most, allowed = -1.0, tolerance
    for placement in _candidates(scenario, goal, problem, order, tolerance):
        value = _worst(scenario, success.per_file(placement), goal)
        if value > most:
            best, most = placement, value
        if most >= problem.bound * (1 - allowed):
            break
        allowed = _WORTH_A_SEARCH * tolerance  # the second candidate is cheap, and the rest are not
    return Found(best, most, problem.bound, problem.bounds_part_empty)


def flattest(lower: Floats, upper: Floats, scales: Floats) -> Floats:
    """The popularity clip(level · scales, lower, upper) that sums to 1."""

    def running_sums(bound: Floats) -> tuple[Floats, Floats, Floats]:
        """The levels at which files meet this bound, and the sums of their scales and bounds."""
        # Most libraries come in falling order, which a stable sort of their reverse finds at once.
        order = np.argsort((bound / scales)[::-1], kind="stable")
        own = bound[::-1][order], scales[::-1][order]
        return own[0] / own[1], np.append(0, np.cumsum(own[1])), np.append(0, np.cumsum(own[0]))

    starts, start_scales, start_sums = running_sums(lower)
    ends, end_scales, end_sums = running_sums(upper)
    spare, low, high = 1 - lower.sum(), 0.0, float(ends[-1])
    while low < (level := 0.5 * (low + high)) < high:
        started, ended = starts.searchsorted(level), ends.searchsorted(level)
        rising = start_scales[started] - end_scales[ended]
        added = rising * level + end_sums[ended] - start_sums[started]
        low, high = (level, high) if added < spare else (low, level)
    flat = np.clip(high * scales, lower, upper)
    if rising := scales[(flat > lower) & (flat < upper)].sum():
        # The running sums above lose digits in a large library.
        flat = np.clip((high + (1 - flat.sum()) / rising) * scales, lower, upper)
    return flat / min(flat.sum(), 1)


def _candidates(
    scenario: Scenario, goal: str, problem: Ranked, order: Ints, tolerance: float
) -> Iterator[Floats]:
    """Placements within the budget, the cheapest to find first."""
    lower, upper = (bound[order] for bound in error_bounds(scenario, "method 'robust'"))
    success, budget, library = problem.success, problem.budget, Library.of(scenario, goal)
    head = problem.blended()  # equal files get equal columns, which polishing keeps
    problem.polish(head, tolerance)
    starts = [problem.unranked(head, order, library, tolerance)]
    yield starts[0]
    starts.append(problem.unranked(problem.best_design(tolerance), order, library, tolerance))
    yield starts[1]
    starts.append(optimal.search(scenario, success, goal, budget.leave_empty, tolerance).placement)
    yield starts[2]
    for start in starts if goal == "stp" and not len(budget.room) else ():
        climbed = maximin.climb(success, budget, start[:, order], lower, upper, tolerance)
        yield problem.unranked(climbed, order, library, tolerance)
