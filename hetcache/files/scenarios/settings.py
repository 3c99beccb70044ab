"""Applying dotted settings, such as tier.pico.cache_size, to a scenario's keys.

Tables are copied only along a setting's path, so a table that is still the same object
afterwards has not changed.
"""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from hetcache.files.reading.options import RequestOptions
from hetcache.files.scenarios.frames import Frame, is_frame
from hetcache.files.scenarios.keys import TIER_KEYS, Keys, check_path
from simulator.errors import InputError, InputWarning, KeyPath, located, unknown
from simulator.keys import keys_in
from simulator.layouts import LAYOUTS
from simulator.radio.antennas import AIMING, PATTERNS
from simulator.radio.path_loss import PATH_LOSSES

BOXES = ("area_deg", "area_m")
AREAS = (*BOXES, "area_file")
FILES = ("area_file", "population")  # keys of [users] that take a path, or a table with `file`
PLACES = (*AREAS, "population")
CAPACITIES = ("cache_size", "cache_bytes")
ERROR_BOUNDS = ("relative_error", "absolute_error", "confidence")
SOURCES = (("zipf", "files"), ("weights", "ids"), ("file", *keys_in(RequestOptions)))


def applied(keys: Keys, settings: Mapping[str, Any]) -> tuple[Keys, dict[KeyPath, str]]:
    """`keys` with the settings made, and the name of the setting behind each path.

    A setting displaces the keys that it excludes, unless those are being set too. A setting
    for one tier wins over one for every tier, and a key's over its whole table's.
    """
    if not isinstance(settings, Mapping):
        raise InputError('settings must be a mapping, such as {"popularity.zipf": 0.8}')
    tiers = keys.get("tier")
    tiers = list(tiers) if isinstance(tiers, list) else []
    changes = []
    for name, given in settings.items():
        with located(f"setting {name}"):
            value = _plain(given)
            changes += [(path, str(name), value) for path in _paths(str(name), value, tiers)]
    removed = {path for path, _, value in changes if path[0] == "tier" and value is None}
    changes = [
        own for own in changes if not (own[1].startswith("tier.*") and own[0][:2] in removed)
    ]
    changes.sort(key=lambda change: (len(change[0]), not change[1].startswith("tier.*")))
    names = {path: name for path, name, _ in changes}
    result = {**keys, "tier": tiers} if tiers else keys
    for path, name, value in changes:
        with located(f"setting {name}"):
            for rival in _rivals(path, value):
                if not any(own[: len(rival)] == rival or own == rival[:-1] for own in names):
                    _warn_if_data(result, rival, name)
                    result = _with(result, rival, None)
            result = _with(result, path, value)
    return _tidied(keys, spelt_out(result), names)


def spelt_out(keys: Keys) -> Keys:
    """`keys` with a table in place of each bare path under [users]."""
    users = keys.get("users")
    bare = [key for key in FILES if isinstance(users, dict) and isinstance(users.get(key), str)]
    for key in bare:
        keys = _with(keys, ("users", key), {"file": keys["users"][key]})
    return keys


def _paths(name: str, value: object, tiers: list[Any]) -> list[KeyPath]:
    """The keys that a setting names. A whole table under a new name is added to `tiers`."""
    head, _, rest = name.partition(".")
    starts: list[KeyPath] = [(head,)]
    if head == "tier" and rest:
        positions, rest = _tiers(rest, value, tiers)
        starts = [("tier", n) for n in positions]
    table, where, column = rest.partition(".where.")
    if where and table in ("sites", *FILES):
        parts = [table, "where", column.strip("\"'")]
    elif head in ("popularity", "measurements") and rest.startswith("where."):
        parts = ["where", rest.removeprefix("where.").strip("\"'")]
    elif head == "users" and rest in FILES and value is not None and not isinstance(value, dict):
        parts = [rest, "file"]
    else:
        parts = rest.split(".") if rest else []
    check_path((head, *parts))
    return [(*start, *parts) for start in starts]


def _tiers(text: str, value: object, tiers: list[Any]) -> tuple[list[int], str]:
    """The positions of the tiers that `text` starts by naming, and the rest of it."""
    names = [str(tier.get("name")) if isinstance(tier, dict) else "" for tier in tiers]
    found = [
        (n, text[len(spelt) + 1 :])
        for n, name in enumerate(names)
        for spelt in (name, f'"{name}"', f"'{name}'")
        if f"{text}.".startswith(f"{spelt}.")
    ]
    if found:
        n, rest = min(found, key=lambda f: (f[1].split(".")[0] not in TIER_KEYS, len(f[1])))
        return [n], rest
    if text.startswith("*."):
        rest = text[2:]
        mapped = [n for n, tier in enumerate(tiers) if isinstance(tier, dict) and "sites" in tier]
        return mapped if mapped and rest.startswith("sites.") else list(range(len(tiers))), rest
    if text.split(".")[0] in TIER_KEYS:
        raise InputError(f"name the tier, as in tier.NAME.{text}, or tier.*.{text} for every tier")
    if isinstance(value, dict) and "power_dbm" in value:
        tiers.append({"name": text.strip("\"'")})
        return [len(tiers) - 1], ""
    raise unknown("tier", text.split(".")[0], names)


