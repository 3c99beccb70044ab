"""The ground that a drop covers, and the drawing of its stations, its users and their links."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, Self

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.engines.links.antennas import add_antennas
from simulator.engines.links.arrays import (
    ABSENT,
    Links,
    Numbering,
    TierConstants,
    Transmitters,
    UserBatch,
)
from simulator.engines.links.grid import MAX_CELLS, hilbert_keys, sort_into_cells
from simulator.engines.links.outer import add_outer_stations, draw_far_field
from simulator.engines.links.paths import add_paths
from simulator.engines.links.tiers import Lister, TierTables
from simulator.engines.links.truncation import Truncation, truncation_of
from simulator.engines.links.walls import Walls
from simulator.errors import InputError, InputWarning
from simulator.layouts import layout_name
from simulator.model.geography import Area
from simulator.model.hotspots import REACH
from simulator.model.scenario import Scenario
from simulator.radio.far_field import RANKS
from simulator.runtime.simd.memory import reused_vectors, vectors
from simulator.runtime.simd.random import new_state
from simulator.runtime.simd.vectors import WIDTH
from simulator.units import LEVELS_PER_DB, M2_PER_KM2

USERS_PER_STATION = 2.0
ROWS_AT_ONCE = 2**17  # of links, which take 64 bytes each
DETUNING = 1.06  # lattices at one spacing would now and then line up, and sway a whole drop
SLOW_SECONDS = 120
_NO_TABLES = np.zeros(0, dtype=np.int32)


class Stations(NamedTuple):
    """One drop's stations, for M tiers. They and their sectors are numbered through all tiers."""

    tiers: tuple[Transmitters, ...]
    listers: tuple[Lister, ...]  # for each tier, what finds the sectors that a user hears
    bounds: Ints  # (M + 1,): tier m has the stations `bounds[m] : bounds[m + 1]`
    sector_bounds: Ints  # (M + 1,): likewise


class Users(NamedTuple):
    """One drop's `size` users, neighbours together. The last is repeated up to U, in batches."""

    size: int
    order: Ints  # (U,): user u was number `order[u]` as drawn or given
    batches: UserBatch
    wall_gain_log2: Floats  # (M, U): minus the loss through the user's wall, at each tier's carrier


class Gathering(NamedTuple):
    """Hotspots around a tier whose stations are drawn afresh in each drop."""

    tier: int = -1
    radius_m: float = 0.0
    share: float = 0.0  # of the users


