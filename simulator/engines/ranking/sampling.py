"""A network's polynomial, sampled before any design is known."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats, Tally
from simulator.engines.ranking.batches import LEAST_BATCHES, Batches, mean_of
from simulator.engines.ranking.placements import Placements
from simulator.engines.ranking.polynomial import Polynomial, Terms
from simulator.engines.ranking.rankings import MeanActivity
from simulator.model.scenario import Scenario
from simulator.runtime.intervals import Proportion, cluster_sums
from simulator.runtime.runner import Runner
from simulator.runtime.seeds import Stream

KEPT_TERMS = 1024  # in each batch


@dataclass(frozen=True, eq=False)
class SampledPolynomial:
    """A network's f(T), from independent `batches` with so many `users` each, and their `mean`."""

    batches: list[Polynomial]
    users: list[int]
    mean: Polynomial

    def stp(self, popularity: Floats, placement: Floats) -> Proportion:
        """Σ_n a_n f(T_n), with its sampling error."""
        placements = Placements.of(popularity, placement)
        sums = cluster_sums([placements.successes(own)[0] for own in self.batches], self.users)
        return mean_of(sums, len(self.batches))


@dataclass(frozen=True, eq=False)
class _Sampling:
    batches: Batches
    tiers: int
    users: int
    rng: np.random.Generator

    def run(self) -> Tally:
        terms = Terms(self.tiers)
        users = 0
        for ranked in self.batches.drops(self.users, self.rng):
            users += len(ranked.order)
            terms.add(ranked)
        polynomial = terms.polynomial().thinned(KEPT_TERMS, self.rng)
        return {**polynomial._asdict(), "users": np.array(users)}


def sample_polynomial(
    scenario: Scenario,
    users: int,
    seed: int,
    runner: Runner | None = None,
    activity: MeanActivity | None = None,
) -> SampledPolynomial:
    """The polynomial from about this many users. Nakagami fading is taken as Rayleigh."""
    each = -(-users // LEAST_BATCHES)
    source, tiers = Batches.of(scenario, each, activity), len(scenario.tiers)
    streams = [Stream.SAMPLED_USERS.generator(seed, b) for b in range(LEAST_BATCHES)]
    works = [_Sampling(source, tiers, each, rng) for rng in streams]
    runner = runner.aside() if runner else Runner()
    tallies = runner.compute("batches", works)
    counts = [int(tally.pop("users")) for tally in tallies]
    batches = [Polynomial(**tally) for tally in tallies]
    exponents, total = Polynomial.total(batches)
    return SampledPolynomial(batches, counts, Polynomial(exponents, total / sum(counts)))
