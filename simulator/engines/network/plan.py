"""Serving one drop: its users request files, and its stations hold what the designs give them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import Links
from simulator.engines.links.geometry import DropGeometry, Stations, Users
from simulator.engines.links.powers import new_powers
from simulator.engines.network.caches import Holdings, holdings_of
from simulator.engines.network.kernel import Demand, Outcomes, new_outcomes, serve_users
from simulator.engines.network.reliability import SERIES, Nakagami, nakagami_of
from simulator.model.design import Design
from simulator.model.placement import KERNEL_TICKS
from simulator.model.popularity import byte_weights
from simulator.model.scenario import Scenario
from simulator.runtime.simd.memory import vectors
from simulator.runtime.simd.random import new_state
from simulator.runtime.simd.vectors import WIDTH


class Scene(NamedTuple):
    """One drop before its links are drawn."""

    stations: Stations
    users: Users
    demand: Demand


def draw_stations(geometry: DropGeometry, rng: np.random.Generator) -> tuple[Stations, Ints]:
    """One drop's stations, and the offsets that pick their combinations."""
    stations = geometry.draw_stations(rng)
    return stations, rng.integers(KERNEL_TICKS, size=stations.bounds[-1], dtype=np.int32)


def shuffled(positions_m: Sequence[Floats], rng: np.random.Generator) -> Floats:
    """Groups of users as one in random order, since requests go out in order of popularity."""
    joined = np.concatenate(positions_m)
    return joined.take(rng.permutation(len(joined)), axis=0)


@dataclass(frozen=True, eq=False)
class Plan:
    """What all the drops of a run share."""

    geometry: DropGeometry
    holdings: Holdings
    nakagami: Nakagami | None
    cumulative_popularity: Floats  # (N,)
    byte_weights: Floats | None  # (N,): what a request for each file weighs in a share of bytes

    @classmethod
    def of(cls, scenario: Scenario, designs: Sequence[Design], geometry: DropGeometry) -> Self:
        """The plan for fitted designs."""
        cumulative = np.cumsum(scenario.popularity.probabilities)
        nakagami = nakagami_of([tier.radio.nakagami_m for tier in geometry.tiers])
        holdings = holdings_of(scenario, designs)
        weights = byte_weights(scenario.popularity)
        return cls(geometry, holdings, nakagami, cumulative / cumulative[-1], weights)

    def draw(
        self,
        users: int,
        placing: np.random.Generator,
        asking: np.random.Generator,
        gathered: float = 0.0,
        most: int = 2**62,
    ) -> Scene:
        """Stations and their offsets from one generator, and users and requests from the other.

        On average `gathered` more users stand around random stations. At `most` so many are kept.
        """
        geometry = self.geometry
        stations, offsets = draw_stations(geometry, placing)
        if not gathered:
            placed = geometry.draw_users(min(users, most), asking)
        else:
            parts = (
                geometry.spread(users, asking),
                geometry.gathered_inside(stations, gathered, asking),
            )
            positions = shuffled(parts, asking)[:most]
            placed = geometry.draw_users(len(positions), asking, positions)
        return self.scene(stations, offsets, placed, asking)

    def scene(
        self, stations: Stations, offsets: Ints, users: Users, rng: np.random.Generator
    ) -> Scene:
        """Let the users make their requests."""
        files = self.requests(users.size, rng)[users.order]
        return Scene(stations, users, Demand(files, offsets, stations.bounds))

    def requests(self, users: int, rng: np.random.Generator) -> Ints:
        """In rising order, which makes the search several times faster."""
        cumulative = self.cumulative_popularity
        if len(cumulative) * 8 < users:
            counts = rng.multinomial(users, np.diff(cumulative, prepend=0))
            return np.arange(len(cumulative), dtype=np.int32).repeat(counts)
        return cumulative.searchsorted(np.sort(rng.random(users)), side="right").astype(np.int32)

    def serve(
        self, scene: Scene, rng: np.random.Generator, drawn: Sequence[Links] = ()
    ) -> Outcomes:
        """Let the users associate and fade under each design, on fresh links or those `drawn`."""
        constants = self.geometry.constants
        outcomes = new_outcomes(len(self.holdings.files), len(scene.users.order))
        rng_state = new_state(rng)
        far_fading = vectors(len(constants.bands))
        series = vectors(2 * SERIES)
        for links in drawn or self.geometry.links(scene.stations, scene.users, rng):
            powers = new_powers(links)
            faded = vectors(len(powers.linear) // WIDTH)
            serve_users(
                constants,
                links,
                self.holdings,
                scene.demand,
                self.nakagami,
                rng_state,
                powers,
                faded,
                far_fading,
                series,
                outcomes,
            )
        return outcomes