@dataclass(frozen=True, eq=False)
class DropGeometry:
    """Users stand in `area` if there is one, and else in the square of `half_side_m`.

    Tier m meets them at `scales[m]` times their positions, which is 1 unless the tiers are `apart`.
    """

    tiers: tuple[TierTables, ...]
    constants: TierConstants
    walls: Walls
    area: Area | None
    centre_m: Floats
    half_side_m: float
    scales: tuple[float, ...]
    gathering: Gathering

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        users: float,
        *,
        users_per_station: float = USERS_PER_STATION,
        truncation: Truncation | None = None,
        area: Area | None = None,
        apart: bool = False,
    ) -> Self:
        """The ground for drops of this many users: `area`, the map's, or a square that suits.

        The square is smaller where a layout could not fill it at its usual cost.

        Layouts are independent and look alike from every point, so a user may stand at another
        point of each. With the tiers `apart`, users are spread over each layout to suit its own
        density. They then share less, and a sparse tier no longer sways a whole drop. A tier that
        users gather around is met where they stand.
        """
        area = area or scenario.users_area
        truncation = truncation or truncation_of(scenario)
        gathering = Gathering()
        if hotspots := scenario.hotspots:
            m = scenario.tier_names.index(hotspots.tier)
            if scenario.tiers[m].sites is None and hotspots.share:
                gathering = Gathering(m, hotspots.radius_m, hotspots.share)
        centre = np.zeros(2)
        if area is not None:
            low, high = np.reshape(area.bounds_m, (2, 2))
            centre, half_side = (low + high) / 2, float((high - low).max() / 2)
        else:
            km2 = users / (users_per_station * scenario.densities_per_km2.sum())
            half_side = math.sqrt(km2 * M2_PER_KM2) / 2
        tiers = tuple(
            TierTables.of(scenario, m, truncation, centre) for m in range(len(scenario.tiers))
        )
        if apart and gathering.share and area is None:
            km2 = users / (users_per_station * scenario.densities_per_km2[gathering.tier])
            half_side = _affordable(tiers[gathering.tier], math.sqrt(km2 * M2_PER_KM2) / 2)
        scales = [1.0] * len(tiers)
        for m, (tier, given) in enumerate(zip(tiers, scenario.tiers, strict=True)):
            if (layout := tier.layout) is None:
                continue
            if apart and m != gathering.tier:
                wanted = math.sqrt(users / (users_per_station * layout.density_per_m2)) / 2
                wanted /= DETUNING ** (m % 4)
                scales[m] = _affordable(tier, wanted) / half_side
            elif area is None and not apart:
                half_side = _affordable(tier, half_side)
            drawn_m = half_side * scales[m] + _beyond_m(tier, m, gathering)
            points = layout.points_drawn(tier.window(drawn_m))
            if points > layout.most_points:
                raise InputError(
                    f"tier {given.name!r} would need {points:,.0f} stations in one drop, and the "
                    f"{layout_name(given)} layout is limited to {layout.most_points:,.0f}. Use a "
                    "smaller area, a lower density, or smaller and tighter clusters"
                )
        walls = Walls.of(scenario.surroundings, [tier.radio for tier in tiers])
        constants = _constants(scenario, tiers)
        return cls(tiers, constants, walls, area, centre, half_side, tuple(scales), gathering)

    @cached_property
    def box_m(self) -> Floats | None:
        """The width and height, as a column, of a box that the users fill evenly. It is quicker."""
        if self.area is None:
            return np.full((2, 1), 2 * self.half_side_m, dtype=np.float32)
        sides = np.diff(np.reshape(self.area.bounds_m, (2, 2)), axis=0).T
        fills = self.area.even and self.area.km2 * M2_PER_KM2 > sides.prod() * (1 - 1e-9)
        return sides.astype(np.float32) if fills else None

    @property
    def km2(self) -> float:
        return self.area.km2 if self.area else 4 * self.half_side_m**2 / M2_PER_KM2

    @property
    def tree_sites(self) -> int:
        """The stations of the tiers that are too large to list whole."""
        return sum(tier.site_count for tier in self.tiers if tier.tree)

    def warn_if_slow(self, names: tuple[str, ...], drops: float, users: float) -> None:
        """Say at once if drawing a tier's stations will take far longer than serving users."""
        for tier, scale, name in zip(self.tiers, self.scales, names, strict=True):
            window = tier.window(self.half_side_m * scale)
            seconds = tier.layout.seconds(window) if tier.layout else 0
            if tier.layout and seconds * drops > SLOW_SECONDS and seconds > 1e-5 * users:
                message = (
                    f"tier {name!r} draws {tier.layout.points_drawn(window):,.0f} stations for "
                    f"every {users:,.0f} users, so this will take about "
                    f"{seconds * drops / 60:,.0f} minutes on one core. Ask for fewer trials"
                )
                warnings.warn(message, InputWarning, stacklevel=2)

    def draw_stations(self, rng: np.random.Generator) -> Stations:
        drawn = [
            tier.draw(self.half_side_m * self.scales[m] + _beyond_m(tier, m, self.gathering), rng)
            for m, tier in enumerate(self.tiers)
        ]
        heard, listers = zip(*drawn, strict=True)
        counts = [(0, 0)] + [
            (tier.count(own), len(own.x)) for tier, own in zip(self.tiers, heard, strict=True)
        ]
        return Stations(heard, listers, *np.cumsum(counts, axis=0).T.copy())

    def spread(self, count: int, rng: np.random.Generator) -> Floats:
        """The positions of this many users, other than those of the `gathering`."""
        uniforms = rng.random((count, 2))
        return self.area.spread(uniforms) if self.area else (2 * uniforms - 1) * self.half_side_m

    def gathered(self, stations: Stations, per_km2: float, rng: np.random.Generator) -> Floats:
        """The `gathering`'s users' positions, at this density, in the square about the ground.

        Each station has a Poisson number of them, so a drop with more stations has more users.
        """
        m, radius_m, _ = self.gathering
        tier = self.tiers[m]
        assert tier.layout is not None
        centres = np.column_stack([stations.tiers[m].x, stations.tiers[m].y])[:: tier.radio.sectors]
        centres = centres[_within(centres, self.half_side_m + REACH * radius_m)]
        count = rng.poisson(len(centres) * per_km2 / M2_PER_KM2 / tier.layout.density_per_m2)
        positions = centres.take(rng.integers(max(len(centres), 1), size=count), axis=0)
        positions += rng.standard_normal((count, 2), dtype=np.float32) * np.float32(radius_m)
        return positions[_within(positions, self.half_side_m)] + self.centre_m

    def gathered_inside(self, stations: Stations, users: float, rng: np.random.Generator) -> Floats:
        """Those of them on the ground, who number `users` on average."""
        positions = self.gathered(stations, users / self.km2, rng)
        return positions[self.holds(positions)] if self.area else positions

    def holds(self, positions_m: Floats) -> Bools:
        """Which of these positions are on the ground."""
        if self.area is None:
            return _within(positions_m, self.half_side_m)
        return self.area.contains(positions_m)

    def draw_users(
        self, count: int, rng: np.random.Generator, positions_m: Floats | None = None
    ) -> Users:
        """Place users, at random unless their positions are given, and put some indoors."""
        if positions_m is None and self.box_m is not None:
            x, y = (rng.random((2, count), dtype=np.float32) - np.float32(0.5)) * self.box_m
        else:
            if positions_m is None:
                assert self.area is not None
                positions_m = self.area.spread(rng.random((count, 2)))
            x, y = ((positions_m[:, k] - self.centre_m[k]).astype(np.float32) for k in (0, 1))
        if self.tree_sites:
            order = np.argsort(hilbert_keys(x, y, self.half_side_m))
        else:
            rows = min(math.ceil(math.sqrt(count / WIDTH)), MAX_CELLS) or 1
            order = sort_into_cells(x, y, self.half_side_m, rows, 8 * rows, True)[0]
        order = np.concatenate([order, order[-1:].repeat(-count % WIDTH)])
        return Users(count, order, *self.walls.draw(x.take(order), y.take(order), rng))

    def positions_m(self, users: Users) -> Floats:
        return np.column_stack(users.batches[:2])[: users.size] + self.centre_m

    def links(self, stations: Stations, users: Users, rng: np.random.Generator) -> Iterator[Links]:
        """Draw the users' links, in parts that fit the processor's last cache.

        The next part that this thread draws overwrites `power_log2`, so copy that to keep it.
        """
        step = WIDTH * max(int(ROWS_AT_ONCE / sum(tier.rows_per_batch for tier in self.tiers)), 1)
        rng_state = new_state(rng)
        for first in range(0, len(users.order), step):
            part = UserBatch._make(column[first : first + step] for column in users.batches)
            wall_gain_log2 = np.ascontiguousarray(users.wall_gain_log2[:, first : first + step])
            yield self._links(stations, first, part, wall_gain_log2, rng_state)

    def _links(
        self,
        stations: Stations,
        first_user: int,
        users: UserBatch,
        wall_gain_log2: Floats,
        rng_state: Ints,
    ) -> Links:
        """First list the sectors that each batch hears, and then work out their powers."""
        met = [
            users if scale == 1 else users._replace(x=users.x * scale, y=users.y * scale)
            for scale in self.scales
        ]
        listings = [
            tier.listing(lister, own, rng_state)
            for tier, lister, own in zip(self.tiers, stations.listers, met, strict=True)
        ]
        ends = np.array([listing.ends for listing in listings])
        *first_rows, rows = accumulate(ends[:, -1].tolist(), initial=0)
        links = Links(
            first_user=first_user,
            starts=ends + np.array(first_rows)[:, None],
            stations=np.empty(rows, dtype=np.int32),
            sectors=np.empty(rows, dtype=np.int32),
            power_offset_log2=np.empty(rows, dtype=np.float32),
            power_log2=reused_vectors(rows),
            far_power_log2=np.full(wall_gain_log2.shape, ABSENT, dtype=np.float32),
            far_table_rows=np.zeros(wall_gain_log2.shape, dtype=np.int32),
            far_ranks=np.zeros(wall_gain_log2.shape, dtype=np.float32),
            far_rank_steps=np.zeros(wall_gain_log2.shape, dtype=np.float32),
            wall_gain_log2=wall_gain_log2,
        )
        far_table_row = 0
        for m, (tier, listing) in enumerate(zip(self.tiers, listings, strict=True)):
            sectors = stations.tiers[m]
            numbering = Numbering(m, stations.bounds[m], stations.sector_bounds[m])
            tables = _NO_TABLES
            if not tier.path.straight:
                tables = vectors(int(np.diff(listing.ends).max())).view(np.int32)
            add_paths(
                tier.path,
                sectors,
                met[m],
                listing,
                tier.radius_m,
                numbering,
                rng_state,
                tables,
                links,
            )
            if tier.radio.pattern.directional:
                power_log2 = links.power_log2[first_rows[m] * WIDTH :]
                add_antennas(tier.antenna, sectors, met[m], listing, power_log2)
            if tier.far is None:
                continue
            cases, links.far_rank_steps[m] = tier.far_cases(users.places, listing)
            links.far_table_rows[m] = far_table_row + cases * RANKS.cells
            far_table_row += tier.far.totals.size * RANKS.cells
            if tier.tree is None:
                draw_far_field(self.constants.far_table, m, rng_state, links, listing)
            else:
                links.far_ranks[m] = tier.outer_stations * links.far_rank_steps[m]
            add_outer_stations(tier.antenna, tier.radio.sectors, listing, m, rng_state, links)
        return links


