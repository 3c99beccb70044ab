"""Which columns of a site list hold the positions, and in which coordinate system."""

import re
from dataclasses import dataclass

import numpy as np

from hetcache.files.reading.columns import Role, is_none, plain
from hetcache.files.reading.options import SiteOptions
from hetcache.files.reading.projections import (
    LOCAL,
    UNKNOWN,
    WGS84,
    crs_name,
    is_projected,
    on_earth,
    share_in_region,
)
from hetcache.files.reading.table import Table
from simulator.arrays import Floats
from simulator.errors import InputError

_OWNER = "site|station|tower|mast|antenna|bs|enb|enodeb|gnb|node"
_BEFORE = f"({_OWNER}|cell|gps|geo|wgs84|coord|coordinate|coordonnee|pos|position|point|utm)?"
_DEGREES = r"(wgs84|wgs|etrs89|4326|deg|degrees|dec|decimal|dd|dms)*"
_METRES = r"(m|coord|coordinate|utm\d*|lv\d\d|l93|lambert\d*|epsg\d+|\d{4,5}|wgs84)*"

LONGITUDE = Role(
    "x",
    "longitudes",
    f"{_BEFORE}(lon|lng|long|longitude?|longitudine|langengrad|laengengrad){_DEGREES}",
    r"(?!.*latitude)\w*longitude\w*",
)
LATITUDE = Role(
    "y",
    "latitudes",
    f"{_BEFORE}(lat|latitude?|latitudine|breitengrad){_DEGREES}",
    r"(?!.*longitude)\w*latitude\w*",
)
EASTING = Role("x", "eastings", f"{_BEFORE}(x|e|east|easting|rechtswert){_METRES}")
NORTHING = Role("y", "northings", f"{_BEFORE}(y|n|north|northing|hochwert){_METRES}")
ID = Role(
    "id",
    "station ids",
    f"({_OWNER})(id|code|number|no|ref)|id({_OWNER})",
    "id",
    f"{_OWNER}|cellid",
    f"({_OWNER})?name|fid|objectid",
)
ROLES = (LONGITUDE, LATITUDE, EASTING, NORTHING, ID)
_BACKWARDS = r"(?i)[(\[_ ]°?(w|west|s|south)[)\]]?$"
_NOT_METRES = r"(?i)[(\[_ ](km|ft|feet|mi|miles)[)\]]?$"
_PARTS = {
    "minutes": "min(utes?)?",
    "seconds": "sec(onds?)?",
    "side": "(dir|direction|hem|hemisphere|ref|ns|ew)",
}

Pair = tuple[int, int]


@dataclass(frozen=True)
class SiteColumns:
    """`position` is the columns of x and y, and `in_degrees` what their names or the crs say.

    `degrees` is the file's other pair of columns, for a position whose system is not given.
    `parts` are columns of minutes, seconds and hemispheres, under keys such as "x minutes".
    """

    position: Pair
    in_degrees: bool
    crs: str | None
    degrees: Pair | None
    parts: dict[str, int]

    @property
    def axes(self) -> dict[str, int]:
        columns = (*self.position, *(self.degrees or ()))
        return dict(zip(("x", "y", "lon", "lat"), columns, strict=False))


