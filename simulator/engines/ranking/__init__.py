"""The ranking engine: geometry and shadowing are drawn, and all the rest is summed exactly.

Every station transmits whatever it caches, so its chance of getting through to a user does not
depend on the design. A request goes to the first station of the user's ranking that holds the file.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from simulator.arrays import Ints, Tally
from simulator.engines.ranking.batches import LEAST_BATCHES, Batches, mean_of
from simulator.engines.ranking.lists import ListedCaches
from simulator.engines.ranking.placements import Placements
from simulator.engines.ranking.polynomial import Terms
from simulator.engines.ranking.rankings import Extra
from simulator.engines.ranking.sampling import sample_polynomial
from simulator.model.design import Design
from simulator.model.scenario import Scenario
from simulator.runtime.intervals import Proportion, cluster_sums
from simulator.runtime.runner import Stop
from simulator.runtime.seeds import Stream

__all__ = ["RankingJob", "sample_polynomial", "stps"]

USUAL_VARIANCE = 0.0025  # of one user's STP
WORK = 200  # terms times columns that scoring may take for each user, before it thins the terms
MOST_TERMS = 2**16  # with many tiers, terms are scored and forgotten whenever there are more
MOST_PAIRED = 64  # designs: all of an evaluation's. A sweep has more, and takes no differences


@dataclass(frozen=True, eq=False)
class RankingJob:
    """Several designs on the same users. A trial is one user, and a chunk is one batch.

    `drawn` are the designs whose caches are all random, and `listed` the others, by their place.
    """

    seed: int
    batches: Batches
    least_batch: int
    drawn: Ints
    placements: Placements | None
    listed: dict[int, ListedCaches]

    @classmethod
    def of(cls, cases: Iterable[tuple[Scenario, Design]], seed: int, stop: Stop) -> Self:
        """The job for fitted designs. Their scenarios may differ in caches and popularity alone."""
        placements, listed = {}, {}
        for d, (scenario, design) in enumerate(cases):
            if design.cache_lists:
                listed[d] = ListedCaches.of(scenario, design)
            else:
                placements[d] = Placements.of(scenario.popularity.probabilities, design.placement)
        expected = stop.trials or np.clip(4 * USUAL_VARIANCE * stop.rough_trials, 2**13, 2**17)
        batch = min(math.ceil(expected / LEAST_BATCHES), 2**15)
        joined = Placements.joined(list(placements.values())) if placements else None
        drawn = np.array(list(placements), dtype=int)
        batches = Batches.of(scenario, batch)
        users = min(batch, batches.users_per_drop)
        batches.ranker.geometry.warn_if_slow(scenario.tier_names, expected / users, users)
        return cls(seed, batches, batch, drawn, joined, listed)

    @property
    def chunk_range(self) -> tuple[int, int]:
        return self.least_batch, 2**22

    @property
    def least_trials(self) -> int:
        return self.least_batch * LEAST_BATCHES

    def run(self, chunk: int, trials: int) -> Tally:
        rng = Stream.RANKING.generator(self.seed, chunk)
        successes, drops = np.zeros(len(self.drawn) + len(self.listed)), 0
        terms, waiting, left = None, 0, trials
        for ranked in self.batches.drops(trials, rng):
            users = len(ranked.order)
            drops, waiting, left = drops + 1, waiting + users, left - users
            for d, holdings in self.listed.items():
                successes[d] += holdings.successes(ranked)
            if self.placements is None:
                continue
            tiers, columns = self.placements.columns.shape
            terms = terms or Terms(tiers)
            terms.add(ranked)
            if terms.count > MOST_TERMS or not left:
                polynomial = terms.polynomial().thinned(max(WORK * waiting // columns, 512), rng)
                successes[self.drawn] += self.placements.successes(polynomial)
                terms, waiting = None, 0
        paired = successes[:MOST_PAIRED]
        return {
            "trials": np.array(trials),
            "drops": np.array(drops),
            "batches": np.array(1),
            "success": cluster_sums(successes[None], trials),
            "success_products": np.outer(paired, paired),
        }

    def success(self, tally: Tally) -> Proportion:
        return mean_of(tally["success"], int(tally["batches"]))


def stps(
    scenario: Scenario,
    designs: Sequence[Design],
    seed: int,
    users: int,
    extra_mw: Extra | None = None,
) -> list[float]:
    """Each fitted design's STP in one batch, with no interval. Nakagami is taken as Rayleigh."""
    job = RankingJob.of([(scenario, design) for design in designs], seed, Stop(trials=users))
    job = replace(job, batches=job.batches._replace(faint=0.0, extra_mw=extra_mw))
    return job.success(job.run(0, users)).value.tolist()
