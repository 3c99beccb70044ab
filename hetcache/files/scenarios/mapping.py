"""From the keys of a scenario's sites and users to its map."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path

from hetcache.files.reading.doubts import warn_of
from hetcache.files.reading.options import PopulationOptions, ShapeOptions, checked_options
from hetcache.files.scenarios import data
from hetcache.files.scenarios.keys import Keys
from hetcache.files.scenarios.settings import FILES, PLACES
from simulator.arrays import assign
from simulator.errors import InputError, InputWarning, under, unknown
from simulator.model.geography import Area, Sites
from simulator.model.scenario import Scenario

Map = tuple[dict[str, Sites], Area | None, Keys]  # each tier's sites, the area, and their source

_OPTIONS: dict[str, type[ShapeOptions]] = {
    "area_file": ShapeOptions,
    "population": PopulationOptions,
}


def is_site_list(sites: object) -> bool:
    """Whether these are stations as a file gave them. This is told without loading the readers."""
    return hasattr(sites, "crs")


def same_map(keys: Keys, old: Keys) -> bool:
    """Whether the keys of the map are still the same objects."""

    def parts(of: Keys) -> list[int]:
        sites = [tier["sites"] for tier in _mapped(of).values()]
        return list(map(id, [*sites, *_places(of).values()]))

    return parts(keys) == parts(old)


def kept_map(keys: Keys, earlier: Scenario) -> Map:
    """The map of `earlier`, under the tiers' new names."""
    names = [tier["name"] for tier in _mapped(keys).values()]
    sites = {tier.name: tier.sites for tier in earlier.tiers if tier.sites is not None}
    renamed = dict(zip(sites, names, strict=True))
    source = {key: earlier.source.get(key) for key in ("area", "area_is_chosen")}
    source["sites"] = {renamed[n]: origin for n, origin in earlier.source.get("sites", {}).items()}
    return dict(zip(names, sites.values(), strict=True)), earlier.area, source


def read_map(keys: Keys, folder: Path) -> Map:
    """Each mapped tier's stations, the users' area, and their part of `source`."""
    mapped, given = _mapped(keys), _places(keys)
    built = {t["name"]: t["sites"] for t in mapped.values() if isinstance(t["sites"], Sites)}
    at_area = ("users", *list(given)[:1])
    if not mapped and given:
        with under(*at_area):
            raise InputError("an area applies only on a map: remove it, or give a tier sites")
    for key in set(FILES) & set(given):
        with under("users", key):
            data.check_exists(data.path_of(given[key], folder), given[key]["file"])
    from_arrays = sum(not is_site_list(sites) for sites in built.values())
    if from_arrays == len(mapped):
        with under(*at_area):
            if "area_deg" in given:
                raise InputError("a map that was built from arrays is in metres: give area_m")
            if set(given) <= {"area_m"}:
                area = given.get("area_m")
                return built, Area.box(**area) if isinstance(area, dict) else area, {}
    elif from_arrays:
        raise InputError(
            "a site list cannot join a map that was built from arrays, since their planes differ; "
            "load the whole map from a scenario file"
        )
    from hetcache.files.maps import OFF_THE_MAP

    lists, origins, doubts = _site_lists(mapped, folder)
    try:
        sites, area, used = _joined(lists, given, folder, "measurements" in keys)
    except InputError as error:
        # Release 0.1 took X for the easting, and an area that fits only then shows that it is.
        if error.code != OFF_THE_MAP or built:
            raise
        first = {n: {**t, "sites": {**t["sites"], "rules": 1}} for n, t in mapped.items()}
        try:
            lists, origins, doubts = _site_lists(first, folder)
            sites, area, used = _joined(lists, given, folder, "measurements" in keys)
        except InputError:
            raise error from None
        message = "the area is on the map only if X is the easting, so `rules = 1` is assumed"
        warnings.warn(f"{message}; name the columns as `x` and `y`", InputWarning, stacklevel=2)
    finally:
        for path, doubt in doubts:
            warn_of(path, [doubt])
    for name, origin in origins.items():
        assign(sites[name], _sha256=origin["sha256"])
    return sites, area, {"sites": origins, "area": used, "area_is_chosen": not given}


