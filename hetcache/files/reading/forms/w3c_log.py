"""The W3C Extended Log File Format (WD-logfile-960323), as IIS and CloudFront write it.

A line `#Fields:` names the fields of the entries below it. Servers write it again at each restart,
perhaps with other fields, so entries are matched to the table's columns by name.
"""

import itertools
import re
from collections.abc import Iterator

import polars as pl

from hetcache.files.reading.document import Document
from hetcache.files.reading.forms.delimited import unquoted
from hetcache.files.reading.forms.records import MAX_KEYS
from hetcache.files.reading.skips import Skips
from hetcache.files.reading.table import Table
from simulator.errors import InputError

_MARK = re.compile("#(?i:Fields:)")  # far quicker to rule out than the whole line
_FIELDS = re.compile(r"(?i)(?:^|[\r\n])[ \t\0\ufeff]*(\"?#Fields:[^\r\n]*)")
_FIELD = r'"(?:[^"]|"")*"(?:\s|$)|\S+'
_FILES = ("cs-uri-stem", "cs-uri", "cs-uri-path", "cs-url")  # the first that a log has is the id
_TEXT, _CELLS = pl.col("text"), pl.col("cells")


def read(document: Document) -> Table | None:
    directives = _FIELDS.findall(document.start) if _MARK.search(document.start) else []
    # Some programs put such a line above a table with commas.
    if document.options.separator or not directives or re.search(r",\s*\w", directives[0]):
        return None
    if re.search(r'^"|[,;]\s*$', directives[0]):
        raise InputError("a spreadsheet has saved this W3C log again; use the server's own file")
    names = list(dict.fromkeys(name for fields in directives for name in _names(fields)))
    if not 0 < len(names) <= MAX_KEYS:
        raise InputError(f"`#Fields:` must name from 1 to {MAX_KEYS:,} fields, not {len(names):,}")
    skips, used = Skips("line"), set[int]()
    files = [names.index(name) for name in _FILES if name in names]
    return Table(
        names,
        _entries(document, names, used, skips),
        skips,
        ["Form: W3C extended log."],
        lambda cell: unquoted(cell).replace("-", ""),
        roles={"item": files[0]} if files else {},
        used=used,
    )


def _names(directive: str) -> list[str]:
    return directive.partition(":")[2].lower().split()


def _entries(
    document: Document, names: list[str], used: set[int], skips: Skips
) -> Iterator[pl.DataFrame]:
    fields: list[str] = []
    for block in document.lines():
        block = block.with_columns(_TEXT.str.strip_chars(" \r\0\x1a\ufeff"))
        block = block.filter(_TEXT.str.contains(r"\S"))
        parts = []
        for start, end, changed in _stretches(block):
            fields = fields if changed is None else changed
            rows = _split(block[start:end].filter(~_TEXT.str.starts_with("#")), len(fields))
            length = _CELLS.list.len()
            reason = pl.format(f"{{}} fields where `#Fields:` has named {len(fields)}", length)
            rows = skips.drop(rows, length != len(fields), reason)
            columns = {str(n): _field(fields, names[n]) for n in used or range(len(names))}
            parts.append(rows.select("line", **columns))
        if len(rows := pl.concat(parts)):
            yield rows


def _stretches(block: pl.DataFrame) -> Iterator[tuple[int, int, list[str] | None]]:
    """The runs of rows with one list of fields. The first has that of the block before."""
    directives = block.with_row_index("row").filter(_TEXT.str.contains("^#(?i:Fields):"))
    directives = directives.filter(_TEXT.ne_missing(_TEXT.shift()))
    fields = [None, *map(_names, directives["text"])]
    edges = itertools.pairwise([0, *directives["row"], len(block)])
    return ((start, end, names) for (start, end), names in zip(edges, fields, strict=True))


def _split(rows: pl.DataFrame, width: int) -> pl.DataFrame:
    """Entries as `cells`. Any white space may part them, but one tab or one space is quickest."""
    tabs = rows["text"].str.contains("\t", literal=True).any()
    rows = rows.with_columns(cells=_TEXT.str.split("\t" if tabs else " "))
    simple = _CELLS.list.len() == width
    if not tabs:
        simple &= ~_TEXT.str.contains('"|  ')
    if rows.select(simple.all()).item():
        return rows
    return rows.with_columns(
        cells=pl.when(simple).then(_CELLS).otherwise(_TEXT.str.extract_all(_FIELD))
    )


def _field(fields: list[str], name: str) -> pl.Expr:
    """A field's values. A dash stands for none. One name of the file stands in for another."""
    if name in _FILES and name not in fields:
        name = next((other for other in _FILES if other in fields), name)
    return _CELLS.list.get(fields.index(name)).replace("-", "") if name in fields else pl.lit("")
