"""Shapefiles, zipped or not, and GeoPackages, through pyogrio.

GDAL would open anything, a URL or a file that points to one included. So it is given only
private copies of files whose first bytes are those of these two forms.
"""

import tempfile
import warnings
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import polars as pl

from hetcache.files.reading.columns import listed, sheet_named
from hetcache.files.reading.document import Document
from hetcache.files.reading.forms.features import check_cells, feature_table, wants_shapes
from hetcache.files.reading.source import BESIDE, check_whole, companions, read_errors
from hetcache.files.reading.table import Table
from simulator.errors import InputError

_STARTS = {".shp": b"\0\0\x27\x0a\0\0\0\0", ".gpkg": b"SQLite format 3\0"}
_DRIVERS = {".shp": "ESRI Shapefile", ".gpkg": "GPKG"}
_BESIDE = tuple(ending for endings in BESIDE.values() for ending in endings)


def read(document: Document) -> Table | None:
    files = _files(document)
    if not any(_suffix(name) in _STARTS for name in files):
        return None
    try:
        from pyogrio import errors
    except ImportError:
        raise InputError(
            'shapefiles and GeoPackages need pyogrio: pip install "hetcache[gis]", or export the '
            "layer as GeoJSON"
        ) from None
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # GDAL's remarks on measures, curves and versions
        try:
            return _table(document, *_choose(document, _layers(files, Path(folder))))
        except (errors.DataSourceError, errors.DataLayerError) as error:
            reason = str(error).replace(folder, "").splitlines()[0]
            raise InputError(f"the layer is damaged or incomplete ({reason})") from None
        except UnicodeError:
            raise InputError(
                "its text cannot be read; name its code page with `encoding`"
            ) from None


def _files(document: Document) -> dict[str, bytes]:
    """The content of every file of the layers, by name."""
    source = document.source
    kind = next((kind for kind, start in _STARTS.items() if source.head.startswith(start)), None)
    if kind is None:
        return source.members(*_STARTS, *_BESIDE)
    content, path = source.whole(), source.path or Path("layer")
    with read_errors():
        beside = companions(path, kind) if source.path else []
        check_whole(len(content) + sum(file.stat().st_size for file in beside))
        return {path.stem + kind: content} | {file.name: file.read_bytes() for file in beside}


def _suffix(name: str) -> str:
    return PurePosixPath(name).suffix.lower()


def _layers(files: dict[str, bytes], folder: Path) -> dict[str, tuple[Path, str, str]]:
    """Copy the files. Each layer's name gives its copy, its name there and its kind of geometry."""
    from pyogrio import list_layers

    layers = {}
    lowered = {name.lower(): content for name, content in files.items()}
    for n, name in enumerate(name for name in files if _suffix(name) in _STARTS):
        kind, stem = _suffix(name), name.rpartition(".")[0]
        if not files[name].startswith(_STARTS[kind]):
            raise InputError(f"{name!r} is not what its name says; export the layer again")
        # SQLite keeps the mark of a file's application at byte 68.
        if kind == ".gpkg" and files[name][68:70] != b"GP":
            raise InputError("this is a database but not a GeoPackage; export its table as CSV")
        copy = folder / f"{n}{kind}"
        for suffix in (kind, *_BESIDE):
            if (content := lowered.get(stem.lower() + suffix)) is not None:
                copy.with_suffix(suffix).write_bytes(content)
            elif kind == ".shp" and suffix in (".shx", ".dbf"):
                raise InputError(f"a shapefile needs {stem + suffix!r} beside it, or in its zip")
        for inner, geometry in list_layers(copy):
            own = PurePosixPath(stem).name if kind == ".shp" else inner
            if geometry is not None:
                layers[f"{stem}/{own}" if own in layers else own] = copy, inner, geometry
    return layers


def _choose(document: Document, layers: dict[str, tuple[Path, str, str]]) -> tuple[str, Path, str]:
    """The layer asked for, or the only one whose geometry is of use."""
    if not layers:
        raise InputError("it holds no layer of points or polygons")
    choice = document.options.sheet
    if choice is None:
        useful = ("Point", "Unknown", *["Polygon", "Surface"] * wants_shapes(document))
        found = [name for name, layer in layers.items() if any(k in layer[2] for k in useful)]
        found = found or list(layers)
    else:
        found = [sheet_named(choice, list(layers), "layers")]
    if len(found) != 1:
        raise InputError(f"its layers are {listed(layers)}; choose one with `sheet`")
    return found[0], *layers[found[0]][:2]


def _table(document: Document, name: str, path: Path, layer: str) -> Table:
    from pyogrio import raw, read_info

    info = read_info(path, layer, force_feature_count=True)
    if info["driver"] != _DRIVERS[path.suffix]:
        raise InputError(f"this is not a {_DRIVERS[path.suffix]} file; export the layer again")
    check_cells(info["features"], len(info["fields"]) + 1)
    encoding = (document.options.encoding or _undeclared(path)) if path.suffix == ".shp" else None
    about, _, shapes, fields = raw.read(
        path, layer, encoding=encoding, force_2d=True, datetime_as_string=True
    )
    geometry = [shape and shape.hex() for shape in shapes]
    columns = dict(zip(about["fields"], map(_texts, fields, about["dtypes"]), strict=True))
    form = f"{'shapefile' if path.suffix == '.shp' else 'GeoPackage'}, layer {name!r}"
    crs = None if "Undefined" in (about["crs"] or "") else about["crs"]
    return feature_table(document, form, geometry, columns, crs)


def _undeclared(path: Path) -> str | None:
    """UTF-8 for a shapefile that names no code page, if its records can be read so."""
    if path.with_suffix(".cpg").exists():
        return None
    content = path.with_suffix(".dbf").read_bytes()
    try:
        content[int.from_bytes(content[8:10], "little") :].decode()
    except UnicodeError:
        return None
    return "utf-8"


def _texts(values: Any, declared: str) -> pl.Series:
    """A field as text. pyogrio gives whole numbers as floats where some are missing."""
    if values.dtype.kind not in "biuf":
        return pl.Series([v if isinstance(v, str) else None for v in values], dtype=pl.String)
    series = pl.Series(values, nan_to_null=True)
    if np.dtype(declared).kind == "b":
        series = series.cast(pl.Boolean)
    return series.cast(pl.String).str.strip_suffix(".0")
