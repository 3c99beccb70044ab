"""From site lists to one map in true metres, with an area for the users."""

import math
import warnings
from collections.abc import Mapping

import numpy as np

from hetcache.files.reading.projections import (
    LOCAL,
    UNKNOWN,
    WGS84,
    is_projected,
    on_earth,
    transform,
)
from hetcache.files.reading.sites import SIDES, SiteList
from simulator.arrays import Floats, Ints
from simulator.errors import InputError, InputWarning, check_number, located
from simulator.model.geography import Area, Sites, unwrapped

MAX_REACH_M = 2_000_000  # from an area's middle to its corner, where the plane errs by 1.6%

_EDGE_M = 2_000  # a piece of a parallel this long strays from its chord by centimetres
_MOST_PIECES = 64
_SURROUNDED = 0.15  # a chosen area's emptiest part or margin, against the mean of them
_FEWEST = 24  # stations to choose an area from, if the map has as many

Box = dict[str, float]


def build_map(
    site_lists: Mapping[str, SiteList],
    *,
    area_deg: Mapping[str, float] | None = None,
    area_m: Mapping[str, float] | None = None,
) -> tuple[dict[str, Sites], Area, dict[str, Box]]:
    """Put every tier's stations, and the users' area, on one plane.

    The plane is the azimuthal equidistant projection about the area's middle, whatever system
    the files use. Site lists in plain metres ("local") are on a plane already, and stay as given.

    Parameters
    ----------
    site_lists : mapping from tier name to SiteList
    area_deg, area_m : mapping with west, south, east and north, optional
        The users' area, in degrees or in the site lists' projected system. With neither,
        the middle of the map is chosen and reported in a warning.

    Returns
    -------
    sites : dict from tier name to Sites
    area : Area
    chosen : dict
        {"area_deg": box} or {"area_m": box}, as used.
    """
    if not site_lists:
        raise InputError("an area applies only on a map: remove it, or give a tier sites")
    if area_deg is not None and area_m is not None:
        raise InputError("give either area_deg or area_m, and not both")
    local = _is_local(site_lists)
    if local and area_deg is not None:
        raise InputError('site lists with crs = "local" have no degrees: give area_m, not area_deg')
    points = {
        name: sites.coordinates if sites.degrees is None else sites.degrees
        for name, sites in site_lists.items()
    }
    everything = np.vstack(list(points.values()))
    key = "area_m" if local or area_m is not None else "area_deg"
    given = area_deg if area_m is None else area_m
    with located(key):
        box = _middle(everything, local) if given is None else _checked(given, key)
        if local:
            area = Area.box(**box)
        else:
            area, plane = _projected(box, WGS84 if area_m is None else _shared_crs(site_lists))
            points = {name: transform(degrees, WGS84, plane) for name, degrees in points.items()}
        _check_overlap(area, np.vstack(list(points.values())), everything)
    if given is None:
        keys = ", ".join(f"{side} = {value:.12g}" for side, value in box.items())
        size = float(f"{area.km2:.3g}")
        message = (
            f"no area is given, so the users are in the middle {size:,g} km² of the map. "
            f"To keep or change that, put under [users]: {key} = {{ {keys} }}"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    tiers = {
        name: Sites(points[name], sites.ids, coordinates=sites.coordinates, degrees=sites.degrees)
        for name, sites in site_lists.items()
    }
    return tiers, area, {key: box}


def _is_local(site_lists: Mapping[str, SiteList]) -> bool:
    local = [name for name, sites in site_lists.items() if sites.crs == LOCAL]
    if local and len(local) < len(site_lists):
        raise InputError(
            f'tier {local[0]!r} has crs = "local", so it cannot share a map with tiers that are '
            "placed on Earth; give its real `crs`"
        )
    return bool(local)


def _shared_crs(site_lists: Mapping[str, SiteList]) -> str:
    systems = sorted({sites.crs for sites in site_lists.values() if is_projected(sites.crs)})
    if len(systems) != 1 or systems == [UNKNOWN]:
        found = ", ".join(sorted({sites.crs for sites in site_lists.values()}))
        raise InputError(
            f"it needs site lists in one projected system, and theirs are: {found}. "
            "Give the sites that `crs`, or use area_deg"
        )
    return systems[0]


def _checked(given: Mapping[str, float], key: str) -> Box:
    if not isinstance(given, Mapping) or set(given) != set(SIDES):
        raise InputError("give exactly west, south, east and north")
    limits = (180, 90) * 2 if key == "area_deg" else (1e9,) * 4
    box = {
        side: check_number(side, given[side], -limit, limit)
        for side, limit in zip(SIDES, limits, strict=True)
    }
    crosses_180 = key == "area_deg" and 0 < box["east"] + 360 - box["west"] < 180
    if not (box["south"] < box["north"] and (box["west"] < box["east"] or crosses_180)):
        raise InputError("an area needs west < east and south < north")
    return box


def _projected(box: Box, crs: str) -> tuple[Area, str]:
    """A box of the system `crs` as an area, and the plane that it is on."""
    west, south, east, north = (box[side] for side in SIDES)
    east += 360 * (east < west)
    corners = np.array([(west, south), (east, south), (east, north), (west, north)])
    degrees = transform(np.vstack([corners.mean(axis=0), corners]), crs)
    if not np.isfinite(degrees).all() or not on_earth(degrees * (0, 1)).all():
        raise InputError(f"it is not a place on Earth in {crs}")
    lon, lat = degrees[0]
    plane = f"+proj=aeqd +lon_0={lon:.12f} +lat_0={lat:.12f} +datum=WGS84 +units=m"
    reach = np.hypot(*transform(degrees[1:], WGS84, plane).T).max()
    if not reach <= MAX_REACH_M or (crs == WGS84 and east - west >= 180):
        raise InputError(
            f"it is too large for a flat map, whose limit is {MAX_REACH_M / 1e3:,.0f} km from "
            "the middle to a corner; give a smaller area"
        )
    pieces = min(math.ceil(2 * reach / _EDGE_M), _MOST_PIECES)
    edges = np.linspace(corners, np.roll(corners, -1, axis=0), pieces, endpoint=False, axis=1)
    return Area(transform(transform(edges.reshape(-1, 2), crs), WGS84, plane)), plane


def _check_overlap(area: Area, positions: Floats, given: Floats) -> None:
    low, high = area.outline_m.min(axis=0), area.outline_m.max(axis=0)
    if (low > positions.max(axis=0)).any() or (high < positions.min(axis=0)).any():
        (west, south), (east, north) = given.min(axis=0), given.max(axis=0)
        raise InputError(
            f"it lies off the map: the stations span west {west:.7g}, south {south:.7g}, east "
            f"{east:.7g}, north {north:.7g}. Check the area, and that the sites' `x` and `y` "
            "are not swapped"
        )


def _middle(points: Floats, local: bool) -> Box:
    """The box between the stations' quartiles, which strays cannot stretch.

    Where stations do not fill and surround that box, as between two towns or along a shore,
    the densest half of them is tried instead, and so on.
    """
    if not local:
        points = np.column_stack([unwrapped(points[:, 0]), points[:, 1]])
    scale = (1.0 if local else math.cos(math.radians(np.median(points[:, 1]))), 1.0)
    boxes: list[tuple[float, Floats, Floats]] = []
    part = points
    while not boxes or (boxes[-1][0] < _SURROUNDED and len(part) >= _FEWEST):
        low, high = np.quantile(part, [0.25, 0.75], axis=0)
        boxes.append((_surrounded(points, low, high), low, high))
        part = part[_densest_half(part * scale)]
    _, low, high = max(boxes, key=lambda scored: scored[0])
    size = (high - low).min()
    if len(points) < 4 or size < (1e-3 if local else 1e-7):
        raise InputError("the stations are too few or too much in line to choose an area; give one")
    digits = 2 - math.floor(math.log10(size))
    box = dict(zip(SIDES, [*low.tolist(), *high.tolist()], strict=True))
    if not local:
        box |= {side: box[side] - 360 for side in ("west", "east") if box[side] > 180}
    return {side: round(value, digits) for side, value in box.items()}


def _surrounded(points: Floats, low: Floats, high: Floats) -> float:
    """The emptiest cell against the mean, on a 4 by 4 grid whose middle four are the box."""
    if (high <= low).any():
        return 0.0
    cells = np.floor(2 * (points - low) / (high - low)) + 1
    cells = cells[((cells >= 0) & (cells < 4)).all(axis=1)].astype(int)
    counts = np.bincount(4 * cells[:, 0] + cells[:, 1], minlength=16)
    return float(counts.min() / counts.mean()) if counts.any() else 0.0


def _densest_half(points: Floats) -> Ints:
    """The positions of the half of the points that fit in the smallest square about one of them."""
    sample = points[np.lexsort(points.T)][:: 1 + len(points) // 1000]
    distances = np.abs(sample[:, None] - sample).max(axis=2)
    centre = sample[np.median(distances, axis=1).argmin()]
    return np.argsort(np.abs(points - centre).max(axis=1), kind="stable")[: len(points) // 2]
