"""Exporting a design as the files that each station of a map holds."""

import math
import warnings
from typing import Any

import numpy as np

from hetcache.files.formats import stamp
from hetcache.files.scenarios.earlier import as_saved
from hetcache.files.scenarios.loading import AnyScenario, load_scenario
from hetcache.files.writing import PathLike, check_writable, write_csv, write_json
from simulator.errors import InputError, InputWarning, check_integer
from simulator.model.design import Design
from simulator.model.features import STORAGE, features_of
from simulator.model.scenario import Scenario
from simulator.runtime.runner import Runner, Threads
from simulator.runtime.seeds import Rng, resolve_seed
from validation.deployment import Deployment

FORMAT = 1
EXPORT_SUFFIXES = (".csv", ".geojson")
MAX_EXPORTED = 20_000_000  # cache slots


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
    from the placement. GeoJSON also has each station's storage, its share of the requests, and the
    STP that would be lost without its cache, which are worked out on `threads`. Where storage
    differs, as under a budget or with sizes, the CSV file has the first and the last too.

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
    deployment = Deployment.of(scenario, design, resolve_seed(rng), Runner(Threads(threads)))
    for doubt in deployment.doubts + _doubts(deployment):
        warnings.warn(doubt, InputWarning, stacklevel=2)
    if geojson:
        write_json(path, _features(deployment))
    else:
        write_csv(path, _columns(deployment, in_degrees))
    return deployment.seed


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
    slots = scenario.storage.most_files(scenario.storage.site_capacities).sum()
    check_integer("the number of cache slots to export", slots, 0, MAX_EXPORTED)
    return geojson, in_degrees


def _columns(deployment: Deployment, in_degrees: bool) -> dict[str, Any]:
    """A row for each station and file. An empty cache keeps one row, with no file."""
    ids = np.array([*deployment.design.files, ""], dtype=object)
    valued = (
        "budget" in deployment.design.settings or STORAGE & features_of(deployment.scenario).keys()
    )
    parts = []
    first = 0
    for name, sites, held, inside, storage in deployment.tiers:
        empty = (held < 0).all(axis=1)
        station, slot = np.nonzero(np.column_stack([held >= 0, empty]))
        part = {
            "tier": np.full(len(station), name, dtype=object),
            "station": np.array(sites.ids, dtype=object)[station],
            "x": sites.coordinates[station, 0],
            "y": sites.coordinates[station, 1],
        }
        if in_degrees and sites.degrees is not None:
            part["longitude"], part["latitude"] = sites.degrees[station].T
        part["file"] = ids[np.column_stack([held, np.full(len(held), -1)])[station, slot]]
        part["in_area"] = inside[station].astype(int)
        if valued:
            part["storage"] = storage[station]
            part["stp_lost"] = deployment.shares["stp_lost"][first + station].round(9)
        parts.append(part)
        first += len(sites)
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def _features(deployment: Deployment) -> dict[str, Any]:
    design = deployment.design
    features: list[dict[str, Any]] = []
    for name, sites, held, inside, storage in deployment.tiers:
        for n, station in enumerate(sites.ids):
            properties = {
                "tier": name,
                "station": station,
                "x": sites.coordinates[n, 0],
                "y": sites.coordinates[n, 1],
                "files": [design.files[file] for file in held[n].tolist() if file >= 0],
                "in_area": int(inside[n]),
                "storage": int(storage[n]),
            }
            for key, shares in deployment.shares.items():
                share = shares[len(features)]
                properties[key] = None if math.isnan(share) else float(f"{share:.4g}")
            point = {"type": "Point", "coordinates": np.asarray(sites.degrees)[n]}
            features.append({"type": "Feature", "geometry": point, "properties": properties})
    about = {**stamp(FORMAT), "method": design.method, "seed": deployment.seed}
    return {"type": "FeatureCollection", **about, "features": features}


def _doubts(deployment: Deployment) -> list[str]:
    """What a planner should know before deploying these lists."""
    scenario = deployment.scenario
    design = deployment.design
    doubts = []
    outside = sum(int((~t.inside).sum()) for t in deployment.tiers if t.name in design.cache_lists)
    if outside and design.settings.get("tune_outside"):
        doubts.append(
            f"{outside:,} stations stand outside the users' area (`in_area` is 0). Their lists "
            "were chosen for the users inside it, and may serve their own users badly. Widen the "
            "area to all the ground that you plan for, or leave out the option tune_outside"
        )
    if unlisted := [tier.name for tier in scenario.tiers if tier.sites is None]:
        doubts.append(
            f"tier {unlisted[0]!r} has no sites, so the cache lists leave it out; save the design "
            "as .json to keep all of it"
        )
    return doubts
