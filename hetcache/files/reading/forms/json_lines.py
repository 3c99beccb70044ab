"""JSON Lines: one record a line, as services write their logs."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from hetcache.files.reading.document import Document
from hetcache.files.reading.forms.records import block_of, is_json, keys_of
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
    names = keys_of(list(first.values()))
    rows = (
        block_of(list(block), [[record.get(name) for name in names] for record in block.values()])
        for block in itertools.chain([first], blocks)
    )
    return Table(names, rows, skips, ["Form: JSON Lines."])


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
