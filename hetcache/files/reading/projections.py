"""Coordinate systems: naming them, and turning a site list's coordinates into degrees."""

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from simulator.arrays import Bools, Floats
from simulator.errors import InputError
from simulator.model.geography import unwrapped
from simulator.model.patches import Shapes

WGS84 = "EPSG:4326"
LOCAL = "local"  # plain metres, tied to no place on Earth
UNKNOWN = "unknown"  # projected coordinates that a file's own degree columns place

EDGE_M = 2_000  # a piece of a parallel this long strays from its chord by centimetres

_RADIUS_M, _ECCENTRICITY_SQUARED = 6_378_137, 0.00669438  # of the WGS 84 ellipsoid
_MARGIN_DEG = 1.0  # systems are used a little beyond their official bounds


def crs_name(given: str | int) -> str:
    """The usual name of a coordinate system, such as EPSG:2154."""
    if str(given).lower() == LOCAL:
        return LOCAL
    try:
        crs = CRS.from_user_input(given).to_2d()
    except (ProjError, ValueError):
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise InputError(
            f"`crs` is {given!r}, which is not a known map coordinate system; give a code such "
            'as "EPSG:2154", or "local" for plain metres'
        )
    if crs.equals(WGS84, ignore_axis_order=True):
        return WGS84
    # A shapefile's .prj spells its system out, in ESRI's words.
    authority = crs.to_authority(min_confidence=70 if "[" in str(given) else 100)
    return ":".join(authority) if authority else str(given)


def is_projected(name: str) -> bool:
    return name in (LOCAL, UNKNOWN) or CRS.from_user_input(name).is_projected


def northing_first(name: str) -> bool:
    """Whether a projected system gives the northing first and, unlike EPSG:3035, as its X."""
    if name == LOCAL:
        return False
    first, second = CRS.from_user_input(name).axis_info[:2]
    return first.direction == "north" and second.direction == "east" and first.abbrev != "Y"


def unit_of(name: str) -> tuple[str, float]:
    """A projected system's unit, and its length in metres."""
    axis = CRS.from_user_input(name).axis_info[0]
    return axis.unit_name, axis.unit_conversion_factor


def plane_around(degrees: Floats) -> str:
    """The azimuthal equidistant projection about the middle of the points' bounds."""
    points = np.column_stack([unwrapped(degrees[:, 0]), degrees[:, 1]])
    lon, lat = (points.min(axis=0) + points.max(axis=0)) / 2
    return f"+proj=aeqd +lon_0={lon:.12f} +lat_0={lat:.12f} +datum=WGS84 +units=m"


def in_space(degrees: Floats) -> Floats:
    """Places on Earth as metres from its centre, of shape (P, 3)."""
    lon, lat = np.radians(degrees).T
    across = _RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    ring, height = across * np.cos(lat), across * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), height])


def transform_shapes(shapes: Shapes, source: str, target: str = WGS84) -> Shapes:
    """Geometries in another system. Long edges are cut up, since they may be curves there."""
    if source == target:
        return shapes
    step = EDGE_M if is_projected(source) else EDGE_M / 1e5
    shapes, length = shapes.copy(), shapely.length(shapes)
    long = np.flatnonzero(length > step)
    valid = shapely.make_valid(shapes[long], method="structure", keep_collapsed=False)
    shapes[long] = shapely.segmentize(valid, np.maximum(step, length[long] / 10_000))
    shapes = shapely.transform(shapes, lambda points: transform(points, source, target))
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"a polygon's corner is not a place on Earth in {source}; check `crs`")
    return shapes


def transform(points: Floats, source: str, target: str = WGS84) -> Floats:
    """Points of shape (P, 2), east before north. One that cannot be placed is not finite."""
    if source == target:
        return points
    try:
        transformer = Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(f"`crs` {source} cannot be turned into degrees on Earth") from None
    x, y = (axis.tolist() if len(points) == 1 else axis for axis in points.T)
    return np.column_stack(transformer.transform(x, y))


def on_earth(degrees: Floats) -> Bools:
    return (np.abs(degrees[:, 0]) <= 180) & (np.abs(degrees[:, 1]) <= 90)


def share_in_region(points: Floats, name: str) -> float:
    """The share of the points that fall where the system `name` is meant to be used."""
    degrees = transform(points[:: 1 + len(points) // 1000], name)
    inside = on_earth(degrees)
    if region := CRS.from_user_input(name).area_of_use:
        lon, lat = degrees[inside].T
        width = (region.east - region.west) % 360 or 360
        inside[inside] = (
            ((lon - region.west + _MARGIN_DEG) % 360 <= width + 2 * _MARGIN_DEG)
            & (lat >= region.south - _MARGIN_DEG)
            & (lat <= region.north + _MARGIN_DEG)
        )
    return float(inside.mean())
