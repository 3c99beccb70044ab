"""The Lagrangian bound on the STP, and the search for the prices that make it least.

For any prices ν, no design with full caches beats ν·K + Σ_n max_T [a_n f(T) − ν·T]. So the
bound holds wherever the search stops: the search decides only how tight it is.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from optim.bounds.edges import Cube
from simulator.arrays import Floats, Ints

_ROUNDING = 1e-12  # of the sums' size; they gain √N more for N terms
_MOST_ROUNDS = 3000


class Levels(NamedTuple):
    """Runs of files, from the most popular down: each run's mean popularity, and its length."""

    popularity: Floats
    counts: Floats

    @classmethod
    def of(cls, ranked: Floats, bits: int = 52) -> Self:
        """Group the falling popularity `ranked` by its first `bits` bits. 52 joins only ties."""
        key = ranked.view(np.int64) >> (52 - bits)
        starts = np.flatnonzero(np.concatenate([[True], key[1:] != key[:-1]]))
        counts = np.diff(starts, append=len(ranked)).astype(float)
        means = ranked[starts] if bits == 52 else np.add.reduceat(ranked, starts) / counts
        return cls(means, counts)


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The least bound found, its prices, and a mix of plans that fills the caches.

    A plan gives each level a column: `plans` has shape (P, M, levels) and `shares` (P,).
    Were files divisible, the mix would come within the search's tolerance of the bound.
    """

    bound: float
    prices: Floats
    shares: Floats
    plans: Floats


def bound_at(cube: Cube, levels: Levels, sizes: Ints, prices: Floats) -> tuple[float, Floats]:
    """The bound at `prices`, raised to cover rounding, and the totals of the plan that sets it.

    The totals are how far each free tier is overfilled, then the STP.
    """
    totals = cube.best(*levels, prices)[1]
    budget = sizes[cube.free]
    size = totals[-1] + (abs(prices) * (totals[:-1] + budget)).sum()
    totals[:-1] -= budget
    rounding = size * (_ROUNDING + 2.3e-16 * len(levels.counts))
    return float(totals[-1] - (prices * totals[:-1]).sum() + rounding), totals


def relax(cube: Cube, levels: Levels, sizes: Ints, tolerance: float) -> Relaxation:
    """Minimise the bound by column generation (Dantzig and Wolfe).

    A small linear program mixes the plans met so far to fill the caches, and its multipliers
    suggest the next prices. They swing widely, so each try stays near the best prices so far.
    """
    free, files = len(cube.free), levels.counts.sum()
    budget = sizes[cube.free]
    # The first plans give every file one corner. Nested corners can always be mixed to fit.
    nested = np.cumsum([0, *(1 << np.argsort(-budget, kind="stable"))])
    origins: list[int | Floats] = nested.tolist()
    mass = (levels.popularity * levels.counts).sum()
    mixer = _Mixer(
        (cube.corners[nested][:, cube.free] * files - budget) / budget,
        cube.success[nested] * mass,
    )
    best, centre, trust = np.inf, np.zeros(free), 1.0
    for _ in range(_MOST_ROUNDS):
        prices = centre + trust * (mixer.prices / budget - centre)
        bound, totals = bound_at(cube, levels, sizes, prices)
        overfill = totals[:-1] / budget
        # Reach further while the bound still falls towards the multipliers, and less far if not.
        downhill = (totals[:-1] * (mixer.prices / budget - centre)).sum() > 0
        reach = trust
        trust = min(1.0, 1.5 * trust) if downhill else max(0.7 * trust, 0.02)
        if bound < best:
            best, centre = bound, prices
        origins.append(prices)
        if not mixer.add(overfill, totals[-1]):
            if reach == 1:
                break
            trust = min(1.0, 2 * reach)
        if best - mixer.value <= tolerance * best:
            break
    used = mixer.shares > 1e-15
    plans = [
        np.repeat(cube.corners[origin][:, None], len(levels.counts), axis=1)
        if isinstance(origin, int)
        else cube.columns(cube.best(*levels, origin)[0])
        for origin in (origins[k] for k in mixer.basis[used])
    ]
    return Relaxation(best, centre, mixer.shares[used] / mixer.shares[used].sum(), np.array(plans))


class _Mixer:
    """max Σ λ_k value_k over λ ≥ 0 with Σ λ_k = 1 and Σ λ_k overfill_k = 0, as plans arrive.

    This is the revised simplex method. With at most 13 rows and one new column a round, a warm
    start needs a pivot or two, which is far less work than one call of a general solver.
    """

    def __init__(self, overfills: Floats, values: Floats) -> None:
        self._count = rows = len(values)
        self._columns = np.ones((rows + _MOST_ROUNDS, rows))
        self._values = np.zeros(len(self._columns))
        self._columns[:rows, :-1], self._values[:rows] = overfills, values
        self._use(np.arange(rows))

    def add(self, overfill: Floats, value: float) -> bool:
        """Take a plan and solve again. Returns whether the mix changed."""
        self._columns[self._count, :-1], self._values[self._count] = overfill, value
        self._count += 1
        columns, values = self._columns[: self._count], self._values[: self._count]
        for pivots in range(100):
            profit = values - np.einsum("kr,r->k", columns, self._duals)
            profit[self.basis] = 0
            entering = profit.argmax()
            if profit[entering] <= 1e-14 * self.value:
                return pivots > 0
            fall = (self._inverse * columns[entering]).sum(axis=1)
            rows = np.flatnonzero(fall > 1e-10 * fall.max())
            # Among the rows that run out first, the largest pivot is the safest (Harris).
            shares = self.shares[rows].clip(0)
            rows = rows[shares / fall[rows] <= ((shares + 1e-13) / fall[rows]).min()]
            basis = self.basis.copy()
            basis[rows[fall[rows].argmax()]] = entering
            try:
                self._use(basis)
            except np.linalg.LinAlgError:  # the plans no longer differ beyond rounding
                return pivots > 0
        return True

    def _use(self, basis: Ints) -> None:
        self._inverse = np.linalg.inv(self._columns[basis].T)
        self.basis, self.shares = basis, self._inverse[:, -1]
        self._duals = np.linalg.solve(self._columns[basis], self._values[basis])
        self.prices, self.value = self._duals[:-1], self._duals[-1]
