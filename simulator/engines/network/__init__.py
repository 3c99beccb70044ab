"""The network engine: whole drops of stations and users, on any layout and channel."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from simulator.arrays import Ints, Tally
from simulator.engines import GOALS
from simulator.engines.links.geometry import USERS_PER_STATION, DropGeometry
from simulator.engines.network.counting import count_both
from simulator.engines.network.metrics import METRICS, Served, metrics_of, paired_names
from simulator.engines.network.plan import Plan
from simulator.model.design import Design
from simulator.model.scenario import Scenario
from simulator.runtime.intervals import Proportion, cluster_sums
from simulator.runtime.seeds import Stream

if TYPE_CHECKING:
    from simulator.engines.network.load import Loading

USERS_PER_DROP = 4096
FEWEST_PER_STATION = 0.5  # sparser users would only make the drops slow
LEAST_DROPS = 256  # shorter runs use smaller drops, to keep enough for an honest spread
LEAST_LARGE_DROPS = 32  # in a country, only a large drop has neighbours to share lists of stations


@dataclass(frozen=True, eq=False)
class NetworkJob:
    """Several designs on the same random networks. A trial is one user.

    Each of `metrics` is tallied as `cluster_sums` with a first axis over the designs, and `goal`
    is the one that a precision is asked of. `mean_users` are those of a drop that count as trials.
    `tracked` are files whose requests and successes under the first design are tallied too.
    """

    seed: int
    plan: Plan
    mean_users: float
    metrics: tuple[str, ...]
    tracked: Ints | None = None
    loading: "Loading | None" = None
    goal: str = "success"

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
        metrics = metrics_of(scenario)
        if scenario.load is not None:
            from simulator.engines.network.load.sizing import loading_for

            loading = loading_for(scenario, designs, trials)
            return cls(seed, loading.plan, loading.counted, metrics, tracked, loading)
        users = min(max(trials / LEAST_DROPS, 1), USERS_PER_DROP)
        total = scenario.densities_per_km2.sum()
        crowding = USERS_PER_STATION
        if scenario.user_density_per_km2 and not scenario.on_map:
            # Thinning or thickening the users changes no probability.
            crowding = max(scenario.user_density_per_km2 / total, FEWEST_PER_STATION)
            geometry = DropGeometry.of(scenario, users, users_per_station=crowding)
            users = max(min(crowding * total * geometry.km2, users), 1)
        else:
            geometry = DropGeometry.of(scenario, users)
            users = max(users, min(geometry.tree_sites / 8, trials / LEAST_LARGE_DROPS))
        geometry.warn_if_slow(scenario.tier_names, trials / users, users)
        return cls(seed, Plan.of(scenario, designs, geometry), users, metrics, tracked)

    @property
    def chunk_range(self) -> tuple[int, int]:
        """Counted in drops too, since time and memory follow those where users are few."""
        if self.loading is not None:
            return self.loading.chunk, self.loading.chunk
        users = math.ceil(self.mean_users)
        return max(min(2**15, 64 * users), 2 * users), 2048 * min(users, USERS_PER_DROP)

    @property
    def least_trials(self) -> int:
        large = self.plan.geometry.tree_sites or self.loading
        drops = LEAST_LARGE_DROPS if large else LEAST_DROPS
        return math.ceil(self.mean_users * drops / 2)

    @property
    def users_per_km2(self) -> float:
        return self.mean_users / self.plan.geometry.km2

    def run(self, chunk: int, trials: int) -> Tally:
        """Run drops until they hold `trials` users. The last counts only as many as that needs."""
        counts: dict[str, list[tuple[Any, Any]]] = {name: [] for name in self.metrics}
        both = {name: np.array(0) for name in self.metrics if METRICS[name].hits}
        by_file = np.zeros((5, len(self.plan.cumulative_popularity) * (self.tracked is not None)))
        for drop in self._drops(trials, Stream.NETWORK.generator(self.seed, chunk)):
            for name, found in counts.items():
                metric = METRICS[name]
                found.append((metric.part(drop), metric.whole(drop)))
                if metric.hits:
                    both[name] = both[name] + count_both(metric.hits(drop))
            if self.tracked is not None:
                _add_by_file(by_file, drop)
        tally = {"trials": np.array(trials), "drops": np.array(len(counts["success"]))}
        for name, found in counts.items():
            part, whole = (np.array(side, dtype=float) for side in zip(*found, strict=True))
            tally[name] = cluster_sums(
                part, np.expand_dims(whole, (*range(whole.ndim, part.ndim),))
            )
            both_name, products_name = paired_names(name)
            if name in GOALS.values():
                tally[products_name] = part.T @ part
            if name in both:
                tally[both_name] = both[name]
        return {**tally, "files": by_file if self.tracked is None else by_file[:, self.tracked]}

    def success(self, tally: Tally) -> Proportion:
        return proportion(tally, self.goal)

    def _drops(self, left: int, rng: np.random.Generator) -> Iterator[Served]:
        if self.loading is not None:
            yield from self.loading.served_drops(left, rng)
            return
        gathered = self.mean_users * self.plan.geometry.gathering.share
        while left:
            spread = rng.poisson(self.mean_users - gathered)
            if spread or gathered:
                scene = self.plan.draw(spread, rng, rng, gathered, left)
                left -= scene.users.size
                yield Served.of(self.plan, scene, self.plan.serve(scene, rng))


def _add_by_file(sums: np.ndarray, drop: Served) -> None:
    """Add one drop to each file's `cluster_sums`."""
    rising = np.argsort(drop.files, kind="stable")
    files = drop.files[rising]
    firsts = np.flatnonzero(np.diff(files, prepend=-1))
    hits = np.add.reduceat(drop.counts.success[0, rising], firsts, dtype=np.int64)
    sums[:, files[firsts]] += cluster_sums(hits[None], np.diff(firsts, append=len(files))[None])


def proportion(tally: Tally, name: str) -> Proportion:
    """One of a network tally's shares, with the spread between drops."""
    return Proportion.clustered(tally[name], int(tally["drops"]))
