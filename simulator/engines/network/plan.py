"""The ground that a drop covers, and the drawing of its stations and users."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.network.caches import Caches, caches_of
from simulator.engines.network.grid import MAX_CELLS, sort_into_cells
from simulator.engines.network.kernel import Outcomes, Stations, Users, serve_users
from simulator.engines.network.reach import Field
from simulator.engines.network.reliability import new_workspace
from simulator.errors import InputError
from simulator.layouts import layout_of
from simulator.layouts.base import Layout, Window
from simulator.model.design import Design
from simulator.model.geography import Area
from simulator.model.placement import KERNEL_TICKS
from simulator.model.scenario import Scenario
from simulator.runtime.simd.random import new_state

CELLS_PER_REACH = 4
TILES_PER_REACH = 2


@dataclass(frozen=True, eq=False)
class Plan:
    """How to draw and serve drops. Positions are in metres from `centre_m`.

    Users stand in `area` if there is one, and otherwise in the square of `half_side_m`.
    Each tier is a layout, or the positions of its sites.
    """

    field: Field
    caches: Caches
    tiers: tuple[Layout | Floats, ...]
    cumulative_popularity: Floats
    area: Area | None
    centre_m: Floats
    half_side_m: float

    @classmethod
    def of(
        cls, scenario: Scenario, designs: Sequence[Design], field: Field, ground: Area | float
    ) -> Self:
        """The plan for fitted designs, with users in an area or a square of this half side."""
        if isinstance(ground, Area):
            low, high = ground.outline_m.min(axis=0), ground.outline_m.max(axis=0)
            area, centre, half_side = ground, (low + high) / 2, float((high - low).max() / 2)
        else:
            area, centre, half_side = None, np.zeros(2), ground
        tiers: list[Layout | Floats] = []
        for tier, reach in zip(scenario.tiers, field.reaches_m, strict=True):
            if tier.sites is not None:
                tiers.append(tier.sites.positions_m - centre)
                continue
            layout = layout_of(tier)
            points = layout.points_drawn(Window(half_side, reach))
            if points > layout.most_points:
                raise InputError(
                    f"tier {tier.name!r} would need {points:,.0f} stations in one drop, and the "
                    f"{tier.layout} layout is limited to {layout.most_points:,.0f}. Use a smaller "
                    "area, a lower density, tighter clusters or a higher sir_threshold_db"
                )
            tiers.append(layout)
        cumulative = np.cumsum(scenario.popularity.probabilities)
        caches = caches_of(scenario, designs)
        return cls(
            field, caches, tuple(tiers), cumulative / cumulative[-1], area, centre, half_side
        )

    def draw_stations(self, rng: np.random.Generator) -> Stations:
        """Place every tier's stations, and draw the offset that picks each one's combination."""
        points, orders, starts, cells = [], [], [], []
        extents, first = self.half_side_m + self.field.reaches_m, 0
        for tier, reach, extent in zip(self.tiers, self.field.reaches_m, extents, strict=True):
            drawn = isinstance(tier, Layout)
            own = (
                tier.sample(Window(self.half_side_m, reach), rng)
                if isinstance(tier, Layout)
                else tier
            )
            side = min(2 * extent / reach * CELLS_PER_REACH, math.sqrt(len(own)), MAX_CELLS)
            cells.append(max(math.ceil(side), 1) if drawn else 0)
            points.append(own.astype(np.float32))
            order, start = sort_into_cells(points[-1], extent, max(cells[-1], 1), first)
            orders.append(order)
            starts.append(start)
            first += len(own)
        return Stations(
            np.concatenate(points),
            rng.integers(KERNEL_TICKS, size=first, dtype=np.int32),
            _bounds(points),
            np.concatenate(orders),
            np.array(cells),
            extents,
            _bounds(starts),
            np.concatenate(starts),
        )

    def draw_users(self, count: int, rng: np.random.Generator) -> Users:
        """Place users uniformly, each with a request."""
        if self.area is None:
            spots = rng.uniform(-self.half_side_m, self.half_side_m, (count, 2))
        else:
            spots = self.area.spread(rng.random((count, 2))) - self.centre_m
        positions = spots.astype(np.float32)
        # Sorted draws make the search several times faster. The users' order means nothing.
        files = self.cumulative_popularity.searchsorted(np.sort(rng.random(count)), side="right")
        reach = self.field.reaches_m[self.field.near_counts.argmax()]
        tiles = min(2 * self.half_side_m / reach * TILES_PER_REACH, 2 * math.sqrt(count), MAX_CELLS)
        m = self.field.nakagami_m
        return Users(
            positions,
            files,
            rng.bit_generator.random_raw(count),
            rng.standard_gamma(m, count) / m,
            *sort_into_cells(positions, self.half_side_m, max(math.ceil(tiles), 1), 0),
        )

    def serve(self, stations: Stations, users: Users, rng: np.random.Generator) -> Outcomes:
        """Let the users associate and fade, under each design."""
        shape = len(self.caches.arcs), len(users.files)
        outcomes = Outcomes(
            np.empty(shape, dtype=np.int32),
            np.empty(shape, dtype=np.int32),
            np.empty(shape, dtype=np.float32),
            np.empty(shape, dtype=np.float32),
        )
        state, work = new_state(rng), new_workspace()
        serve_users(self.field, self.caches, stations, users, state, rng, work, outcomes)
        return outcomes


def largest_half_side(scenario: Scenario, field: Field, wanted: float) -> float:
    """`wanted`, or less if a layout could not fill so large a square at its usual cost."""
    for tier, reach in zip(scenario.tiers, field.reaches_m, strict=True):
        layout = layout_of(tier)
        while (
            wanted > reach / 2 and layout.points_drawn(Window(wanted, reach)) > layout.usual_points
        ):
            wanted *= 0.95
    return wanted


def _bounds(parts: Sequence[np.ndarray]) -> Ints:
    return np.cumsum([0, *map(len, parts)])
