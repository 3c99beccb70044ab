"""Drops under load, in two passes: every user attaches, and then those who count are served.

The users who count stand in the middle of a drop. Others stand in a margin around them, so that
the stations there are loaded too. `docs/load.md` has the model, and the reasons.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from simulator.arrays import Bools, Floats, Ints
from simulator.engines.links.arrays import Links
from simulator.engines.links.geometry import DropGeometry, Stations
from simulator.engines.links.powers import Powers, new_powers, vectors
from simulator.engines.network.caches import Holdings
from simulator.engines.network.kernel import Outcomes, Server, new_outcomes
from simulator.engines.network.load.attaching import Hosts, attach_users, count_streams
from simulator.engines.network.load.hearing import Activity, hear_users
from simulator.engines.network.load.keeping import LinksTwice
from simulator.engines.network.metrics import Served, Traffic
from simulator.engines.network.plan import Plan, Scene, draw_stations
from simulator.engines.network.reliability import SERIES
from simulator.model.geography import Area
from simulator.model.load import Load
from simulator.runtime.simd.random import new_state
from simulator.runtime.simd.vectors import WIDTH
from simulator.units import LEVELS_PER_DB

HEARD = 40  # the least number of transmitting sectors that a user hears one by one
LOADED = 1 / 3  # this far through the margin, stations are taken to have all of their users
NEAR_HOSTS = 1024  # on a large map, a host is among this many sectors about the user
ROUNDING = 1e-6  # a share of the backhaul that equals `rate_mbps` reaches it


class Equipment(NamedTuple):
    """What load needs to know of M tiers."""

    bandwidths_mhz: Floats
    backhauls_mbps: Floats
    cache_sizes: Ints
    fetching: Holdings  # see `attach_users`
    serving: Bools  # (D, M): whether the tier holds or fetches anything
    strengths: Floats  # in proportion to the tier's stations that are heard above any one level
    listed: Floats  # the sectors that a user hears one by one if all transmit
    falls: Floats  # see `Activity`


class Crowd(NamedTuple):
    """One drop before its links are drawn: the users who count, and the others."""

    counted: Scene
    others: Scene


class Sectors(NamedTuple):
    """A drop's sectors, and then a spare one for each tier."""

    tiers: Ints
    inside: Bools  # among the users who count
    loaded: Bools  # so far from the drop's edge that hardly a user of theirs is missing
    hosts: Hosts


