"""Batches of users. Each has drops of its own, so the spread between them gives the error."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from simulator.arrays import Floats
from simulator.engines.ranking.measured import NOBODY, MeasuredRanker
from simulator.engines.ranking.rankings import Extra, MeanActivity, Ranker, Rankings
from simulator.model.geography import GOLDEN
from simulator.model.scenario import Scenario
from simulator.runtime.intervals import LEAST_SCATTER, Proportion

USERS_PER_DROP = 4096
USERS_PER_STATION = 1.0  # fewer would be less alike, but cost more
MOST_LINKS = 2**24  # of a drop, which bounds the memory that its rankings take
FAINT = 0.05  # of a user's best chance; rounding those under it adds little to the variance
NEGLIGIBLE = 1e-6
LEAST_BATCHES = 32


class Weighed(NamedTuple):
    """One drop of a batch."""

    ranked: Rankings
    weights: Floats | None  # (U,), if its users do not all weigh 1
    last: bool

    @property
    def users(self) -> float:
        return len(self.ranked.order) if self.weights is None else float(self.weights.sum())

    def weighted(self, *, certain: bool = False) -> Rankings:
        """The rankings, with the weights in the chances. If `certain`, all stations get through."""
        ranked = self.ranked
        chances = np.ones_like(ranked.chances) if certain else ranked.chances
        if self.weights is not None:
            chances = chances * self.weights.repeat(np.diff(ranked.ends)) * (ranked.rows != NOBODY)
        return ranked._replace(chances=chances.astype(np.float32, copy=False))


class MeasuredBatches(NamedTuple):
    """Batch b is run b of the measured samples."""

    ranker: MeasuredRanker

    def drops(self, batch: int, users: int, rng: np.random.Generator) -> Iterator[Weighed]:
        samples = self.ranker.runs[batch]
        yield Weighed(self.ranker.rank(samples), self.ranker.weights[samples], last=True)


class Batches(NamedTuple):
    ranker: Ranker
    users_per_drop: int
    faint: float = FAINT
    extra_mw: Extra | None = None
    negligible: float = NEGLIGIBLE

    @classmethod
    def of(cls, scenario: Scenario, users: int, activity: MeanActivity | None = None) -> Self:
        """For batches of at least this many users."""
        users = min(users, USERS_PER_DROP)
        ranker = Ranker.of(scenario, users, USERS_PER_STATION, activity=activity)
        tiers = ranker.geometry.tiers
        if scenario.on_map:
            users = USERS_PER_DROP if any(tier.layout or tier.turning for tier in tiers) else 2**16
        most = math.ceil(MOST_LINKS / sum(tier.rows_per_batch for tier in tiers))
        return cls(ranker, min(users, most))

    def drops(self, batch: int, users: int, rng: np.random.Generator) -> Iterator[Weighed]:
        """A batch's drops, which hold this many users, or with hotspots that many on average."""
        geometry = self.ranker.geometry
        for done in range(0, users, self.users_per_drop):
            spread, gathered = self.ranker.split(min(self.users_per_drop, users - done), rng)
            spots = even_points(spread, rng)
            if geometry.area:
                spots = geometry.area.spread(spots)
            else:  # shaken, lest they fall into step with a lattice of stations
                spots += rng.random(spots.shape) / math.sqrt(max(spread, 1))
                spots = (2 * (spots - np.floor(spots)) - 1) * geometry.half_side_m
            ranked = self.ranker.draw(
                spread, rng, self.negligible, spots, self.extra_mw, self.faint, gathered
            )
            yield Weighed(ranked, None, last=done + self.users_per_drop >= users)


def even_points(count: int, rng: np.random.Generator) -> Floats:
    """Points that cover the unit square evenly: a golden-ratio lattice, shifted at random."""
    steps = np.arange(count)[:, None] * (1 / max(count, 1), GOLDEN)
    steps += rng.random(2)
    return steps - np.floor(steps)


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
