"""Batches of users. Each has drops of its own, so the spread between them gives the error."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from simulator.arrays import Floats
from simulator.engines.ranking.rankings import Ranker, Rankings
from simulator.model.geography import Area
from simulator.model.scenario import Scenario
from simulator.runtime.intervals import Proportion

USERS_PER_DROP = 4096
USERS_PER_STATION = 0.5
NEGLIGIBLE = 1e-5
LEAST_BATCHES = 32
LEAST_SCATTER = 2  # as if two users had been wholly unlike the rest, which a run may not have met


class Batches(NamedTuple):
    ranker: Ranker
    area: Area | None
    users_per_drop: int

    @classmethod
    def of(cls, scenario: Scenario, users: int) -> Self:
        """For batches of at least this many users."""
        users = min(users, USERS_PER_DROP)
        return cls(Ranker.of(scenario, users, USERS_PER_STATION), scenario.area, users)

    def drops(self, users: int, rng: np.random.Generator) -> Iterator[Rankings]:
        for done in range(0, users, self.users_per_drop):
            size = min(self.users_per_drop, users - done)
            positions = self.area and self.area.spread(even_points(size, rng))
            yield self.ranker.draw(size, rng, NEGLIGIBLE, positions)


def even_points(count: int, rng: np.random.Generator) -> Floats:
    """Points that cover the unit square evenly: a golden-ratio lattice, shifted at random."""
    steps = np.arange(count)[:, None] * (1 / count, (math.sqrt(5) - 1) / 2)
    return (steps + rng.random(2)) % 1


def mean_of(sums: Floats, batches: int) -> Proportion:
    """The users' mean STP, from `cluster_sums` added over the batches.

    Each user brings a probability and not a 0 or a 1, so it is worth many counted trials.
    """
    hits, users, hits_squared, cross, users_squared = sums
    share = np.clip(hits / users, 0, 1)
    scatter = (hits_squared - 2 * share * cross + share**2 * users_squared) / max(batches - 1, 1)
    counted = np.maximum(users * share * (1 - share), 1e-9)
    scatter = np.maximum(scatter * batches, np.minimum(counted, LEAST_SCATTER))
    effective = users * counted / scatter if batches > 1 else np.ones_like(users)
    return Proportion(share * users, users, effective, max(batches - 1, 1))