def _rivals(path: KeyPath, value: object) -> list[KeyPath]:
    """The keys that cannot stand beside the one at `path`."""
    depth = 2 if path[0] == "tier" else 1
    if value is None or len(path) <= depth:
        return []
    table, key = path[:depth], path[depth]
    rivals: set[str] = set()
    if table == ("users",) and key in AREAS:
        rivals = set(AREAS) - {key}
    elif key in ERROR_BOUNDS:
        rivals = set(ERROR_BOUNDS) - {key}
    elif table == ("popularity",) and key in ("zipf", "weights", "file"):
        rivals = {name for source in SOURCES if key not in source for name in source}
        rivals |= {"confidence"} if key == "zipf" else set()
        rivals |= {"sizes"} if key == "file" else set()
    elif key in CAPACITIES:
        rivals = set(CAPACITIES) - {key}
    elif depth == 2 and key == "density_per_km2":
        rivals = {"sites"}
    elif path[depth:] in [("sites",), ("sites", "file")]:
        rivals = {"density_per_km2", "layout", *LAYOUTS.keys_of_others()}
    elif key == "layout":
        rivals = LAYOUTS.keys_of_others(value)
    elif key == "path_loss":
        rivals = PATH_LOSSES.keys_of_others(value) - {"frequency_ghz"}
    elif path[depth:] == ("antenna", "pattern"):
        table = (*table, key)
        is_aimed = getattr(PATTERNS.class_of(value) or value, "directional", True)
        rivals = PATTERNS.keys_of_others(value).union(() if is_aimed else AIMING)
    return [(*table, rival) for rival in sorted(rivals)]


def _warn_if_data(keys: Keys, rival: KeyPath, name: str) -> None:
    if rival[-1] in ("sites", "file", "weights") and _with(keys, rival, None) is not keys:
        message = f"setting {name} takes the place of `{rival[-1]}`, which is no longer used"
        warnings.warn(message, InputWarning, stacklevel=4)


def _with(table: Any, path: KeyPath, value: object) -> Any:
    """A copy of `table` with `value` at `path`. None removes a key, and empties a tier's place."""
    key, rest = path[0], path[1:]
    if isinstance(key, int):
        if not rest and isinstance(value, dict) and isinstance(table[key], dict):
            value = {"name": table[key].get("name"), **value}
        inner = _with(table[key], rest, value) if rest else value
        return table if inner is table[key] else [*table[:key], inner, *table[key + 1 :]]
    if not isinstance(table, dict):
        raise InputError(f"what should hold `{key}` is not a table of keys here; set all of it")
    if value is None and key not in table:
        return table
    inner = _with(table.get(key, {}), rest, value) if rest else value
    if inner is None:
        return {name: kept for name, kept in table.items() if name != key}
    return table if rest and inner is table.get(key) else {**table, key: inner}


def _tidied(before: Keys, keys: Keys, names: dict[KeyPath, str]) -> tuple[Keys, dict[KeyPath, str]]:
    """Close the gaps of removed tiers, and drop the area if the last sites have gone."""
    tiers = keys.get("tier")
    if not isinstance(tiers, list):
        return keys, names
    kept = [n for n, tier in enumerate(tiers) if tier is not None]
    keys = {**keys, "tier": [tiers[n] for n in kept]}
    moved: dict[KeyPath, KeyPath] = {("tier", old): ("tier", new) for new, old in enumerate(kept)}
    names = {
        moved.get(path[:2], path[:2]) + path[2:]: name
        for path, name in names.items()
        if path[0] != "tier" or len(path) == 1 or path[:2] in moved
    }
    if on_map(before) and not on_map(keys) and isinstance(keys.get("users"), dict):
        for area in PLACES:
            if not any(path[:2] == ("users", area) for path in names):
                keys = _with(keys, ("users", area), None)
    return keys, names


def on_map(keys: Keys) -> bool:
    tiers = keys.get("tier")
    return isinstance(tiers, list) and any(isinstance(t, dict) and "sites" in t for t in tiers)


def _plain(value: object) -> Any:
    """A copy of a value from Python, in the types that TOML would give."""
    if is_frame(value):
        return Frame.of(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
