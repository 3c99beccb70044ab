"""Coordinate systems: naming them, and turning a site list's coordinates into degrees."""

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from simulator.arrays import Bools, Floats
from simulator.errors import InputError

WGS84 = "EPSG:4326"
LOCAL = "local"  # plain metres, tied to no place on Earth
UNKNOWN = "unknown"  # projected coordinates that a file's own degree columns place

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
    authority = crs.to_authority(min_confidence=100)
    return ":".join(authority) if authority else str(given)


def is_projected(name: str) -> bool:
    return name in (LOCAL, UNKNOWN) or CRS.from_user_input(name).is_projected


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
