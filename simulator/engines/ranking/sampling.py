"""A network's polynomial, sampled before any design is known."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats, Tally
from simulator.engines.ranking.batches import LEAST_BATCHES, Batches, MeasuredBatches, mean_of
from simulator.engines.ranking.measured import MeasuredRanker
from simulator.engines.ranking.placements import Placements
from simulator.engines.ranking.polynomial import Polynomial, Terms
from simulator.engines.ranking.rankings import MeanActivity
from simulator.model.scenario import Scenario
from simulator.runtime.intervals import Proportion, cluster_sums
from simulator.runtime.runner import Runner, Task
from simulator.runtime.seeds import Stream

KEPT_TERMS = 1024  # in each batch


@dataclass(frozen=True, eq=False)
class SampledPolynomial:
    """A network's f(T), from independent `batches` with so many `users` each, and their `mean`."""

    batches: list[Polynomial]
    users: list[float]
    mean: Polynomial

    def stp(self, popularity: Floats, placement: Floats) -> Proportion:
        """Σ_n a_n f(T_n), with its sampling error."""
        placements = Placements.of(popularity, placement)
        sums = cluster_sums([placements.successes(own)[0] for own in self.batches], self.users)
        return mean_of(sums, len(self.batches))


@dataclass(frozen=True, eq=False)
class _Sampling:
    batches: Batches | MeasuredBatches
    tiers: int
    users: int
    seed: int

    def run(self, batch: int) -> Tally:
        rng = Stream.SAMPLED_USERS.generator(self.seed, batch)
        terms = Terms(self.tiers)
        users = 0.0
        for drop in self.batches.drops(batch, self.users, rng):
            users += drop.users
            terms.add(drop.weighted())
        polynomial = terms.polynomial().thinned(KEPT_TERMS, rng)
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
    source: Batches | MeasuredBatches
    if scenario.measurements is None:
        source, count = Batches.of(scenario, each, activity), LEAST_BATCHES
    else:
        source = MeasuredBatches(MeasuredRanker.of(scenario))
        count = len(source.ranker.runs)
    sampling = _Sampling(source, len(scenario.tiers), each, seed)
    works = [Task(sampling, (batch,)) for batch in range(count)]
    runner = runner.aside() if runner else Runner()
    tallies = runner.compute("batches", works)
    counts = [float(tally.pop("users")) for tally in tallies]
    batches = [Polynomial(**tally) for tally in tallies]
    exponents, total = Polynomial.total(batches)
    return SampledPolynomial(batches, counts, Polynomial(exponents, total / sum(counts)))
