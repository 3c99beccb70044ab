"""Site lists, read into stations with their own ids and coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from hetcache.files.reading.columns import Vocabulary
from hetcache.files.reading.doubts import warn_of
from hetcache.files.reading.forks import fork_safe
from hetcache.files.reading.forms import checked_options, open_table
from hetcache.files.reading.numbers import Numbers
from hetcache.files.reading.options import Conditions, SiteOptions
from hetcache.files.reading.projections import LOCAL, UNKNOWN, on_earth, transform
from hetcache.files.reading.sites import opencellid
from hetcache.files.reading.sites.angles import joined, read_axis
from hetcache.files.reading.sites.columns import (
    ROLES,
    SiteColumns,
    find_columns,
    find_id,
    is_coarse,
    settle_crs,
)
from hetcache.files.reading.skips import SkippedLine, Skips, unreadable
from hetcache.files.reading.table import Table
from hetcache.files.reading.where import Where
from hetcache.files.writing import PathLike
from simulator.arrays import Floats, read_only
from simulator.errors import InputError
from simulator.model.geography import MAX_SITES

MAX_ROWS = 5_000_000  # that pass `where`
SIDES = ("west", "south", "east", "north")


@dataclass(frozen=True, eq=False)
class SiteList:
    """The stations in a site list, in the order of their first rows.

    Attributes
    ----------
    ids : tuple of str
        The stations' own ids. An id at a second position gets "#2", and so on.
        Without ids, a station has the number of its row among the file's rows of data.
    coordinates : array of shape (S, 2)
        x and y as the file gives them.
    degrees : array of shape (S, 2), or None
        WGS 84 longitude and latitude. None when `crs` is "local".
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

    ids: tuple[str, ...] = field(repr=False)
    coordinates: Floats = field(repr=False)
    degrees: Floats | None = field(repr=False)
    crs: str
    rows: int
    skipped: int
    skipped_lines: tuple[SkippedLine, ...] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    doubts: tuple[str, ...] = field(repr=False)

    @property
    def stations(self) -> int:
        return len(self.ids)

    @property
    def bounds(self) -> dict[str, float]:
        """The box around the stations, in degrees where they are known."""
        points = self.coordinates if self.degrees is None else self.degrees
        return dict(zip(SIDES, np.r_[points.min(axis=0), points.max(axis=0)].tolist(), strict=True))


def read_sites(path: PathLike, **options: object) -> SiteList:
    """Read the stations of a site list, to look at. A scenario reads one by its `sites.file`.

    `options` are `where`, `x`, `y`, `id` and `crs`, and for an unclear table `encoding`,
    `separator`, `decimal`, `header`, `totals` and `sheet`. `docs/real-data.md` explains them.
    """
    keys = checked_options(SiteOptions, options)
    (sites,) = scan_sites(path, keys, [keys.where or {}])
    warn_of(path, sites.doubts)
    return sites


@fork_safe
def scan_sites(path: PathLike, keys: SiteOptions, filters: Sequence[Conditions]) -> list[SiteList]:
    """A site list for each of `filters`, in place of `where`, in one pass and without warnings."""
    asked = [keys.x, keys.y, keys.id, *(name for conditions in filters for name in conditions)]
    with open_table(path, keys, Vocabulary(ROLES, asked)) as table:
        cells = opencellid.cell_columns(table)
        columns = find_columns(table, keys)
        wanted = columns.axes | columns.parts
        if keys.id is not None or not cells:
            wanted |= find_id(table, keys)
        table.notes += [f"{key}: {table.label(n)}." for key, n in wanted.items()]
        if cells and keys.id is not None:
            table.doubts.append("with `id` given, the LTE cells of one station are not merged")
        elif cells:
            wanted |= cells
            table.notes.append(
                "OpenCelliD cells: those of one LTE station count once, at their median."
            )
        selections = [_Selection(table, columns, keys, conditions) for conditions in filters]
        for selection in selections:
            wanted |= selection.where.columns
        total = 0
        for rows in table.read(wanted, keys.totals):
            numbered = rows.with_row_index("number", total + 1)
            total += len(rows)
            for selection in selections:
                selection.add(numbered)
        return [selection.site_list(total) for selection in selections]


