"""From checked keys to a Scenario, which remembers in `source` where its data came from.

`source` holds `folder`, `sites` (keys by tier name), `area` and `popularity`. The keys of a
data file there have its `sha256` beside them.
"""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from hetcache.files.reading.doubts import warn_of
from hetcache.files.scenarios import data
from hetcache.files.scenarios.keys import BadKeyError, KeyPath, Keys, check_keys, names_in
from hetcache.files.scenarios.settings import AREAS, ERROR_BOUNDS, SOURCES
from simulator.arrays import assign, distinct_names
from simulator.errors import InputError
from simulator.keys import keys_in
from simulator.model.geography import Area, Sites
from simulator.model.popularity import Popularity, zipf_weights
from simulator.model.radios import KeyedError
from simulator.model.scenario import Channel, Scenario, Tier

_POPULARITY = ("popularity",)
_UNREAD = Sites([(0, 0)])  # stands in for a site list while a tier's other keys are checked


def build(keys: Keys, folder: Path, before: tuple[Scenario, Keys] | None = None) -> Scenario:
    """The scenario that `keys` describe, with paths taken from `folder`.

    `before` is a scenario and its keys. Its popularity and its map are kept if their keys are
    still the same objects. Whatever is quick to check comes before any file is read.
    """
    check_keys(keys)
    with _at(("channel",)):
        channel = Channel(**keys["channel"])
    tiers = []
    for n, tier in enumerate(keys["tier"]):
        with _at(("tier", n)):
            tiers.append(Tier(**tier | ({"sites": _UNREAD} if "sites" in tier else {})))
        with _at(("tier", n, "name")):
            distinct_names("tier", [tier.name for tier in tiers], len(tiers))
    earlier, old = before or (None, {})
    same_library = earlier is not None and keys["popularity"] is old["popularity"]
    if not same_library:
        _check_popularity(keys["popularity"], folder)
    if earlier is not None and _same_map(keys, old):
        sites, area, source = _kept_map(keys, earlier)
    else:
        sites, area, source = _map(keys, folder)
    if earlier is not None and same_library:
        popularity, origin = earlier.popularity, earlier.source.get("popularity")
    else:
        popularity, origin = _popularity(keys["popularity"], folder, earlier)
    try:
        scenario = Scenario(
            tiers=[replace(t, sites=sites[t.name]) if t.name in sites else t for t in tiers],
            channel=channel,
            popularity=popularity,
            area=area,
            **{
                name: keys.get("users", {}).get(name.removeprefix("user_"))
                for name in keys_in(Scenario)
            },
        )
    except InputError as error:
        if (table := error.table if isinstance(error, KeyedError) else "") == "":
            raise BadKeyError((), error) from None
        with _at(("tier", table) if isinstance(table, int) else (table,)):
            raise InputError(re.sub(r"^user_", "", str(error))) from None
    assign(scenario, source={"folder": str(folder.absolute()), "popularity": origin, **source})
    return scenario


@contextmanager
def _at(path: KeyPath) -> Iterator[None]:
    """Tie an InputError to the first key of the table at `path` that it names, else to `path`."""
    try:
        yield
    except BadKeyError:
        raise
    except InputError as error:
        words = re.findall(r"\w+", re.sub(r"'[^']*'", "", str(error)))
        is_table = path[-1] in ("channel", "users", "popularity") or isinstance(path[-1], int)
        named = [word for word in words if is_table and word in names_in(path)]
        raise BadKeyError((*path, *named[:1]), error) from None


def _located(table: Keys, folder: Path) -> Path:
    written = table["file"]
    path = folder / (Path(written).expanduser() if written.startswith("~/") else written)
    if not os.path.lexists(path) and "\\" in written:  # a path typed on Windows
        return folder / written.replace("\\", "/")
    return path


def _check_popularity(table: Keys, folder: Path) -> None:
    used = [[key for key in source if key in table] for source in SOURCES]
    zipf, inline, file = used
    with _at(_POPULARITY):
        if sum(map(bool, used)) > 1:
            first, second = [keys[0] for keys in used if keys][:2]
            raise InputError(
                f"`{second}` cannot go with `{first}`; give `files` with `zipf`, or `weights`, "
                "or `file` with the keys that say how to read it"
            )
        if not (len(zipf) == 2 or "weights" in inline or "file" in file):
            raise InputError("give `files` with `zipf`, or `weights`, or `file`")
        if zipf and "confidence" in table:
            raise InputError("`confidence` needs request counts; with Zipf give relative_error")
        if file and isinstance(table.get("absolute_error"), list):
            raise InputError("`absolute_error` must be one number when the files come from `file`")
        if file:
            Popularity([1], **{key: table[key] for key in ERROR_BOUNDS if key in table})
    if file:
        with _at((*_POPULARITY, "file")):
            data.check_exists(_located(table, folder), table["file"])


