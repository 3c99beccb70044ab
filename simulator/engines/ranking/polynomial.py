"""A file's success probability as a polynomial in its caching probabilities, one for each tier.

A station of tier m serves if it holds the file and no station ahead of it does. So it adds its
chance of getting through to the term T_m Π_l (1 - T_l)^n_l, where n_l stations of tier l are ahead.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy import uint64 as unsigned

from simulator.arrays import Floats, Ints
from simulator.runtime.jit import inline, kernel

BLOCK = 64  # files evaluated side by side


class Polynomial(NamedTuple):
    """f(T) = Σ_m T_m Σ_k coefficients[k, m] Π_l (1 - T_l) ** exponents[k, l]."""

    exponents: Ints  # (K, M)
    coefficients: Floats  # (K, M), none negative

    @classmethod
    def total(cls, parts: Sequence["Polynomial"]) -> Self:
        """The sum of polynomials."""
        listed, coefficients = map(np.concatenate, zip(*parts, strict=True))
        exponents, term = np.unique(listed, axis=0, return_inverse=True)
        sums = np.zeros(exponents.shape)
        np.add.at(sums, term.ravel(), coefficients)
        return cls(exponents, sums)

    def through_tiers(self, columns: Floats) -> Floats:
        """Each tier's part of f, for P columns of a placement: (M, P)."""
        parts = np.array(columns, dtype=float, order="C")
        exponents = np.ascontiguousarray(self.exponents, dtype=np.int32)
        deepest = exponents.max(axis=0, initial=1)
        powers = np.ones((len(parts), deepest.max() + 1, BLOCK))
        product, sums = np.zeros(BLOCK), np.zeros((len(parts), BLOCK))
        coefficients = np.ascontiguousarray(self.coefficients, dtype=float)
        _evaluate(exponents, coefficients, deepest, powers, product, sums, parts)
        return parts

    def thinned(self, most: int, rng: np.random.Generator) -> Self:
        """At most about `most` terms, with the same expected value everywhere.

        Small terms are kept at random in proportion to their size, and scaled up to match.
        """
        if len(self.exponents) <= most:
            return self
        sizes = (self.coefficients / (1 + self.exponents)).sum(axis=1)  # about their peaks
        rising = np.sort(sizes)
        least = np.min(np.cumsum(rising)[-most:] / np.arange(1, most + 1))
        chances = np.minimum(sizes / max(least, 1e-300), 1)
        kept = rng.random(len(sizes)) < chances
        return type(self)(self.exponents[kept], self.coefficients[kept] / chances[kept, None])


class Terms:
    """A polynomial that grows as users' rankings are added. Only the terms met take memory."""

    def __init__(self, tiers: int) -> None:
        self.count = 1  # the first term has no station ahead
        self._exponents, self._next = np.zeros((2, 1024, tiers), dtype=np.int32)
        self._coefficients, self._slots = np.zeros((1024, tiers)), np.zeros(2048 + 1, np.int32)

    def add(self, ends: Ints, rows: Ints, chances: Floats, row_tiers: Ints) -> None:
        user = 0
        while True:
            tables = self._exponents, self._coefficients, self._next, self._slots
            user, self.count = _add(ends, rows, chances, row_tiers, user, self.count, *tables)
            if user == len(ends) - 1:
                return
            self._grow()

    def polynomial(self) -> Polynomial:
        """The sum over the users so far."""
        used = self._coefficients.any(axis=1)
        return Polynomial(self._exponents[used], self._coefficients[used])

    def _grow(self) -> None:
        more = (0, 3 * len(self._next)), (0, 0)
        self._exponents, self._next = np.pad(self._exponents, more), np.pad(self._next, more)
        self._coefficients = np.pad(self._coefficients, more)
        self._slots = np.zeros(2 * len(self._next) + 1, np.int32)


@kernel
def _add(
    ends: Ints,
    rows: Ints,
    chances: Floats,
    row_tiers: Ints,
    first: int,
    count: int,
    exponents: Ints,
    coefficients: Floats,
    following: Ints,
    slots: Ints,
) -> tuple[int, int]:
    """Add the users from `first` on, while there is room. Returns the next user and the terms.

    `following[k, m]` is the term with one more station of tier m ahead, or 0 if not yet known.
    `slots` is a hash table of the terms. Its last entry is 0 if they have yet to be entered.
    """
    if not slots[-1]:
        for known in range(1, count):
            _find(exponents, known, slots)
        slots[-1] = 1
    for user in range(first, len(ends) - 1):
        if count + ends[user + 1] - ends[user] > len(exponents):
            return user, count
        term = unsigned(0)
        for entry in range(unsigned(ends[user]), unsigned(ends[user + 1])):
            tier = unsigned(row_tiers[unsigned(rows[entry])])
            coefficients[term, tier] += chances[entry]
            if not following[term, tier]:
                for m in range(exponents.shape[1]):
                    exponents[count, m] = exponents[term, m] + (m == tier)
                following[term, tier] = _find(exponents, count, slots)
                count += following[term, tier] == count
            term = unsigned(following[term, tier])
    return len(ends) - 1, count


@inline
def _find(exponents: Ints, term: int, slots: Ints) -> int:
    """The first term with the exponents of `term`, which is entered if it is new."""
    slot = 0
    for m in range(exponents.shape[1]):
        slot = (slot + exponents[term, m]) * 2654435761
    slot >>= 8
    while True:
        slot = (slot + 1) & (len(slots) - 2)
        if not slots[slot]:
            slots[slot] = term
        same = True
        for m in range(exponents.shape[1]):
            same &= exponents[slots[slot], m] == exponents[term, m]
        if same:
            return slots[slot]


@kernel
def _evaluate(
    exponents: Ints,
    coefficients: Floats,
    deepest: Ints,
    powers: Floats,
    product: Floats,
    sums: Floats,
    columns: Floats,
) -> None:
    """Write `Polynomial.through_tiers` over `columns`. The three before it are room to work in."""
    tiers, count = columns.shape
    for start in range(0, count, BLOCK):
        width = min(BLOCK, count - start)
        for m in range(tiers):
            for i in range(width):
                powers[m, 1, i], sums[m, i] = 1 - columns[m, start + i], 0
            for n in range(1, deepest[m]):
                for i in range(BLOCK):
                    power = powers[m, n, i] * powers[m, 1, i]
                    powers[m, n + 1, i] = power if power > 1e-30 else 0.0  # subnormals are slow
        for term in range(len(exponents)):
            for i in range(BLOCK):
                product[i] = 1
            for m in range(tiers):
                n = exponents[term, m]
                if n > 0:
                    for i in range(BLOCK):
                        product[i] *= powers[m, n, i]
            for m in range(tiers):
                coefficient = coefficients[term, m]
                if coefficient > 0:
                    for i in range(BLOCK):
                        sums[m, i] += coefficient * product[i]
        for m in range(tiers):
            for i in range(width):
                columns[m, start + i] *= sums[m, i]