def find_columns(table: Table, options: SiteOptions) -> SiteColumns:
    given = table.crs if options.crs is None else options.crs
    crs = None if given is None else crs_name(given)
    if is_none(options.x) or is_none(options.y):
        raise InputError("`x` and `y` cannot be 0: columns are numbered from 1")
    kinds = [(LONGITUDE, LATITUDE), (EASTING, NORTHING)]
    if crs is not None and is_projected(crs):
        kinds.reverse()
    pairs = (_pair(table, options, *roles) for roles in kinds)
    position = next(filter(None, pairs), None)
    if position is None:
        raise InputError(
            f"no pair of columns has the usual names of coordinates. {table.outline()}. Choose "
            "them with `x` (longitude or easting) and `y` (latitude or northing), by name or "
            "by number from 1"
        )
    if position[0] == position[1]:
        raise InputError(f"`x` and `y` are both {table.label(position[0])}")
    names = [table.names[n] for n in position]
    named_degrees = all(LONGITUDE.fits(name) or LATITUDE.fits(name) for name in names)
    degrees = None
    if crs is None and not named_degrees:
        found = [role.candidates(table.names) for role in (LONGITUDE, LATITUDE)]
        degrees = (found[0][0], found[1][0]) if all(found) else None
        if degrees and set(degrees) & set(position):
            raise InputError("`x` and `y` must both be in degrees or both in metres; give both")
    in_degrees = named_degrees if crs is None else not is_projected(crs)
    parts = _parts(table.names, position) if in_degrees else {}
    return SiteColumns(position, in_degrees, crs, degrees, parts)


def find_id(table: Table, options: SiteOptions) -> dict[str, int]:
    """Ids only label the stations, so among several usual names the first will do."""
    usual = next(iter(ID.candidates(table.names)), None)
    column = usual if options.id is None else table.column(ID, options.id)
    return {} if column is None else {"id": column}


def settle_crs(table: Table, columns: SiteColumns, points: Floats, doubts: list[str]) -> str:
    """The system of `points`, once it is checked that they make sense in it."""
    x, y = (table.label(n) for n in columns.position)
    typical = points[np.argsort(points[:, 0])[len(points) // 2]]
    example = f"{x} and {y} hold values such as {typical[0]:.10g} and {typical[1]:.10g}"
    first, second = columns.position
    swap = f"if the two are swapped, set x = {second + 1} and y = {first + 1}"
    fits, fits_swapped = (on_earth(pairs).mean() > 0.5 for pairs in (points, points[:, ::-1]))
    crs = columns.crs
    if crs is None and columns.degrees is not None:
        return UNKNOWN
    if crs is None or not is_projected(crs):
        if not fits and fits_swapped and (columns.in_degrees or _like_degrees(points)):
            raise InputError(f"{example}, but a latitude is at most 90; {swap}")
        if not fits or not (columns.in_degrees or _like_degrees(points)):
            doubt = "may or may not be" if fits else "are not"
            raise InputError(
                f"{example}, which {doubt} degrees. Name their system with `crs`, such as "
                f'"EPSG:2154", "{WGS84}" for degrees, or "local" for plain metres'
            )
        names = [table.names[n] for n in columns.position]
        if LATITUDE.fits(names[0]) and LONGITUDE.fits(names[1]) and fits_swapped:
            doubts.append(f"`x` is {x} and `y` is {y}, but x is the longitude and y the latitude")
        if crs is None and not columns.in_degrees:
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


def _pair(table: Table, options: SiteOptions, east: Role, north: Role) -> Pair | None:
    x, y = table.column(east, options.x), table.column(north, options.y)
    return None if x is None or y is None else (x, y)


def _parts(names: list[str], position: Pair) -> dict[str, int]:
    """Columns such as lat_min, lat_sec and lat_dir, which complete a column lat_deg."""
    parts = {}
    for axis, column in zip("xy", position, strict=True):
        stem, in_parts = re.subn("deg(rees?)?$", "", plain(names[column]))
        for part, ending in _PARTS.items():
            found = [n for n, name in enumerate(names) if re.fullmatch(stem + ending, plain(name))]
            if stem and found and (in_parts or part == "side"):
                parts[f"{axis} {part}"] = found[0]
    return parts


def is_coarse(degrees: Floats) -> bool:
    """Whether at least half of the values have two decimals or fewer."""
    return bool((np.abs(degrees * 100 - np.rint(degrees * 100)) > 1e-6).mean() <= 0.5)


def _like_degrees(points: Floats) -> bool:
    """Degrees that place a station have many decimals, and a network spans few of them."""
    low, high = np.quantile(points, [0.1, 0.9], axis=0, method="nearest")
    return bool(not is_coarse(points) and (high - low).max() < 20)
