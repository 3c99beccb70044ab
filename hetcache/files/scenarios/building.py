"""From checked keys to a Scenario, which remembers in `source` where its data came from.

`source` holds `folder`, `sites` (keys by tier name), `area` (the keys of [users] that say where
they are), `area_is_chosen`, `popularity` and `measurements`. A data file's keys have its `sha256`.
"""

from copy import copy
from dataclasses import replace
from pathlib import Path

from hetcache.files.reading.doubts import warn_of
from hetcache.files.scenarios import data
from hetcache.files.scenarios.keys import USER_FIELDS, Keys, check_keys
from hetcache.files.scenarios.mapping import kept_map, read_map, same_map
from hetcache.files.scenarios.scenario import Scenario
from hetcache.files.scenarios.settings import ERROR_BOUNDS, SOURCES
from simulator.arrays import assign, distinct_names
from simulator.errors import InputError, under
from simulator.keys import check_values, keys_in
from simulator.model import scenario as model
from simulator.model.geography import Sites
from simulator.model.load import Load
from simulator.model.measurements import Measurements, Reception, cells_of
from simulator.model.popularity import Popularity, zipf_weights
from simulator.model.scenario import NO_CHANNEL, Channel, Tier

_UNREAD = Sites([(0, 0)])  # stands in for a site list while a tier's other keys are checked


def build(keys: Keys, folder: Path, before: tuple[model.Scenario, Keys] | None = None) -> Scenario:
    """The scenario that `keys` describe, with paths taken from `folder`.

    `before` is a scenario and its keys. Its popularity and its map are kept if their keys are
    still the same objects. Whatever is quick to check comes before any file is read.
    """
    check_keys(keys)
    with under("channel"):
        channel = Channel(**keys["channel"]) if "channel" in keys else NO_CHANNEL
    with under("load"):
        load = Load(**keys["load"]) if "load" in keys else None
    tiers = []
    for n, tier in enumerate(keys["tier"]):
        with under("tier", n):
            tiers.append(Tier(**tier | ({"sites": _UNREAD} if "sites" in tier else {})))
        with under("tier", n, "name"):
            distinct_names("tier", [tier.name for tier in tiers], len(tiers))
    earlier, old = before or (None, {})
    same_library = earlier is not None and keys["popularity"] is old["popularity"]
    if not same_library:
        _check_popularity(keys["popularity"], folder)
    if earlier is not None and same_map(keys, old):
        sites, area, source = kept_map(keys, earlier)
    else:
        sites, area, source = read_map(keys, folder)
    if earlier is not None and same_library:
        popularity, origin = earlier.popularity, earlier.source.get("popularity")
    else:
        popularity, origin = _popularity(keys["popularity"], folder, earlier)
    users = keys.get("users", {})
    tiers = [replace(t, sites=sites[t.name]) if t.name in sites else t for t in tiers]
    measurements = None
    if (
        (table := keys.get("measurements"))
        and earlier
        and table is old.get("measurements")
        and same_map(keys, old)
    ):
        measurements, source["measurements"] = (
            earlier.measurements,
            earlier.source.get("measurements"),
        )
    elif table:
        with under("measurements"):
            measurements, source["measurements"] = _measurements(table, tiers, folder)
    scenario = Scenario(
        tiers=tiers,
        measurements=measurements,
        channel=channel,
        popularity=popularity,
        load=load,
        area=area,
        **{name: users.get(key) for key, name in USER_FIELDS.items()},
    )
    assign(scenario, source={"folder": str(folder.absolute()), "popularity": origin, **source})
    return scenario


def _measurements(table: Keys, tiers: list[Tier], folder: Path) -> tuple[Measurements, Keys | None]:
    """The samples, and their keys unless they are a user's own object."""
    reception = {key: table.get(key) for key in keys_in(Reception)}
    options = {key: value for key, value in table.items() if key not in ("file", *reception)}
    measured, origin = table["file"], None
    if not isinstance(measured, Measurements):
        path = data.path_of(table, folder)
        with under("file"):
            data.check_exists(path, table["file"])
            measured, doubts, digest = data.measurements_in(path, options, tuple(cells_of(tiers)))
        warn_of(path, doubts)
        origin = {**table, "sha256": digest}
    elif options:
        raise InputError(f"`{min(options)}` is for a file, and these measurements are an array")
    assign(measured := copy(measured), **reception)
    check_values(measured)
    return measured, origin


def _check_popularity(table: Keys, folder: Path) -> None:
    used = [[key for key in source if key in table] for source in SOURCES]
    zipf, inline, file = used
    with under("popularity"):
        if sum(map(bool, used)) > 1:
            first, second = [keys[0] for keys in used if keys][:2]
            raise InputError(
                f"`{second}` cannot go with `{first}`; give `files` with `zipf`, or `weights`, "
                "or `file` with the keys that say how to read it",
                key=second,
            )
        if not (len(zipf) == 2 or "weights" in inline or "file" in file):
            raise InputError("give `files` with `zipf`, or `weights`, or `file`")
        if zipf and "confidence" in table:
            raise InputError(
                "`confidence` needs request counts; with Zipf give relative_error", key="confidence"
            )
        if file and isinstance(table.get("absolute_error"), list):
            raise InputError(
                "`absolute_error` must be one number when the files come from `file`",
                key="absolute_error",
            )
        if file and "sizes" in table:
            raise InputError(
                "`sizes` cannot go with `file`; name the column of bytes with `size`", key="sizes"
            )
        if file:
            Popularity([1], **{key: table[key] for key in ERROR_BOUNDS if key in table})
    if file:
        with under("popularity", "file"):
            data.check_exists(data.path_of(table, folder), table["file"])


def _popularity(
    table: Keys, folder: Path, earlier: model.Scenario | None
) -> tuple[Popularity, Keys | None]:
    """The popularity, and its keys unless they are its own arrays."""
    bounds = {key: table[key] for key in ERROR_BOUNDS if key in table}
    if "file" in table:
        path = data.path_of(table, folder)
        with under("popularity", "file"):
            options = {key: table[key] for key in SOURCES[2][1:] if key in table}
            counts, digest = data.requests_in(path, options)
        warn_of(path, counts.doubts)
        with under("popularity"):
            popularity = Popularity(counts, **bounds)
        return popularity, {**table, "sha256": digest}
    with under("popularity"):
        sizes = table.get("sizes")
        if "zipf" in table:
            weights = zipf_weights(table["files"], table["zipf"])
            popularity = Popularity(weights, sizes=sizes, **bounds)
            checked = {} if sizes is None else {"sizes": popularity.sizes}
            return popularity, {**table, "files": len(weights), **checked}
        if earlier is not None and table["weights"] is (old := earlier.popularity).weights:
            bounds |= {"log": old.log, "times": old.times, "periods": old.periods}
        return Popularity(table["weights"], table.get("ids"), sizes=sizes, **bounds), None
