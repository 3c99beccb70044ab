"""Files of points and polygons: where people live, and the outline of an area."""

import re
from dataclasses import dataclass, field

import numpy as np
import polars as pl
import shapely

from hetcache.files.reading.columns import Vocabulary, is_none
from hetcache.files.reading.forks import fork_safe
from hetcache.files.reading.forms import open_table
from hetcache.files.reading.forms.frames import FileOrFrame
from hetcache.files.reading.numbers import Numbers
from hetcache.files.reading.options import PopulationOptions, ShapeOptions
from hetcache.files.reading.projections import LOCAL, transform_shapes
from hetcache.files.reading.sites import raster
from hetcache.files.reading.sites.columns import find_columns
from hetcache.files.reading.sites.names import ROLES, WEIGHT
from hetcache.files.reading.sites.placing import Selection
from hetcache.files.reading.skips import unreadable
from simulator.arrays import Floats
from simulator.model.patches import Shapes

MAX_PEOPLE = 1e15  # in a row. Rasters mark an empty cell with the largest float.
_FILLERS = (255, 9999, 32767, 65535, 99999, 999999, 2**31 - 1, 2**32 - 1)


@dataclass(frozen=True, eq=False)
class Places:
    """Points and polygons, in WGS 84 degrees or, if `local`, in plain metres."""

    shapes: Shapes = field(repr=False)
    weights: Floats | None = field(repr=False)
    spread_m: float
    local: bool
    doubts: tuple[str, ...]


@fork_safe
def scan_places(path: FileOrFrame, keys: ShapeOptions, fallback: str | None) -> Places:
    """A population, or with other keys an area's polygons. `fallback` is the map's system."""
    population = keys if isinstance(keys, PopulationOptions) else None
    if population and raster.is_raster(path):
        shapes, people, local = raster.read_pixels(path, population, fallback)
        return Places(shapes, people, 0.0, local, tuple(_filler_doubts(people)))
    weight = population.weight if population else 0
    asked = [keys.x, keys.y, keys.coordinates, weight, *(keys.where or {})]
    with open_table(path, keys, Vocabulary((*ROLES, WEIGHT), asked)) as table:
        columns = find_columns(table, keys, shapes=True)
        selection = Selection(table, columns, keys, keys.where or {})
        wanted = columns.wanted | selection.where.columns
        if (column := table.column(WEIGHT, weight)) is not None:
            wanted["weight"] = column
        elif not is_none(weight):
            table.doubts.append(
                f"no column has a usual name of populations, so all rows weigh the same. "
                f"{table.outline()}; choose one with `weight`, or confirm this with weight = 0"
            )
        for block in table.read(wanted, keys.totals):
            selection.add(block)
        what, skips = "people" if population else "polygons", selection.skips
        rows, crs = selection.placed(what, fallback)
        if "shape" not in rows.columns:
            rows = rows.with_columns(shape=pl.lit(None, pl.Binary))
        if population is None:
            rows = skips.drop(rows, pl.col("shape").is_null(), "not a polygon")
        elif column is not None:
            points = table.decimal_point or selection.numbers.decimal == "."
            numbers = Numbers(keys.decimal, skips.unit, fractions="." * points, whole=True)
            rows = rows.with_columns(people=numbers.read(rows["weight"], rows["line"]))
            usable = pl.col("people").is_between(0, MAX_PEOPLE).fill_null(False)
            rows = skips.drop(rows, ~usable, unreadable("number of people", "weight"))
            if re.search("(?i)densi|dichte", table.names[column]) and rows["shape"].count():
                selection.doubts.append(
                    f"{table.label(column)} looks like a density, but a polygon's weight is its "
                    "number of people; if their sizes differ, multiply it by them"
                )
            selection.doubts += _filler_doubts(rows["people"].to_numpy())
        if rows.is_empty():
            raise skips.nothing_left(what)
        shapes = shapely.from_wkb(rows["shape"].to_numpy())
        missing = shapely.is_missing(shapes)
        if crs != LOCAL and not missing.all():
            shapes = transform_shapes(shapes, crs)
        places = rows.select(("x", "y") if crs == LOCAL else ("lon", "lat")).to_numpy()
        shapes[missing] = shapely.points(places[missing])
        if population and population.spread_m is None and missing.any():
            selection.doubts.append(
                "users stand exactly on its points; spread them with `spread_m`, about half the "
                "distance between neighbouring points, or confirm this with spread_m = 0"
            )
        return Places(
            shapes,
            None if column is None else rows["people"].to_numpy(),
            (population and population.spread_m) or 0.0,
            crs == LOCAL,
            (*selection.doubts, *skips.doubts()),
        )


def _filler_doubts(people: Floats) -> list[str]:
    """A mark for "no data" that has been taken for a number of people."""
    filler = people.max(initial=0)
    if filler not in _FILLERS or people[people == filler].sum() < people.sum() / 2:
        return []
    return [
        f"{np.count_nonzero(people == filler):,} places have exactly {filler:.0f} people, and most "
        'of all. That is a usual mark for "no data"; declare it as such, or leave those places out'
    ]
