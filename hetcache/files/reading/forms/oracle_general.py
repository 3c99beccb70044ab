"""libCacheSim's oracleGeneral traces: records of 24 bytes, with no header."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from hetcache.files.reading.document import Document, check_rows
from hetcache.files.reading.skips import Skips
from hetcache.files.reading.table import Table
from simulator.errors import InputError

_RECORD = np.dtype([("time", "<u4"), ("obj_id", "<u8"), ("size", "<u4"), ("next_access", "<i8")])
_NAMES = list(_RECORD.names or ())


def read(document: Document) -> Table | None:
    """The form has no mark, but `next_access` is always a request's number, or says "never"."""
    head = document.source.head
    records = np.frombuffer(head, _RECORD, len(head) // _RECORD.itemsize)
    following = records["next_access"]
    never = (following == -1) | (following == np.iinfo(np.int64).max)
    # As such a number, text in any encoding is above 2**35.
    if not (records["size"].any() and (never | (following >= 0) & (following < 2**35)).all()):
        return None
    return Table(_NAMES, _records(document), Skips("record"), ["Form: oracleGeneral trace."])


def _records(document: Document) -> Iterator[pl.DataFrame]:
    rest, count = b"", 0
    for block in document.source.blocks():
        content = rest + block
        records = np.frombuffer(content, _RECORD, len(content) // _RECORD.itemsize)
        rest = content[records.nbytes :]
        if len(records):
            check_rows(count + len(records), document.source)
            columns = {str(n): records[name].copy() for n, name in enumerate(_NAMES)}
            yield pl.DataFrame(columns).with_row_index("line", count + 1)
            count += len(records)
    if rest:
        raise InputError(f"the trace is cut short inside record {count + 1:,}; fetch it again")
