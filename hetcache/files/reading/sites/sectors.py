"""Each sector's azimuth, height, tilt and power, and each station's cache, from named columns."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

from hetcache.files.reading.columns import is_none, named, shown
from hetcache.files.reading.numbers import NO_VALUE, Numbers, unit_of_bytes
from hetcache.files.reading.options import SiteOptions
from hetcache.files.reading.table import Table
from simulator.arrays import Floats
from simulator.errors import InputError, located
from simulator.model.geography import SECTOR_RANGES, Sectors
from simulator.units import MAX_BYTES

FIELDS = {"azimuth": "azimuth_deg", "height": "height_m", "tilt": "tilt_deg", "power": "power_dbm"}


class _Unit(NamedTuple):
    """`in_cell` follows a number, and `in_name` is somewhere in the column's name."""

    name: str
    in_cell: str
    in_name: str
    convert: Callable[[pl.Expr], pl.Expr]  # to the model's unit


_DEGREES = [_Unit("degrees", "°|º|deg", "", lambda value: value)]
_UNITS = {
    "azimuth": _DEGREES,
    "tilt": _DEGREES,
    "height": [
        _Unit(
            "feet",
            "ft|feet",
            r"(?i:(^|[\W_])(ft|feet)($|[\W_]))|[a-z]F(ee)?t$",
            lambda v: v * 0.3048,
        ),
        _Unit("centimetres", "cm", r"[\W_]cm\W?$", lambda value: value / 100),
        _Unit("metres", "m", "", lambda value: value),
    ],
    "power": [
        _Unit("dBm", "dbm", "(?i)dbm", lambda value: value),
        _Unit("dBW", "dbw", "(?i)dbw", lambda value: value + 30),
        _Unit("kW", "kw", r"(?i)kilowatt|[\W_]kw\W?$", lambda value: 10 * value.log10() + 60),
        _Unit("mW", "mw", r"(?i)milliwatt|[\W_]mw\W?$", lambda value: 10 * value.log10()),
        _Unit("W", "w", r"(?i)watt|[\W_]w\W?$", lambda value: 10 * value.log10() + 30),
    ],
}
_RADIATED = r"(?i)(^|[\W_])(e\.?i?\.?r\.?p|pire)($|[\W_])"
_OMNI = (
    r"(?i)^\W*(omni|o[mn]nidir|non.?dir|nd\W*$|0-360|"
    "rundstrahl|dookóln|全向|無指向|무지향|всенаправ)"
)
_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"


def sector_columns(table: Table, keys: SiteOptions) -> dict[str, int]:
    given = {key: getattr(keys, key) for key in FIELDS}
    if keys.power_unit is not None and keys.power is None:
        raise InputError("`power_unit` needs `power`, the column of powers")
    return {
        key: named(key, column, table.names)
        for key, column in given.items()
        if column is not None and not is_none(column)
    }


