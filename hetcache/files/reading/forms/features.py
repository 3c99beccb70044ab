"""The table that every map form is read into: a geometry, and the feature's other columns."""

from collections.abc import Mapping, Sequence

import polars as pl

from hetcache.files.reading.document import Document
from hetcache.files.reading.geometry import points_in
from hetcache.files.reading.options import ShapeOptions
from hetcache.files.reading.skips import Skips
from hetcache.files.reading.table import Table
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
    cells = {
        str(n): pl.Series(values, dtype=pl.String).fill_null("")
        for n, values in enumerate([*first, *columns.values()])
    }
    rows = pl.DataFrame(cells).select(cells=pl.concat_list(pl.all())).with_row_index("line", 1)
    skips = Skips("feature")
    reason = "no geometry" if wants_shapes(document) else "not a point"
    rows = skips.drop(rows, pl.col("cells").list.first() == "", reason)
    blocks = iter([rows] if len(rows) else [])
    return Table([*names, *columns], blocks, skips, [f"Form: {form}."], roles=roles, crs=crs)


def as_columns(records: Sequence[Mapping[str, str]]) -> dict[str, Texts]:
    """Features' own fields as columns, in the order in which they first come."""
    names = dict.fromkeys(name for record in records for name in record)
    check_cells(len(records), len(names))
    return {name: [record.get(name) for record in records] for name in names}