@dataclass(frozen=True, eq=False)
class Loading:
    """On average `counted` users of the plan's ground count, and `uncounted` more stand there.

    `wide` is that ground with its margin, where users stand in the `ring` if there is room.
    `halves_m` are the half sides of the box around the users who count.
    """

    plan: Plan
    load: Load
    equipment: Equipment
    users_per_km2: float
    wide: DropGeometry
    ring: Area | None
    halves_m: Floats
    margin_m: float
    counted: float
    uncounted: float

    @property
    def ring_users(self) -> float:
        return self.users_per_km2 * self.ring.km2 if self.ring else 0.0

    @property
    def chunk(self) -> int:
        """The trials of a chunk: a few less than whole drops hold, as a part costs a whole one."""
        drops = min(math.ceil(2**17 / (self.counted + self.uncounted + self.ring_users)), 512)
        trials = drops * self.counted
        return math.ceil(max(trials - 3 * math.sqrt(trials), trials / 2))

    def draw(self, counted: int, surplus: int, placing: Generator, asking: Generator) -> Crowd:
        """A drop in which `counted` users count. `surplus` more would have, but are not needed."""
        plan = self.plan
        stations, offsets = draw_stations(self.wide, placing)
        scene = plan.scene(stations, offsets, plan.geometry.draw_users(counted, asking), asking)
        positions: Floats = np.zeros((0, 2))
        if self.ring:
            positions = self.ring.spread(asking.random((asking.poisson(self.ring_users), 2)))
        if more := surplus + asking.poisson(self.uncounted):
            positions = np.concatenate([positions, self._spread(more, asking)])
            # Requests are handed out in the order of popularity.
            positions = positions.take(asking.permutation(len(positions)), axis=0)
        others = self.wide.draw_users(len(positions), asking, positions)
        return Crowd(scene, plan.scene(stations, offsets, others, asking))

    def _spread(self, users: int, rng: Generator) -> Floats:
        uniforms, area = rng.random((users, 2)), self.plan.geometry.area
        return area.spread(uniforms) if area else (2 * uniforms - 1) * self.halves_m

    def serve(self, crowd: Crowd, rng: Generator) -> Served:
        """Attach everyone, see who transmits, and serve the users who count."""
        (scene, others), geometry = crowd, self.plan.geometry
        # Each step has its own stream, so that the margin changes nothing else that is drawn.
        attaching, waking, fading, outside = rng.spawn(4)
        links = LinksTwice(geometry, scene, int(rng.integers(2**63)))
        sectors, size = self.sectors_of(scene.stations), scene.users.size
        slots, servers = self.attach(scene, links, sectors.hosts, attaching)
        drawn = geometry.links(others.stations, others.users, outside)
        other_slots, _ = self.attach(others, drawn, sectors.hosts, outside, keep=False)
        files = np.concatenate([part.demand.files[: part.users.size] for part in crowd])
        streams = np.zeros((len(slots), len(sectors.tiers), 2), dtype=np.float32)
        multicast = self.load.sharing == "multicast"
        for own, more, counts in zip(slots, other_slots, streams, strict=True):
            count_streams(np.concatenate([own, more]), files, multicast, counts.ravel())
        cached, fetched = streams[..., 0], streams[..., 1]
        if multicast:  # a host can lack the file that it stands in for
            cached = np.minimum(cached, self.equipment.cache_sizes.take(sectors.tiers))
        total = cached + fetched
        activity = self._activity(sectors, total > 0, waking)
        outcomes = self._hear(links, servers, activity, fading)
        is_fetched = (slots & 1 > 0) & (outcomes.tier[:, :size] >= 0)
        rates = self._rates(sectors, slots >> 1, is_fetched, total, fetched, outcomes.sir[:, :size])
        traffic = Traffic(
            fetched=is_fetched,
            rates_mbps=rates,
            fast=rates >= (self.load.rate_mbps or 0) * (1 - ROUNDING),
            transmitting=activity.transmitting,
            sectors=_by_tier(scene.stations, sectors.inside),
            busy=_by_tier(scene.stations, sectors.inside & (total > 0)),
            streams=_by_tier(scene.stations, sectors.inside * total),
        )
        return Served.of(self.plan, scene, outcomes, traffic)

    def sectors_of(self, stations: Stations) -> Sectors:
        geometry, bounds = self.plan.geometry, stations.sector_bounds
        spare = np.arange(len(stations.tiers), dtype=np.int32)
        nowhere = np.full(len(spare), np.inf, dtype=np.float32)
        x, y = (np.concatenate([*(own[k] for own in stations.tiers), nowhere]) for k in (0, 1))
        gap = self.gap_m(x, y)
        inside, loaded = gap <= 0, gap <= self.margin_m * LOADED
        if geometry.area is not None:
            inside[inside] = geometry.area.contains(
                np.column_stack([x[inside], y[inside]]) + geometry.centre_m
            )
        owners = [
            own.stations + np.int32(first)
            for own, first in zip(stations.tiers, stations.bounds, strict=False)
        ]
        owners.append(spare + np.int32(stations.bounds[-1]))
        before = np.cumsum(loaded, dtype=np.int32) - loaded
        most = [NEAR_HOSTS if tier.tree else len(x) for tier in geometry.tiers]
        hosts = Hosts(
            sectors=np.flatnonzero(loaded).astype(np.int32),
            bounds=before[bounds],
            before=before,
            choices=np.minimum(np.diff(before[bounds]), most),
            stations=np.concatenate(owners),
            spare=int(bounds[-1]),
        )
        return Sectors(
            np.concatenate([spare.repeat(np.diff(bounds)), spare]), inside, loaded, hosts
        )

    def gap_m(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """How far outside the box of the users who count."""
        east, north = self.halves_m.tolist()
        return np.maximum(np.abs(x) - east, np.abs(y) - north)

    def attach(
        self,
        scene: Scene,
        drawn: Iterable[Links],
        hosts: Hosts,
        rng: Generator,
        *,
        keep: bool = True,
    ) -> tuple[Ints, Server]:
        """The users' slots, and their servers too if those are to be kept."""
        plan, users = self.plan, scene.users
        shape = len(plan.holdings.files), len(users.order)
        slots, kept = np.empty(shape, dtype=np.int32), (shape[0] * keep, shape[1])
        servers = Server(*(np.empty(kept, dtype=kind) for kind in (np.int32, np.int32, np.float32)))
        within = self.gap_m(users.batches.x, users.batches.y) <= self.margin_m * LOADED
        hosted = within.astype(np.int32)
        margin = math.inf if self.load.margin_db is None else self.load.margin_db * LEVELS_PER_DB
        state = new_state(rng)
        for links in drawn:
            given = plan.holdings, self.equipment.fetching, margin, scene.demand, hosts, hosted
            attach_users(plan.geometry.constants, links, *given, state, slots, servers)
        return slots[:, : users.size], servers

    def _activity(self, sectors: Sectors, busy: Bools, rng: Generator) -> Activity:
        """Sectors near the drop's edge lack users, so enough of them are woken at random."""
        equipment, geometry = self.equipment, self.plan.geometry
        transmitting, shares = np.ones_like(busy), np.ones(equipment.serving.shape)
        for m in range(len(geometry.tiers)) if self.load.idle else ():
            own = slice(*sectors.tiers[: sectors.hosts.spare].searchsorted([m, m + 1]))
            loaded, known = sectors.loaded[own], busy[:, own]
            inner, awake = np.count_nonzero(loaded), (known & loaded).sum(axis=1)
            shares[:, m] = awake / inner if inner else equipment.serving[:, m]
            outer, seen = len(loaded) - inner, known.sum(axis=1) - awake
            chance = (shares[:, m] * outer - seen) / np.maximum(outer - seen, 1)
            woken = rng.random(len(loaded), dtype=np.float32) < chance[:, None].astype(np.float32)
            transmitting[:, own] = known | (woken & ~loaded)
        strengths = shares * equipment.strengths
        on_band = strengths @ np.equal.outer(geometry.constants.bands, geometry.constants.bands)
        draws = HEARD * strengths / np.maximum(on_band, 1e-300) - shares * equipment.listed
        return Activity(
            transmitting,
            shares.astype(np.float32),
            np.ceil(draws.clip(0)).astype(np.int32),
            np.array([tier.tree is not None for tier in geometry.tiers]),
            np.array([tier.radio.sectors for tier in geometry.tiers], dtype=np.float32),
            equipment.falls,
        )

    def _hear(
        self, drawn: Iterable[Links], servers: Server, activity: Activity, fading: Generator
    ) -> Outcomes:
        plan = self.plan
        outcomes, work = new_outcomes(*servers.row.shape), vectors(2 * SERIES)
        states = np.array([new_state(fading), new_state(fading)])
        tiers, draws = len(plan.geometry.tiers), int(activity.draws.sum(axis=1).max())
        for links in drawn:
            powers = new_powers(links)
            rows = len(powers.linear) // WIDTH
            heard = Powers(
                np.zeros_like(powers.row_offsets), vectors(rows + draws), powers.backgrounds
            )
            given = plan.geometry.constants, links, servers, activity, plan.nakagami, states
            hear_users(*given, powers, heard, vectors(rows + tiers), work, outcomes)
        return outcomes

    def _rates(
        self,
        sectors: Sectors,
        own: Ints,
        is_fetched: Bools,
        streams: Floats,
        fetched: Floats,
        sir: Floats,
    ) -> Floats:
        """Each user's rate from its `own` sector. Of the sectors' `streams`, some are `fetched`."""
        rates, stations = np.log1p(sir), sectors.hosts.stations
        bandwidths = self.equipment.bandwidths_mhz.take(sectors.tiers) / np.float32(math.log(2))
        for d, rate in enumerate(rates):
            rate *= (bandwidths / np.maximum(streams[d], 1)).take(own[d])
            if len(users := np.flatnonzero(is_fetched[d])):
                sector = own[d].take(users)
                sharing = np.bincount(stations, fetched[d])[stations[sector]]
                limit = self.equipment.backhauls_mbps[sectors.tiers[sector]] / sharing
                rate[users] = np.minimum(rate[users], limit)
        return rates


def _by_tier(stations: Stations, values: Floats | Bools) -> Ints:
    """Sums over each tier's sectors, along the last axis."""
    parts = np.split(values, stations.sector_bounds[1:], axis=-1)[:-1]
    return np.stack([part.sum(axis=-1) for part in parts], axis=-1)