def join(
    tiers: Mapping[str, Sites], area: object, measured: bool
) -> tuple[dict[str, Sites], Area | None]:
    """The map of site lists given in Python. `area` is an Area, None, or keys of [users]."""
    from hetcache.files.maps import build_map
    from hetcache.files.reading.sites.population import scan_places

    if area is not None and not isinstance(area, Area | Mapping):
        raise InputError(f"area must be Area(...) or keys of [users], not a {type(area).__name__}")
    given: Keys = dict(area) if isinstance(area, Mapping) else {"area_m": area}
    for key, value in given.items():
        if key not in PLACES:
            raise unknown("key of area", key, PLACES)
        if key in FILES:
            table = dict(value) if isinstance(value, Mapping) else {"file": value}
            file = table.pop("file", None)
            given[key] = scan_places(file, checked_options(_OPTIONS[key], table), _system(tiers))
            warn_of(file, given[key].doubts)
    return build_map(tiers, measured=measured, **given)[:2]


def _mapped(keys: Keys) -> dict[int, Keys]:
    return {n: tier for n, tier in enumerate(keys["tier"]) if "sites" in tier}


def _places(keys: Keys) -> Keys:
    return {key: value for key, value in keys.get("users", {}).items() if key in PLACES}


def _site_lists(
    mapped: dict[int, Keys], folder: Path
) -> tuple[dict[str, Sites], Keys, list[tuple[data.Origin, str]]]:
    """Each tier's stations and keys, and the files' doubts. Tiers share a pass where they can."""
    passes: dict[tuple[data.Origin, str], list[int]] = {}
    lists = {tier["name"]: tier["sites"] for tier in mapped.values()}
    origins = {name: dict(table) for name, table in lists.items() if isinstance(table, dict)}
    for n, tier in mapped.items():
        if isinstance(table := tier["sites"], dict):
            with under("tier", n, "sites", "file"):
                data.check_exists(path := data.path_of(table, folder), table["file"])
            options = {key: value for key, value in table.items() if key not in ("file", "where")}
            passes.setdefault((path, json.dumps(options, sort_keys=True)), []).append(n)
    doubts = []
    for (path, spelt), sharing in passes.items():
        filters = [mapped[n]["sites"].get("where", {}) for n in sharing]
        with under("tier", *(sharing[0], "sites") * (len(sharing) == 1)):
            found, digest = data.sites_in(path, json.loads(spelt), filters)
        for n, site_list in zip(sharing, found, strict=True):
            lists[mapped[n]["name"]] = site_list
            origins[mapped[n]["name"]]["sha256"] = digest
            doubts += [(path, doubt) for doubt in site_list.doubts]
    return lists, origins, list(dict.fromkeys(doubts))


def _joined(lists: dict[str, Sites], given: Keys, folder: Path, measured: bool) -> Map:
    """The map, and the keys of its area as they were used."""
    from hetcache.files.maps import build_map

    used, read = dict(given), dict(given)
    for key, table in given.items():
        if key in FILES:
            path = data.path_of(table, folder)
            options = {name: value for name, value in table.items() if name != "file"}
            with under("users", key):
                read[key], digest = data.places_in(path, _OPTIONS[key], options, _system(lists))
            warn_of(path, read[key].doubts)
            used[key] = {**table, "sha256": digest}
    with under("users", *given if len(given) == 1 else ()):
        sites, area, box = build_map(lists, measured=measured, **read)
    return sites, area, used | box


def _system(lists: Mapping[str, Sites]) -> str | None:
    """The system that the stations share, if it is one of metres or feet."""
    from hetcache.files.reading.projections import LOCAL, UNKNOWN, is_projected

    first, *others = {getattr(sites, "crs", LOCAL) for sites in lists.values()}
    return None if others or first == UNKNOWN or not is_projected(first) else first
