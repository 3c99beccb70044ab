"""Placements as the polynomial needs them: their distinct columns, each with its requests."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.ranking.polynomial import Polynomial

STEPS_PER_NEPER = 128


class Placements(NamedTuple):
    """Placement i has the columns from `starts[i]` up to the next one's."""

    columns: Floats  # (M, P)
    popularity: Floats  # (P,)
    starts: Ints

    @classmethod
    def of(cls, popularity: Floats, placement: Floats) -> Self:
        """One placement. Files whose probabilities agree within 1% share their mean column.

        That bounds the work for a large library. The error is of second order, about 1e-6.
        """
        wanted = np.flatnonzero(placement.any(axis=0) & (popularity > 0))
        columns, weights = placement[:, wanted], popularity[wanted]
        group = np.zeros(len(wanted), dtype=np.int64)
        for row in columns:
            steps = (np.log(np.maximum(row, 1e-100)) * -STEPS_PER_NEPER).astype(np.int64)
            group = np.unique((group << 16) + steps, return_inverse=True)[1]
        totals = np.bincount(group, weights, minlength=1).astype(float)
        means = [np.bincount(group, weights * row, minlength=1) for row in columns]
        return cls(np.minimum(means / np.maximum(totals, 1e-300), 1), totals, np.zeros(1, int))

    @classmethod
    def joined(cls, singles: Sequence[Self]) -> Self:
        columns, popularity, _ = zip(*singles, strict=True)
        starts = np.cumsum([0, *map(len, popularity[:-1])])
        return cls(np.hstack(columns), np.hstack(popularity), starts)

    def successes(self, polynomial: Polynomial) -> Floats:
        """Σ_n a_n f(T_n), for each placement."""
        by_column = polynomial.through_tiers(self.columns).sum(axis=0) * self.popularity
        return np.add.reduceat(by_column, self.starts)