class _Selection:
    """Collects the usable rows that pass one filter."""

    def __init__(
        self, table: Table, columns: SiteColumns, keys: SiteOptions, conditions: Conditions
    ) -> None:
        self.where = Where(conditions, table.names)
        self._table = table
        self._columns = columns
        self._skips = Skips(table.skips.unit)
        fractions = ".," if columns.in_degrees else "." if table.decimal_point else ""
        self._numbers = Numbers(keys.decimal, table.skips.unit, fractions=fractions)
        self._kept: list[pl.DataFrame] = []
        self._are_cells = False

    def add(self, rows: pl.DataFrame) -> None:
        rows, axes = self.where.filter(rows), list(self._columns.axes)
        if self.where.passed > MAX_ROWS:
            raise _too_many(f"more than the limit of {MAX_ROWS:,} rows would be kept")
        if rows.is_empty():
            return
        rows = joined(rows, axes)
        rows = _with_coordinates(rows, axes, self._numbers, self._skips)
        self._are_cells = "cell" in rows.columns
        if self._are_cells:
            rows = rows.with_columns(id=opencellid.station_id())
            rows = self._skips.drop(rows, pl.col("id").is_null(), "no mcc, net or cell number")
        name = pl.col("number").cast(pl.String)
        if "id" in rows.columns:
            name = pl.when(pl.col("id") != "").then("id").otherwise("row " + name)
        self._kept.append(rows.select("line", *axes, id=name))

    def site_list(self, total: int) -> SiteList:
        """The stations, once all `total` rows of the table have been added."""
        table, skips, where = self._table, self._skips, self.where
        skips.include(table.skips)
        if total and not where.passed:
            raise where.no_match()
        if not any(map(len, self._kept)):
            raise skips.nothing_left("stations")
        rows, doubts = pl.concat(self._kept), list(table.doubts)
        given = rows.select("x", "y").to_numpy()
        crs = settle_crs(table, self._columns, given, doubts)
        rows = _placed(rows, crs, skips)
        stations = _stations(rows, by_id=self._are_cells)
        if len(stations) > MAX_SITES:
            raise _too_many(f"{len(stations):,} stations are past the limit of {MAX_SITES:,}")
        doubts += where.unused()
        if self._are_cells:
            doubts += opencellid.unmerged(stations["id"])
        elif len(stations) < len(rows) and self._columns.in_degrees and is_coarse(given):
            doubts.append(
                "the coordinates are rounded to about a kilometre or more, which merges "
                f"{len(rows):,} rows into {len(stations):,} stations; export more decimals"
            )
        notes = [*table.all_notes(), *self._numbers.notes(), f"Coordinate system: {crs}."]
        if where.columns:
            notes.append(f"Rows that pass `where`: {where.passed:,}.")
        if len(stations) < len(rows):
            notes.append(f"Merged: {len(rows):,} rows are {len(stations):,} stations.")

        def pairs(*names: str) -> Floats:
            return read_only(stations.select(names).to_numpy(order="c"))

        return SiteList(
            ids=_unique(stations["id"].to_list()),
            coordinates=pairs("x", "y"),
            degrees=None if crs == LOCAL else pairs("lon", "lat"),
            crs=crs,
            rows=total + table.skips.count,
            skipped=skips.count,
            skipped_lines=skips.lines,
            notes=tuple(notes),
            doubts=(*doubts, *skips.doubts()),
        )


def _with_coordinates(
    rows: pl.DataFrame, axes: list[str], numbers: Numbers, skips: Skips
) -> pl.DataFrame:
    """`rows` with the columns `axes` as numbers, less those in which one cannot be read."""
    numbers.settle(pl.concat([rows[axis] for axis in axes]), pl.concat([rows["line"]] * len(axes)))
    for axis, kind in zip(axes, "xyxy", strict=False):
        rows = rows.with_columns(
            value=read_axis(
                kind, rows.select("line", pl.col(axis).alias(kind)), numbers, skips.unit
            )
        )
        rows = skips.drop(rows, pl.col("value").is_null(), unreadable("coordinate", axis))
        rows = rows.with_columns(pl.col("value").alias(axis))
    return rows


def _placed(rows: pl.DataFrame, crs: str, skips: Skips) -> pl.DataFrame:
    """`rows` with `lon` and `lat`, less those that are nowhere on Earth."""
    if crs == LOCAL:
        rows = skips.drop(rows, pl.max_horizontal(pl.col("x", "y").abs()) > 1e9, "too far away")
    else:
        if crs != UNKNOWN:
            lon, lat = transform(rows.select("x", "y").to_numpy(), crs).T
            rows = rows.with_columns(lon=lon, lat=lat)
        rows = rows.with_columns(valid=on_earth(rows.select("lon", "lat").to_numpy()))
        outside = pl.format("{}, {} is not a place on Earth", "x", "y")
        rows = skips.drop(rows, ~pl.col("valid"), outside)
        unset = (pl.col("x") == 0) & (pl.col("y") == 0)
        rows = skips.drop(rows, unset, "0, 0 stands for an unknown position")
    if rows.is_empty():
        raise skips.nothing_left("stations")
    return rows.drop("line", "valid", strict=False)


def _stations(rows: pl.DataFrame, by_id: bool) -> pl.DataFrame:
    if by_id:
        rows = rows.group_by("id", maintain_order=True).median()
    return rows.unique(["x", "y"], keep="first", maintain_order=True)


def _unique(ids: list[str]) -> tuple[str, ...]:
    taken, copies = set(ids), dict.fromkeys(ids, 0)
    names = []
    for name in ids:
        copies[name] += 1
        while copies[name] > 1 and f"{name}#{copies[name]}" in taken:
            copies[name] += 1
        names.append(name if copies[name] == 1 else f"{name}#{copies[name]}")
    return tuple(names)


def _too_many(problem: str) -> InputError:
    return InputError(f"{problem}; choose one operator or region with `where`")
