"""A drop as two CSV tables: its stations and its users."""

from pathlib import Path
from typing import Any

import numpy as np

from hetcache.files.cache_lists import MAX_EXPORTED
from hetcache.files.writing import PathLike, check_writable, write_csv
from simulator.engines.drop import Drop, check_is_drop
from simulator.errors import InputError


def save_drop(drop: Drop, stations_csv: PathLike, users_csv: PathLike) -> None:
    """Write a row for each station, with its cache, and a row for each user, with its outcome.

    A station's sectors have their bearings in `azimuth_1_deg` and so on. The users' `server`
    column refers to the stations' `station` column, which counts from 0 as the drop's arrays do.
    Files and tiers go by their names.

    Examples
    --------
    >>> import hetcache
    >>> drop = hetcache.simulate_drop(hetcache.load_scenario("figure1"), rng=1)
    >>> save_drop(drop, "stations.csv", "users.csv")
    """
    check_is_drop(drop)
    first, second = (check_writable(path, (".csv",)) for path in (stations_csv, users_csv))
    if first.resolve() == second.resolve():
        raise InputError(f"the stations and the users need two files, not {first} for both")
    fullest = round(drop.design.placement.sum(axis=1).max())
    if len(drop.station_tiers) * fullest > MAX_EXPORTED:
        raise InputError(
            f"{len(drop.station_tiers):,} caches of up to {fullest:,} files pass the limit of "
            f"{MAX_EXPORTED:,} cells in a table; use smaller caches, or Drop.holders in Python"
        )
    # The last entry of each is the empty cell, for the position -1.
    files = np.array([*drop.design.files, None], dtype=object)
    tiers = np.array([*drop.design.tiers, None], dtype=object)
    caches = {f"file_{k}": files[slot] for k, slot in enumerate(drop.station_files.T, 1)}
    stations = {
        "station": np.arange(len(drop.station_tiers)),
        "tier": tiers[drop.station_tiers],
        "x_m": drop.station_positions_m[:, 0],
        "y_m": drop.station_positions_m[:, 1],
    }
    kinds = [drop.servers == Drop.NO_SERVER, drop.servers == Drop.OUTER_SERVER]
    users = {
        "user": np.arange(len(drop.servers)),
        "x_m": drop.user_positions_m[:, 0],
        "y_m": drop.user_positions_m[:, 1],
        "file": files[drop.user_files],
        "server_kind": np.select(kinds, ["none", "outer"], "station"),
        "server": np.where(drop.servers >= 0, drop.servers, np.array(None)),
        "server_tier": tiers[drop.server_tiers],
        "sir_db": drop.sir_db,
        "success": drop.success.astype(int),
        "success_probability": drop.success_probability,
    }
    if drop.scenario.load is not None:
        stations["silent"] = drop.station_silent.astype(int)
        users["fetched"] = drop.fetched.astype(int)
    if drop.rates_mbps is not None:
        users["rate_mbps"] = drop.rates_mbps
    write_csv(first, stations | _site_columns(drop) | _sector_columns(drop) | caches)
    write_csv(second, users)


def table_paths(name: Path) -> tuple[Path, Path]:
    """NAME_stations.csv and NAME_users.csv. If NAME is a folder, the tables go inside it."""
    if name.expanduser().is_dir():
        return name / "stations.csv", name / "users.csv"
    stem = name.stem if name.suffix.lower() == ".csv" else name.name
    return name.with_name(f"{stem}_stations.csv"), name.with_name(f"{stem}_users.csv")


def _sector_columns(drop: Drop) -> dict[str, Any]:
    """The bearings of each station's sectors. A station with fewer leaves the rest empty."""
    order = np.argsort(drop.sector_stations, kind="stable")
    stations = drop.sector_stations[order]
    places = np.arange(len(order)) - stations.searchsorted(stations)
    azimuths = np.full((places.max(initial=-1) + 1, len(drop.station_tiers)), np.nan)
    azimuths[places, stations] = drop.sector_azimuths_deg[order].round(3) % 360
    return {f"azimuth_{k}_deg": column for k, column in enumerate(azimuths, 1)}


def _site_columns(drop: Drop) -> dict[str, Any]:
    """On a map, the stations' own ids and degrees. A synthetic tier's cells stay empty."""
    columns: dict[str, Any] = {}
    for m, tier in enumerate(drop.scenario.tiers):
        if tier.sites is not None:
            own: dict[str, Any] = {"site": np.array(tier.sites.ids, dtype=object)}
            if tier.sites.degrees is not None:
                own["longitude"], own["latitude"] = tier.sites.degrees.T
            for name, values in own.items():
                column = columns.setdefault(name, np.full(len(drop.station_tiers), None))
                column[drop.station_tiers == m] = values
    return columns
