"""The keys of a scenario file: those that the model and the readers declare, in their tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hetcache.files.formats import check_format
from hetcache.files.reading.options import (
    MeasurementOptions,
    PopulationOptions,
    RequestOptions,
    ShapeOptions,
    SiteOptions,
)
from hetcache.files.scenarios.frames import Frame
from simulator.errors import InputError, under
from simulator.keys import UNKNOWN_KEY, Key, check_known, check_table, keys_in
from simulator.model.geography import Area, Sites
from simulator.model.load import Load
from simulator.model.measurements import Measurements, Reception
from simulator.model.scenario import Channel, Scenario, Tier

FORMAT = 1

Keys = dict[str, Any]

# A scenario built in Python has arrays and tuples for lists, and Sites and an Area for tables.
_NUMBERS = list[float] | np.ndarray | tuple
_SIDES = dict.fromkeys(
    ("west", "south", "east", "north"), Key("a number", kind=float, required=True)
)
_BOX = Key("a box", "{ west = 0, south = 0, east = 9, north = 9 }", table=_SIDES, kind=dict)


def _file(holding: str, example: str, options: type, built: type = dict) -> Key:
    """A table with the path of a data file, and the keys that say how to read it."""
    path = Key(f"the path of {holding}", f'"{example}"', kind=str | Frame, required=True)
    table = {"file": path, **keys_in(options)}
    return Key(f"a table for {holding}", f'{{ file = "{example}" }}', table=table, kind=built)


# Each key of [users] that Scenario declares, and the name of its field there.
USER_FIELDS = {name.removeprefix("user_"): name for name in keys_in(Scenario)}
TIER_KEYS = {**keys_in(Tier), "sites": _file("a site list", "sites.csv", SiteOptions, Sites)}
_USER_KEYS = {
    **{key: keys_in(Scenario)[name] for key, name in USER_FIELDS.items()},
    "area_deg": _BOX,
    "area_m": _BOX._replace(kind=Area),
    "area_file": _file("a file of polygons", "district.geojson", ShapeOptions),
    "population": _file("a population", "people.csv", PopulationOptions),
}
_POPULARITY_KEYS = {
    "files": Key("the number of files; the path of a log goes in `file`", kind=float),
    "zipf": Key("the Zipf exponent as a number", "0.8", kind=float),
    "weights": Key("a list of numbers", kind=_NUMBERS),
    "ids": Key("a list of names, one for each weight", kind=list[str | int] | tuple),
    "sizes": Key("a list of each file's bytes; a column's name goes in `size`", kind=_NUMBERS),
    "file": Key("a log's path in quotes; a number of files goes in `files`", kind=str | Frame),
    "relative_error": Key("a fraction", "0.25", kind=float),
    "absolute_error": Key("a number, or a list with one for each file", kind=float | _NUMBERS),
    "confidence": Key("a probability", "0.95", kind=float),
    **keys_in(RequestOptions),
}
_MEASUREMENT_KEYS = {
    "file": Key(
        "the path of the measured powers",
        '"drive.csv"',
        kind=str | Frame | Measurements,
        required=True,
    ),
    **keys_in(MeasurementOptions),
    **keys_in(Reception),
}
SCENARIO_KEYS = {
    "format": Key("the file's format", str(FORMAT), kind=int),
    "channel": Key("a table [channel] with path_loss_exponent", table=Channel, kind=dict),
    "tier": Key(
        "a table [[tier]], with two brackets, for each tier",
        table=TIER_KEYS,
        kind=list[dict],
        required=True,
    ),
    "users": Key("a table [users]", table=_USER_KEYS, kind=dict),
    "load": Key("a table [load]", table=Load, kind=dict),
    "measurements": Key("a table [measurements]", table=_MEASUREMENT_KEYS, kind=dict),
    "popularity": Key(
        "a table [popularity] with `files` and `zipf`, with `weights`, or with `file`",
        table=_POPULARITY_KEYS,
        kind=dict,
        required=True,
    ),
}


def check_keys(keys: Keys) -> None:
    """Raise for the first key that is unknown, missing, or of the wrong type or range."""
    with under("format"):
        check_format(keys.get("format", FORMAT), FORMAT)
    try:
        check_table(SCENARIO_KEYS, keys)
    except InputError as error:
        raise _with_home(error) from None


def check_path(path: tuple[str, ...]) -> None:
    """Raise unless a scenario can have a key at `path`, which leaves out a tier's position."""
    table: Mapping[str, Key] = SCENARIO_KEYS
    for depth, name in enumerate(path, 1):
        try:
            check_known(table, name)
        except InputError as error:
            raise _with_home(error) from None
        table = table[name].inner
        if not table and depth < len(path):
            if name == "where":
                return
            raise InputError(f"`{name}` is a value, and has no keys of its own")


def _with_home(error: InputError) -> InputError:
    """An unknown key may be known in another table."""
    if error.code != UNKNOWN_KEY:
        return error
    name = error.key[-1]
    homes = {
        "the top of the file, above every table": SCENARIO_KEYS,
        **{
            "[[tier]]" if own == "tier" else f"[{own}]": key.inner
            for own, key in SCENARIO_KEYS.items()
        },
        f"[[tier]], as sites.{name}": TIER_KEYS["sites"].inner,
    }
    home = next((home for home, table in homes.items() if name in table), None)
    return InputError(f"{error}. `{name}` is a key of {home}", key=error.key) if home else error
