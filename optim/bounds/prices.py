"""The Lagrangian bound on the STP, and the search for the prices that make it least.

For any prices ν, no design with full caches beats ν·K + Σ_n max_T [a_n f(T) − ν·T]. So the
bound holds wherever the search stops: the search decides only how tight it is. If no price is
negative, it holds for designs that leave room empty too.

With sizes, a unit of room takes the place of a file: a_n is the file's popularity for each of its
bytes, and the file counts once for each byte.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from simulator.arrays import Bools, Floats, Ints

_ROUNDING = 1e-12  # of the sums' size; they gain √N more for N terms
_MOST_ROUNDS = 3000
EQUAL = np.zeros(0)  # in place of the room of files that all take 1


class Budget(NamedTuple):
    """Each tier's capacity, whether a design may use less, and the room that each file takes."""

    sizes: Ints
    leave_empty: bool = False
    room: Floats = EQUAL

    def of_files(self, files: Ints | slice) -> Self:
        return self._replace(room=self.room[files]) if len(self.room) else self


class Pricer(Protocol):
    """Finds one file's best column of T when cache space has a price: max a f(T) − ν·T."""

    @property
    def free(self) -> Ints:
        """The tiers that have a choice, and a price."""

    @property
    def corners(self) -> Floats:
        """Columns, shape (P, M), starting with those of `cube_corners`."""

    @property
    def success(self) -> Floats:
        """The f of each corner."""

    def best(self, levels: Floats, counts: Floats, prices: Floats) -> tuple[Any, Floats]:
        """A choice for each popularity in `levels`, which must be falling.

        Also returns the totals over `counts` files of each: every free tier's Σ T, then Σ a f.
        """

    def columns(self, choice: Any) -> Floats:
        """The chosen columns, shape (M, number of levels)."""


def cube_corners(free: Bools, full: Bools) -> Floats:
    """The columns of zeros and ones, as rows. Bit m of a row's number is the m-th free tier's T.

    Tiers that are `full` always hold the file, and those neither free nor full never do.
    """
    count = int(free.sum())
    corners = np.tile(full.astype(float), (2**count, 1))
    corners[:, free] = np.arange(2**count)[:, None] >> np.arange(count) & 1
    return corners


