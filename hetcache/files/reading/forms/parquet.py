"""Parquet. Only the columns that are used are unpacked, a block of rows at a time."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from hetcache.files.reading.document import MAX_WHOLE_BYTES, Document
from hetcache.files.reading.forms.frames import polars_table
from hetcache.files.reading.table import Table
from simulator.errors import InputError


def read(document: Document) -> Table | None:
    source = document.source
    if not source.head.startswith(b"PAR1") or source.head[4:5].isalnum():
        return None
    # Its index is at its end, so one that is packed again or piped must be held whole.
    file = source.path or io.BytesIO(b"".join(source.blocks(MAX_WHOLE_BYTES)))
    with _damage():
        frame = pl.scan_parquet(file, glob=False, hive_partitioning=False)
        table = polars_table(frame, "Form: Parquet.")
    table.blocks = _guarded(table.blocks)
    return table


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
