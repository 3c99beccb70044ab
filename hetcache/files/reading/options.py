"""The keys that say how to read a file. Scenario files, the readers and `inspect` share them."""

# ruff: noqa: RUF009  (`key` makes a dataclass field)

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np

from simulator.errors import InputError, check_integer
from simulator.keys import Key, check_table, check_value, check_values, key, keys_in

Column = str | int
Value = str | bool | float
Conditions = dict[str, Value | list[Value]]
Options = TypeVar("Options", bound="TableOptions")

_DATE_FORMAT = "how times are spelt: day-first, month-first, or like %d/%m/%Y %H:%M"
_POWER_UNITS = {"dbm": "dBm", "dbw": "dBW", "w": "W", "watt": "W", "watts": "W"}
_ANSWERS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def _encoding(name: str, value: Any) -> str:
    try:
        "a".encode(value)
    except (LookupError, ValueError, TypeError):
        problem = f"`{name}` cannot be {value!r}. Give a text encoding, such as utf-8 or cp1252."
        raise InputError(problem, key=name) from None
    return value


def _separator(name: str, value: object) -> str:
    if not (isinstance(value, str) and value):
        problem = f"`{name}` cannot be {value!r}. Give its characters, or tab, space or none."
        raise InputError(problem, key=name)
    return value


def _line(name: str, value: Any) -> int:
    is_spelt = isinstance(value, bool) or str(value).isdecimal()  # true is line 1
    return check_integer(name, int(value) if is_spelt else value, 0, 2**31)


def _spelt(spellings: Mapping[str, object]) -> Any:
    """The check of a key that has these values, in any case."""
    choice = Key("", choices=tuple(spellings))
    return lambda name, value: spellings[check_value(name, choice, str(value).lower())]


def _column(holding: str) -> Any:
    return key(f"the column of {holding}: its name, or its number from 1")


def _where() -> Any:
    return key("the value, or list of values, to keep in a column; * is any text, !x all but x")


@dataclass(frozen=True)
class TableOptions:
    """What any table may leave open. Each key is worked out from the file when it is None."""

    encoding: str | None = key("the text's encoding", "cp1250", check=_encoding)
    separator: str | None = key(
        "what parts the columns: its characters, or tab, space or none", check=_separator
    )
    decimal: Literal[".", ","] | None = key("the decimal mark, '.' or ','")
    header: int | None = key("the line that names the columns, or 0 if none does", check=_line)
    totals: bool | None = key("whether the table ends in a row of totals", check=_spelt(_ANSWERS))
    sheet: Column | None = key("a workbook's sheet (name, or number from 1), or a JSON file's key")

    def __post_init__(self) -> None:
        check_values(self)


@dataclass(frozen=True)
class RequestOptions(TableOptions):
    """How to read a request log or a count table."""

    where: Conditions | None = _where()
    item: Column | None = _column("file ids")
    count: Column | None = key("the column of request counts, or 0 if each row is one request")
    time: Column | None = key("the column of request times, or 0 to keep the lines' order")
    size: Column | None = key("the column of each file's bytes, which is `bytes` in any web log")
    date_format: str | None = key(_DATE_FORMAT)
    combine: Literal["sum", "latest"] | None = key(
        "what counts when a count table has several rows for one id: sum or latest"
    )


@dataclass(frozen=True)
class PlaceOptions(TableOptions):
    """How to read a table of places."""

    where: Conditions | None = _where()
    x: Column | None = _column("longitudes or eastings")
    y: Column | None = _column("latitudes or northings")
    coordinates: Column | None = _column("both coordinates, as a pair, WKT or GeoJSON")
    order: Literal["lat,lon", "lon,lat"] | None = key(
        'which comes first in one column: "lat,lon" or "lon,lat"'
    )
    id: Column | None = key("the column of station ids, or 0 to number the stations")
    crs: str | int | None = key("the coordinates' system, or local for plain metres", "EPSG:2154")


@dataclass(frozen=True)
class SiteOptions(PlaceOptions):
    """How to read a site list."""

    merge_m: float | None = key("the metres within which rows are one station", 10, (0, 10_000))
    azimuth: Column | None = _column("sectors' bearings, in degrees clockwise from north")
    height: Column | None = _column("antennas' heights")
    tilt: Column | None = _column("tilts, in degrees downwards")
    power: Column | None = _column("transmit powers")
    power_unit: Literal["dBm", "dBW", "W"] | None = key(
        'the unit of `power`: "dBm", "dBW" or "W"', check=_spelt(_POWER_UNITS)
    )
    cache: Column | None = _column("each station's own capacity, in its tier's unit")
    cell: Column | None = _column("cell ids, which join measurements to stations")
    rules: Literal[1, 2] | None = key("1 to read the stations as release 0.1 did; 2 is the default")


class ShapeOptions(PlaceOptions):
    """How to read a file that may hold polygons."""


@dataclass(frozen=True)
class PopulationOptions(ShapeOptions):
    """How to read where people are."""

    weight: Column | None = key("the column of each place's people, or 0 if all weigh the same")
    spread_m: float | None = key(
        "the metres from a point that users stand within", 50, (0, 100_000)
    )


@dataclass(frozen=True)
class MeasurementOptions(TableOptions):
    """How to read measured powers."""

    where: Conditions | None = _where()
    sample: Column | list[Column] | None = key("the column, or columns, that tell samples apart")
    cell: Column | None = key('the column of cell ids, or numbered ones as in "ECGI_*"')
    power: Column | None = key('the column of powers in dBm, or numbered ones as in "Dbm_*"')
    missing: Value | list[Value] | None = key('the values that mean "not heard"', "[-140]")
    time: Column | None = _column("the samples' times")
    weight: Column | None = _column("the samples' weights")
    date_format: str | None = key(_DATE_FORMAT)


def checked_options(kind: type[Options], given: Mapping[str, object]) -> Options:
    """Keyword arguments as a reader's options."""
    plain = {name: _plain(value) for name, value in given.items()}
    check_table(keys_in(kind), plain)
    return kind(**plain)


def _plain(value: object) -> Any:
    """`value` with lists for other collections, and with Python's own numbers."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range | set | frozenset):
        return [_plain(item) for item in value]
    return value
