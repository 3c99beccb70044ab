"""JSON Lines: one record a line, as services write their logs."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from hetcache.files.reading.document import Document
from hetcache.files.reading.forms.records import (
    dotted,
    field_paths,
    is_json,
    keys_of,
    texts_of,
    values_at,
)
from hetcache.files.reading.json_text import parse, without_preamble
from hetcache.files.reading.skips import Skips
from hetcache.files.reading.table import Table
from simulator.errors import InputError


def read(document: Document) -> Table | None:
    if not is_json(document):
        return None
    lines = re.split(r"[\r\n]", without_preamble(document.start), maxsplit=1)
    if len(lines) < 2 or lines[1].strip() in ("", "```") or _record(lines[0]) is None:
        return None
    skips = Skips("line")
    blocks = _records(document, skips)
    first = next(blocks)
    sample = list(first.values())
    paths = field_paths(sample, keys_of(sample))
    used: set[int] = set()

    def rows(block: dict[int, dict[str, Any]]) -> pl.DataFrame:
        records = list(block.values())
        columns = {
            str(n): texts_of(values_at(records, paths[n])) for n in used or range(len(paths))
        }
        return pl.DataFrame({"line": pl.Series(list(block), dtype=pl.UInt32), **columns})

    return Table(
        [dotted(path) for path in paths],
        map(rows, itertools.chain([first], blocks)),
        skips,
        ["Form: JSON Lines."],
        nested=sum(len(path) > 1 for path in paths),
        used=used,
    )


def _records(document: Document, skips: Skips) -> Iterator[dict[int, dict[str, Any]]]:
    """Each block's records, by line."""
    for block in document.lines():
        block = block.filter(~pl.col("text").str.contains(r"^\s*(//|```|$)"))
        records = {line: _record(text) for line, text in block.iter_rows()}
        bad = [line for line, record in records.items() if record is None]
        skips.drop(block, pl.col("line").is_in(bad), "not a JSON record")
        if good := {line: record for line, record in records.items() if record is not None}:
            yield good


def _record(text: str) -> dict[str, Any] | None:
    try:
        value = parse(text)
    except InputError:
        return None
    return value if value and isinstance(value, dict) else None
