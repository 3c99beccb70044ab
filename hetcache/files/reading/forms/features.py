"""The table that every map form is read into: a geometry, and the feature's other columns."""

from collections.abc import Mapping, Sequence

import polars as pl

from hetcache.files.reading.document import Document
from hetcache.files.reading.forms.records import dotted, field_paths, texts_of, values_at
from hetcache.files.reading.geometry import points_in
from hetcache.files.reading.options import ShapeOptions
from hetcache.files.reading.skips import Skips
from hetcache.files.reading.table import Table, block_of
from simulator.errors import InputError

MAX_CELLS = 30_000_000  # in a sheet or a layer, which is held in memory whole

Texts = pl.Series | Sequence[str | None]


def wants_shapes(document: Document) -> bool:
    """Whether polygons are of use. A site list takes points alone."""
    return isinstance(document.options, ShapeOptions)


def check_cells(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"its {rows:,} rows and {columns:,} columns are past the limit of {MAX_CELLS:,} cells"
        )


def feature_table(
    document: Document, form: str, geometry: Texts, columns: Mapping[str, Texts], crs: str | None
) -> Table:
    """A row for each feature. `geometry` is as `reading.geometry` reads it."""
    shapes = pl.Series(geometry, dtype=pl.String).fill_null("")
    if wants_shapes(document):
        names, first, roles = ["geometry"], [shapes], {"coordinates": 0}
    else:
        names, roles = ["geometry x", "geometry y"], {"x": 0, "y": 1}
        first = points_in(shapes).get_columns()[:2]
    rows = block_of(pl.Series(values, dtype=pl.String) for values in [*first, *columns.values()])
    skips = Skips("feature")
    reason = "no geometry" if wants_shapes(document) else "not a point"
    rows = skips.drop(rows, pl.col("0").fill_null("") == "", reason)
    blocks = iter([rows] if len(rows) else [])
    return Table([*names, *columns], blocks, skips, [f"Form: {form}."], roles=roles, crs=crs)


def as_columns(records: Sequence[Mapping[str, object]]) -> dict[str, Texts]:
    """Features' own fields as columns, in the order in which they first come."""
    keys = dict.fromkeys(key for record in records for key in record)
    check_cells(len(records), len(keys))
    paths = field_paths(records, keys)
    check_cells(len(records), len(paths))
    return {dotted(path): texts_of(values_at(records, path)) for path in paths}