def _popularity(
    table: Keys, folder: Path, earlier: Scenario | None
) -> tuple[Popularity, Keys | None]:
    """The popularity, and its keys unless they are its own arrays."""
    bounds = {key: table[key] for key in ERROR_BOUNDS if key in table}
    if "file" in table:
        path = _located(table, folder)
        with _at((*_POPULARITY, "file")):
            options = {key: table[key] for key in SOURCES[2][1:] if key in table}
            counts, digest = data.requests_in(path, options)
        warn_of(path, counts.doubts)
        with _at(_POPULARITY):
            popularity = Popularity(counts, **bounds)
        return popularity, {**table, "sha256": digest}
    with _at(_POPULARITY):
        if "zipf" in table:
            weights = zipf_weights(table["files"], table["zipf"])
            return Popularity(weights, **bounds), {**table, "files": len(weights)}
        same = earlier is not None and table["weights"] is earlier.popularity.weights
        log = earlier.popularity.log if earlier is not None and same else None
        return Popularity(table["weights"], table.get("ids"), log=log, **bounds), None


def _mapped(keys: Keys) -> dict[int, Keys]:
    return {n: tier for n, tier in enumerate(keys["tier"]) if "sites" in tier}


def _area(keys: Keys) -> Keys:
    return {key: value for key, value in keys.get("users", {}).items() if key in AREAS}


def _same_map(keys: Keys, old: Keys) -> bool:
    def parts(of: Keys) -> list[int]:
        sites = [tier["sites"] for tier in _mapped(of).values()]
        return list(map(id, [*sites, *_area(of).values()]))

    return parts(keys) == parts(old)


def _kept_map(keys: Keys, earlier: Scenario) -> tuple[dict[str, Sites], Area | None, Keys]:
    """The map of `earlier`, under the tiers' new names."""
    names = [tier["name"] for tier in _mapped(keys).values()]
    sites = [tier.sites for tier in earlier.tiers if tier.sites is not None]
    origins = dict(zip(names, earlier.source.get("sites", {}).values(), strict=False))
    source = {"sites": origins, "area": earlier.source.get("area")}
    return dict(zip(names, sites, strict=True)), earlier.area, source


def _map(keys: Keys, folder: Path) -> tuple[dict[str, Sites], Area | None, Keys]:
    """Each mapped tier's stations, the users' area, and their part of `source`."""
    mapped, given = _mapped(keys), _area(keys)
    built = {t["name"]: t["sites"] for t in mapped.values() if isinstance(t["sites"], Sites)}
    at_area = ("users", *list(given)[:1])
    if len(built) == len(mapped):
        with _at(at_area):
            return built, _plane_area(given, on_map=bool(built)), {}
    if built or isinstance(given.get("area_m"), Area):
        raise InputError(
            "a site list cannot join a map that was built from arrays, since their planes differ; "
            "load the whole map from a scenario file"
        )
    from hetcache.files.maps import build_map

    passes: dict[tuple[Path, str], list[int]] = {}
    for n, tier in mapped.items():
        table = tier["sites"]
        with _at(("tier", n, "sites", "file")):
            data.check_exists(path := _located(table, folder), table["file"])
        options = {key: value for key, value in table.items() if key not in ("file", "where")}
        passes.setdefault((path, json.dumps(options, sort_keys=True)), []).append(n)
    lists, origins = {}, {}
    for (path, spelt), sharing in passes.items():
        filters = [mapped[n]["sites"].get("where", {}) for n in sharing]
        with _at(("tier", sharing[0], "sites") if len(sharing) == 1 else ("tier",)):
            found, digest = data.sites_in(path, json.loads(spelt), filters)
        warn_of(path, dict.fromkeys(doubt for sites in found for doubt in sites.doubts))
        for n, site_list in zip(sharing, found, strict=True):
            lists[n], origins[n] = site_list, {**mapped[n]["sites"], "sha256": digest}
    with _at(at_area):
        sites, area, chosen = build_map({t["name"]: lists[n] for n, t in mapped.items()}, **given)
    return (
        sites,
        area,
        {"sites": {t["name"]: origins[n] for n, t in mapped.items()}, "area": chosen},
    )


def _plane_area(given: Keys, on_map: bool) -> Area | None:
    """The area of a scenario that reads no site list."""
    if not given:
        return None
    if not on_map:
        raise InputError("an area applies only on a map: remove it, or give a tier sites")
    if "area_deg" in given:
        raise InputError("a map that was built from arrays is in metres: give area_m")
    return given["area_m"] if isinstance(given["area_m"], Area) else Area.box(**given["area_m"])
