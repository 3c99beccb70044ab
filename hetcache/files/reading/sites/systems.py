"""Which system a file's coordinates are in, and which of the two is the one to the east."""

import re

import numpy as np

from hetcache.files.reading.columns import plain
from hetcache.files.reading.options import PlaceOptions
from hetcache.files.reading.projections import (
    LOCAL,
    UNKNOWN,
    WGS84,
    is_projected,
    northing_first,
    on_earth,
    share_in_region,
    transform,
)
from hetcache.files.reading.sites.columns import SiteColumns
from hetcache.files.reading.sites.names import LATITUDE, LONGITUDE
from hetcache.files.reading.table import Table
from simulator.arrays import Floats
from simulator.errors import InputError

_BACKWARDS = (
    r"(?i)^(?!.*(east|north))"
    r".*([(\[_ ]°?[ws][)\]]?$|west|south|ou?est|\bsu[dlr]\b|з\.д|ю\.ш|西[经経]|南[纬緯])"
)
_NOT_METRES = r"(?i)[(\[_ ](km|ft|feet|mi|miles)[)\]]?$"
_X_FIRST = r"(lon|lng).*lat|geometrycoordinates"
_X_LIKELY = r"xy|经纬|經緯|経緯|долгот.*широт"  # said of any pair too, whatever its order
_Y_FIRST = r"lat.*(lon|lng)|yx"


def north_comes_first(
    table: Table, columns: SiteColumns, keys: PlaceOptions, points: Floats, doubts: list[str]
) -> bool:
    """Whether `points` are the wrong way round: bare pairs, or columns named only X and Y."""
    crs, (first, second) = columns.crs, columns.position
    projected = crs is not None and is_projected(crs)
    surveyed = crs is not None and projected and northing_first(crs)
    name, likely = plain(table.names[first]), True
    if columns.joined:
        if keys.order is not None:
            return keys.order == "lat,lon"
        if name == "coordinates" and any("Point" in row for row in table.sample):
            return False  # GeoJSON's own fields, as the table's columns
        if not surveyed and (projected or re.search(f"{_X_FIRST}|{_Y_FIRST}", name)):
            return bool(re.search(_Y_FIRST, name))
        likely = surveyed or not re.search(_X_LIKELY, name)
        what = f"the first number in {table.label(first)}"
        fixes = 'order = "lon,lat"', 'order = "lat,lon"'
    else:
        # Columns chosen by number settle it. By name, x = "X" may be only a habit.
        chosen = [str(key) for key in (keys.x, keys.y) if key is not None]
        if any(map(str.isdecimal, chosen)) or "x" in table.roles or not surveyed or "x" not in name:
            return False
        likely, what = not chosen, table.label(first)
        fixes = f"x = {first + 1} and y = {second + 1}", f"x = {second + 1} and y = {first + 1}"
    system, typical = crs or WGS84, _typical(points)
    as_given, turned = (share_in_region(p, system) > 0.5 for p in (points, points[:, ::-1]))
    if not (as_given and turned):
        return turned and (likely or columns.joined)
    places = [_spelt(transform(pair[None], system)[0]) for pair in (typical, typical[::-1])]
    meanings = "the longitude", "the latitude"
    if surveyed:
        meanings = f"the easting, though in {crs} X is not", f"the northing, as {crs} defines it"
    doubts.append(
        f"{what} is taken for {meanings[likely]}, which gives places near {places[likely]}. Set "
        f"{fixes[likely]} to confirm that, or {fixes[not likely]} if they are near "
        f"{places[not likely]}"
    )
    return likely


def settle_crs(
    table: Table, columns: SiteColumns, points: Floats, doubts: list[str], fallback: str | None
) -> str:
    """The system of `points`, once it is checked that they make sense in it.

    `fallback` is for points that are not plainly degrees: that of the map which they join.
    """
    first, second = columns.position
    x, y = table.label(first), table.label(second)
    typical = _typical(points)
    holders = f"{x} holds" if columns.joined else f"{x} and {y} hold"
    example = f"{holders} values such as {typical[0]:.10g} and {typical[1]:.10g}"
    fix = "`order`" if columns.joined else f"x = {second + 1} and y = {first + 1}"
    swap = f"if the two are swapped, set {fix}"
    fits, fits_swapped = (on_earth(pairs).mean() > 0.5 for pairs in (points, points[:, ::-1]))
    # Geometry is nearly always in degrees, so there it takes less to believe it.
    is_geometry = columns.joined or "x" in table.roles
    compact = np.ptp(points, axis=0).max() < 2 and (points % 1).any()
    likely = is_geometry and (compact or not is_coarse(points))
    plausible = columns.in_degrees or likely or _like_degrees(points)
    crs = columns.crs
    if crs is None and columns.degrees is not None:
        return UNKNOWN
    if fallback and (crs or WGS84) == WGS84 and not (plausible and (fits or fits_swapped)):
        crs = fallback
    if crs is None or not is_projected(crs):
        if not fits and fits_swapped and plausible:
            raise InputError(f"{example}, but a latitude is at most 90; {swap}")
        if not fits or not (plausible or is_geometry):
            doubt = "may or may not be" if fits else "are not"
            raise InputError(
                f"{example}, which {doubt} degrees. Name their system with `crs`, such as "
                f'"EPSG:2154", "{WGS84}" for degrees, or "local" for plain metres'
            )
        names = [table.names[n] for n in columns.position]
        if LATITUDE.fits(names[0]) and LONGITUDE.fits(names[1]) and fits_swapped:
            doubts.append(f"`x` is {x} and `y` is {y}, but x is the longitude and y the latitude")
        if crs is None and not columns.in_degrees and not (is_geometry and plausible):
            doubts.append(
                f"{example}, which are taken for longitude and latitude; set crs = "
                f'"{WGS84}" to confirm that, or crs = "local" if they are metres'
            )
        for name, value in zip(names, typical, strict=True):
            if value > 0 and re.search(_BACKWARDS, name):
                doubts.append(f"{name!r} is read as east or north; write west and south negative")
        return crs or WGS84
    if crs == LOCAL and re.search(_NOT_METRES, table.names[first]):
        raise InputError(f'crs = "local" is for metres, and {x} is not; convert it to metres')
    if fits and _like_degrees(points) and (crs != LOCAL or LONGITUDE.fits(table.names[first])):
        raise InputError(f"{example}, which look like degrees, but `crs` is {crs}; remove `crs`")
    if crs != LOCAL and share_in_region(points, crs) < 0.5:
        problem = f"{example}, which lie outside the region that {crs} is made for"
        if share_in_region(points[:, ::-1], crs) > 0.5:
            raise InputError(f"{problem}; {swap}")
        doubts.append(f"{problem}; check `crs`")
    return crs


def is_coarse(degrees: Floats) -> bool:
    """Whether at least half of the values have two decimals or fewer."""
    return bool((np.abs(degrees * 100 - np.rint(degrees * 100)) > 1e-6).mean() <= 0.5)


def _like_degrees(points: Floats) -> bool:
    """Degrees that place a station have many decimals, and a network spans few of them."""
    low, high = np.quantile(points, [0.1, 0.9], axis=0, method="nearest")
    return bool(not is_coarse(points) and (high - low).max() < 20)


def _typical(points: Floats) -> Floats:
    return points[np.argsort(points[:, 0])[len(points) // 2]]


def _spelt(degrees: Floats) -> str:
    lon, lat = degrees.tolist()
    return f"{abs(lat):.1f}° {'NS'[lat < 0]}, {abs(lon):.1f}° {'EW'[lon < 0]}"
