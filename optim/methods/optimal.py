"""The global optimum of the STP, with a bound that proves how little is left."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optim.bounds.edges import Cube
from optim.bounds.prices import Levels, bound_at, relax
from optim.formula import Formula
from optim.steps.solution import Solution, finished
from optim.steps.surrogate import Surrogate
from simulator.arrays import Floats, Ints
from simulator.model.scenario import Scenario

TOLERANCE = 1e-7
_COARSE_BITS = 9  # files within 0.2% of each other share a level while prices are sought
_MOST_SWEEPS = 200


def solve(scenario: Scenario, *, tolerance: float = TOLERANCE) -> Solution:
    """Price the caches, round the priced plans to a design, and polish it."""
    formula, popularity = Formula.of(scenario), scenario.popularity.probabilities
    order = np.argsort(-popularity, kind="stable")
    problem = Ranked.of(formula, popularity[order], scenario.cache_sizes, tolerance)
    head = problem.best_design(tolerance)
    return Solution(unranked(scenario, head, order), upper_bound=problem.bound)


def unranked(scenario: Scenario, head: Floats, order: Ints) -> Floats:
    """The whole placement, from the columns of the first files in `order`."""
    placement = np.zeros((len(head), len(order)))
    placement[:, order[: head.shape[1]]] = head
    return finished(scenario, placement, scenario.popularity.probabilities)


@dataclass(frozen=True, eq=False)
class Ranked:
    """The problem with its files in falling order of popularity, priced and bounded.

    `popularity` keeps only the head of the library: the files worth caching, and some to spare.
    `bound` holds for the whole library.
    """

    formula: Formula
    popularity: Floats
    sizes: Ints
    bound: float
    counts: Ints
    shares: Floats
    plans: Floats

    @classmethod
    def of(cls, formula: Formula, ranked: Floats, sizes: Ints, tolerance: float) -> "Ranked":
        ranked = ranked + 0.0  # no negative zero, whose bits would be a level of their own
        full = sizes == len(ranked)
        free = (sizes > 0) & ~full & (formula.w > 0)
        if not free.any():
            column = full.astype(float)[:, None]
            bound = formula.stp(ranked, column) * (1 + 1e-12)
            return cls(
                formula, ranked, sizes, bound, np.array([len(ranked)]), np.ones(1), column[None]
            )
        cube, exact = Cube.of(formula, free, full), Levels.of(ranked)
        levels = Levels.of(ranked, _COARSE_BITS)
        relaxed = relax(cube, levels, sizes, tolerance / 10)
        bound = bound_at(cube, exact, sizes, relaxed.prices)[0]
        if bound > relaxed.bound * (1 + max(tolerance, 1e-6)):
            levels, relaxed = exact, relax(cube, exact, sizes, tolerance / 10)
            bound = min(bound, relaxed.bound)
        counts = levels.counts.astype(np.int64)
        cached = np.flatnonzero(relaxed.plans.any(axis=(0, 1)))
        needed = max(counts[: cached.max(initial=0) + 1].sum(), sizes.max())
        kept = np.searchsorted(np.cumsum(counts), needed + needed // 8 + 16) + 1
        counts, plans = counts[:kept], relaxed.plans[:, :, :kept]
        return cls(formula, ranked[: counts.sum()], sizes, bound, counts, relaxed.shares, plans)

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
        success = np.array([self.formula.per_file(plan) for plan in self.plans])
        level = np.repeat(np.arange(len(self.counts)), self.counts)
        rank = np.arange(len(level)) - (np.cumsum(self.counts) - self.counts)[level]
        placement = np.zeros((len(self.sizes), len(level)))
        given, before = np.zeros(len(self.counts)), np.zeros(len(level))
        for pick in np.argsort(-success, axis=0, kind="stable"):
            given += self.shares[pick] * self.counts
            so_far = (given[level] - rank).clip(0, 1)
            columns = self.plans[pick, :, np.arange(len(pick))].T
            placement += np.repeat(columns, self.counts, axis=1) * (so_far - before)
            before = so_far
        return placement

    def polish(self, placement: Floats, tolerance: float) -> float:
        """Improve `placement` in place by Algorithm 1's step, one tier at a time. Returns its STP.

        The first sweep fills every cache exactly. From then on a full step cannot lower the STP,
        because the surrogate lies below it.
        """
        prices, value = np.zeros(len(self.sizes)), -1.0
        for _ in range(_MOST_SWEEPS):
            for m in np.argsort(-self.formula.w, kind="stable")[: np.count_nonzero(self.formula.w)]:
                surrogate = Surrogate.at(self.formula, self.popularity, placement, m)
                placement[m], prices[m] = surrogate.maximise(self.sizes[m], prices[m])
            before, value = value, self.formula.stp(self.popularity, placement)
            if value - before <= tolerance / 100 * value or value >= self.bound * (1 - tolerance):
                break
        return value
