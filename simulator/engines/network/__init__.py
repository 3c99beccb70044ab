"""The network engine: whole drops of stations and users, on any layout and channel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from simulator.arrays import Ints, Tally
from simulator.engines.network.counting import count_outcomes
from simulator.engines.network.kernel import Outcomes
from simulator.engines.network.plan import Plan, largest_half_side
from simulator.engines.network.reach import field_of
from simulator.model.design import Design
from simulator.model.scenario import Scenario
from simulator.runtime.intervals import Proportion, cluster_sums
from simulator.runtime.seeds import NETWORK, stream
from simulator.units import M2_PER_KM2

USERS_PER_DROP = 4096
USERS_PER_STATION = 2  # where the scenario gives no density of users
LEAST_DROPS = 256  # shorter runs use smaller drops, to keep enough for an honest spread


@dataclass(frozen=True, eq=False)
class NetworkJob:
    """Several designs on the same random networks. A trial is one user.

    Tallies named in `proportion` hold `cluster_sums` with a first axis over the designs.
    `tracked` are files whose requests and successes under the first design are tallied too.
    """

    bias: ClassVar[float] = 2e-4

    seed: int
    plan: Plan
    mean_users: float
    tracked: Ints | None = None

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        designs: Sequence[Design],
        seed: int,
        trials: float,
        tracked: Ints | None = None,
    ) -> Self:
        """The job for fitted designs, in a run of about `trials` users."""
        field = field_of(scenario)
        users = min(max(trials / LEAST_DROPS, 1), USERS_PER_DROP)
        density = scenario.user_density_per_km2
        if scenario.area is None:
            km2 = users / (density or USERS_PER_STATION * scenario.densities_per_km2.sum())
            half_side = largest_half_side(scenario, field, math.sqrt(km2 * M2_PER_KM2) / 2)
            plan, km2 = Plan.of(scenario, designs, field, half_side), 4 * half_side**2 / M2_PER_KM2
        else:
            plan, km2 = Plan.of(scenario, designs, field, scenario.area), scenario.area.km2
        # Thinning or thickening the users changes no probability.
        return cls(seed, plan, min(max(density * km2, 1), users) if density else users, tracked)

    @property
    def chunk_range(self) -> tuple[int, int]:
        """Counted in drops too, since time and memory follow those where users are few."""
        users = math.ceil(self.mean_users)
        return min(2**15, 64 * users), 2048 * users

    @property
    def least_trials(self) -> int:
        return math.ceil(self.mean_users * LEAST_DROPS / 2)

    @property
    def users_per_km2(self) -> float:
        plan = self.plan
        return self.mean_users / (plan.area.km2 if plan.area else 4e-6 * plan.half_side_m**2)

    def run(self, chunk: int, trials: int) -> Tally:
        """Run drops until they hold `trials` users. The last keeps only as many as that needs."""
        rng = stream(self.seed, NETWORK, chunk)
        sizes: list[int] = []
        counts, left = [], trials
        by_file = np.zeros((5, len(self.plan.cumulative_popularity) * (self.tracked is not None)))
        while left:
            if size := min(rng.poisson(self.mean_users), left):
                stations, users = self.plan.draw_stations(rng), self.plan.draw_users(size, rng)
                outcomes = self.plan.serve(stations, users, rng)
                counts.append(count_outcomes(outcomes, self.plan.field.thresholds))
                if self.tracked is not None:
                    self._add_by_file(by_file, users.files, outcomes)
                sizes.append(size)
                left -= size
        by_tier, by_sir, by_reliability, both, moments = map(np.array, zip(*counts, strict=True))
        n = np.array(sizes)[:, None, None]
        successes, served = by_tier[:, :, 1].sum(axis=2), by_tier[:, :, 0].sum(axis=2)
        return {
            "trials": np.array(trials),
            "drops": np.array(len(sizes)),
            "success": cluster_sums(successes, n[:, 0]),
            "uncached": cluster_sums(n[:, 0] - served, n[:, 0]),
            "low_sir": cluster_sums(served - successes, n[:, 0]),
            "tier_served": cluster_sums(by_tier[:, :, 0], n),
            "tier_successes": cluster_sums(by_tier[:, :, 1], n),
            "tier_load": cluster_sums(by_tier[:, :, 0], served[:, :, None]),
            "sir": cluster_sums(by_sir, n),
            "reliability": cluster_sums(by_reliability, n),
            "moments": cluster_sums(moments, n),
            "both": both.sum(axis=0),
            "success_products": (successes.T @ successes).astype(float),
            "files": by_file if self.tracked is None else by_file[:, self.tracked],
        }

    def success(self, tally: Tally) -> Proportion:
        return proportion(tally, "success")

    def _add_by_file(self, sums: np.ndarray, files: Ints, outcomes: Outcomes) -> None:
        """Add one drop to each file's `cluster_sums`. `files` is in rising order."""
        tier = outcomes.tier[0]
        success = (tier >= 0) & (outcomes.sir[0] >= self.plan.field.thresholds[tier])
        firsts = np.flatnonzero(np.diff(files, prepend=-1))
        hits = np.add.reduceat(success, firsts, dtype=np.int64)
        sums[:, files[firsts]] += cluster_sums(hits[None], np.diff(firsts, append=len(files))[None])


def proportion(tally: Tally, name: str) -> Proportion:
    """One of a network tally's shares, with the spread between drops."""
    return Proportion.clustered(tally[name], int(tally["drops"]))
