"""Site lists, read into stations with their own ids, coordinates and sectors."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from hetcache.files.reading.columns import Vocabulary, is_none, named, shown
from hetcache.files.reading.doubts import warn_of
from hetcache.files.reading.forks import fork_safe
from hetcache.files.reading.forms import open_table
from hetcache.files.reading.forms.frames import FileOrFrame
from hetcache.files.reading.numbers import as_id
from hetcache.files.reading.options import Conditions, SiteOptions, checked_options
from hetcache.files.reading.projections import LOCAL, WGS84, is_projected, plane_around, transform
from hetcache.files.reading.sites import merging, opencellid
from hetcache.files.reading.sites.columns import find_columns, find_id
from hetcache.files.reading.sites.names import ROLES
from hetcache.files.reading.sites.placing import Selection, too_many
from hetcache.files.reading.sites.sectors import FIELDS, SectorReader, sector_columns
from hetcache.files.reading.sites.systems import is_coarse
from hetcache.files.reading.skips import SkippedLine
from hetcache.files.reading.table import Table
from simulator.arrays import Floats, assign, read_only
from simulator.errors import InputError
from simulator.model.geography import MAX_SITES, Sites
from simulator.model.geography import Area as Area

SIDES = ("west", "south", "east", "north")


@dataclass(frozen=True, eq=False, init=False)
class SiteList(Sites):
    """The stations in a site list, in the order of their first rows. A `Tier` takes it as `sites`.

    Attributes
    ----------
    ids : tuple of str
        The stations' own ids. An id at a second station gets "#2", and so on.
        Without ids, a station has the number of its row among the file's rows of data.
    coordinates : array of shape (S, 2)
        x and y as the file gives them, with the one to the east first.
    degrees : array of shape (S, 2), or None
        WGS 84 longitude and latitude. None when `crs` is "local".
    positions_m : array of shape (S, 2)
        Metres east and north of the middle of `bounds`, or `coordinates` when `crs` is "local".
    sectors : Sectors or None
        What the columns `azimuth`, `height`, `tilt` and `power` give, if any is named.
    cache : array of shape (S,), or None
        Each station's capacity from the column `cache`, or NaN where it has none of its own.
    colour : (str, tuple of str) or None
        The name of the column `colour`, and each station's cell in it. Where a station's rows
        differ, their cells are joined by " + ".
    crs : str
        The system of `coordinates`. It is "unknown" if only the file's degree columns place them.
    rows : int
        The file's rows of data, with those that are skipped or do not pass `where`.
    skipped : int
        The rows that could not be used. `skipped_lines` has the first hundred, with reasons.
    notes : tuple of str
        How the file was understood.
    doubts : tuple of str
        What reading it warned of.
    """

    colour: tuple[str, tuple[str, ...]] | None = field(repr=False)
    crs: str
    rows: int
    skipped: int
    skipped_lines: tuple[SkippedLine, ...] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    doubts: tuple[str, ...] = field(repr=False)

    @cached_property  # type: ignore[misc]
    def positions_m(self) -> Floats:
        if self.degrees is None:
            return self.coordinates
        return read_only(transform(self.degrees, WGS84, plane_around(self.degrees)))

    @property
    def stations(self) -> int:
        return len(self.ids)

    @property
    def bounds(self) -> dict[str, float]:
        """The box around the stations, in degrees where they are known."""
        points = self.coordinates if self.degrees is None else self.degrees
        return dict(zip(SIDES, np.r_[points.min(axis=0), points.max(axis=0)].tolist(), strict=True))


def read_sites(
    path: FileOrFrame, *, colour: str | int | None = None, **options: object
) -> SiteList:
    """Read the stations of a site list or a data frame, to look at or to give to a `Tier`.

    `options` are the keys of `sites` in a scenario, such as `where`, `x`, `y`, `id`, `crs`,
    `merge_m` and `azimuth`. `docs/reference/sites.md` explains them. `colour` names a column for
    `draw_sites` to colour the stations by.

    Examples
    --------
    >>> import polars as pl
    >>> masts = pl.DataFrame({"x": [0, 0, 500], "y": [0, 0, 0], "bearing": [60, 180, 0]})
    >>> sites = read_sites(masts, crs="local", azimuth="bearing")
    >>> sites.stations, len(sites.sectors)
    (2, 3)
    """
    keys = checked_options(SiteOptions, options)
    (sites,) = scan_sites(path, keys, [keys.where or {}], colour)
    warn_of(path, sites.doubts)
    return sites


@fork_safe
def scan_sites(
    path: FileOrFrame,
    keys: SiteOptions,
    filters: Sequence[Conditions],
    colour: str | int | None = None,
) -> list[SiteList]:
    """A site list for each of `filters`, in place of `where`, in one pass and without warnings."""
    asked = [
        getattr(keys, key) for key in ("x", "y", "coordinates", "id", "cache", "cell", *FIELDS)
    ]
    asked += [colour, *(name for conditions in filters for name in conditions)]
    with open_table(path, keys, Vocabulary(ROLES, asked)) as table:
        cells = opencellid.cell_columns(table)
        columns = find_columns(table, keys)
        wanted = columns.wanted
        if keys.id is not None or not cells:
            wanted |= find_id(table, keys)
        wanted |= sector_columns(table, keys)
        if keys.cache is not None and not is_none(keys.cache):
            wanted["cache"] = named("cache", keys.cache, table.names)
        if keys.cell is not None:
            wanted["cell ids"] = named("cell", keys.cell, table.names)
        if colour is not None:
            wanted["colour"] = named("colour", colour, table.names)
        table.notes += [f"{key}: {table.label(n)}." for key, n in wanted.items()]
        if cells and keys.id is not None:
            table.doubts.append("with `id` given, the LTE cells of one station are not merged")
        elif cells:
            wanted |= cells
            table.notes.append(
                "OpenCelliD cells: those of one LTE station count once, at their median."
            )
        selections = [Selection(table, columns, keys, conditions) for conditions in filters]
        for selection in selections:
            wanted |= selection.where.columns
        for rows in table.read(wanted, keys.totals):
            for selection in selections:
                selection.add(rows)
        heading = table.names[wanted["colour"]] if colour is not None else None
        return [_site_list(table, keys, selection, heading) for selection in selections]


def _site_list(
    table: Table, keys: SiteOptions, selection: Selection, colour: str | None
) -> SiteList:
    """The stations, once all the rows of the table have been added."""
    rows, crs = selection.placed("stations")
    skips, doubts, notes = selection.skips, selection.doubts, selection.notes
    has_ids = "cell" in rows.columns or ("id" in rows.columns and (rows["id"] != "").all())
    rows = _with_stations(rows, keys, selection)
    stations = rows.unique("station", keep="first", maintain_order=True)
    if len(stations) > MAX_SITES:
        raise too_many(f"{len(stations):,} stations are past the limit of {MAX_SITES:,}")
    if "cell" in rows.columns:
        doubts += opencellid.unmerged(stations["id"])
    elif not is_projected(crs) and _rounding_merges(rows):
        doubts.append(
            "the coordinates are rounded to about a kilometre or more, which merges "
            f"{len(rows):,} rows into {len(stations):,} stations; export more decimals"
        )
    if keys.merge_m is None:
        doubts += merging.close_doubts(stations)
    if len(stations) < len(rows):
        notes.append(f"Merged: {len(rows):,} rows are {len(stations):,} stations.")
    reader = SectorReader(table, keys, rows, selection.numbers.decimal)
    given = stations["x", "y"].to_numpy()
    degrees = None if crs == LOCAL else stations["lon", "lat"].to_numpy()
    sites = SiteList(
        given,
        _unique(stations["id"].to_list()),
        coordinates=given,
        degrees=degrees,
        sectors=reader.sectors(),
        cache=reader.capacities(),
        cells=_cells(rows) if "cell ids" in rows.columns else None,
    )
    del vars(sites)["positions_m"]  # worked out when asked for: a scenario has its own plane
    assign(
        sites,
        _numbered=not has_ids or stations["id"].is_duplicated().any(),
        colour=None if colour is None else (colour, _colours(rows)),
        crs=crs,
        rows=selection.total + table.skips.count,
        skipped=skips.count,
        skipped_lines=skips.lines,
        notes=(*table.all_notes(), *notes, *reader.notes),
        doubts=(*doubts, *reader.doubts, *skips.doubts()),
    )
    return sites


def _with_stations(rows: pl.DataFrame, keys: SiteOptions, selection: Selection) -> pl.DataFrame:
    """`rows`, each with an `id` and the number of its `station`."""
    merge_m = 0 if keys.merge_m is None and keys.rules == 1 else keys.merge_m
    name = pl.col("number").cast(pl.String)
    if "cell" in rows.columns:
        rows = rows.with_columns(id=opencellid.station_id())
        rows = selection.skips.drop(rows, pl.col("id").is_null(), "no mcc, net or cell number")
        if rows.is_empty():
            raise selection.skips.nothing_left("stations")
        rows = opencellid.at_stations(rows, selection.doubts, anywhere=keys.rules == 1)
    elif "id" in rows.columns:
        rows = rows.with_columns(id=pl.when(pl.col("id") != "").then("id").otherwise("row " + name))
    else:
        rows = rows.with_columns(id=name)
    first = merging.first_rows(rows, merge_m, selection.doubts)
    return rows.with_columns(station=np.unique(first, return_inverse=True)[1])


def _cells(rows: pl.DataFrame) -> dict[str, int]:
    """The station of each cell id."""
    cells = rows.select("station", cell=as_id(pl.col("cell ids"))).filter(pl.col("cell") != "")
    cells = cells.unique(maintain_order=True)
    if len(shared := cells.filter(pl.col("cell").is_duplicated())) or cells.is_empty():
        problem = f"{shown(shared['cell'][0])} is at two stations" if len(shared) else "it is empty"
        raise InputError(f"`cell`: {problem}; name a column of unique ids, as a PCI is not")
    return dict(zip(cells["cell"], cells["station"], strict=True))


def _colours(rows: pl.DataFrame) -> tuple[str, ...]:
    cells = pl.col("colour").filter(pl.col("colour") != "").unique().sort().str.join(" + ")
    return tuple(rows.group_by("station", maintain_order=True).agg(cells)["colour"])


def _rounding_merges(rows: pl.DataFrame) -> bool:
    """Whether coarse degrees put rows with different ids at one position."""
    return is_coarse(rows["x", "y"].to_numpy()) and (
        rows.n_unique(["x", "y"]) < rows.n_unique(["id", "x", "y"])
    )


def _unique(ids: list[str]) -> tuple[str, ...]:
    if len(taken := set(ids)) == len(ids):
        return tuple(ids)
    copies, names = dict.fromkeys(ids, 0), []
    for name in ids:
        copies[name] += 1
        while copies[name] > 1 and f"{name}#{copies[name]}" in taken:
            copies[name] += 1
        names.append(name if copies[name] == 1 else f"{name}#{copies[name]}")
    return tuple(names)