class Levels(NamedTuple):
    """Runs of files, from the most popular down."""

    popularity: Floats  # the mean of each run
    counts: Floats  # the room that its files take
    lengths: Ints  # their number

    @classmethod
    def of(cls, ranked: Floats, bits: int = 52, room: Floats = EQUAL) -> Self:
        """Group the falling popularity `ranked` by its first `bits` bits. 52 joins only ties."""
        key = ranked.view(np.int64) >> (52 - bits)
        starts = np.flatnonzero(np.concatenate([[True], key[1:] != key[:-1]]))
        lengths = np.diff(starts, append=len(ranked))
        counts = np.add.reduceat(room, starts) if len(room) else lengths.astype(float)
        if bits == 52:
            return cls(ranked[starts], counts, lengths)
        totals = np.add.reduceat(ranked * room if len(room) else ranked, starts)
        return cls(totals / counts, counts, lengths)


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The least bound found, its prices, and a mix of plans that meets the budget.

    A plan gives each level a column: `plans` has shape (P, M, levels) and `shares` (P,).
    Were files divisible, the mix would come within the search's tolerance of the bound.
    """

    bound: float
    prices: Floats
    shares: Floats
    plans: Floats


def bound_at(
    pricer: Pricer, levels: Levels, budget: Budget, prices: Floats
) -> tuple[float, Floats]:
    """The bound at `prices`, raised to cover rounding, and the totals of the plan that sets it.

    The totals are how far each free tier is overfilled, then the STP.
    """
    totals = pricer.best(levels.popularity, levels.counts, prices)[1]
    sizes = budget.sizes[pricer.free]
    size = totals[-1] + (abs(prices) * (totals[:-1] + sizes)).sum()
    totals[:-1] -= sizes
    rounding = size * (_ROUNDING + 2.3e-16 * len(levels.counts))
    return float(totals[-1] - (prices * totals[:-1]).sum() + rounding), totals


def relax(pricer: Pricer, levels: Levels, budget: Budget, tolerance: float) -> Relaxation:
    """Minimise the bound by column generation (Dantzig and Wolfe).

    A small linear program mixes the plans met so far to fill the caches, and its multipliers
    suggest the next prices. They swing widely, so each try stays near the best prices so far.
    """
    free, files = len(pricer.free), levels.counts.sum()
    sizes = budget.sizes[pricer.free]
    # The first plans give every file one corner. Nested corners can always be mixed to fit.
    nested = np.cumsum([0, *(1 << np.argsort(-sizes, kind="stable"))])
    origins: list[int | Floats] = nested.tolist()
    mass = (levels.popularity * levels.counts).sum()
    mixer = _Mixer(
        (pricer.corners[nested][:, pricer.free] * files - sizes) / sizes,
        pricer.success[nested] * mass,
    )
    if budget.leave_empty:  # empty room is a column of no value, which keeps prices from below 0
        for room in np.eye(free):
            origins.append(0)
            mixer.add(room, 0.0, weight=0.0)
    best, centre, trust = np.inf, np.zeros(free), 1.0
    for _ in range(_MOST_ROUNDS):
        prices = centre + trust * (mixer.prices / sizes - centre)
        if budget.leave_empty:
            prices = prices.clip(0)  # the bound depends on it, so rounding must not decide
        bound, totals = bound_at(pricer, levels, budget, prices)
        overfill = totals[:-1] / sizes
        # Reach further while the bound still falls towards the multipliers, and less far if not.
        downhill = (totals[:-1] * (mixer.prices / sizes - centre)).sum() > 0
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
    used = (mixer.shares > 1e-15) & mixer.plans
    plans = [
        np.repeat(pricer.corners[origin][:, None], len(levels.counts), axis=1)
        if isinstance(origin, int)
        else pricer.columns(pricer.best(levels.popularity, levels.counts, origin)[0])
        for origin in (origins[k] for k in mixer.basis[used])
    ]
    return Relaxation(best, centre, mixer.shares[used] / mixer.shares[used].sum(), np.array(plans))


class _Mixer:
    """max Σ λ_k value_k over λ ≥ 0 with Σ λ_k weight_k = 1 and Σ λ_k overfill_k = 0.

    This is the revised simplex method. With at most 13 rows and one new column a round, a warm
    start needs a pivot or two, which is far less work than one call of a general solver.
    """

    def __init__(self, overfills: Floats, values: Floats) -> None:
        self._count = rows = len(values)
        self._columns = np.ones((2 * rows + _MOST_ROUNDS, rows))
        self._values = np.zeros(len(self._columns))
        self._columns[:rows, :-1], self._values[:rows] = overfills, values
        self._use(np.arange(rows))

    @property
    def plans(self) -> Bools:
        """Which columns of the basis are plans, and not empty room."""
        return self._columns[self.basis, -1] > 0

    def add(self, overfill: Floats, value: float, weight: float = 1.0) -> bool:
        """Take a plan and solve again. Returns whether the mix changed."""
        self._columns[self._count], self._values[self._count] = (*overfill, weight), value
        self._count += 1
        columns, values = self._columns[: self._count], self._values[: self._count]
        before = self.value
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
        return self.value > before * (1 + 1e-12)  # if not, rounding drives the pivots in a circle

    def _use(self, basis: Ints) -> None:
        self._inverse = np.linalg.inv(self._columns[basis].T)
        self.basis, self.shares = basis, self._inverse[:, -1]
        self._duals = np.linalg.solve(self._columns[basis], self._values[basis])
        self.prices, self.value = self._duals[:-1], self._duals[-1]
