"""The network engine: whole drops of stations and users, on any layout and channel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from simulator.arrays import Ints, Tally
from simulator.engines.links.ground import USERS_PER_STATION, Ground
from simulator.engines.network.counting import count_outcomes
from simulator.engines.network.kernel import Outcomes
from simulator.engines.network.plan import Plan, Scene
from simulator.model.design import Design
from simulator.model.scenario import Scenario
from simulator.runtime.intervals import Proportion, cluster_sums
from simulator.runtime.seeds import NETWORK, stream

USERS_PER_DROP = 4096
FEWEST_PER_STATION = 0.5  # sparser users would only make the drops slow
LEAST_DROPS = 256  # shorter runs use smaller drops, to keep enough for an honest spread
LEAST_DROPS_OF_A_COUNTRY = 32  # there, only a large drop has neighbours to share lists of stations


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
        users = min(max(trials / LEAST_DROPS, 1), USERS_PER_DROP)
        total = scenario.densities_per_km2.sum()
        crowding = USERS_PER_STATION
        if scenario.user_density_per_km2 and not scenario.on_map:
            # Thinning or thickening the users changes no probability.
            crowding = max(scenario.user_density_per_km2 / total, FEWEST_PER_STATION)
            ground = Ground.of(scenario, users, users_per_station=crowding)
            users = max(min(crowding * total * ground.km2, users), 1)
        else:
            ground = Ground.of(scenario, users)
            users = max(users, min(ground.tree_sites / 8, trials / LEAST_DROPS_OF_A_COUNTRY))
        ground.warn_if_slow(scenario.tier_names, trials / users, users)
        return cls(seed, Plan.of(scenario, designs, ground), users, tracked)

    @property
    def chunk_range(self) -> tuple[int, int]:
        """Counted in drops too, since time and memory follow those where users are few."""
        users = math.ceil(self.mean_users)
        return max(min(2**15, 64 * users), 2 * users), 2048 * min(users, USERS_PER_DROP)

    @property
    def least_trials(self) -> int:
        drops = LEAST_DROPS_OF_A_COUNTRY if self.plan.ground.tree_sites else LEAST_DROPS
        return math.ceil(self.mean_users * drops / 2)

    @property
    def users_per_km2(self) -> float:
        return self.mean_users / self.plan.ground.km2

    def run(self, chunk: int, trials: int) -> Tally:
        """Run drops until they hold `trials` users. The last keeps only as many as that needs."""
        rng = stream(self.seed, NETWORK, chunk)
        sizes: list[int] = []
        counts, left = [], trials
        by_file = np.zeros((5, len(self.plan.cumulative_popularity) * (self.tracked is not None)))
        while left:
            if size := min(rng.poisson(self.mean_users), left):
                scene = self.plan.draw(size, rng, rng)
                outcomes = self.plan.serve(scene, rng)
                counts.append(count_outcomes(outcomes, size, self.plan.ground.air.thresholds))
                if self.tracked is not None:
                    self._add_by_file(by_file, scene, outcomes)
                sizes.append(size)
                left -= size
        by_tier, by_sir, by_gain, by_reliability, both, moments = map(
            np.array, zip(*counts, strict=True)
        )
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
            "gain": cluster_sums(by_gain, n),
            "reliability": cluster_sums(by_reliability, n),
            "moments": cluster_sums(moments, n),
            "both": both.sum(axis=0),
            "success_products": (successes.T @ successes).astype(float),
            "files": by_file if self.tracked is None else by_file[:, self.tracked],
        }

    def success(self, tally: Tally) -> Proportion:
        return proportion(tally, "success")

    def _add_by_file(self, sums: np.ndarray, scene: Scene, outcomes: Outcomes) -> None:
        """Add one drop to each file's `cluster_sums`."""
        rising = np.argsort(scene.demand.files[: scene.users.size], kind="stable")
        files, tier = scene.demand.files[rising], outcomes.tier[0, rising]
        success = (tier >= 0) & (outcomes.sir[0, rising] >= self.plan.ground.air.thresholds[tier])
        firsts = np.flatnonzero(np.diff(files, prepend=-1))
        hits = np.add.reduceat(success, firsts, dtype=np.int64)
        sums[:, files[firsts]] += cluster_sums(hits[None], np.diff(firsts, append=len(files))[None])


def proportion(tally: Tally, name: str) -> Proportion:
    """One of a network tally's shares, with the spread between drops."""
    return Proportion.clustered(tally[name], int(tally["drops"]))
