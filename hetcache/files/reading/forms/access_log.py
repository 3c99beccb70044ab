"""Web servers' access logs, in the Common and the Combined Log Format."""

import re
from collections.abc import Iterator

import polars as pl

from hetcache.files.reading.document import Document
from hetcache.files.reading.skips import Skips
from hetcache.files.reading.table import Table, numbered

_NAMES = ["time", "method", "path", "status", "bytes"]
_STAMP = r"\[[0-9]{1,2}/[^/ ]+/[0-9]{4}:[0-9:.]+[^\]]*\]|\[[0-9]{4}-[0-9]{2}-[0-9]{2}T[^\]]*\]"
_ENTRY = rf'(?:{_STAMP}) [^"]*"[A-Z-]+ +[^" ](?:[^"\\]|\\.)*"(?: +[0-9]{{3}}\b(?: +[^\s"]+)?)?'
# Before the time, commas and quotes may only be those of a list of proxies. Others show a table.
_LINE = re.compile(rf'(?:[^",;]|, *[\w:\[-]|"[\w.:, -]*")*? (?:{_STAMP}) [^",;\t]*"')


def read(document: Document) -> Table | None:
    if not document.has_lines(_LINE.match):
        return None
    skips = Skips("line")
    notes = ["Form: Common or Combined Log Format."]
    return Table(_NAMES, _entries(document, skips), skips, notes)


def _entries(document: Document, skips: Skips) -> Iterator[pl.DataFrame]:
    """The path is the request's second word: old clients omit the protocol, or add words."""
    entry, ending = pl.col("entry"), pl.col("ending")  # which is what follows the request
    stamp = entry.str.splitn("]", 2).struct[0].str.strip_prefix("[")
    request = entry.str.splitn('"', 2).struct[1].str.strip_suffix(ending).str.head(-1)
    method, rest = (pl.col("request").struct[n] for n in (0, 1))
    path = rest.str.strip_chars_start().str.splitn(" ", 2).struct[0]
    status = ending.str.strip_chars_start().str.head(3)
    size = ending.str.strip_chars_start().str.slice(4)
    for block in document.lines():
        block = block.filter(pl.col("text").str.contains(r"\S"))
        block = block.select("line", entry=pl.col("text").str.extract(_ENTRY, 0))
        block = skips.drop(block, entry.is_null(), "not a log entry with a method and a path")
        if len(block):
            block = block.with_columns(ending=entry.str.split('"').list.last())
            block = block.with_columns(request=request.str.splitn(" ", 2))
            yield block.select("line", *numbered(stamp, method, path, status, size))
