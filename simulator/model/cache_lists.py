"""Fixed caches of the stations on a map, and which list belongs to which station."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import InputError
from simulator.model.geography import Sites

SAME_SITE_M = 50.0  # a mast's rows can lie this far apart, and the first one gives its position
ROUNDING_M = 10.0  # degrees with four decimals err by less
EARTH_RADIUS_M = 6_371_000.0

_SAME_SITES = "cache lists need the site list that they were made for"


class Origin(NamedTuple):
    """What tells the stations of S lists, beside their ids. Whatever is unknown is None or NaN."""

    coordinates: Floats | None = None  # (S, 2): x and y, as the site list gave them
    degrees: Floats | None = None  # (S, 2): longitude and latitude
    sha256: str | None = None  # of the site list's file


class _Pair(NamedTuple):
    stations: tuple[str, ...]
    files: Ints


class CacheLists(_Pair):
    """Fixed caches for one tier on a map. Row i of `files` belongs to `stations[i]`.

    Entries of `files` are positions in the design's `files`; -1 is an empty slot. Lists that a
    method made or a file held also know where their stations stand, and are matched by that.
    """

    _origin: Origin | None = None  # beside the tuple, so that it still unpacks as a pair

    @classmethod
    def at(cls, sites: Sites, files: Ints) -> Self:
        """Lists with a row for each of `sites`, which remember where those stand."""
        return cls._of(sites.ids, files, Origin(sites.coordinates, sites.degrees))

    @classmethod
    def _of(cls, stations: tuple[str, ...], files: Ints, origin: Origin | None) -> Self:
        lists = cls(stations, files)
        lists._origin = origin
        return lists


def shares_held(lists: Ints, files: int) -> Floats:
    """The share of the rows of `lists` that hold each of `files` files."""
    return np.bincount(lists[lists >= 0], minlength=files) / len(lists)


def files_at(lists: CacheLists, sites: Sites, doubts: list[str]) -> Ints:
    """The lists in the order of `sites`. A station that has none is empty, with a doubt."""
    station = stations_of(lists, sites, doubts)
    files = np.full((len(sites), lists.files.shape[1]), -1, dtype=lists.files.dtype)
    files[station] = lists.files
    if len(station) < len(sites):
        unlisted = np.setdiff1d(np.arange(len(sites)), station)
        doubts.append(
            f"{len(unlisted):,} of {len(sites):,} stations, such as {sites.ids[unlisted[0]]!r}, "
            "have no list, so they cache nothing"
        )
    return files


def stations_of(lists: CacheLists, sites: Sites, doubts: list[str]) -> Ints:
    """The row of `sites` that each list belongs to: by position where that is known, else by id."""
    row = {name: n for n, name in enumerate(sites.ids)}
    by_id = np.array([row.get(name, -1) for name in lists.stations], dtype=np.int64)
    points = _points_m(lists._origin, sites)
    if points is None:
        _check_ids(lists, sites, by_id, doubts)
        return by_id
    listed_m, sites_m = points
    station = _nearest(listed_m, sites_m, by_id)
    unplaced = np.isnan(listed_m).any(axis=1)
    ids_hold = ((station == by_id) | unplaced).all()
    if len(lost := np.flatnonzero(unplaced & ((by_id < 0) | ~ids_hold))):
        raise InputError(
            f"station {lists.stations[lost[0]]!r} has no position, and the ids are not those of "
            "the site list; give it x and y"
        )
    if len(np.unique(station)) < len(station):  # a mast's rows may lie nearer another mast
        station = np.where(by_id >= 0, by_id, station)
    moved_m = np.nan_to_num(np.linalg.norm(listed_m - sites_m[station], axis=1))
    near = moved_m <= SAME_SITE_M
    shared = np.bincount(station, weights=near)[station] > 1
    if len(strays := np.flatnonzero(~near | shared)):
        raise InputError(
            f"{len(strays):,} lists, such as that of {lists.stations[strays[0]]!r}, have no "
            f"station of their own within {SAME_SITE_M:g} m of where they were made; {_SAME_SITES}"
        )
    if moved := np.count_nonzero(moved_m > ROUNDING_M):
        doubts.append(
            f"{moved:,} stations stand up to {moved_m.max():.0f} m from where their lists were made"
        )
    return station


def _points_m(origin: Origin | None, sites: Sites) -> tuple[Floats, Floats] | None:
    """The lists' positions and the stations', in one space of metres. None if they have none."""
    if origin is None:
        return None
    if origin.degrees is not None and sites.degrees is not None:
        return _in_space(origin.degrees), _in_space(sites.degrees)
    listed = origin.degrees if origin.coordinates is None else origin.coordinates
    if listed is None:
        return None
    if sites.degrees is not None and np.allclose(sites.coordinates, sites.degrees, atol=0.1):
        return _in_space(listed), _in_space(sites.coordinates)
    return listed, sites.coordinates


def _in_space(degrees: Floats) -> Floats:
    longitude, latitude = np.radians(degrees).T
    ring = np.cos(latitude)
    axes = [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    return EARTH_RADIUS_M * np.column_stack(axes)


def _nearest(listed_m: Floats, sites_m: Floats, by_id: Ints) -> Ints:
    """The station nearest to each list. Its id settles a near tie, or stands in for a position."""
    own_m = np.nan_to_num(np.linalg.norm(listed_m - sites_m[by_id], axis=1))
    own_m[by_id < 0] = np.inf
    if not own_m.any():
        return by_id
    from scipy.spatial import KDTree

    nearest_m, nearest = KDTree(sites_m).query(np.nan_to_num(listed_m))
    return np.where(own_m <= 2 * nearest_m, by_id, nearest)


def _check_ids(lists: CacheLists, sites: Sites, by_id: Ints, doubts: list[str]) -> None:
    """Refuse lists without positions, unless their ids can be trusted."""
    if len(unknown := np.flatnonzero(by_id < 0)):
        raise InputError(
            f"{len(unknown):,} stations, such as {lists.stations[unknown[0]]!r}, are not in the "
            f"site list; {_SAME_SITES}"
        )
    if lists._origin is None:  # its maker has the sites at hand
        return
    then = lists._origin.sha256
    now = sites._sha256
    if then is None or now is None:
        if sites._numbered:
            doubts.append(
                "the lists have no positions and the stations no ids, so they are matched by row "
                "number. That is right only if the site list is in the same order as then"
            )
    elif then != now and sites._numbered:
        raise InputError(
            "the site list has changed since the lists were made, and they know their stations "
            "only by row number. Add their positions with the site list of that time: "
            "hetcache design SCENARIO --design OLD.json -o NEW.json"
        )
    elif then != now:
        doubts.append("the site list has changed since the lists were made; they are matched by id")


def padded(rows: Sequence[Ints]) -> Ints:
    """Stations' files as the rows of one array, with -1 after the end of each."""
    lists = np.full((len(rows), max(map(len, rows))), -1, dtype=np.int32)
    for row, files in zip(lists, rows, strict=True):
        row[: len(files)] = files
    return lists