class SectorReader:
    """Reads the sectors of rows that have a `station`, and counts what it had to interpret."""

    def __init__(self, table: Table, keys: SiteOptions, rows: pl.DataFrame, decimal: str | None):
        self._names = {key: table.names[n] for key, n in sector_columns(table, keys).items()}
        self._unit, self._keys, self._rows, self._decimal = table.skips.unit, keys, rows, decimal
        self._table = table
        self.doubts: list[str] = []
        self.notes: list[str] = []

    def sectors(self) -> Sectors | None:
        if not self._names:
            return None
        values = {key: self._values(key) for key in self._names}
        for key, lists in values.items():
            self._check_units(key, lists.explode().drop_nulls().to_numpy())
        others = [key for key in values if key != "azimuth"]
        rows = self._rows.select("station", "line").with_columns(**values)
        by = ["station"]
        if "azimuth" in values:
            rows, by = self._by_azimuth(rows, others), ["station", "azimuth"]
        else:
            self._several(values)
            rows = rows.with_columns(pl.col(key).list.median() for key in others)
        for key in others:
            differ = rows.filter(pl.col(key).drop_nulls().n_unique().over(by) > 1)
            whose = "sector" if "azimuth" in values else "station"
            reading = f"differ from another row of their {whose}, which takes the median"
            self._doubt(key, self._rows["line"].is_in(differ["line"].implode()), reading)
        sectors = rows.group_by(by, maintain_order=True).agg(pl.col(others).median())
        arrays = {FIELDS[key]: sectors[key].fill_null(np.nan).to_numpy() for key in values}
        return Sectors(sectors["station"].to_numpy(), **arrays)

    def capacities(self) -> Floats | None:
        """Each station's own capacity, or NaN. A station has one cache, whatever its rows."""
        if self._keys.cache is None or "cache" not in self._rows.columns:
            return None
        name = self._table.names[named("cache", self._keys.cache, self._table.names)]
        unit = unit_of_bytes(name)
        fractions = f"{'.' * self._table.decimal_point}{self._decimal or ''}"
        numbers = Numbers(self._keys.decimal, self._unit, fractions=fractions, whole=unit == "B")
        cells = self._rows["cache"]
        with located("`cache`"):
            values = numbers.read_bytes(cells, self._rows["line"], unit)
        if unit != "B" or cells.str.contains("[bB]").any():
            values = values.round()
            self.notes.append(f"Caches: in {unit}, unless a cell states its unit.")
        empty = cells.str.contains(NO_VALUE)
        usable = (values.is_between(0, MAX_BYTES) & (values % 1 == 0)).fill_null(False)
        if not (usable | empty).all() or empty.all():
            row = self._rows.filter(empty.all() | ~(usable | empty)).row(0, named=True)
            raise InputError(
                f"`cache`: {self._unit} {row['line']:,} has {shown(row['cache'])} under {name!r}; "
                "give a whole number of files or bytes, a size such as 10 GB, or 0 for no cache",
                key="cache",
            )
        rows = self._rows.select("station", value=values)
        largest = rows.select(pl.col("value").max().over("station")).to_series()
        self._doubt("cache", largest.is_null(), "are empty, so the tier's capacity stands in")
        smaller = (values < largest).fill_null(False)
        self._doubt("cache", smaller, "are below another row of their station, which has the most")
        return rows.group_by("station").max().sort("station")["value"].fill_null(np.nan).to_numpy()

    def _check_units(self, key: str, values: Floats) -> None:
        """Values that are each possible, but not all together."""
        if len(values) < 3:
            return
        slip = None
        if key == "azimuth" and 0 < values.max() <= 7 and len(np.unique(values)) > 1:
            seem = "radians" if (values % 1).any() else "sector numbers"
            slip = f"none is above 7°, so all sectors point north. They seem to be {seem}"
        elif key == "tilt" and np.median(values) >= 20:
            slip = f"the median is {np.median(values):g}°. They seem to be in tenths of a degree"
        elif key == "power" and np.median(values) >= 63:
            slip = (
                f"the median is {10 ** (np.median(values) / 10 - 6):.3g} kW, far above a sector's"
            )
        if slip:
            self.doubts.append(f"`{key}`: of {self._names[key]!r}, {slip}; check their unit")

    def _by_azimuth(self, rows: pl.DataFrame, others: list[str]) -> pl.DataFrame:
        """A row for each azimuth, which is null for an omnidirectional antenna."""
        count = rows["azimuth"].list.len()
        omni = self._rows["azimuth"].str.contains(_OMNI)
        self._doubt("azimuth", omni, "say omnidirectional, and are read so")
        self._doubt("azimuth", count > 1, "hold several values, and each is read as a sector")
        self._doubt(
            "azimuth",
            (count == 0) & ~omni,
            "give no bearing. They add no sector, and a station with none is omnidirectional",
        )
        self._several({key: rows[key] for key in others}, count)
        rows = rows.with_columns(count=count, known=omni | (count > 0))
        rows = rows.filter(pl.col("known") | ~pl.col("known").any().over("station"))
        rows = rows.with_columns(k=pl.int_ranges(pl.max_horizontal("count", 1))).explode("k")

        def own(key: str) -> pl.Expr:
            values = pl.col(key).list
            paired = values.get(pl.col("k"), null_on_oob=True)
            return pl.when(values.len() == pl.col("count")).then(paired).otherwise(values.median())

        return rows.with_columns(own(key).alias(key) for key in ("azimuth", *others))

    def _several(self, values: dict[str, pl.Series], azimuths: pl.Series | None = None) -> None:
        reading = "hold several values, and their median is taken"
        if azimuths is not None and (azimuths > 1).any():
            reading += ", or one for each of as many azimuths"
        for key, lists in values.items():
            self._doubt(key, lists.list.len() > 1, reading)

    def _parts(self, key: str) -> pl.Series:
        """Each cell's values, still as text."""
        cells = self._rows[key].str.replace(r"(?i)^#?n/a$", "")
        lists = r"\d,\d+,\d"  # a comma parts values where it cannot be a decimal mark
        if key == "height":
            cells = cells.str.replace(r"^([\d.,]+) ?['′’]$", "${1}ft")
        elif key == "azimuth":
            cells = cells.str.replace("^0-360.*", "")
            cells = cells.str.replace_all(r"([\d°])(?: +|[-+])\b(\d)", "${1}|${2}")
            lists += "" if self._decimal == "," else r"|,\d{3}$|,[1-9]0$"
        cells = cells.str.replace_all("," if cells.str.contains(lists).any() else ", ", "|")
        parts = cells.str.extract_all(r"""[^|;/&\n\[\]{}()"']+""")
        stripped = pl.element().str.strip_chars()
        return parts.list.eval(stripped.filter(stripped != ""))

    def _values(self, key: str) -> pl.Series:
        """Each cell's usable values, as a list of numbers in the model's units."""
        cells = self._rows.select("line", text=self._parts(key)).with_row_index("row")
        parts = cells.filter(pl.col("text").list.len() > 0).explode("text")
        suffix = rf"(?i)(\d) ?({'|'.join(unit.in_cell for unit in _UNITS[key])})$"
        numbers = Numbers(self._keys.decimal, self._unit, fractions=f".{self._decimal or ''}")
        with located(f"`{key}`"):
            given = numbers.read(parts["text"].str.replace(suffix, "${1}"), parts["line"])
        value = self._column_unit(key).convert(pl.col("given"))
        for unit in _UNITS[key]:
            own = pl.col("text").str.contains(rf"(?i)\d ?({unit.in_cell})$")
            value = pl.when(own).then(unit.convert(pl.col("given"))).otherwise(value)
        parts = parts.with_columns(given=given).with_columns(value=_in_range(key, value))
        good = parts.drop_nulls("value").group_by("row").agg("value", below=pl.min("given") < 0)
        rows = cells.join(good, "row", "left", maintain_order="left")
        values = rows["value"].fill_null(pl.lit([], pl.List(pl.Float64)))
        empty = values.list.len() == 0
        if empty.all() and not self._rows[key].str.contains(_OMNI).any():
            example = shown(self._rows[key][0])
            raise InputError(
                f"`{key}`: no cell of {self._names[key]!r}, such as {example}, gives one"
            )
        partly = ~empty & (values.list.len() < rows["text"].list.len())
        self._doubt(key, partly, "hold a part that cannot be used, which is left out")
        if key == "tilt":
            reading = "are negative. Lists differ on the sign, so every tilt is read as downwards"
            self._doubt(key, rows["below"].fill_null(False), reading)
        if key != "azimuth":
            self._doubt(key, empty, "give no usable value, so the tier's stands in")
        return values

    def _column_unit(self, key: str) -> _Unit:
        """The unit of the numbers that state none."""
        name = self._names[key]
        unit = next((unit for unit in _UNITS[key] if re.search(unit.in_name, name)), None)
        if key == "power" and (given := self._keys.power_unit):
            if unit and unit.name != given:
                self.doubts.append(f"`power_unit` is {given}, but {name!r} says {unit.name}")
            unit = next(unit for unit in _UNITS[key] if unit.name == given)
        if unit is None:
            raise InputError(f'give the unit of {name!r}, as power_unit = "dBm", "dBW" or "W"')
        if key == "power" and re.search(_RADIATED, name):
            self.doubts.append(
                f"{name!r} includes the antenna's gain, and the tier's antenna adds its own; give "
                "the transmit power, or an antenna without gain"
            )
        if unit.in_name:
            self.notes.append(f"{key.capitalize()}s: in {unit.name}.")
        return unit

    def _doubt(self, key: str, which: pl.Series, reading: str) -> None:
        if which.any():
            first = self._rows.filter(which).row(0, named=True)
            self.doubts.append(
                f"`{key}`: {which.sum():,} of {len(which):,} cells, such as {shown(first[key])} in "
                f"{self._unit} {first['line']:,}, {reading}"
            )


def _in_range(key: str, value: pl.Expr) -> pl.Expr:
    """A value as the model takes it, or null outside its range."""
    if key == "azimuth":
        points = {name: 22.5 * n for n, name in enumerate(_COMPASS.split())}
        value = value.fill_null(pl.col("text").replace_strict(points, default=None))
        return pl.when(value.abs() <= 360).then(value % 360 + 0.0)
    value = {"tilt": value.abs(), "height": pl.when(value > 0).then(value)}.get(key, value)
    return pl.when(value.is_between(*SECTOR_RANGES[FIELDS[key]])).then(value)
