"""Which columns of a site list hold the positions and the ids."""

import re
from dataclasses import dataclass

import polars as pl

from hetcache.files.reading.columns import Role, is_none, plain
from hetcache.files.reading.geometry import declared_crs, is_shape, points_in
from hetcache.files.reading.options import PlaceOptions, SiteOptions
from hetcache.files.reading.projections import crs_name, is_projected
from hetcache.files.reading.sites.names import (
    COORDINATES,
    EASTING,
    FIRST_ID,
    ID,
    LATITUDE,
    LONGITUDE,
    NORTHING,
    SIZES,
    angle_part,
)
from hetcache.files.reading.table import Table
from simulator.errors import InputError

_SIDES = {
    "x": "(?i)[EWO]|(Ea?|We|O|Ou?e)ste?",
    "y": "(?i)[NS]|Nor[dt][eh]?|S(outh|u[dlr])",
}
_SIDE_NAMES = r"ns|ew|we|eo|hemi\w*"  # a bare Direction may be that of the antennas
_PRECISE = r".*(\d[.,]\d{3}|[°NSEW]).*"

Pair = tuple[int, int]


@dataclass(frozen=True)
class SiteColumns:
    """`position` is the columns of x and y, which may be one and the same.

    `in_degrees` is what their names or the crs say. `degrees` is the file's other pair of
    columns, for a position whose system is not given. `parts` are columns of minutes, seconds
    and hemispheres, under keys such as "x minutes".
    """

    position: Pair
    in_degrees: bool
    crs: str | None
    degrees: Pair | None
    parts: dict[str, int]

    @property
    def joined(self) -> bool:
        return self.position[0] == self.position[1]

    @property
    def axes(self) -> list[str]:
        return ["x", "y", "lon", "lat"][: 4 if self.degrees else 2]

    @property
    def wanted(self) -> dict[str, int]:
        if self.joined:
            return {"coordinates": self.position[0]}
        columns = (*self.position, *(self.degrees or ()))
        return dict(zip(self.axes, columns, strict=True)) | self.parts


def find_columns(table: Table, options: PlaceOptions, *, shapes: bool = False) -> SiteColumns:
    """With `shapes`, a column of geometry wins over a pair of columns with the usual names."""
    given = table.crs if options.crs is None else options.crs
    crs = None if given is None else crs_name(given)
    position = _position(table, options, crs, shapes)
    names = [table.names[n] for n in position]
    if position[0] == position[1]:
        if crs is None and (declared := declared_crs(_sample(table, position[0]))):
            crs = crs_name(declared)
        return SiteColumns(position, crs is not None and not is_projected(crs), crs, None, {})
    first_rules = getattr(options, "rules", None) == 1
    in_parts = not first_rules and position == _in_parts(table.names)
    named_degrees = in_parts or all(LONGITUDE.fits(name) or LATITUDE.fits(name) for name in names)
    if named_degrees and options.crs is None and options.x is not None and table.roles:
        crs = crs if crs is None or not is_projected(crs) else None  # that of the geometry alone
    degrees = None
    if crs is None and not named_degrees:
        found = [role.candidates(table.names) for role in (LONGITUDE, LATITUDE)]
        degrees = (found[0][0], found[1][0]) if all(found) else None
        degrees = None if degrees and _are_sizes(table, degrees) else degrees
        if degrees and set(degrees) & set(position):
            raise InputError("`x` and `y` must both be in degrees or both in metres; give both")
    in_degrees = named_degrees if crs is None else not is_projected(crs)
    parts = _parts(table, position, first_rules) if in_degrees else {}
    return SiteColumns(position, in_degrees, crs, degrees, parts)


def find_id(table: Table, options: SiteOptions) -> dict[str, int]:
    """Among several usual names of ids, the first will do."""
    usual = (FIRST_ID if options.rules == 1 else ID).candidates(table.names)
    column = table.roles.get("id", next(iter(usual), None))
    if options.id is not None:
        column = table.column(ID, options.id)
    return {} if column is None else {"id": column}


