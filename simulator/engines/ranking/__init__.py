"""The ranking engine: geometry and shadowing are drawn, and all the rest is summed exactly.

Every station transmits whatever it caches, so its chance of getting through to a user does not
depend on the design. A request goes to the first station of the user's ranking that holds the file.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from simulator.arrays import Ints, Tally
from simulator.engines.ranking.batches import LEAST_BATCHES, Batches, MeasuredBatches, mean_of
from simulator.engines.ranking.lists import ListedCaches
from simulator.engines.ranking.measured import MeasuredRanker
from simulator.engines.ranking.placements import Placements
from simulator.engines.ranking.polynomial import Terms
from simulator.engines.ranking.rankings import Extra, Rankings
from simulator.engines.ranking.sampling import sample_polynomial
from simulator.model.design import Design
from simulator.model.popularity import shares_for
from simulator.model.scenario import Scenario
from simulator.runtime.intervals import Proportion, cluster_sums
from simulator.runtime.runner import Stop
from simulator.runtime.seeds import Stream

__all__ = ["RankingJob", "sample_polynomial", "stps"]

USUAL_VARIANCE = 0.0025  # of one user's STP
MAP_VARIANCE = 0.0005  # where the stations are the same in every drop
WORK = 200  # terms times columns that scoring may take for each user, before it thins the terms
MOST_TERMS = 2**16  # with many tiers, terms are scored and forgotten whenever there are more
MOST_PAIRED = 64  # designs: all of an evaluation's. A sweep has more, and takes no differences


class Scorer(NamedTuple):
    """Several designs, each with the weights of its files in one goal.

    `drawn` are the places of those whose caches are all random, and `listed` has the others.
    """

    drawn: Ints
    placements: Placements | None
    listed: dict[int, ListedCaches]

    @classmethod
    def of(cls, parts: Sequence[Placements | ListedCaches]) -> Self:
        listed = {d: part for d, part in enumerate(parts) if isinstance(part, ListedCaches)}
        drawn = {d: part for d, part in enumerate(parts) if isinstance(part, Placements)}
        joined = Placements.joined(list(drawn.values())) if drawn else None
        return cls(np.array(list(drawn), dtype=int), joined, listed)


class _Sum:
    """The successes of a Scorer's designs, added up over the drops of one batch."""

    def __init__(self, scorer: Scorer) -> None:
        self.successes = np.zeros(len(scorer.drawn) + len(scorer.listed))
        self._scorer = scorer
        self._terms: Terms | None = None
        self._users = 0  # whose terms wait to be scored

    def add(self, ranked: Rankings, rng: np.random.Generator, *, last: bool) -> None:
        drawn, placements, listed = self._scorer
        for d, caches in listed.items():
            self.successes[d] += caches.successes(ranked)
        if placements is None:
            return
        tiers, columns = placements.columns.shape
        self._terms = self._terms or Terms(tiers)
        self._terms.add(ranked)
        self._users += len(ranked.order)
        if self._terms.count > MOST_TERMS or last:
            polynomial = self._terms.polynomial()
            polynomial = polynomial.thinned(max(WORK * self._users // columns, 512), rng)
            self.successes[drawn] += placements.successes(polynomial)
            self._terms = None
            self._users = 0


@dataclass(frozen=True, eq=False)
class RankingJob:
    """Several designs on the same users. A trial is one user, and a chunk is one batch.

    `scorers` go by their names in a tally. "held" is "success" as if every holder got through.
    """

    seed: int
    batches: Batches | MeasuredBatches
    least_batch: int
    scorers: dict[str, Scorer]
    has_sizes: list[bool]  # for each design's scenario
    fetches: bool  # whether some tier has backhaul
    goal: str = "success"
    all_trials: int | None = None  # of measurements, which are scored whole

    @classmethod
    def of(cls, cases: Iterable[tuple[Scenario, Design]], seed: int, stop: Stop) -> Self:
        """The job for fitted designs. Their scenarios may differ in caches and popularity alone."""
        by_requests, by_bytes, has_sizes = [], [], []
        for scenario, design in cases:
            has_sizes.append(scenario.popularity.sizes is not None)
            by_requests.append(_part(scenario, design, "stp"))
            by_bytes.append(
                _part(scenario, design, "byte_stp") if has_sizes[-1] else by_requests[-1]
            )
        scorers = {"success": Scorer.of(by_requests)}
        if any(has_sizes):
            scorers["byte_success"] = Scorer.of(by_bytes)
        fetches = any(tier.backhaul_mbps for tier in scenario.tiers)
        if scenario.measurements is not None:
            scorers["held"] = scorers["success"]
            runs = MeasuredBatches(MeasuredRanker.of(scenario))
            run, samples = len(runs.ranker.runs[0]), len(scenario.measurements)
            return cls(seed, runs, run, scorers, has_sizes, fetches, all_trials=samples)
        fixed = all(tier.sites is not None for tier in scenario.tiers)
        variance = MAP_VARIANCE if fixed else USUAL_VARIANCE
        expected = stop.trials or np.clip(4 * variance * stop.rough_trials, 2**13, 2**17)
        batch = min(math.ceil(expected / LEAST_BATCHES), 2**15)
        batches = Batches.of(scenario, batch)
        if batches.ranker.ranks_whole_margin:
            scorers["held"] = scorers["success"]
            batches = batches._replace(negligible=-1)
        users = min(batch, batches.users_per_drop)
        batches.ranker.geometry.warn_if_slow(scenario.tier_names, expected / users, users)
        return cls(seed, batches, batch, scorers, has_sizes, fetches)

    @property
    def chunk_range(self) -> tuple[int, int]:
        return self.least_batch, self.least_batch if self.all_trials else 2**22

    @property
    def least_trials(self) -> int:
        return self.least_batch * LEAST_BATCHES

    def run(self, chunk: int, trials: int) -> Tally:
        rng = Stream.RANKING.generator(self.seed, chunk)
        sums = {name: _Sum(scorer) for name, scorer in self.scorers.items()}
        drops = 0
        users = 0.0
        for drop in self.batches.drops(chunk, trials, rng):
            drops += 1
            users += drop.users
            for name, own in sums.items():
                own.add(drop.weighted(certain=name == "held"), rng, last=drop.last)
        tally = {"trials": np.array(trials), "drops": np.array(drops), "batches": np.array(1)}
        for name, own in sums.items():
            paired = own.successes[:MOST_PAIRED]
            tally[name] = cluster_sums(own.successes[None], users)
            tally[f"{name}_products"] = np.outer(paired, paired)
        return tally

    def success(self, tally: Tally) -> Proportion:
        return mean_of(tally[self.goal], int(tally["batches"]))

    def scores(self, tally: Tally, case: int) -> dict[str, Proportion]:
        shares = {name: mean_of(tally[name], int(tally["batches"]))[case] for name in self.scorers}
        found = {"stp": shares["success"]}
        if self.has_sizes[case]:
            found["byte_stp"] = shares["byte_success"]
        if held := shares.get("held"):
            no_holder = replace(held, hits=held.trials - held.hits)
            found["backhaul_share" if self.fetches else "uncached"] = no_holder
        return found


def _part(scenario: Scenario, design: Design, goal: str) -> Placements | ListedCaches:
    if design.cache_lists:
        return ListedCaches.of(scenario, design, goal)
    return Placements.of(shares_for(scenario.popularity, goal), design.placement)


def stps(
    scenario: Scenario,
    designs: Sequence[Design],
    seed: int,
    users: int,
    extra_mw: Extra | None = None,
) -> list[float]:
    """Each fitted design's STP in one batch, with no interval. Nakagami is taken as Rayleigh."""
    job = RankingJob.of([(scenario, design) for design in designs], seed, Stop(trials=users))
    assert isinstance(job.batches, Batches)
    job = replace(job, batches=job.batches._replace(faint=0.0, extra_mw=extra_mw))
    job = replace(job, scorers={"success": job.scorers["success"]})
    return job.success(job.run(0, users)).value.tolist()
