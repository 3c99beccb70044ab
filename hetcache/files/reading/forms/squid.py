"""Squid's native access log: `logformat squid` in its configuration."""

import re
from collections.abc import Iterator

import polars as pl

from hetcache.files.reading.document import Document
from hetcache.files.reading.skips import Skips
from hetcache.files.reading.table import Table, numbered

# The ten fields of a line, and then the status alone, which `result` holds as in TCP_MISS/200.
_NAMES = ["time", "elapsed", "client", "result", "bytes", "method", "url", "user", "peer", "type"]
_ENTRY = r"[0-9]{9,19}(?:\.[0-9]+)?\s+-?[0-9]+\s+\S+\s+[A-Z_:]+/-?[0-9]+\s+[0-9]+\s+\S+\s+\S.*"


def read(document: Document) -> Table | None:
    if not document.has_lines(re.compile(_ENTRY).search):
        return None
    skips = Skips("line")
    return Table([*_NAMES, "status"], _entries(document, skips), skips, ["Form: Squid log."])


def _entries(document: Document, skips: Skips) -> Iterator[pl.DataFrame]:
    """Whatever comes before the time, as syslog's own stamp does, is left out."""
    words = [pl.col("words").list.get(n, null_on_oob=True) for n in range(len(_NAMES))]
    status = words[_NAMES.index("result")].str.splitn("/", 2).struct[1]
    for block in document.lines():
        block = block.filter(pl.col("text").str.contains(r"\S"))
        entry = pl.col("text").str.extract(_ENTRY, 0)
        block = block.select("line", words=entry.str.extract_all(r"\S+"))
        block = skips.drop(block, pl.col("words").is_null(), "not an entry of a Squid log")
        failure = words[_NAMES.index("url")].str.starts_with("error:")
        block = skips.drop(block, failure, "an error in place of the URL")
        if len(block):
            yield block.select("line", *numbered(*words, status))
