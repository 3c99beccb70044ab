"""Drops under load, in two passes: every user attaches, and then those who count are served.

The users who count stand in the middle of a drop. Others stand in a *border* around them, so that
the stations there are loaded too. `docs/methods/load.md` has the model, and the reasons.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from simulator.arrays import Bools, Floats, Ints
from simulator.engines.links.arrays import Links
from simulator.engines.links.geometry import DropGeometry, Stations, Users
from simulator.engines.network.kernel import Demand
from simulator.engines.network.load.attaching import (
    Attachments,
    Hosts,
    attach_users,
    new_attachments,
)
from simulator.engines.network.load.hearing import hear
from simulator.engines.network.load.keeping import LinksTwice
from simulator.engines.network.load.traffic import (
    Calls,
    DropSectors,
    Equipment,
    activity_of,
    rates_of,
    streams_of,
)
from simulator.engines.network.metrics import Served, Traffic
from simulator.engines.network.plan import Plan, Scene, draw_stations, shuffled
from simulator.model.geography import Area
from simulator.model.load import Load
from simulator.runtime.simd.random import new_state

LOADED = 1 / 3  # this far through the border, stations are taken to have all of their users
NEAR_HOSTS = 1024  # on a large map, a host is among this many sectors about the user
ROUNDING = 1e-6  # a share of the backhaul that equals `rate_mbps` reaches it


class Population(NamedTuple):
    """One drop before its links are drawn: the users who count, and the others."""

    counted: Scene
    others: Scene


@dataclass(frozen=True, eq=False)
class Loading:
    """How the drops of a run under load are laid out, drawn and served."""

    plan: Plan  # its geometry is the ground of the users who count
    load: Load
    equipment: Equipment
    users_per_km2: float
    wide: DropGeometry  # that ground with its border
    ring: Area | None  # the part of the border that has users
    halves_m: Floats  # (2,): the half sides of the box around the users who count
    border_m: float
    counted: float  # the mean number of a drop's users who count
    uncounted: float  # and of the others on the same ground, whom a short run has no use for
    outskirts: Area | None = None  # the border beyond `ring`, whose users several drops share
    sharing_drops: int = 1

    @property
    def ring_users(self) -> float:
        return self.users_per_km2 * self.ring.km2 if self.ring else 0.0

    @property
    def outskirts_users(self) -> float:
        return self.users_per_km2 * self.outskirts.km2 if self.outskirts else 0.0

    @property
    def drawn(self) -> float:
        """The mean number of users that are drawn for one drop."""
        own = self.counted + self.uncounted + self.ring_users
        return own + self.outskirts_users / self.sharing_drops

    @property
    def chunk(self) -> int:
        """The trials of a chunk: a few less than whole drops hold, as a part costs a whole one."""
        drops = min(math.ceil(2**17 / self.drawn), 512)
        drops = max(drops // self.sharing_drops, 1) * self.sharing_drops
        trials = drops * self.counted
        return math.ceil(max(trials - 3 * math.sqrt(trials), trials / 2))

    def served_drops(self, trials: int, rng: Generator) -> Iterator[Served]:
        """Drops until this many users have counted."""
        gathered = self.counted * self.plan.geometry.gathering.share
        while trials:
            populations: list[Population] = []
            while trials and len(populations) < self.sharing_drops:
                populations.append(
                    self.draw(rng.poisson(self.counted - gathered), trials, rng, rng)
                )
                trials -= populations[-1].counted.users.size
            shared = self._outskirts_calls([own.counted for own in populations], rng)
            for population, calls in zip(populations, shared, strict=True):
                yield self.serve(population, rng, calls)

    def _outskirts_calls(self, drops: list[Scene], rng: Generator) -> Sequence[Calls | None]:
        """One set of users and links in the outskirts, attached to each drop's own caches."""
        if self.outskirts is None:
            return [None] * len(drops)
        files = self.plan.requests(rng.poisson(self.outskirts_users), rng)
        if not self.equipment.steering.fetches:  # a request that no cache holds loads nobody
            files = files[self.plan.holdings.cached[files]]
        positions = self.outskirts.spread(rng.random((len(files), 2)))
        users = self.wide.draw_users(len(files), rng, positions)
        stations = drops[0].stations
        demands = [drop.demand._replace(files=files[users.order]) for drop in drops]
        links = self.plan.geometry.links(stations, users, rng)
        attached = self._attach_each(users, demands, links, self.sectors_of(stations).hosts, rng)
        return [Calls.of(Scene(stations, users, demands[0]), own) for own in attached]

    def draw(self, spread: int, most: int, placing: Generator, asking: Generator) -> Population:
        """A drop in which `spread` users count, and some who gather, but at `most` so many."""
        plan = self.plan
        ground = plan.geometry
        share = ground.gathering.share
        stations, offsets = draw_stations(self.wide, placing)
        others: list[Floats] = [np.zeros((0, 2))]
        surplus = 0
        if share:
            gathered = self.wide.gathered(stations, share * self.users_per_km2, asking)
            inside = ground.holds(gathered)
            counts = inside & (
                asking.random(len(inside)) * (self.counted + self.uncounted) < self.counted
            )
            in_ring = ~inside & (self.ring is not None and self.ring.contains(gathered))
            counted = shuffled([ground.spread(spread, asking), gathered[counts]], asking)
            others += [counted[most:], gathered[(inside & ~counts) | in_ring]]
            users = ground.draw_users(len(counted[:most]), asking, counted[:most])
        else:
            surplus = max(spread - most, 0)
            users = ground.draw_users(spread - surplus, asking)
        scene = plan.scene(stations, offsets, users, asking)
        if self.ring:
            uniforms = asking.random((asking.poisson((1 - share) * self.ring_users), 2))
            others.append(self.ring.spread(uniforms))
        more = surplus + asking.poisson((1 - share) * self.uncounted)
        if more or share:
            others = [shuffled([*others, ground.spread(more, asking)], asking)]
        positions = np.concatenate(others)
        placed = self.wide.draw_users(len(positions), asking, positions)
        return Population(scene, plan.scene(stations, offsets, placed, asking))

    def serve(
        self, population: Population, rng: Generator, outskirts: Calls | None = None
    ) -> Served:
        """Attach everyone, see who transmits, and serve the users who count."""
        scene, others = population
        geometry = self.plan.geometry
        size = scene.users.size
        # Each step has its own stream, so that the border changes nothing else that is drawn.
        attaching, waking, fading, outside = rng.spawn(4)
        links = LinksTwice(geometry, scene, int(rng.integers(2**63)))
        sectors = self.sectors_of(scene.stations)
        attached = self.attach(scene, links, sectors.hosts, attaching)
        other_links = geometry.links(others.stations, others.users, outside)
        others_attached = self.attach(others, other_links, sectors.hosts, outside)
        calls = [Calls.of(scene, attached), Calls.of(others, others_attached)]
        if outskirts is not None:
            calls.append(outskirts)
        cached, fetched = streams_of(calls, sectors, self.equipment, self.load)
        streams = cached + fetched
        activity = activity_of(sectors, streams > 0, geometry, self.equipment, self.load, waking)
        outcomes = hear(self.plan, links, attached, activity, fading)
        is_fetched = attached.fetched[:, :size] > 0
        own = attached.sectors[:, :size]
        sir = outcomes.sir[:, :size]
        rates = rates_of(self.equipment, sectors, own, is_fetched, streams, fetched, sir)
        traffic = Traffic(
            fetched=is_fetched,
            rates_mbps=rates,
            fast=rates >= (self.load.rate_mbps or 0) * (1 - ROUNDING),
            transmitting=activity.transmitting,
            sectors=_by_tier(scene.stations, sectors.inside),
            busy=_by_tier(scene.stations, sectors.inside & (streams > 0)),
            streams=_by_tier(scene.stations, sectors.inside * streams),
        )
        return Served.of(self.plan, scene, outcomes, traffic)

    def sectors_of(self, stations: Stations) -> DropSectors:
        geometry = self.plan.geometry
        bounds = stations.sector_bounds
        spare = np.arange(len(stations.tiers), dtype=np.int32)
        nowhere = np.full(len(spare), np.inf, dtype=np.float32)
        x = np.concatenate([*(own.x for own in stations.tiers), nowhere])
        y = np.concatenate([*(own.y for own in stations.tiers), nowhere])
        gap = self.gap_m(x, y)
        inside = gap <= 0
        loaded = gap <= self.border_m * LOADED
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
        return DropSectors(
            np.concatenate([spare.repeat(np.diff(bounds)), spare]), inside, loaded, hosts
        )

    def gap_m(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """How far outside the box of the users who count."""
        east, north = self.halves_m.tolist()
        return np.maximum(np.abs(x) - east, np.abs(y) - north)

    def attach(
        self, scene: Scene, drawn: Iterable[Links], hosts: Hosts, rng: Generator
    ) -> Attachments:
        return self._attach_each(scene.users, [scene.demand], drawn, hosts, rng)[0]

    def _attach_each(
        self,
        users: Users,
        demands: list[Demand],
        drawn: Iterable[Links],
        hosts: Hosts,
        rng: Generator,
    ) -> list[Attachments]:
        """Attach the same users over the same links, once for each demand."""
        plan = self.plan
        each = [new_attachments(len(plan.holdings.files), len(users.order)) for _ in demands]
        within = self.gap_m(users.batches.x, users.batches.y) <= self.border_m * LOADED
        hosted = within.astype(np.int32)
        rng_state = new_state(rng)
        for links in drawn:
            for demand, attached in zip(demands, each, strict=True):
                attach_users(
                    plan.geometry.constants,
                    links,
                    plan.holdings,
                    self.equipment.steering,
                    demand,
                    hosts,
                    hosted,
                    rng_state,
                    attached,
                )
        return each


def _by_tier(stations: Stations, values: Floats | Bools) -> Ints:
    """Sums over each tier's sectors, along the last axis."""
    parts = np.split(values, stations.sector_bounds[1:], axis=-1)[:-1]
    return np.stack([part.sum(axis=-1) for part in parts], axis=-1)