def _position(table: Table, options: PlaceOptions, crs: str | None, shapes: bool) -> Pair:
    if any(map(is_none, (options.x, options.y, options.coordinates))):
        raise InputError("`x`, `y` and `coordinates` cannot be 0: columns are numbered from 1")
    free = options.x is None and options.y is None
    if options.coordinates is not None and not free:
        raise InputError("give either `coordinates`, or `x` and `y`")
    one = None
    if options.coordinates is not None or (free and "coordinates" in table.roles):
        one = table.column(COORDINATES, options.coordinates)
    elif free and shapes:
        one = _joined(table, pairs=False)
    if one is not None:
        return one, one
    kinds = [(LONGITUDE, LATITUDE), (EASTING, NORTHING)]
    if crs is not None and is_projected(crs):
        kinds.reverse()
    in_parts = _in_parts(table.names) if free else None
    try:
        pairs = filter(None, (_pair(table, options, *roles) for roles in kinds))
        position = next(
            (pair for pair in pairs if not (free and _are_sizes(table, pair))), in_parts
        )
    except InputError:  # several columns could be the longitudes, as an angle's parts could
        if in_parts is None:
            raise
        position = in_parts
    if position is None and free and (one := _joined(table, pairs=True)) is not None:
        position = one, one
    if position is None:
        raise InputError(
            f"no pair of columns has the usual names of coordinates. {table.outline()}. Choose "
            "them with `x` (longitude or easting) and `y` (latitude or northing), by name or "
            "by number from 1, or with `coordinates` if one column holds both"
        )
    return position


def _pair(table: Table, options: PlaceOptions, east: Role, north: Role) -> Pair | None:
    x, y = table.column(east, options.x), table.column(north, options.y)
    return None if x is None or y is None else (x, y)


def _are_sizes(table: Table, pair: Pair) -> bool:
    return any(SIZES.fits(table.names[n]) and not table.mostly(n, _PRECISE) for n in pair)


def _sample(table: Table, column: int) -> pl.Series:
    return pl.Series(table.filled(column), dtype=pl.String)


def _joined(table: Table, pairs: bool) -> int | None:
    """The column most of whose first cells are geometry or, with `pairs`, two coordinates."""
    ranks = {}
    for n, name in enumerate(table.names[:200]):
        cells, usual = _sample(table, n), COORDINATES.fits(name)
        cells = cells.filter(cells.str.contains(r"\d.*\d"))
        if cells.is_empty():
            continue
        points = points_in(cells)
        is_point = points["x"].is_not_null()
        stated = (is_point & ~points["unordered"]).sum()
        # Under another name, two short numbers could be bands or tilts.
        precise = usual | cells.str.contains(r"\d[.,]\d{3}.*\d[.,]\d{3}")
        found = is_shape(cells) | (is_point & (precise | ~points["unordered"]) & pairs)
        if found.sum() > len(cells) / 2:
            ranks[n] = (is_point.any() == pairs, stated > 0, usual)
    return max(ranks, key=ranks.__getitem__, default=None)


def _in_parts(names: list[str]) -> Pair | None:
    """The columns of degrees, if others hold their minutes."""
    parts = list(map(angle_part, names))
    if not all((axis, part) in parts for axis in "xy" for part in ("degrees", "minutes")):
        return None
    return parts.index(("x", "degrees")), parts.index(("y", "degrees"))


def _parts(table: Table, position: Pair, first_rules: bool) -> dict[str, int]:
    """The columns of minutes, seconds and hemispheres that complete those of degrees."""
    kinds, parts = list(map(angle_part, table.names)), {}
    for axis, column in zip("xy", position, strict=True):
        stem = plain(table.names[column]).partition("deg")[0]
        is_whole = table.mostly(column, r"[-+−]?\d+([.,]0*)?°?")
        for part in ("minutes", "seconds", "side") if is_whole else ("side",):
            found = [
                n
                for n, name in enumerate(table.names)
                if kinds[n] == (axis, part)
                or (kinds[n] == (None, part) and is_whole and column < n <= column + 3)
                or (part == "side" and re.fullmatch(_SIDE_NAMES, plain(name)))
            ]
            if part == "side":  # some lists mark only west and south, and those may come late
                found = [n for n in found if table.mostly(n, _SIDES[axis]) or not table.filled(n)]
            found = [n for n in found if not first_rules or plain(table.names[n]).startswith(stem)]
            if found:  # the nearest after the degrees, since a row may hold several places
                parts[f"{axis} {part}"] = min(found, key=lambda n: (n - column) % len(kinds))
        signed = any(cell[0] in "-+−" for cell in table.filled(column))
        if f"{axis} minutes" in parts and f"{axis} side" not in parts and not signed:
            table.doubts.append(
                f"no column gives the hemisphere of {table.label(column)}, so it is read as "
                f"{'east' if axis == 'x' else 'north'}; add one, or give the degrees a sign"
            )
    return parts