def _within(points_m: Floats, half_side_m: float) -> Bools:
    inside = np.abs(points_m) < half_side_m
    return inside[:, 0] & inside[:, 1]


def _beyond_m(tier: TierTables, m: int, gathering: Gathering) -> float:
    """How much farther than usual tier m is drawn, so that every hotspot near the ground is."""
    return max(REACH * gathering.radius_m - tier.radius_m, 0.0) if m == gathering.tier else 0.0


def _affordable(tier: TierTables, half_side: float) -> float:
    """`half_side`, or less if the tier's layout could not fill that square at its usual cost."""
    while tier.layout and half_side > tier.radius_m / 2:
        if tier.layout.points_drawn(tier.window(half_side)) <= tier.layout.usual_points:
            break
        half_side *= 0.95
    return half_side


def _constants(scenario: Scenario, tiers: tuple[TierTables, ...]) -> TierConstants:
    radios = [tier.radio for tier in tiers]
    frequencies = [radio.frequency_ghz for radio in radios]
    decibels = [
        (radio.power_dbm, radio.bias_db, -1e30 if radio.noise_dbm is None else radio.noise_dbm)
        for radio in radios
    ]
    powers, biases, noises = (np.transpose(decibels) * LEVELS_PER_DB).astype(np.float32, order="C")
    far = [tier.far.ranks.ravel() for tier in tiers if tier.far]
    return TierConstants(
        bands=np.array([frequencies.index(frequency) for frequency in frequencies], dtype=np.int32),
        tx_power_log2=powers,
        bias_log2=biases,
        noise_log2=noises,
        thresholds=scenario.sir_thresholds.astype(np.float32),
        fades=math.isfinite(radios[0].nakagami_m),
        has_far_field=np.array([tier.far is not None for tier in tiers], dtype=np.int32),
        far_table=np.concatenate([np.zeros(0, dtype=np.float32), *far]),
    )
