"""Populations as rasters, GeoTIFF or ESRI grid, with the people in each pixel."""

import os
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from hetcache.files.reading.options import PopulationOptions
from hetcache.files.reading.projections import LOCAL, WGS84, crs_name, on_earth, transform_shapes
from hetcache.files.reading.source import open_source
from simulator.arrays import Floats
from simulator.errors import InputError, import_extra, located
from simulator.keys import given_in
from simulator.model.patches import Shapes

MAX_PIXELS = 2**27
MAX_PEOPLED = 2_000_000  # pixels
_TIFF = re.compile(rb"II[*+]\0|MM\0[*+]")
_GRID = re.compile(rb"(?i)(\xef\xbb\xbf)?\s*n(cols|rows)\s+\d+\s+n(cols|rows)\s")


def is_raster(path: object) -> bool:
    if not isinstance(path, str | os.PathLike):
        return False
    with located(path), open_source(path) as source:
        return bool(_TIFF.match(source.head) or _GRID.match(source.head))


def read_pixels(
    path: Any, keys: PopulationOptions, fallback: str | None
) -> tuple[Shapes, Floats, bool]:
    """The peopled pixels as polygons, their people, and whether they are in plain metres."""
    with located(path):
        if unused := given_in(keys).keys() - {"crs", "weight"}:
            raise InputError(f"`{min(unused)}` does not apply to a raster; remove it")
        rasterio = import_extra("rasterio", "gis", "a raster")
        try:
            with warnings.catch_warnings(action="ignore"), _opened(rasterio, path) as raster:
                people = _band(raster, keys.weight)
                to_map = raster.transform
                declared = raster.crs and raster.crs.to_wkt()
        except rasterio.errors.RasterioError as error:
            raise InputError(f"the raster is damaged or incomplete ({error})") from None
        if to_map.is_identity:
            raise InputError("the image does not say where it lies; export it as a GeoTIFF")
        rows, columns = np.nonzero(people > 0)
        if not 0 < len(rows) <= MAX_PEOPLED:
            raise InputError(
                f"{len(rows):,} pixels have people, and there must be 1 to {MAX_PEOPLED:,}; "
                "clip the raster to the area, or make it coarser"
            )
        corners = columns[:, None] + [0, 1, 1, 0], rows[:, None] + [0, 0, 1, 1]
        matrix = np.reshape(to_map[:6], (2, 3))
        rings = np.stack(corners, axis=-1) @ matrix[:, :2].T + matrix[:, 2]
        crs = declared if keys.crs is None else crs_name(keys.crs)
        if not crs and on_earth(rings.reshape(-1, 2)).all() and abs(to_map.a) < 1:
            crs = WGS84
        if not (crs := crs or fallback):
            raise InputError("the raster declares no coordinate system; name it with `crs`")
        shapes = shapely.polygons(rings)
        shapes = shapes if crs == LOCAL else transform_shapes(shapes, crs)
        return shapes, people[rows, columns].astype(float), crs == LOCAL


def _opened(rasterio: Any, path: Any) -> Any:
    """Only these two drivers may open it, since others can name files and hosts to read."""
    with open_source(path) as source:
        driver = "GTiff" if _TIFF.match(source.head) else "AAIGrid"
        if source.packing:
            raise InputError(f"a raster cannot be read from {source.packing}; unpack it")
    return rasterio.open(Path(path).expanduser().resolve(), driver=driver)


def _band(raster: Any, band: str | int | None) -> Floats:
    if raster.width * raster.height > MAX_PIXELS:
        raise InputError(f"it has over {MAX_PIXELS:,} pixels; clip it to the area")
    if str(band or (raster.count == 1 and 1)) not in map(str, raster.indexes):
        raise InputError(f"give the band of people as `weight`, from 1 to {raster.count}")
    number = int(band or 1)
    people = raster.read(number, masked=True).astype(np.float32).filled(0)
    people = people * raster.scales[number - 1] + raster.offsets[number - 1] * (people != 0)
    return np.where(np.isfinite(people) & (people < 1e15), people, 0)
