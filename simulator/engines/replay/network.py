"""The stations and users of a replay's drops."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints, Records
from simulator.engines.ranking.measured import NOBODY, MeasuredRanker
from simulator.engines.ranking.rankings import MeanActivity, Ranker, Rankings
from simulator.engines.replay.caches import NONE, StationCaches
from simulator.engines.replay.serving import ENTRY, GROUPS, USER, RequestBatch
from simulator.errors import InputError, check_integer, check_number
from simulator.model.popularity import Popularity
from simulator.model.scenario import Scenario, varied
from simulator.model.storage import Storage
from simulator.runtime.seeds import Stream

NEGLIGIBLE = 1e-3  # a ranking ends where no later station has a better chance than this
USERS_PER_STATION = 64
USERS_RANGE = (2**15, 2**21)
STATIONS = 500  # off a map, the users' square holds this many on average, unless it is given
INNER = 0.6  # of that square's side, within which users are scored
RANDOM_DROPS, MAX_DROPS = 8, 1000
SHORT_STREAM, REPEATS = 10**6, 4  # a fixed network repeats a short stream, with other users
MAX_SLOTS = 10**8


class Network(NamedTuple):
    """One drop, as a policy may know it. Its B stations are those that some user ranks.

    Policies know a file by a random label, since a library's order may tell the future.
    """

    scenario: Scenario  # with a popularity that says nothing
    labels: Ints  # (N,) of each file in the library; only a design made beforehand needs them
    requests: int  # in the whole stream
    rows: Ints  # (B,) each station's row in the scenario's rankings
    tiers: Ints  # (B,)
    capacities: Ints  # (B,) in files, or in bytes
    most_files: Ints  # (B,) that each can hold
    room: Ints  # with `sizes` by label, as in StationCaches
    sizes: Ints
    users: Records  # those who make the requests, with their `rankings`, as in RequestBatch
    rankings: Records
    survey: Rankings  # other users, to whom a policy may fit. Its rows are the B stations

    def empty_caches(self) -> StationCaches:
        return StationCaches.empty(self.capacities, self.most_files, self.room, self.sizes)

    def values(self, goal: str) -> Floats:
        """What a request for each file is worth towards a goal. Empty if all are worth 1."""
        return (self.sizes / self.sizes.mean() if goal == "byte_stp" else np.zeros(0)).astype("f4")

    def batch(self, files: Ints, requesters: Ints, before: int, sums: Floats) -> RequestBatch:
        return RequestBatch(files, requesters, before, self.users, self.rankings, sums)

    def no_requests(self) -> RequestBatch:
        none = np.empty(0, dtype=np.int32)
        return self.batch(none, none, 0, np.empty((0, 0, 0)))

    def filled(self, caches: StationCaches) -> float:
        """The share of the capacity that is in use, at the scored users' strongest stations."""
        scored = self.users[self.users["group"] < GROUPS]
        strongest = caches.stations[self.rankings["station"][scored["first"]]]
        return 1 - strongest["free"].sum() / max(strongest["capacity"].sum(), 1)


