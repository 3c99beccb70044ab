"""A file's success probability as a polynomial in its caching probabilities, one for each tier.

A station of tier m serves if it holds the file and no station ahead of it does. So it adds its
chance of getting through to the term T_m Π_l (1 - T_l)^n_l, where n_l stations of tier l are ahead.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy import uint64 as unsigned

from simulator.arrays import Floats, Ints
from simulator.engines.ranking.rankings import Rankings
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
        return _evaluate(
            np.ascontiguousarray(self.exponents, dtype=np.int32),
            np.ascontiguousarray(self.coefficients, dtype=float),
            self.exponents.max(axis=0, initial=1).astype(np.int32),
            np.array(columns, dtype=float, order="C"),
        )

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


class TermTable(NamedTuple):
    """Room for K terms of a `Polynomial`. Term 0 has no station ahead."""

    exponents: Ints  # (K, M)
    coefficients: Floats  # (K, M)
    successors: Ints  # (K, M): the term with one more station of tier m ahead; 0 if not yet known
    hashed: Ints  # (2 K,): a hash table of the terms by their exponents, where 0 is a free place


class Terms:
    """A polynomial that grows as users' rankings are added. Only the terms met take memory."""

    def __init__(self, tiers: int) -> None:
        self.count = 1
        exponents, successors = np.zeros((2, 1024, tiers), dtype=np.int32)
        self._table = TermTable(
            exponents, np.zeros((1024, tiers)), successors, np.zeros(2048, np.int32)
        )

    def add(self, ranked: Rankings) -> None:
        user, self.count = _add(ranked, 0, self._table, self.count, self.count)
        while user < len(ranked.ends) - 1:
            old, more = self._table, ((0, 3 * len(self._table.exponents)), (0, 0))
            self._table = TermTable(
                exponents=np.pad(old.exponents, more),
                coefficients=np.pad(old.coefficients, more),
                successors=np.pad(old.successors, more),
                hashed=np.zeros(4 * len(old.hashed), np.int32),
            )
            user, self.count = _add(ranked, user, self._table, self.count, 1)

    def polynomial(self) -> Polynomial:
        """The sum over the users so far."""
        used = self._table.coefficients.any(axis=1)
        return Polynomial(self._table.exponents[used], self._table.coefficients[used])


@kernel
def _add(
    ranked: Rankings, first_user: int, table: TermTable, count: int, first_unhashed: int
) -> tuple[int, int]:
    """Add users to a table of `count` terms while it has room. Return the next user and count."""
    exponents, coefficients, successors, hashed = table
    for known in range(first_unhashed, count):
        _find(exponents, known, hashed)
    ends = ranked.ends
    for user in range(first_user, len(ends) - 1):
        if count + ends[user + 1] - ends[user] > len(exponents):
            return user, count
        term = unsigned(0)
        for entry in range(unsigned(ends[user]), unsigned(ends[user + 1])):
            tier = unsigned(ranked.row_tiers[unsigned(ranked.rows[entry])])
            coefficients[term, tier] += ranked.chances[entry]
            if not successors[term, tier]:
                for m in range(exponents.shape[1]):
                    exponents[count, m] = exponents[term, m] + (m == tier)
                successors[term, tier] = _find(exponents, count, hashed)
                count += successors[term, tier] == count
            term = unsigned(successors[term, tier])
    return len(ends) - 1, count


@inline
def _find(exponents: Ints, term: int, hashed: Ints) -> int:
    """The first term with the exponents of `term`, which is entered in `hashed` if it is new."""
    place = 0
    for m in range(exponents.shape[1]):
        place = (place + exponents[term, m]) * 2654435761
    place >>= 8
    while True:
        place = (place + 1) & (len(hashed) - 1)
        if not hashed[place]:
            hashed[place] = term
        same = True
        for m in range(exponents.shape[1]):
            same &= exponents[hashed[place], m] == exponents[term, m]
        if same:
            return hashed[place]


@kernel
def _evaluate(exponents: Ints, coefficients: Floats, highest: Ints, columns: Floats) -> Floats:
    """`Polynomial.through_tiers`, written over `columns`. Tier m's exponents reach `highest[m]`."""
    tiers, count = columns.shape
    powers = np.ones((tiers, highest.max() + 1, BLOCK))  # (1 - T_m) ** n, for a block of files
    product, sums = np.zeros(BLOCK), np.zeros((tiers, BLOCK))
    for start in range(0, count, BLOCK):
        width = min(BLOCK, count - start)
        for m in range(tiers):
            for i in range(width):
                powers[m, 1, i] = 1 - columns[m, start + i]
                sums[m, i] = 0
            for n in range(1, highest[m]):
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
    return columns
