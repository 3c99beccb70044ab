"""One tier as its users hear it: its tables, its stations, and how those near a user are found."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import Listing, Transmitters, UserBatch
from simulator.engines.links.grid import MAX_CELLS, SectorGrid, list_neighbours, sort_into_cells
from simulator.engines.links.tree import Tree, build_tree, list_near_sites, nearby_order
from simulator.engines.links.truncation import Truncation
from simulator.errors import InputWarning
from simulator.layouts import layout_of
from simulator.layouts.base import Layout, Window
from simulator.model.geography import Sectors, Sites
from simulator.model.scenario import Scenario
from simulator.radio.far_field import FarTable, GroupTable, far_table, group_table, spectra
from simulator.radio.tables import AntennaTable, PathTable, antenna_table, path_table
from simulator.radio.tier import Radio
from simulator.runtime.simd.vectors import WIDTH
from simulator.units import LEVELS_PER_DB

CELLS_PER_RADIUS = 4
MOST_TABLES = 128  # of a tier's different heights, and of its tilts; more are rounded to these
FAR_KINDS = 16  # sites whose heights and tilts stand for those of a large map's far field
OUTER_SITES = 8  # outer stations of a large map, where links are random

# Takes users and a generator's state, and fills their listing, as `list_neighbours` does.
Lister = Callable[[UserBatch, Ints, Listing], None]


@dataclass(frozen=True, eq=False)
class TierTables:
    """A tier has a `layout`, listed out to `radius_m`; or `sites`, with a `tree` if many."""

    radio: Radio
    path: PathTable
    antenna: AntennaTable
    rows_per_batch: float  # about how many a batch has
    layout: Layout | None = None
    radius_m: float = 1e18
    sites: Transmitters | None = None
    site_count: int = 0
    turning: bool = False  # whether each drop turns the sites' sectors at random
    tree: Tree | None = None
    groups: GroupTable | None = None
    far: FarTable | None = None
    outer_stations: int = 0

    @classmethod
    def of(cls, scenario: Scenario, m: int, truncation: Truncation, centre_m: Floats) -> Self:
        tier, radio, shares = (
            scenario.tiers[m],
            scenario.radios[m],
            scenario.surroundings.shares,
        )
        if tier.sites is not None:
            return cls._on_map(
                tier.name, tier.sites, radio, list(shares), truncation.near_counts[m], centre_m
            )
        layout, count = layout_of(tier), truncation.near_counts[m]
        radius = math.sqrt(count / (math.pi * layout.density_per_m2))
        path, outer = path_table(radio, list(shares), [radio.mast_m]), 0
        if truncation.ranked_counts[m] > count:
            outer = math.ceil(truncation.ranked_counts[m] - count) + 2
        if radio.pattern.directional or _random(path):  # a far station can beat a near one
            (beyond,) = spectra(radio, shares, radius)
            strong = layout.density_per_m2 * beyond.count_above(truncation.outer_floor_log2[m])
            outer += math.ceil(strong) + 2
        antenna, far = (
            antenna_table(radio, [radio.tilt_deg]),
            far_table(radio, list(shares), radius),
        )
        rows = ((math.sqrt(count) + 4) ** 2 + outer) * radio.sectors
        return cls(radio, path, antenna, rows, layout, radius, far=far, outer_stations=outer)

    @classmethod
    def _on_map(
        cls, name: str, sites: Sites, radio: Radio, places: list, count: float, centre_m: Floats
    ) -> Self:
        listed = sites.sectors or Sectors(np.arange(len(sites)))
        points, large = sites.positions_m - centre_m, count < len(sites)
        heights = np.nan_to_num(listed.height_m, nan=radio.mast_m)
        tilts = np.nan_to_num(listed.tilt_deg, nan=radio.tilt_deg)
        boosts = np.nan_to_num(listed.power_dbm - radio.power_dbm) * LEVELS_PER_DB
        # A station has one path to a user, from the mean height of its sectors.
        own = np.bincount(listed.station, heights) / np.bincount(listed.station)
        masts, mast = _few(np.log1p(_within_model(name, own, radio)))
        angles, tilt = _few(tilts)
        rows, azimuths = np.arange(len(listed)), listed.azimuth_deg
        aimed = azimuths is not None or radio.azimuth_deg is not None
        if azimuths is None:
            rows = rows.repeat(radio.sectors)
            azimuths = (radio.azimuth_deg or 0) + np.arange(len(rows)) * (360 / radio.sectors) % 360
        if large:
            order = nearby_order(points)
            moved = np.argsort(np.argsort(order)[listed.station[rows]], kind="stable")
            rows, azimuths = rows[moved], azimuths[moved]
        station = listed.station[rows]
        reals = *points[station].T, boosts[rows], azimuths / 360, heights[rows]
        x, y, boost, azimuth, height = (part.astype(np.float32) for part in reals)
        whole = [part.astype(np.int32) for part in (station, mast[station], tilt[rows])]
        tables = cls(
            radio,
            path_table(radio, places, np.expm1(masts).tolist()),
            antenna_table(radio, angles.tolist()),
            len(rows),
            sites=Transmitters(x, y, whole[0], whole[1], boost, azimuth, height, whole[2]),
            site_count=len(sites),
            turning=radio.pattern.directional and not aimed,
        )
        if not large:
            return tables
        starts = np.flatnonzero(np.diff(station, prepend=-1, append=-1))
        weights = np.add.reduceat(np.exp2(boosts[rows]), starts[:-1])
        tree = build_tree(points[order], weights, starts, count)
        # Sectors at even steps through the power, sorted by tilt, stand for all.
        ranked = np.lexsort((heights, tilts))
        power = np.cumsum(np.exp2(boosts[ranked]))
        picks = ranked[power.searchsorted(power[-1] * (np.arange(FAR_KINDS) + 0.5) / FAR_KINDS)]
        kinds = [replace(radio, mast_m=heights[i], tilt_deg=tilts[i]) for i in picks]
        kinds = kinds[: 1 if len(masts) == len(angles) == 1 else None]
        nearest = max(float(np.quantile(tree.radii, 0.01)), 1.0)
        rings = math.ceil(2 * math.log2(max(np.ptp(points, axis=0).max() / nearest, 2)))
        return replace(
            tables,
            rows_per_batch=6 * count * len(rows) / len(sites),
            tree=tree,
            groups=group_table(kinds, places),
            far=far_table(kinds[len(kinds) // 2], places, nearest, rings),
            outer_stations=OUTER_SITES * _random(tables.path),
        )

    @property
    def outer_rows(self) -> int:
        """The rows of each batch that outer stations take."""
        return self.outer_stations * self.radio.sectors

    def count(self, sectors: Transmitters) -> int:
        """The stations that these sectors belong to."""
        return self.site_count or len(sectors.x) // self.radio.sectors

    def listing(self, lister: Lister, users: UserBatch, rng_state: Ints) -> Listing:
        """What these users hear. If the first guess at its length is too short, it is run again."""
        batches = len(users.x) // WIDTH
        spare = 2 if self.layout else 1  # sparse users spread a batch over more stations
        levels = np.empty((2 + self.outer_stations, len(users.x)), np.float32)
        listing = Listing(
            ends=np.zeros(batches + 1, dtype=np.int64),
            sectors=np.zeros(int(self.rows_per_batch * batches * spare) + 1, dtype=np.int32),
            outer_rows=self.outer_rows,
            outer_log2=levels[2:],
            far_log2=levels[0],
            far_ring=levels[1],
        )
        lister(users, rng_state, listing)
        while len(listing.sectors) <= listing.ends[-1]:
            listing = listing._replace(sectors=np.zeros(listing.ends[-1] + 1, dtype=np.int32))
            lister(users, rng_state, listing)
        return listing

    def far_cases(self, places: Ints, listing: Listing) -> tuple[Ints, Floats | float]:
        """Each user's place and ring in the far table, and the rank that one station adds.

        On a map, the far sites are taken as Poisson from the nearest group of them on, at the
        density that gives the mean power that the tree has found. Only rare holders need this.
        """
        assert self.far is not None
        if self.layout is not None:
            return places, 1 / (math.pi * self.radius_m**2 * self.layout.density_per_m2)
        rings = self.far.totals.shape[1]
        ring = np.rint(listing.far_ring - self.far.first_ring).clip(0, rings - 1).astype(np.int32)
        cases = places * rings + ring
        return cases, np.exp2((self.far.totals.take(cases) - listing.far_log2).clip(-60, 60))

    def window(self, half_side_m: float) -> Window:
        return Window(half_side_m, self.radius_m, upright=self.radio.azimuth_deg is not None)

    def draw(self, half_side_m: float, rng: np.random.Generator) -> tuple[Transmitters, Lister]:
        """One drop's sectors, and what lists those that users hear."""
        if self.layout is None:
            assert self.sites is not None
            sectors = self.sites
            if self.turning:
                turns = rng.random(self.site_count, dtype=np.float32)
                sectors = sectors._replace(azimuths=sectors.azimuths + turns[sectors.stations])
            if self.tree is not None:
                return sectors, partial(list_near_sites, self.tree, self.groups)
            return sectors, partial(_list_all, len(sectors.x))
        sectors = self._aimed(self.layout.sample(self.window(half_side_m), rng), rng)
        extent = half_side_m + self.radius_m
        side = min(
            2 * extent / self.radius_m * CELLS_PER_RADIUS, math.sqrt(len(sectors.x)), MAX_CELLS
        )
        cells = max(math.ceil(side), 1)
        order, starts = sort_into_cells(sectors.x, sectors.y, extent, cells, cells, False)
        grid = SectorGrid(sectors, order, starts, extent, cells)
        return sectors, partial(list_neighbours, grid, self.radius_m)

    def _aimed(self, points: Floats, rng: np.random.Generator) -> Transmitters:
        radio, stations = self.radio, np.arange(len(points), dtype=np.int32)
        zeros = np.zeros(len(points) * radio.sectors, dtype=np.float32)
        azimuths, heights, first = zeros, zeros, zeros.view(np.int32)
        if radio.pattern.directional:
            fixed = radio.azimuth_deg
            turns = rng.random(len(points)) if fixed is None else np.full(len(points), fixed / 360)
            azimuths = np.add.outer(turns, np.arange(radio.sectors) / radio.sectors).ravel()
            azimuths, heights = azimuths.astype(np.float32), zeros + np.float32(radio.mast_m)
            points, stations = points.repeat(radio.sectors, axis=0), stations.repeat(radio.sectors)
        x, y = (axis.astype(np.float32) for axis in points.T)
        return Transmitters(x, y, stations, first, zeros, azimuths, heights, first)


def _list_all(count: int, users: UserBatch, rng_state: Ints, listing: Listing) -> None:
    listing.ends[:] = np.arange(len(listing.ends)) * count
    listing.sectors[: listing.ends[-1]].reshape(-1, count)[:] = np.arange(count, dtype=np.int32)


def _random(path: PathTable) -> bool:
    return path.spread > 0 or path.levels.shape[2] > 1


def _few(values: Floats) -> tuple[Floats, Ints]:
    """The different values, rounded to equal steps if there are too many, and each one's place."""
    if len(np.unique(values)) > MOST_TABLES:
        step = np.ptp(values) / (MOST_TABLES - 1)
        values = values.min() + np.rint((values - values.min()) / step) * step
    return np.unique(values, return_inverse=True)


def _within_model(name: str, heights_m: Floats, radio: Radio) -> Floats:
    low, high = radio.path_loss.masts_m
    if outside := np.count_nonzero((heights_m < low) | (heights_m > high)):
        message = (
            f"tier {name!r}: {outside:,} stations have a sites.height outside the {low:g} to "
            f"{high:g} m that its path_loss holds for, and take the nearer limit's loss"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return heights_m.clip(low, high)
