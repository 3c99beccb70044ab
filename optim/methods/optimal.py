"""The global optimum of the STP, with a bound that proves how little is left."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from optim.bounds.boxes import Boxes
from optim.bounds.edges import Cube
from optim.bounds.prices import Budget, Levels, Pricer, Relaxation, bound_at, relax
from optim.formula import Formula
from optim.steps.options import (
    LeaveEmpty,
    Tolerance,
)
from optim.steps.packing import pack
from optim.steps.polish import polish
from optim.steps.solution import Library, Solution, tidied
from optim.success import Success
from simulator.arrays import Bools, Floats, Ints
from simulator.model.scenario import Scenario
from simulator.options import Goal

TOLERANCE = 1e-7
_COARSE_BITS = 9  # files within 0.2% of each other share a level while prices are sought
_WORTH_A_WORD = 1e-4  # the least gain from spare room that is looked for


class Found(NamedTuple):
    """A placement, its objective and the bound on that, which may hold for part-empty caches."""

    placement: Floats
    value: float
    bound: float
    bounds_part_empty: bool


Search = Callable[[Scenario, Success, str, bool, float], Found]


def solve(
    scenario: Scenario,
    *,
    tolerance: Tolerance = TOLERANCE,
    leave_empty: LeaveEmpty = 0,
    goal: Goal = "stp",
) -> Solution:
    """The best design by the formula."""
    return optimise(search, scenario, Formula.of(scenario), goal, bool(leave_empty), tolerance)


def search(
    scenario: Scenario, success: Success, goal: str, leave_empty: bool, tolerance: float
) -> Found:
    """Price the caches, round the priced plans to a design, and polish it."""
    library = Library.of(scenario, goal)
    order = library.order()
    budget = library.budget(leave_empty).of_files(order)
    problem = Ranked.of(success, library.density[order], budget, tolerance)
    placement = problem.unranked(problem.best_design(tolerance), order, library, tolerance)
    value = success.stp(library.weights, placement)
    return Found(placement, value, problem.bound, problem.bounds_part_empty)


def optimise(
    search: Search,
    scenario: Scenario,
    success: Success,
    goal: str,
    leave_empty: bool,
    tolerance: float,
) -> Solution:
    """Search with full caches or without, and then the other way unless the bound rules out a gain.

    So leaving room never loses to filling it, and full caches come with a word if room would gain.
    """
    found = search(scenario, success, goal, leave_empty, tolerance)
    if scenario.storage.sizes is not None:  # the search has left room wherever that gains
        return Solution(found.placement, upper_bound=found.bound)
    advice = None
    placement, enough = found.placement, found.value * (1 + max(tolerance, _WORTH_A_WORD))
    if not found.bounds_part_empty or found.bound > enough:
        other = search(scenario, success, goal, not leave_empty, tolerance)
        roomy = np.flatnonzero(other.placement.sum(axis=1) < scenario.cache_sizes - 1e-3)
        if leave_empty and other.value > found.value:
            placement = other.placement
        elif len(roomy) and other.value > enough > 0:
            # The gain is rounded down to a power of ten, so that a sweep has few such messages.
            gain = 10.0 ** math.floor(math.log10(other.value / found.value - 1))
            tiers = " and ".join(repr(scenario.tier_names[m]) for m in roomy)
            advice = (
                f"fills every cache, but spare room in tier {tiers} would gain over "
                f"{100 * gain:g}%. Set its option leave_empty=1"
            )
    return Solution(placement, upper_bound=found.bound, advice=advice)


@dataclass(frozen=True, eq=False)
class Ranked:
    """The problem with its files in falling order of popularity, priced and bounded.

    `popularity` is for each unit of room. It keeps only the head of the library, as `budget` does:
    the files worth caching, and some to spare. `bound` holds for the whole library.
    Level l has `counts[l]` files, and plan p gives them the column `plans[p, :, l]`. The mix of the
    plans in these `shares` meets the budget.
    """

    success: Success
    popularity: Floats
    budget: Budget
    bound: float
    bounds_part_empty: bool
    counts: Ints
    shares: Floats
    plans: Floats

    @classmethod
    def of(cls, success: Success, ranked: Floats, budget: Budget, tolerance: float) -> "Ranked":
        ranked = ranked + 0.0  # no negative zero, whose bits would be a level of their own
        sizes = budget.sizes
        full = (sizes == len(ranked)) & (not budget.leave_empty)
        free = (sizes > 0) & ~full & (success.w > 0)
        if not free.any():
            column, whole = full.astype(float)[:, None], np.array([len(ranked)])
            bound = success.stp(ranked, column) * (1 + 1e-10)
            return cls(
                success, ranked, budget, bound, not full.any(), whole, np.ones(1), column[None]
            )
        priced = partial(_pricing(success, free, full), budget=budget, tolerance=tolerance / 10)
        exact = Levels.of(ranked, room=budget.room)
        levels = Levels.of(ranked, _COARSE_BITS, budget.room)
        relaxed, pricer = priced(levels)
        bound, prices = bound_at(pricer, exact, budget, relaxed.prices)[0], relaxed.prices
        coarse = bound_at(pricer, levels, budget, prices)[0]
        if bound > coarse * (1 + max(tolerance, 1e-6)):
            levels, (relaxed, pricer) = exact, priced(exact)
            if (finer := bound_at(pricer, exact, budget, relaxed.prices)[0]) < bound:
                bound, prices = finer, relaxed.prices
        cached = np.flatnonzero(relaxed.plans.any(axis=(0, 1)))
        needed = max(levels.counts[: cached.max(initial=0) + 1].sum(), sizes.max())
        spare = needed // 8 + 16 + 2 * min(budget.room.max(initial=0), sizes.max())
        kept = np.searchsorted(np.cumsum(levels.counts), needed + spare) + 1
        counts = levels.lengths[:kept]
        head = slice(counts.sum())
        return cls(
            success=success,
            popularity=ranked[head],
            budget=budget.of_files(head),
            bound=bound,
            bounds_part_empty=prices.min() >= 0 and not full.any(),
            counts=counts,
            shares=relaxed.shares,
            plans=relaxed.plans[:, :, :kept],
        )

    def unranked(self, head: Floats, order: Ints, library: Library, tolerance: float) -> Floats:
        """The whole placement, made to fit, from the columns of the first files in `order`."""
        if len(self.budget.room):
            head = pack(self.success, self.budget, self.popularity, head, tolerance)
        placement = np.zeros((len(head), len(order)))
        placement[:, order[: head.shape[1]]] = head
        return tidied(self.success, self.budget, placement, library)

    def best_design(self, tolerance: float) -> Floats:
        """The best of the polished roundings. The first within `tolerance` of the bound will do."""
        best, most = self.blended(), -1.0
        for start in self.roundings():
            value = self.polish(start, tolerance)
            if value > most:
                best, most = start, value
            if most >= self.bound * (1 - tolerance):
                break
        return best

    def blended(self) -> Floats:
        """Every file of a level gets the mean of the plans' columns."""
        return np.repeat((self.shares[:, None, None] * self.plans).sum(axis=0), self.counts, axis=1)

    def roundings(self) -> Iterator[Floats]:
        """Placements near the mix of plans, the most promising first."""
        yield self._shared_out()
        for plan in self.plans:
            yield np.repeat(plan, self.counts, axis=1)

    def _shared_out(self) -> Floats:
        """Each level's files are shared out among the plans, the best column to the first files.

        Only a file on the border of two shares gets a blend, which matters when many files tie.
        """
        success = np.array([self.success.per_file(plan) for plan in self.plans])
        level = np.repeat(np.arange(len(self.counts)), self.counts)
        rank = np.arange(len(level)) - (np.cumsum(self.counts) - self.counts)[level]
        placement = np.zeros((self.plans.shape[1], len(level)))
        given, before = np.zeros(len(self.counts)), np.zeros(len(level))
        for pick in np.argsort(-success, axis=0, kind="stable"):
            given += self.shares[pick] * self.counts
            so_far = (given[level] - rank).clip(0, 1)
            columns = self.plans[pick, :, np.arange(len(pick))].T
            placement += np.repeat(columns, self.counts, axis=1) * (so_far - before)
            before = so_far
        return placement

    def polish(self, placement: Floats, tolerance: float) -> float:
        """`polish` for this problem, which can stop once it is near enough to the bound."""
        return polish(self.success, self.budget, self.popularity, placement, tolerance, self.bound)


def _pricing(
    success: Success, free: Bools, full: Bools
) -> Callable[..., tuple[Relaxation, Pricer]]:
    """What relaxes the problem, and gives the pricer whose bound holds: `Boxes.relax`, or its like.

    With noise or without, the formula is linear in T at a fixed s, so its best columns lie on the
    cube's edges. Without noise they have a closed form.
    """
    if isinstance(success, Formula) and success.r is None:
        cube = Cube.of(success, free, full)
        return lambda levels, budget, tolerance: (relax(cube, levels, budget, tolerance), cube)
    return Boxes(success, free, full, edges_only=isinstance(success, Formula)).relax
