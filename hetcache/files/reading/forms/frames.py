"""Data frames of Polars, pandas and GeoPandas, which stand in for a file."""

import itertools
import math
import os
import sys
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import polars as pl

from hetcache.files.reading import source
from hetcache.files.reading.document import check_rows
from hetcache.files.reading.forms.records import cell, dotted, inner_paths, values_at
from hetcache.files.reading.skips import Skips
from hetcache.files.reading.table import SAMPLE_ROWS, Table, block_of
from simulator.errors import InputError

if TYPE_CHECKING:
    import pandas

FileOrFrame: TypeAlias = "str | os.PathLike[str] | pl.DataFrame | pl.LazyFrame | pandas.DataFrame"

BLOCK_ROWS = 500_000


def table_of(frame: object) -> Table:
    """The table in a frame or a series. Its rows are numbered from 1."""
    pandas = sys.modules.get("pandas")
    geopandas = sys.modules.get("geopandas")
    if geopandas is not None and isinstance(frame, geopandas.GeoDataFrame | geopandas.GeoSeries):
        return _geopandas_table(frame, geopandas, pandas)
    if pandas is not None and isinstance(frame, pandas.DataFrame | pandas.Series):
        return _pandas_table(pandas.DataFrame(frame), pandas)
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame | pl.Series):
        raise InputError(
            f"expected a file's path, or a pandas or Polars frame, not a {type(frame).__name__}"
        )
    whole = frame.collect() if isinstance(frame, pl.LazyFrame) else pl.DataFrame(frame)
    return polars_table(whole.lazy(), "Form: Polars frame.")


def polars_table(frame: pl.LazyFrame, note: str) -> Table:
    """A frame's columns, and after them the fields of those that are structs."""
    schema = frame.collect_schema()
    fields = [(name, pl.nth(n), kind) for n, (name, kind) in enumerate(schema.items())]
    for name, column, kind in fields:  # the list grows as it is walked
        for n, inner in enumerate(kind.fields if isinstance(kind, pl.Struct) else ()):
            fields.append((f"{name}.{inner.name}", column.struct[n], inner.dtype))  # type: ignore[arg-type]
    length = frame.select(pl.len()).collect().item()
    check_rows(length)
    used: set[int] = set()
    blocks = _blocks(frame, [column for _, column, _ in fields], length, used)
    names = [name for name, _, _ in fields]
    return Table(names, blocks, Skips("row"), [note], nested=len(fields) - len(schema), used=used)


def _blocks(
    frame: pl.LazyFrame, columns: list[pl.Expr], length: int, used: set[int]
) -> Iterator[pl.DataFrame]:
    """The first block is short, since it has every column. So is the last, for its totals."""
    edges = {0, *range(SAMPLE_ROWS, length, BLOCK_ROWS), length}
    if length > 2 * SAMPLE_ROWS:
        edges.add(length - SAMPLE_ROWS)
    unpacked = 0
    for start, end in itertools.pairwise(sorted(edges)):
        wanted = {str(n): columns[n] for n in used or range(len(columns))}
        block = frame.slice(start, end - start).select(**wanted).collect()
        unpacked += sum(map(_bytes, block))
        if unpacked > source.MAX_BYTES:
            raise source.too_large(source.MAX_BYTES)
        yield pl.DataFrame([_plain(column) for column in block]).with_row_index("line", start + 1)


def _bytes(column: pl.Series) -> int:
    """The size of a column with its repeated values written out."""
    if column.dtype in (pl.Categorical, pl.Enum):
        column = column.cast(pl.String)
    return int(column.estimated_size())


def _plain(column: pl.Series) -> pl.Series:
    """A column as numbers, moments or text."""
    kind = column.dtype
    if kind.is_float():
        return column.fill_nan(None)
    if kind.is_integer() or kind in (pl.Date, pl.Datetime):
        return column
    if isinstance(kind, pl.Decimal) and kind.scale:
        return column.cast(pl.Float64)
    if kind == pl.Duration:
        return column.dt.total_microseconds() / 1e6
    if kind.is_nested() or kind in (pl.Binary, pl.Object):
        return _printed(column.to_list()).alias(column.name)
    return column.cast(pl.String)


def _printed(values: Iterable[object]) -> pl.Series:
    """Python's own text for each value. Bytes that are not text are written in hexadecimal."""

    def text(value: Any) -> str | None:
        if isinstance(value, bytes):
            decoded = value.decode(errors="surrogateescape")
            return decoded if decoded.isprintable() else value.hex()
        value = (
            float(value) if isinstance(value, Decimal) and value != value.to_integral() else value
        )
        if isinstance(value, float):
            return None if math.isnan(value) else str(value).removesuffix(".0")
        if isinstance(value, np.ndarray):
            value = value.tolist()
        return None if value is None else cell(str(value))

    return pl.Series([text(value) for value in values], dtype=pl.String)


def _pandas_table(frame: Any, pandas: Any) -> Table:
    """Polars' own conversion is not used: it needs pyarrow, and refuses columns of mixed types."""
    unnamed = isinstance(frame.columns, pandas.RangeIndex)
    columns = [("" if unnamed else name, frame.iloc[:, n]) for n, name in enumerate(frame.columns)]
    index = frame.index
    if any(index.names) or index.dtype.kind not in "iu":  # more than the rows' numbers
        levels = [pandas.Series(index.get_level_values(n)) for n in range(index.nlevels)]
        columns[:0] = [(s.name or "", s) for s in levels if s.name not in frame.columns]
    names = [str(name) for name, _ in columns]
    series = [_from_pandas(column) for _, column in columns]
    for name, column in columns:
        records = column.to_list() if column.dtype == object else []
        for path in inner_paths(records, (name,)):
            names.append(dotted(path))
            series.append(_printed(values_at(records, path[1:])))
    table = polars_table(block_of(series).drop("line").lazy(), "Form: pandas frame.")
    table.names, table.nested = names, len(names) - len(columns)
    return table


def _geopandas_table(frame: Any, geopandas: Any, pandas: Any) -> Table:
    if isinstance(frame, geopandas.GeoSeries):
        frame = geopandas.GeoDataFrame(geometry=frame)
    table = _pandas_table(frame.to_wkb(hex=True), pandas)
    if (name := frame.active_geometry_name) is not None:
        table.roles = {"coordinates": table.names.index(str(name))}
        table.crs = frame.crs and frame.crs.to_wkt()
    return table


def _from_pandas(column: Any) -> pl.Series:
    if getattr(column.dtype, "tz", None) is not None:
        column = column.dt.tz_convert(None)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "Mm":
        return pl.Series(column.dt.as_unit("us").to_numpy())
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return pl.Series(column.to_numpy())
    return _printed(column.astype(object).to_numpy(na_value=None))
