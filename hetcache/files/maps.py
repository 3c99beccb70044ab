"""From site lists to one map in true metres, with an area for the users."""

import copy
import math
import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely

from hetcache.files.reading.columns import listed
from hetcache.files.reading.projections import (
    EDGE_M,
    LOCAL,
    UNKNOWN,
    WGS84,
    is_projected,
    on_earth,
    plane_around,
    transform,
    transform_shapes,
    unit_of,
)
from hetcache.files.reading.sites import SIDES, SiteList
from hetcache.files.reading.sites.population import Places
from simulator.arrays import Floats, Ints, assign
from simulator.errors import InputError, InputWarning, check_number, located
from simulator.model.geography import Area, Sites, strays, unwrapped
from simulator.model.patches import Shapes

MAX_REACH_M = 2_000_000  # from an area's middle to its corner, where the plane errs by 1.6%

OFF_THE_MAP = "off the map"  # the code of that error

_MOST_PIECES = 64
_SURROUNDED = 0.15  # a chosen area's emptiest part or margin, against the mean of them
_FEWEST = 24  # stations to choose an area from, if the map has as many

Box = dict[str, float]


def build_map(
    site_lists: Mapping[str, Sites],
    *,
    area_deg: Mapping[str, float] | None = None,
    area_m: Mapping[str, float] | Area | None = None,
    area_file: Places | None = None,
    population: Places | None = None,
    measured: bool = False,
) -> tuple[dict[str, Sites], Area | None, dict[str, Box]]:
    """Put every tier's stations, and the users' area, on one plane.

    The plane is the azimuthal equidistant projection about the area's middle, whatever system
    the files use. Stations in plain metres ("local") are on a plane already, and stay as given.

    Parameters
    ----------
    site_lists : mapping from tier name to Sites
    area_deg, area_m : mapping with west, south, east and north, optional
        The users' area, in degrees or in the site lists' projected system. An `Area` is on its
        own `plane`, or else on that of the first list's `positions_m`.
    area_file, population : Places, optional
        With no area and no population, the middle of the map is chosen and reported in a warning.
    measured : bool
        Whether measured samples are the users, who then need no area.

    Returns
    -------
    sites : dict from tier name to Sites
    area : Area
    chosen : dict
        {"area_deg": box} or {"area_m": box}, if a box is used.
    """
    if not site_lists:
        raise InputError("an area applies only on a map: remove it, or give a tier sites")
    areas = {"area_deg": area_deg, "area_m": area_m, "area_file": area_file}
    given = [key for key, value in areas.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"give either {given[0]} or {given[1]}, and not both")
    lists = {name: sites for name, sites in site_lists.items() if isinstance(sites, SiteList)}
    local = _is_local(lists)
    if local and area_deg is not None:
        raise InputError('site lists with crs = "local" have no degrees: give area_m, not area_deg')
    if not local and len(lists) < len(site_lists) and not isinstance(area_m, Area):
        raise InputError("stations from arrays can join a site list only with an Area(...)")
    everything = np.vstack(
        [sites.positions_m for sites in site_lists.values()]
        if local
        else [np.asarray(sites.degrees) for sites in lists.values()]
    )
    far = _far_stations(site_lists if local else lists, everything, local)
    if far:
        warnings.warn(f"{far}; check their coordinates", InputWarning, stacklevel=2)
    if measured and not given and not population:
        plane = None if local else plane_around(everything)
        return {name: _placed(sites, plane) for name, sites in site_lists.items()}, None, {}
    key = next(iter(given), "population" if population else "area_m" if local else "area_deg")
    area, chosen = None, {}
    with located(key):
        if isinstance(area_m, Area):
            area = area_m
            plane = area.plane or (None if local else _own_plane(next(iter(lists.values()))))
        elif places := area_file or (None if given else population):
            plane = None if local else plane_around(shapely.get_coordinates(places.shapes))
            shapes = on_plane(places, plane, whole=True)
            area = Area(shapely.geometrycollections(shapes)) if area_file else None
        else:
            box = area_deg if area_m is None else area_m
            if box is None and far:
                outside_quartiles = strays(everything).mean() < 1 / 4
                everything = everything if outside_quartiles else everything[~strays(everything)]
            box = chosen[key] = _middle(everything, local) if box is None else _checked(box, key)
            if local:
                area, plane = Area.box(**box), None
            else:
                area, plane = _projected(box, WGS84) if area_m is None else _in_metres(box, lists)
    if population:
        with located("population"):
            shapes = shapes if area is None else on_plane(population, plane, whole=False)
            weights, spread_m = population.weights, population.spread_m
            area = Area.populated(shapes, weights, spread_m=spread_m, within=area)
    assert area is not None
    assign(area := copy.copy(area), plane=plane)
    tiers = {name: _placed(sites, plane) for name, sites in site_lists.items()}
    positions = np.vstack([sites.positions_m for sites in tiers.values()])
    with located(key):
        _check_overlap(area, positions, everything, isinstance(area_m, Area) and not local)
    if not given and not population:
        keys = ", ".join(f"{side} = {value:.12g}" for side, value in chosen[key].items())
        size = float(f"{area.km2:.3g}")
        message = (
            f"no area is given, so the users are in the middle {size:,g} km² of the map. "
            f"To keep or change that, put under [users]: {key} = {{ {keys} }}"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return tiers, area, chosen


def _far_stations(site_lists: Mapping[str, Sites], points: Floats, local: bool) -> str | None:
    if not local:
        points = np.column_stack([unwrapped(points[:, 0]), points[:, 1]])
    if not (far := strays(points)).any():
        return None
    ids = np.array([name for sites in site_lists.values() for name in sites.ids], dtype=object)
    return f"stations {listed(ids[far], 5)} stand far from all the other {(~far).sum():,}"


def _own_plane(sites: Sites) -> str:
    return plane_around(np.asarray(sites.degrees))


def _placed(sites: Sites, plane: str | None) -> Sites:
    """A list's stations on the plane, with their azimuths turned from true north to its north."""
    if not isinstance(sites, SiteList):
        return sites
    positions, sectors, degrees = sites.coordinates, sites.sectors, sites.degrees
    if degrees is not None and plane is not None:
        positions = transform(degrees, WGS84, plane)
        if sectors is not None and sectors.azimuth_deg is not None:
            inward = np.where(degrees[:, 1:] > 0, -1, 1)  # a step that cannot pass a pole
            north = inward * (transform(degrees + inward * (0, 1e-4), WGS84, plane) - positions)
            turn = np.degrees(np.arctan2(*north.T))[sectors.station]
            sectors = replace(sectors, azimuth_deg=(sectors.azimuth_deg + turn) % 360)
    kept = {"coordinates": sites.coordinates, "degrees": degrees, "cache": sites.cache}
    placed = Sites(positions, sites.ids, sectors=sectors, cells=sites.cells, **kept)
    assign(placed, _numbered=sites._numbered)
    return placed


def on_plane(places: Places, plane: str | None, whole: bool) -> Shapes:
    """The shapes in the map's metres. They must all fit on it if they are to be used `whole`."""
    if places.local != (plane is None):
        raise InputError(
            'it and the stations must both be placed on Earth, or both have crs = "local"'
        )
    if plane is None:
        return places.shapes
    shapes = transform_shapes(places.shapes, WGS84, plane)
    reach = np.abs(shapely.bounds(shapes)).reshape(-1, 2, 2).max(axis=1)
    if whole and np.nanmax(np.hypot(*reach.T)) > MAX_REACH_M:
        raise _too_large("keep one region of it with `where`, or give an area")
    # On the far side of the Earth, a polygon wraps around the whole plane.
    beyond = reach.max(axis=1) > 9 * MAX_REACH_M
    shapes[beyond] = shapely.Point(9 * MAX_REACH_M, 0)
    return shapes


def _too_large(fix: str) -> InputError:
    return InputError(
        f"it is too large for a flat map, whose limit is {MAX_REACH_M / 1e3:,.0f} km from the "
        f"middle to a corner; {fix}"
    )


def _in_metres(box: Box, site_lists: Mapping[str, SiteList]) -> tuple[Area, str]:
    """A box of the lists' own system. If that is in feet, the box is in whichever unit fits."""
    crs = _shared_crs(site_lists)
    unit, metres = unit_of(crs)
    if metres == 1:
        return _projected(box, crs)
    points = np.vstack([sites.coordinates for sites in site_lists.values() if sites.crs == crs])
    ground = shapely.box(*box.values())
    own, metric = (shapely.intersects(ground, _bounds(points * scale)) for scale in (1, metres))
    if metric and not own:
        return _projected({side: value / metres for side, value in box.items()}, crs)
    area, plane = _projected(box, crs)
    if own:
        message = (
            f"the unit of {crs} is the {unit}, so area_m is not taken in metres but in that unit "
            f"(a foot is 0.3048 m), and covers {area.km2:.2g} km². To be sure, give area_deg"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    return area, plane


def _bounds(points: Floats) -> object:
    return shapely.multipoints([points.min(axis=0), points.max(axis=0)]).envelope


def _is_local(site_lists: Mapping[str, SiteList]) -> bool:
    local = [name for name, sites in site_lists.items() if sites.crs == LOCAL]
    if local and len(local) < len(site_lists):
        raise InputError(
            f'tier {local[0]!r} has crs = "local", so it cannot share a map with tiers that are '
            "placed on Earth; give its real `crs`"
        )
    return len(local) == len(site_lists)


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
    plane = plane_around(degrees[:1])
    reach = np.hypot(*transform(degrees[1:], WGS84, plane).T).max()
    if not reach <= MAX_REACH_M or (crs == WGS84 and east - west >= 180):
        raise _too_large("give a smaller area")
    pieces = min(math.ceil(2 * reach / EDGE_M), _MOST_PIECES)
    edges = np.linspace(corners, np.roll(corners, -1, axis=0), pieces, endpoint=False, axis=1)
    return Area(transform(transform(edges.reshape(-1, 2), crs), WGS84, plane)), plane


def _check_overlap(area: Area, positions: Floats, given: Floats, metres: bool) -> None:
    if metres and area.km2 < 1e-4 and shapely.intersects(area.shape.envelope, _bounds(given)):
        raise InputError("an Area(...) is in metres, not degrees; give polygons as `area_file`")
    if not shapely.intersects(area.shape.envelope, _bounds(positions)):
        (west, south), (east, north) = given.min(axis=0), given.max(axis=0)
        hint = ". An Area(...) is in metres from the stations' middle" * bool(metres)
        raise InputError(
            f"it lies off the map: the stations span west {west:.7g}, south {south:.7g}, east "
            f"{east:.7g}, north {north:.7g}. Check it, and that `x` and `y` are not swapped in "
            "any file" + hint,
            code=OFF_THE_MAP,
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
