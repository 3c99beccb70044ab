"""Writing a map of the STP, and reading what is drawn on it."""

import re
from typing import NamedTuple

import numpy as np
import shapely

from hetcache.files.writing import PathLike, atomic, write_csv
from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.model.geography import Area
from validation.results.maps import StpMap

NO_DATA = -9999.0


class Streets(NamedTuple):
    tiles: str = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
    credit: str = "© OpenStreetMap contributors"


def streets_of(tiles: str | None, credit: str | None, area: Area, *, is_page: bool) -> Streets:
    if tiles is None and credit is None:
        return Streets()
    if not is_page or area.plane is None:
        raise InputError("tiles and their credit are for a page (.html) of stations on Earth")
    if tiles is None or credit is None:
        raise InputError("give the tiles' address and their credit together")
    if not re.match("https?://", tiles) or not all(f"{{{k}}}" in tiles.lower() for k in "zxy"):
        raise InputError(f"tiles must be an address like {Streets().tiles}, not {tiles!r}")
    return Streets(tiles, credit)


def outlines_of(path: PathLike | None, area: Area, *, drawn: bool = True) -> list[Floats]:
    """The edges of a file's polygons, each of shape (V, 2) in the metres of the area's plane."""
    if path is None:
        return []
    if not drawn:
        raise InputError("outlines are for a page or a figure; remove them")
    from hetcache.files.maps import on_plane
    from hetcache.files.reading.doubts import warn_of
    from hetcache.files.reading.options import ShapeOptions
    from hetcache.files.reading.sites.population import scan_places

    places = scan_places(path, ShapeOptions(crs=None if area.plane else "local"), None)
    warn_of(path, places.doubts)
    shapes = on_plane(places, area.plane, whole=False)
    shapes = shapes[shapely.intersects(shapes, area.shape.envelope)]
    if not len(shapes):
        raise InputError(f"{path}: none of its polygons meets the users' area")
    finest_m = np.ptp(area.outline_m, axis=0).max() / 4000
    rings = shapely.get_rings(shapely.get_parts(shapely.simplify(shapes, finest_m)))
    return list(map(shapely.get_coordinates, rings))


def write_page(path: PathLike, page: str) -> None:
    with atomic(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def write_table(path: PathLike, result: StpMap) -> None:
    columns = result._columns()
    if result.crs is not None:
        from hetcache.files.reading.projections import transform

        degrees = transform(np.column_stack([columns["x_m"], columns["y_m"]]), result.crs)
        columns = {
            "longitude": degrees[:, 0].tolist(),
            "latitude": degrees[:, 1].tolist(),
            **columns,
        }
    write_csv(path, columns)


def write_geotiff(path: PathLike, result: StpMap) -> None:
    import rasterio

    bands = {f"STP of {result.name}": result.stp}
    if result.gain is not None:
        bands[f"Gain over {result.against}"] = result.gain
    rows, columns = result.stp.shape
    west, _, _, north = result.bounds_m
    width_m, height_m = result.pixel_m
    profile = {
        "driver": "GTiff",
        "width": columns,
        "height": rows,
        "count": len(bands),
        "dtype": "float32",
        "nodata": NO_DATA,
        "crs": result.crs,
        "transform": rasterio.Affine(width_m, 0, west, 0, -height_m, north),
        "compress": "deflate",
    }
    with rasterio.MemoryFile() as memory:
        with memory.open(**profile) as raster:
            raster.write(
                np.nan_to_num([band[::-1] for band in bands.values()], nan=NO_DATA).astype("f4")
            )
            raster.descriptions = tuple(bands)
            raster.update_tags(seed=result.seed, assumptions=". ".join(result.assumptions))
        with atomic(path) as temporary:
            temporary.write_bytes(memory.read())
