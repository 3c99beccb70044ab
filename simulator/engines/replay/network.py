"""The stations and users of a replay's drops."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simulator.arrays import Ints
from simulator.engines.links.geometry import DropGeometry
from simulator.engines.links.truncation import truncation_of
from simulator.engines.ranking import refusal
from simulator.engines.ranking.rankings import Ranker
from simulator.engines.replay.caches import GROUPS, Caches, Rankings
from simulator.errors import InputError, check_integer, check_number
from simulator.model.popularity import Popularity
from simulator.model.scenario import Scenario

NEGLIGIBLE = 1e-3  # a ranking ends where no later station has a better chance than this
USERS_PER_STATION = 64
USERS_RANGE = (2**15, 2**21)
STATIONS = 500  # off a map, the users' square holds this many on average, unless it is given
INNER = 0.6  # of that square's side, within which users are scored
RANDOM_DROPS, MAX_DROPS = 8, 1000
SHORT_STREAM, REPEATS = 10**6, 4  # a fixed network repeats a short stream, with other users
MAX_SLOTS = 10**8


class Network(NamedTuple):
    """One drop, as a policy may know it. Only stations that some user ranks are in it.

    The first `askers` users make the requests. The others are a survey of the radio conditions,
    to which a policy may fit its caches.
    """

    scenario: Scenario  # with a popularity that says nothing
    labels: Ints  # of each file in the library; only a design made beforehand needs them
    requests: int  # in the whole stream
    rows: Ints  # each station's row in the scenario's rankings
    tiers: Ints
    sizes: Ints
    rankings: Rankings
    askers: int

    def survey(self) -> Rankings:
        ends, stations, chances, groups = self.rankings
        start = ends[self.askers]
        own = ends[self.askers :] - start, stations[start:], chances[start:], groups[self.askers :]
        return Rankings(*own)

    def filled(self, caches: Caches) -> float:
        """The share of the slots that are in use, at the scored users' strongest stations."""
        ends, stations, _, groups = self.rankings
        strongest = stations[ends[:-1][groups < GROUPS]]
        used = np.diff(np.append(0, np.cumsum(caches.files >= 0))[caches.starts])[strongest].sum()
        slots = self.sizes[strongest].sum()
        return float(used / slots) if slots else 1.0


@dataclass(frozen=True)
class Drops:
    """`count` drops of a scenario, each with `askers` users who share the stream's requests.

    Off a map the users stand in a square. Stations near its edge see too few requests, so only
    the users in its middle are scored.
    """

    scenario: Scenario
    ranker: Ranker
    files: int
    requests: int
    askers: int
    count: int
    random: bool  # whether the stations differ from drop to drop

    @classmethod
    def of(
        cls, scenario: Scenario, requests: int, count: int | None, area_km2: float | None
    ) -> "Drops":
        if problem := refusal(scenario):
            raise InputError(f"replay scores by rankings, and {problem}; change that key")
        density = float(scenario.densities_per_km2.sum())
        if scenario.area is not None:
            if area_km2 is not None:
                raise InputError("on a map the users' area is the scenario's own; remove area_km2")
            stations = max(density * scenario.area.km2, 1)
        elif area_km2 is None:
            stations = STATIONS
        else:
            stations = density * check_number("area_km2", area_km2, 50 / density, 10**5 / density)
        askers = 2 ** round(math.log2(np.clip(USERS_PER_STATION * stations, *USERS_RANGE)))
        blind = replace(scenario, popularity=Popularity(np.ones(max(*scenario.cache_sizes, 1))))
        # `Ranker.of` spreads users over each tier apart, which would misstate a cache's traffic.
        truncation = truncation_of(blind, ranking=True)
        ranker = Ranker(
            DropGeometry.of(
                blind, askers, users_per_station=askers / stations, truncation=truncation
            )
        )
        if area_km2 is not None and ranker.geometry.km2 < 0.999 * area_km2:
            raise InputError(
                f"a drop of this layout can cover {ranker.geometry.km2:.3g} km² at most; "
                "lower area_km2"
            )
        random = any(tier.sites is None or tier.turning for tier in ranker.geometry.tiers)
        if count is None:
            count = RANDOM_DROPS if random else int(np.clip(SHORT_STREAM // requests, 1, REPEATS))
        count = check_integer("drops", count, 2 if random else 1, MAX_DROPS)
        return cls(blind, ranker, len(scenario.popularity), requests, askers, count, random)

    def draw(self, rng: np.random.Generator, labels: Ints) -> Network:
        users = self.askers * 3 // 2
        drop = self.ranker.draw(users, rng, NEGLIGIBLE)
        # A far station that the drop does not list is played by a random one of its tier that it
        # does. That one's cache is as typical, and it gets the requests that far users would send.
        entry_tiers = drop.row_tiers[drop.rows]
        for m in range(len(self.scenario.tiers)):
            far = drop.rows == m
            if far.any() and len(listed := drop.rows[(entry_tiers == m) & ~far]):
                drop.rows[far] = rng.choice(listed, far.sum())
        # Stations are numbered as the users meet them, which keeps neighbours together.
        met = np.full(len(drop.row_tiers), len(drop.rows))
        np.minimum.at(met, drop.rows, np.arange(len(drop.rows)))
        rows = np.argsort(met)[: np.count_nonzero(met < len(drop.rows))]
        number = np.zeros(len(met), dtype=np.int32)
        number[rows] = np.arange(len(rows))
        tiers = drop.row_tiers[rows].astype(np.int32)
        sizes = self.scenario.cache_sizes[tiers]
        if sizes.sum() > MAX_SLOTS:
            raise InputError(
                f"the {len(rows):,} stations that users can reach have {sizes.sum():,} cache "
                f"slots, and replay is limited to {MAX_SLOTS:,}; use a smaller area"
            )

        order = rng.permutation(users)
        lengths = np.diff(drop.ends)[order]
        ends = np.append(0, np.cumsum(lengths))
        entries = np.repeat(drop.ends[order] - ends[:-1], lengths) + np.arange(ends[-1])
        groups = (np.arange(users) % GROUPS).astype(np.uint8)
        if not self.scenario.on_map:
            reach = np.abs(drop.user_positions_m[order]).max(axis=1)
            groups[reach > INNER * self.ranker.half_side_m] = GROUPS
        rankings = Rankings(ends, number[drop.rows[entries]], drop.chances[entries], groups)
        own = rows, tiers, sizes, rankings, self.askers
        return Network(self.scenario, labels, self.requests, *own)


def first_sites(scenario: Scenario) -> Ints:
    """The row of each tier's first site in the scenario's rankings."""
    counts = np.array([len(tier.sites or ()) for tier in scenario.tiers])
    return len(counts) + np.cumsum(counts) - counts
