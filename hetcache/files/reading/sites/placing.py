"""The rows of a table that pass a filter, each with its place on Earth or in plain metres."""

import polars as pl
import shapely

from hetcache.files.reading.geometry import first_corners, is_shape, points_in, shapes_in
from hetcache.files.reading.numbers import Numbers
from hetcache.files.reading.options import Conditions, PlaceOptions, ShapeOptions
from hetcache.files.reading.projections import LOCAL, UNKNOWN, on_earth, transform
from hetcache.files.reading.sites.angles import joined, read_axis
from hetcache.files.reading.sites.columns import SiteColumns
from hetcache.files.reading.sites.systems import north_comes_first, settle_crs
from hetcache.files.reading.skips import Skips, unreadable
from hetcache.files.reading.table import Table
from hetcache.files.reading.where import Where
from simulator.errors import InputError

MAX_ROWS = 5_000_000  # that pass `where`

_X, _Y = pl.col("x"), pl.col("y")


class Selection:
    """Collects the usable rows that pass one filter.

    Where the keys allow shapes, a polygon's row has its WKB as `shape`, and a corner as its place.
    """

    def __init__(
        self, table: Table, columns: SiteColumns, keys: PlaceOptions, conditions: Conditions
    ) -> None:
        self.where = Where(conditions, table.names)
        self.skips = Skips(table.skips.unit)
        self.doubts: list[str] = []
        self.notes: list[str] = []
        self._table, self._columns, self._keys = table, columns, keys
        ungrouped = columns.in_degrees or columns.joined
        fractions = ".," if ungrouped else "." if table.decimal_point else ""
        decimal = None if columns.joined else keys.decimal
        self.numbers = Numbers(decimal, table.skips.unit, fractions=fractions)
        self.total = 0  # of the rows added, used or not
        self._sideless = 0
        self._kept: list[pl.DataFrame] = []

    def add(self, rows: pl.DataFrame) -> None:
        rows = rows.with_row_index("number", self.total + 1)
        self.total += len(rows)
        rows, axes = self.where.filter(rows), self._columns.axes
        if self.where.passed > MAX_ROWS:
            raise too_many(f"more than the limit of {MAX_ROWS:,} rows would be kept")
        if rows.is_empty():
            return
        for axis in axes:
            if f"{axis} side" in rows.columns:
                unsigned = pl.col(axis).str.contains(r"^\d[^A-Za-z]*$")
                self._sideless += rows.filter(unsigned, pl.col(f"{axis} side") == "").height
        rows = self._split(rows) if self._columns.joined else joined(rows, axes)
        if len(rows):
            rows = self._with_numbers(rows, axes)
            self._kept.append(rows.drop(*self.where.columns, *self._columns.parts))

    def placed(self, what: str, fallback: str | None = None) -> tuple[pl.DataFrame, str]:
        """The rows, with `lon` and `lat` unless they are local, and their system."""
        table, skips, where = self._table, self.skips, self.where
        skips.include(table.skips)
        if self.total and not where.passed:
            raise where.no_match()
        if not any(map(len, self._kept)):
            raise skips.nothing_left(what)
        self.doubts += [*table.doubts, *where.unused()]
        if self._sideless:
            self.doubts.append(
                f"{self._sideless:,} cells of hemispheres are empty, and are read as east or north"
            )
        rows = self._east_first(pl.concat(self._kept))
        crs = settle_crs(table, self._columns, rows["x", "y"].to_numpy(), self.doubts, fallback)
        rows = self._on_earth(rows, crs)
        if rows.is_empty():
            raise skips.nothing_left(what)
        self.notes += [*self.numbers.notes(), f"Coordinate system: {crs}."]
        if where.columns:
            self.notes.append(f"Rows that pass `where`: {where.passed:,}.")
        return rows, crs

    def _split(self, rows: pl.DataFrame) -> pl.DataFrame:
        """`rows` with their one column of coordinates as `x` and `y`."""
        cells = rows["coordinates"]
        rows = rows.hstack(points_in(cells))
        other = "not a point"
        if isinstance(self._keys, ShapeOptions):
            other = "not a point or a polygon"
            shapes = shapes_in(cells.zip_with(rows["x"].is_null(), pl.Series([""])))
            shapes[(shapely.get_dimensions(shapes) < 2) | shapely.is_empty(shapes)] = None
            x, y = first_corners(shapes)
            wkb = pl.Series(shapely.to_wkb(shapes).tolist(), dtype=pl.Binary)
            rows = rows.with_columns(_X.fill_null(x), _Y.fill_null(y), shape=wkb)
        unread = unreadable("position", "coordinates")
        reason = pl.when("is shape").then(pl.lit(other)).otherwise(unread)
        rows = rows.with_columns(is_shape(cells).alias("is shape"))
        return self.skips.drop(rows, _X.is_null(), reason).drop("coordinates", "is shape")

    def _with_numbers(self, rows: pl.DataFrame, axes: list[str]) -> pl.DataFrame:
        """`rows` with the columns `axes` as numbers, less those in which one cannot be read."""
        numbers, skips = self.numbers, self.skips
        is_plain = pl.all_horizontal(pl.col(axes).str.contains(r"^-?[0-9]{1,15}(\.[0-9]+)?$").all())
        if rows["x"].head(1).str.contains(r"\.\d{4}").any():  # proof of the mark, found quickly
            numbers.settle(rows["x"].head(1), rows["line"])
        if numbers.decimal == "." and rows.select(is_plain).item():
            return rows.cast(dict.fromkeys(axes, pl.Float64))
        numbers.settle(pl.concat(rows[axes].get_columns()), pl.concat([rows["line"]] * len(axes)))
        for axis, kind in zip(axes, "xyxy", strict=False):
            texts = rows.select("line", pl.col(axis).alias(kind))
            rows = rows.with_columns(value=read_axis(kind, texts, numbers, skips.unit))
            rows = skips.drop(rows, pl.col("value").is_null(), unreadable("coordinate", axis))
            rows = rows.with_columns(pl.col("value").alias(axis))
        return rows.drop("value")

    def _east_first(self, rows: pl.DataFrame) -> pl.DataFrame:
        """`rows` with x and y changed over in those that give the north first."""
        keys, columns = self._keys, self._columns
        if keys.order is not None and not columns.joined:
            raise InputError("`order` is for one column of coordinates; name two with `x` and `y`")
        unsure = pl.col("unordered") if columns.joined and keys.order is None else pl.lit(True)
        points = rows.filter(unsure)["x", "y"].to_numpy()
        if not len(points) or getattr(keys, "rules", None) == 1:
            return rows
        turned = north_comes_first(self._table, columns, keys, points, self.doubts)
        if turned or columns.joined:
            first = "latitude or northing" if turned else "longitude or easting"
            self.notes.append(
                f"{self._table.label(columns.position[0]).capitalize()}: {first} first."
            )
        if not turned:
            return rows
        if "shape" in rows.columns and rows["shape"].is_not_null().any():
            raise InputError("polygons must have the longitude or easting first; export them so")
        return rows.with_columns(
            x=pl.when(unsure).then(_Y).otherwise(_X), y=pl.when(unsure).then(_X).otherwise(_Y)
        )

    def _on_earth(self, rows: pl.DataFrame, crs: str) -> pl.DataFrame:
        """`rows` with `lon` and `lat`, less those that are nowhere."""
        if crs == LOCAL:
            far = pl.max_horizontal(_X.abs(), _Y.abs()) > 1e9
            return self.skips.drop(rows, far, "too far away")
        if crs != UNKNOWN:
            lon, lat = transform(rows["x", "y"].to_numpy(), crs).T
            rows = rows.with_columns(lon=lon, lat=lat)
        rows = rows.with_columns(valid=on_earth(rows["lon", "lat"].to_numpy()))
        outside = pl.format("{}, {} is not a place on Earth", "x", "y")
        rows = self.skips.drop(rows, ~pl.col("valid"), outside)
        unset = (_X == 0) & (_Y == 0)
        if "shape" in rows.columns:
            unset &= pl.col("shape").is_null()
        return self.skips.drop(rows, unset, "0, 0 stands for an unknown position")


def too_many(problem: str) -> InputError:
    return InputError(f"{problem}; choose one operator or region with `where`")
