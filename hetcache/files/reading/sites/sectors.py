"""Each sector's azimuth, height, tilt and power, from the columns that the keys name."""

import re

import numpy as np
import polars as pl

from hetcache.files.reading.columns import is_none, named, shown
from hetcache.files.reading.numbers import Numbers
from hetcache.files.reading.options import SiteOptions
from hetcache.files.reading.table import Table
from simulator.errors import InputError
from simulator.model.geography import SECTOR_RANGES, Sectors

FIELDS = {"azimuth": "azimuth_deg", "height": "height_m", "tilt": "tilt_deg", "power": "power_dbm"}

_FOOT_M = 0.3048
_IN_FEET = r"(?i)(^|[\W_])(ft|feet)($|[\W_])"
_UNITS_IN_NAMES = {
    "dBm": r"(?i)dbm",
    "dBW": r"(?i)dbw",
    "W": r"(?i)(?<!kilo)(?<!milli)watt|[\W_]w\W?$",
}
_UNITS_IN_CELLS = {"azimuth": "°|º|deg", "tilt": "°|º|deg", "height": "m"}
_OMNI = r"(?i)^\W*(omni|o[mn]nidir|non.?dir|nd\W*$|rundstrahl|dookóln|全向|無指向|무지향|всенаправ)"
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
        self.doubts: list[str] = []
        self.notes: list[str] = []

    def sectors(self) -> Sectors | None:
        if not self._names:
            return None
        values = {key: self._values(key) for key in self._names}
        others = [key for key in values if key != "azimuth"]
        rows = self._rows.select("station", "line").with_columns(**values)
        by = ["station"]
        if "azimuth" in values:
            rows, by = self._by_azimuth(rows, others), ["station", "azimuth"]
        else:
            self._several(others)
            rows = rows.with_columns(pl.col(key).list.median() for key in others)
        for key in others:
            differ = rows.filter(pl.col(key).drop_nulls().n_unique().over(by) > 1)
            whose = "sector" if "azimuth" in values else "station"
            reading = f"differ from another row of their {whose}, which takes the median"
            self._doubt(key, self._rows["line"].is_in(differ["line"].implode()), reading)
        sectors = rows.group_by(by, maintain_order=True).agg(pl.col(others).median())
        arrays = {FIELDS[key]: sectors[key].fill_null(np.nan).to_numpy() for key in values}
        return Sectors(sectors["station"].to_numpy(), **arrays)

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
        self._several(others, count)
        rows = rows.with_columns(count=count, known=omni | (count > 0))
        rows = rows.filter(pl.col("known") | ~pl.col("known").any().over("station"))
        rows = rows.with_columns(k=pl.int_ranges(pl.max_horizontal("count", 1))).explode("k")

        def own(key: str) -> pl.Expr:
            values = pl.col(key).list
            paired = values.get(pl.col("k"), null_on_oob=True)
            return pl.when(values.len() == pl.col("count")).then(paired).otherwise(values.median())

        return rows.with_columns(own(key).alias(key) for key in ("azimuth", *others))

    def _several(self, keys: list[str], azimuths: pl.Series | None = None) -> None:
        reading = "hold several values, and their median is taken"
        if azimuths is not None and (azimuths > 1).any():
            reading += ", or one for each of as many azimuths"
        for key in keys:
            self._doubt(key, self._parts(key).list.len() > 1, reading)

    def _parts(self, key: str) -> pl.Series:
        """Each cell's values, still as text, and without their units."""
        cells = self._rows[key]
        unit = _UNITS_IN_CELLS.get(key) or self._power_unit()
        if key == "height" and re.search(_IN_FEET, self._names[key]):
            unit = "ft"
        cells = cells.str.replace_all(rf"(?i)(\d) ?(?:{unit})($|[^\w])", "${1}${2}")
        # A comma parts values where it cannot be a decimal mark.
        lists = r"\d,\d+,\d" + (r"|,\d{3}$" if key == "azimuth" and self._decimal != "," else "")
        cells = cells.str.replace_all(", " if not cells.str.contains(lists).any() else ",", "|")
        cells = cells.str.replace(r"(?i)^#?n/a$", "")
        parts = cells.str.extract_all(r"""[^|;/&\n\[\]{}()"']+""")
        stripped = pl.element().str.strip_chars()
        return parts.list.eval(stripped.filter(stripped != ""))

    def _values(self, key: str) -> pl.Series:
        """Each cell's usable values, as a list of numbers in the model's units."""
        parts = self._rows.select("line", text=self._parts(key)).with_row_index("row")
        parts = parts.filter(pl.col("text").list.len() > 0).explode("text")
        fractions = "." if self._decimal != "," else ".,"
        numbers = Numbers(self._keys.decimal, self._unit, fractions=fractions)
        try:
            given = numbers.read(parts["text"], parts["line"])
        except InputError as error:
            raise InputError(f"`{key}`: {error}") from None
        value = self._converted(key, pl.col("value"))
        parts = parts.with_columns(value=given).with_columns(given="value", value=value)
        good = parts.drop_nulls("value").group_by("row").agg("value", below=pl.min("given") < 0)
        rows = self._rows.select("line").with_row_index("row")
        rows = rows.join(good, "row", "left", maintain_order="left")
        values = rows["value"].fill_null(pl.lit([], pl.List(pl.Float64)))
        empty = values.list.len() == 0
        if empty.all() and not self._rows[key].str.contains(_OMNI).any():
            example = shown(self._rows[key][0])
            raise InputError(
                f"`{key}`: no cell of {self._names[key]!r}, such as {example}, gives one"
            )
        if key == "tilt":
            reading = "are negative. Lists differ on the sign, so every tilt is read as downwards"
            self._doubt(key, rows["below"].fill_null(False), reading)
        if key != "azimuth":
            self._doubt(key, empty, "give no usable value, so the tier's stands in")
        return values

    def _converted(self, key: str, value: pl.Expr) -> pl.Expr:
        """In the model's units, or null outside its range."""
        if key == "azimuth":
            points = {name: 22.5 * n for n, name in enumerate(_COMPASS.split())}
            value = value.fill_null(pl.col("text").replace_strict(points, default=None))
            return pl.when(value.abs() <= 360).then(value % 360 + 0.0)
        if key == "tilt":
            value = value.abs()
        elif key == "height":
            feet = bool(re.search(_IN_FEET, self._names[key]))
            self.notes += ["Heights: in feet."] * feet
            value = pl.when(value > 0).then(value * (_FOOT_M if feet else 1))
        else:
            unit = self._power_unit()
            self.notes.append(f"Powers: in {unit}.")
            value = {"dBm": value, "dBW": value + 30, "W": 10 * value.log10() + 30}[unit]
        return pl.when(value.is_between(*SECTOR_RANGES[FIELDS[key]])).then(value)

    def _power_unit(self) -> str:
        name = self._names["power"]
        stated = [unit for unit, pattern in _UNITS_IN_NAMES.items() if re.search(pattern, name)]
        if self._keys.power_unit or stated:
            return self._keys.power_unit or stated[0]
        raise InputError(f'give the unit of {name!r}, as power_unit = "dBm", "dBW" or "W"')

    def _doubt(self, key: str, which: pl.Series, reading: str) -> None:
        if which.any():
            first = self._rows.filter(which).row(0, named=True)
            self.doubts.append(
                f"`{key}`: {which.sum():,} of {len(which):,} cells, such as {shown(first[key])} in "
                f"{self._unit} {first['line']:,}, {reading}"
            )
