"""From a Scenario back to keys, whether it was loaded from a file or built from arrays."""

import hashlib
import json
import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from hetcache.files.scenarios.frames import Frame
from hetcache.files.scenarios.keys import FORMAT, USER_FIELDS, Keys
from hetcache.files.scenarios.settings import ERROR_BOUNDS, FILES
from simulator.fingerprints import fingerprint, identity
from simulator.keys import given_in, keys_in
from simulator.layouts.base import Layout
from simulator.model.geography import Area, Sites
from simulator.model.measurements import Measurements
from simulator.model.popularity import MAX_ZIPF, Popularity
from simulator.model.scenario import NO_CHANNEL, Scenario
from simulator.radio.antennas.base import Pattern
from simulator.radio.path_loss import PATH_LOSSES, PathLoss
from simulator.radio.path_loss.function import PROBES_M, OwnPathLoss

MAX_LISTED = 100  # values of an array that a description spells out


def describe(scenario: Scenario) -> dict[str, Any]:
    """The scenario's keys as used, ready for JSON.

    A data file has its `sha256` beside its path. An array of more than a hundred values is
    given as its `shape` and `sha256`. Nothing depends on the scenario file's name or comments.
    """
    keys = keys_of(scenario, digests=True)
    for name in () if "file" in keys["popularity"] else ("log", "periods"):
        if (order := getattr(scenario.popularity, name)) is not None:
            keys["popularity"][name] = order
    return ready(keys)


def keys_of(scenario: Scenario, *, digests: bool = False) -> Keys:
    """Keys that would build `scenario`. What came from no file stays as its own object."""

    def remembered(table: Keys) -> Keys:
        return {key: value for key, value in table.items() if digests or key != "sha256"}

    source = scenario.source
    tiers = [_fields(tier) for tier in scenario.tiers]
    for tier in tiers:
        if "sites" in tier:
            del tier["layout"]
        if tier["name"] in source.get("sites", {}):
            tier["sites"] = remembered(source["sites"][tier["name"]])
    users = _given({key: getattr(scenario, name) for key, name in USER_FIELDS.items()})
    if scenario.area is not None:
        given = source.get("area") or {"area_m": _box(scenario.area) or scenario.area}
        users |= {key: remembered(t) if key in FILES else t for key, t in given.items()}
    measured = {}
    if own := scenario.measurements:
        measured["measurements"] = remembered(
            source.get("measurements") or {"file": own, **given_in(own)}
        )
    return {
        "format": FORMAT,
        **({} if scenario.channel is NO_CHANNEL else {"channel": _fields(scenario.channel)}),
        "tier": tiers,
        **({"users": users} if users else {}),
        **({"load": _fields(scenario.load)} if scenario.load else {}),
        **measured,
        "popularity": remembered(source.get("popularity") or _popularity(scenario.popularity)),
    }


def _fields(part: Any) -> Keys:
    """The fields of a dataclass that have a value, with its name first."""
    names = sorted((field.name for field in fields(part)), key=lambda name: name != "name")
    return _given({name: getattr(part, name) for name in names})


def _given(values: Keys) -> Keys:
    """The values that are set, with a table for each dataclass of keys."""
    return {
        name: _fields(value) if is_dataclass(type(value)) and keys_in(type(value)) else value
        for name, value in values.items()
        if value is not None
    }


def _box(area: Area) -> dict[str, float] | None:
    """The sides of an area that `Area.box` would make."""
    box = dict(zip(("west", "south", "east", "north"), area.bounds_m, strict=True))
    return box if ready(Area.box(**box)) == ready(area) else None


def _popularity(popularity: Popularity) -> Keys:
    bounds = {key: value for key in ERROR_BOUNDS if (value := getattr(popularity, key)) is not None}
    sizes = {} if popularity.sizes is None else {"sizes": popularity.sizes}
    errors = popularity.absolute_error
    if errors is not None and errors.min() == errors.max():
        bounds["absolute_error"] = float(errors[0])
    numbered = all(name == str(n) for n, name in enumerate(popularity.files, 1))
    counted = any(
        x is not None for x in (popularity.log, popularity.periods, popularity.confidence)
    )
    if numbered and not counted and (exponent := _zipf_exponent(popularity)) is not None:
        return {"files": len(popularity), "zipf": exponent, **sizes, **bounds}
    return {
        "weights": popularity.weights,
        **({} if numbered else {"ids": popularity.files}),
        **sizes,
        **bounds,
    }


def _zipf_exponent(popularity: Popularity) -> float | None:
    """The shortest exponent from which `Popularity.zipf` makes exactly these weights."""
    weights = popularity.weights
    if len(weights) < 2 or weights[0] != 1 or not len(weights) ** -MAX_ZIPF <= weights[-1] <= 1:
        return None
    estimate = abs(math.log(weights[-1]) / math.log(len(weights)))
    ranks = np.arange(1.0, len(weights) + 1)
    nearby = estimate + np.spacing(estimate) * np.array([0, 1, -1, 2, -2, 3, -3, 4, -4])
    for exponent in [*(round(estimate, digits) for digits in range(17)), *nearby.tolist()]:
        close = math.isclose(exponent, estimate, abs_tol=1e-13)
        if close and np.array_equal(ranks**-exponent, weights):
            return exponent
    return None


def ready(value: object) -> Any:
    if isinstance(value, Frame):
        return "a data frame"
    if isinstance(value, Measurements):  # no sample's own values may stand in a result
        return {"samples": len(value), "fingerprint": fingerprint(list(vars(value).values()))}
    if isinstance(value, Sites):
        sectors = {"sectors": _fields(value.sectors)} if value.sectors else {}
        cache = {} if value.cache is None else {"cache": value.cache}
        cells = {"cells": fingerprint(value.cells)} if value.cells else {}
        return ready(
            {"positions_m": value.positions_m, "ids": value.ids, **sectors, **cache, **cells}
        )
    if callable(value) or isinstance(value, PathLoss | Layout | Pattern):
        return identity(value)
    if isinstance(value, Area):
        return ready(value._arrays())
    if isinstance(value, dict):
        table = {key: ready(item) for key, item in value.items()}
        if PATH_LOSSES.class_of(value.get("path_loss")) is OwnPathLoss:
            losses_db = OwnPathLoss(value["path_loss"]).loss_db(PROBES_M)  # perhaps from a file
            table["path_loss"]["loss_db"] = ready(losses_db.astype(np.float32))
        return table
    if isinstance(value, np.ndarray):
        if value.size <= MAX_LISTED:
            return np.ma.masked_invalid(value).tolist()  # null, since NaN equals nothing
        content = np.ascontiguousarray(value, dtype=value.dtype.newbyteorder("<"))
        return {"shape": list(value.shape), "sha256": hashlib.sha256(content.data).hexdigest()}
    if isinstance(value, tuple) and len(value) > MAX_LISTED:
        digest = hashlib.sha256(json.dumps(value).encode()).hexdigest()
        return {"shape": [len(value)], "sha256": digest}
    if isinstance(value, list | tuple):
        return [ready(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