@dataclass(frozen=True)
class Drops:
    """`count` drops of a scenario, each with `requesters` users who share the stream's requests.

    Off a map the users stand in a square. Stations near its edge see too few requests, so only
    the users in its middle are scored.
    """

    scenario: Scenario
    ranker: Ranker | MeasuredRanker
    storage: Storage
    sizes: Ints | None  # of the files in the library
    requests: int
    requesters: int
    count: int
    random: bool  # whether the stations differ from drop to drop

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        requests: int,
        count: int | None,
        area_km2: float | None,
        activity: MeanActivity | None = None,
    ) -> "Drops":
        density = float(scenario.densities_per_km2.sum())
        if scenario.on_map and area_km2 is not None:
            raise InputError("on a map the users' area is the scenario's own; remove area_km2")
        if scenario.measurements is not None:
            stations: float = len(scenario.storage.site_capacities)
        elif scenario.area is not None:
            stations = max(density * scenario.area.km2, 1)
        elif area_km2 is None:
            stations = STATIONS
        else:
            stations = density * check_number("area_km2", area_km2, 50 / density, 10**5 / density)
        requesters = 2 ** round(math.log2(np.clip(USERS_PER_STATION * stations, *USERS_RANGE)))
        blind = _without_popularity(scenario)
        ranker: Ranker | MeasuredRanker
        if scenario.measurements is not None:
            ranker, random = MeasuredRanker.of(scenario), False
        else:
            # To spread users over each tier apart would misstate a cache's traffic.
            crowding = requesters / stations
            ranker = Ranker.of(blind, requesters, crowding, apart=False, activity=activity)
            random = any(tier.sites is None or tier.turning for tier in ranker.geometry.tiers)
            if area_km2 is not None and ranker.geometry.km2 < 0.999 * area_km2:
                raise InputError(
                    f"a drop of this layout can cover {ranker.geometry.km2:.3g} km² at most; "
                    "lower area_km2"
                )
        if count is None:
            count = RANDOM_DROPS if random else int(np.clip(SHORT_STREAM // requests, 1, REPEATS))
        count = check_integer("drops", count, 2 if random else 1, MAX_DROPS)
        files = scenario.storage, scenario.popularity.sizes
        return cls(blind, ranker, *files, requests, requesters, count, random)

    @property
    def km2(self) -> float:
        return self.ranker.geometry.km2 if isinstance(self.ranker, Ranker) else math.nan

    def _rankings(self, users: int, rng: np.random.Generator) -> Rankings:
        ranker = self.ranker
        if isinstance(ranker, MeasuredRanker):
            ends = np.cumsum(ranker.weights)
            marks = (np.arange(users) + rng.random()) * (ends[-1] / users)
            return ranker.rank(ends.searchsorted(marks).clip(max=len(ends) - 1))
        # Within a margin, even a holder that has no chance spares a fetch.
        negligible = -1 if ranker.ranks_whole_margin else NEGLIGIBLE
        spread, gathered = ranker.split(users, rng)
        drop = ranker.draw(spread, rng, negligible, gathered=gathered)
        # A far station that the drop does not list is played by a random one of its tier that it
        # does. That one's cache is as typical, and it gets the requests that far users would send.
        for m in range(len(self.scenario.tiers)):
            far = drop.rows == m
            if far.any() and len(listed := drop.rows[(drop.row_tiers[drop.rows] == m) & ~far]):
                drop.rows[far] = rng.choice(listed, far.sum())
        return drop

    def draw(self, seed: int, number: int) -> Network:
        rng = Stream.REPLAY_DROP.generator(seed, number)
        drop = self._rankings(self.requesters * 3 // 2, rng)
        asking = len(drop.order) * 2 // 3
        rows, stations = _number_stations(drop)
        tiers = drop.row_tiers[rows].astype(np.int32)
        storage = self.storage
        by_row = np.append(storage.capacities, storage.site_capacities)
        capacities = by_row[np.where(rows < len(by_row), rows, tiers)]
        if isinstance(self.ranker, MeasuredRanker):
            capacities[rows == NOBODY] = 0
        most_files = storage.most_files(capacities)
        if most_files.sum() > MAX_SLOTS:
            raise InputError(
                f"the {len(rows):,} stations that users can reach have {most_files.sum():,} cache "
                f"slots, and replay is limited to {MAX_SLOTS:,}; use a smaller area"
            )
        drop = drop._replace(rows=stations, row_tiers=tiers)
        order = rng.permutation(len(drop.order))
        requesters = _some_users(drop, order[:asking])
        users = np.empty(asking, USER)
        users["first"] = requesters.ends[:-1]
        users["end"] = requesters.ends[1:]
        users["group"] = np.arange(len(users)) % GROUPS
        if isinstance(self.ranker, MeasuredRanker):  # in runs, since neighbouring samples are alike
            users["group"] = order[:asking] * GROUPS // len(order)
        elif not self.scenario.on_map:
            reach_m = np.abs(requesters.user_positions_m).max(axis=1)
            users["group"][reach_m > INNER * self.ranker.half_side_m] = GROUPS
        rankings = np.empty(len(requesters.rows), ENTRY)
        rankings["station"] = requesters.rows
        rankings["chance"] = requesters.chances
        can_fetch = self.scenario.margin.anchors[tiers[requesters.rows]]
        fetching = np.where(can_fetch, np.arange(len(rankings)), len(rankings))
        first_fetching = np.minimum.reduceat(fetching, users["first"])
        users["fetcher"] = np.append(requesters.rows, NONE)[first_fetching]
        labels = Stream.REPLAY_LABELS.generator(seed).permutation(len(storage.room))
        sizes = np.zeros(0, dtype=np.int64)
        if self.sizes is not None:
            sizes = np.empty_like(self.sizes)
            sizes[labels] = self.sizes
        return Network(
            scenario=self.scenario,
            labels=labels.astype(np.int32),
            requests=self.requests,
            rows=rows,
            tiers=tiers,
            capacities=capacities,
            most_files=most_files,
            room=sizes if storage.unit == "bytes" else sizes[:0],
            sizes=sizes,
            users=users,
            rankings=rankings,
            survey=_some_users(drop, order[asking:]),
        )


def _without_popularity(scenario: Scenario) -> Scenario:
    """The scenario with as few files as it can have, all alike."""
    storage = scenario.storage
    if storage.unit == "bytes":
        return varied(scenario, popularity=Popularity([1], sizes=[storage.room.min()]))
    largest = max(*storage.capacities, storage.site_capacities.max(initial=1))
    return varied(scenario, popularity=Popularity(np.ones(largest)))


def _number_stations(drop: Rankings) -> tuple[Ints, Ints]:
    """The row of each station that some user ranks, and the station of each entry."""
    # Stations are numbered as the users meet them, which keeps neighbours together.
    met = np.full(len(drop.row_tiers), len(drop.rows))
    np.minimum.at(met, drop.rows, np.arange(len(drop.rows)))
    rows = np.argsort(met)[: np.count_nonzero(met < len(drop.rows))]
    numbers = np.zeros(len(met), dtype=np.int32)
    numbers[rows] = np.arange(len(rows))
    return rows, numbers[drop.rows]


def _some_users(drop: Rankings, users: Ints) -> Rankings:
    lengths = np.diff(drop.ends)[users]
    ends = np.append(0, np.cumsum(lengths))
    entries = np.repeat(drop.ends[users] - ends[:-1], lengths) + np.arange(ends[-1])
    return drop._replace(
        ends=ends,
        rows=drop.rows[entries],
        chances=drop.chances[entries],
        user_positions_m=drop.user_positions_m[users[: len(drop.user_positions_m)]],
        order=drop.order[users],
    )


def first_sites(scenario: Scenario) -> Ints:
    """The row of each tier's first site in the scenario's rankings."""
    counts = np.array([len(tier.sites or ()) for tier in scenario.tiers])
    return len(counts) + np.cumsum(counts) - counts
