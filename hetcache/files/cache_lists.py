"""Exporting a design as the files that each station of a map holds."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from hetcache.files.formats import stamp
from hetcache.files.scenarios.earlier import as_saved
from hetcache.files.scenarios.loading import AnyScenario, load_scenario
from hetcache.files.writing import PathLike, check_writable, write_csv, write_json
from simulator.arrays import Bools, Floats, Ints
from simulator.errors import InputError, InputWarning, check_integer
from simulator.model.cache_lists import CacheLists, files_at
from simulator.model.design import Design
from simulator.model.fitting import fit
from simulator.model.geography import Sites
from simulator.model.scenario import Scenario
from simulator.runtime.runner import Runner, Threads
from simulator.runtime.seeds import Rng, resolve_seed

FORMAT = 1
EXPORT_SUFFIXES = (".csv", ".geojson")
MAX_EXPORTED = 20_000_000  # cache slots

# For each tier: its stations, what they hold, and which of them stand in the users' area.
Drawn = dict[str, tuple[Sites, Ints, Bools]]


def export_cache_lists(
    scenario: AnyScenario,
    design: Design,
    path: PathLike,
    *,
    rng: Rng = None,
    threads: int | None = None,
) -> int:
    """Write what each station of a map caches, as .csv or .geojson, and return the seed.

    A tier's own cache lists are used where the design has them. Other stations draw theirs
    from the placement. GeoJSON also has each station's share of the requests with these caches,
    which is worked out on `threads`.

    Examples
    --------
    >>> import hetcache
    >>> city = hetcache.load_scenario("city")
    >>> export_cache_lists(city, hetcache.design(city, "most-popular"), "lists.csv", rng=1)
    1
    """
    scenario = load_scenario(scenario)
    geojson, in_degrees = check_exportable(scenario, path)
    scenario = as_saved(scenario, [design])
    fit(design, scenario, quiet=True)
    area, seed = scenario.area, resolve_seed(rng)
    assert area is not None
    mapped = {tier.name: tier.sites for tier in scenario.tiers if tier.sites is not None}
    doubts: list[str] = []
    caches = {
        name: (sites, _held(design, name, sites, seed, doubts), area.contains(sites.positions_m))
        for name, sites in mapped.items()
    }
    for doubt in doubts + _doubts(scenario, design, caches):
        warnings.warn(doubt, InputWarning, stacklevel=2)
    if geojson:
        from validation.planning import site_shares

        lists = {name: CacheLists.at(sites, held) for name, (sites, held, _) in caches.items()}
        deployed = fit(replace(design, cache_lists=lists), scenario, quiet=True)
        shares = site_shares(scenario, deployed, seed, Runner(Threads(threads)))
        write_json(path, _features(design, caches, shares, seed))
    else:
        write_csv(path, _columns(design, caches, in_degrees))
    return seed


def check_exportable(scenario: Scenario, path: PathLike) -> tuple[bool, bool]:
    """Refuse now what cannot be exported. Say whether it is GeoJSON, and the sites have degrees."""
    if not scenario.on_map:
        raise InputError("cache lists are for the stations of a map, and no tier here has sites")
    geojson = check_writable(path, EXPORT_SUFFIXES).suffix.lower() == ".geojson"
    in_degrees = all(t.sites is None or t.sites.degrees is not None for t in scenario.tiers)
    if geojson and not in_degrees:
        raise InputError(
            "GeoJSON needs longitudes and latitudes, and these sites are in plain metres; "
            "export to .csv, or give the sites their `crs`"
        )
    slots = sum(len(tier.sites or ()) * tier.cache_size for tier in scenario.tiers)
    check_integer("the number of cache slots to export", slots, 0, MAX_EXPORTED)
    return geojson, in_degrees


def _held(design: Design, tier: str, sites: Sites, seed: int, doubts: list[str]) -> Ints:
    if tier in design.cache_lists:
        return files_at(design.cache_lists[tier], sites, doubts)
    return design.sample(tier, len(sites), rng=seed)


def _columns(design: Design, caches: Drawn, in_degrees: bool) -> dict[str, Any]:
    """A row for each station and file. An empty cache keeps one row, with no file."""
    ids = np.array([*design.files, ""], dtype=object)
    parts = []
    for tier, (sites, held, inside) in caches.items():
        empty = (held < 0).all(axis=1)
        station, slot = np.nonzero(np.column_stack([held >= 0, empty]))
        part = {
            "tier": np.full(len(station), tier, dtype=object),
            "station": np.array(sites.ids, dtype=object)[station],
            "x": sites.coordinates[station, 0],
            "y": sites.coordinates[station, 1],
        }
        if in_degrees and sites.degrees is not None:
            part["longitude"], part["latitude"] = sites.degrees[station].T
        part["file"] = ids[np.column_stack([held, np.full(len(held), -1)])[station, slot]]
        part["in_area"] = inside[station].astype(int)
        parts.append(part)
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def _features(design: Design, caches: Drawn, shares: Floats, seed: int) -> dict[str, Any]:
    features: list[dict[str, Any]] = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": point},
            "properties": {
                "tier": tier,
                "station": station,
                "x": x,
                "y": y,
                "files": [design.files[n] for n in cache if n >= 0],
                "in_area": int(within),
            },
        }
        for tier, (sites, held, inside) in caches.items()
        for station, (x, y), point, cache, within in zip(
            sites.ids,
            sites.coordinates,
            np.asarray(sites.degrees),
            held.tolist(),
            inside,
            strict=True,
        )
    ]
    for feature, own in zip(features, shares.T.tolist(), strict=True):
        digits = [None if math.isnan(share) else float(f"{share:.4g}") for share in own]
        feature["properties"] |= dict(zip(("request_share", "success_share"), digits, strict=True))
    about = {**stamp(FORMAT), "method": design.method, "seed": seed}
    return {"type": "FeatureCollection", **about, "features": features}


def _doubts(scenario: Scenario, design: Design, caches: Drawn) -> list[str]:
    """What a planner should know before deploying these lists."""
    doubts = []
    outside = sum(int((~caches[tier][2]).sum()) for tier in design.cache_lists)
    if outside and design.settings.get("tune_outside"):
        doubts.append(
            f"{outside:,} stations stand outside the users' area (`in_area` is 0). Their lists "
            "were chosen for the users inside it, and may serve their own users badly. Widen the "
            "area to all the ground that you plan for, or use the option tune_outside=0"
        )
    if unlisted := [name for name in scenario.tier_names if name not in caches]:
        doubts.append(
            f"tier {unlisted[0]!r} has no sites, so the cache lists leave it out; save the design "
            "as .json to keep all of it"
        )
    return doubts
