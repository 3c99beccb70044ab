"""Parquet. Only the columns that are used are unpacked, a block of rows at a time."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import polars as pl

from hetcache.files.reading.document import Document
from hetcache.files.reading.forms.frames import polars_table
from hetcache.files.reading.projections import WGS84
from hetcache.files.reading.table import Table
from simulator.errors import InputError


def read(document: Document) -> Table | None:
    source = document.source
    if not source.head.startswith(b"PAR1") or source.head[4:5].isalnum():
        return None
    # Its index is at its end, so one that is packed again or piped must be held whole.
    file = source.path or io.BytesIO(source.whole())
    with _damage():
        frame = pl.scan_parquet(file, glob=False, hive_partitioning=False)
        table = polars_table(frame, "Form: Parquet.")
        if about := pl.read_parquet_metadata(file).get("geo"):
            _find_geometry(table, about)
    table.blocks = _guarded(table.blocks)
    return table


def _find_geometry(table: Table, about: str) -> None:
    """GeoParquet names its column of geometry, and the system unless that is WGS 84."""
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        geo = json.loads(about)
        name = geo["primary_column"]
        table.roles = {"coordinates": table.names.index(name)}
        crs = geo["columns"][name].get("crs", WGS84)
        table.crs = json.dumps(crs) if isinstance(crs, dict) else crs


def _guarded(blocks: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    with _damage():
        yield from blocks


@contextmanager
def _damage() -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"the file is cut short or damaged ({reason}); fetch it again") from None
