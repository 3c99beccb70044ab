"""Delimited text: CSV and its relatives, `::` files, and one id a line.

Lines are split with Polars' string kernels. Its CSV reader gives no line numbers, and cannot tell a
short row from one that ends in empty cells, so it gets only blocks in which every line is a row.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from hetcache.files.reading.columns import Vocabulary, shown
from hetcache.files.reading.document import Document, lines_of
from hetcache.files.reading.grid import first_rows, grid_table, trimmed
from hetcache.files.reading.header import TITLE_ROWS, value_columns
from hetcache.files.reading.table import SAMPLE_ROWS, Table
from simulator.errors import InputError

MAX_LINES_IN_CELL = 200

_SPACE, _NONE = " ", ""
_NAMED = {"tab": "\t", "\\t": "\t", "space": _SPACE, "none": _NONE, "comma": ",", "semicolon": ";"}
_USUAL = ("::", "\t", ";", "|", ",", _SPACE)  # among equals, the earlier wins
_NOT_TABLES = {
    r"(?s)\s*(<\?xml.*?)?<osm\b": "OpenStreetMap's XML; get it as Overpass JSON, or as GeoJSON",
    r"(?i)\s*<(!doctype|html|\?xml|kml)\b": "a web page or XML; export the table in it as CSV",
    r"version https://git-lfs": "only a Git LFS pointer; fetch the file with `git lfs pull`",
}
_INSIDE = r'(?:[^"]|"")*'
_TEXT = pl.col("text")


def read(document: Document) -> Table:
    for pattern, kind in _NOT_TABLES.items():
        if re.match(pattern, document.start):
            raise InputError(f"this is {kind}")
    texts = (block for block in document.texts() if not block[0].isspace() and block[0])
    if (first := next(texts, None)) is None:
        raise InputError("the file is empty")
    head = lines_of(*first)
    separator = document.options.separator
    if declared := re.fullmatch(r'(?i)"?sep=(.)"?\s*', head["text"][0]):
        head, separator = head[1:], separator or declared[1]
    if separator is None:
        separator = _detect(head, document.vocabulary)
    dialect = _Dialect(_NAMED.get(separator.lower(), separator))
    spelt = {"\t": "tabs", _SPACE: "spaces"}.get(dialect.separator, repr(dialect.separator))
    form = f"text separated by {spelt}" if dialect.separator else "text with one value a line"
    table = grid_table(document, dialect.rows(head, texts), unquoted, "line", [f"Form: {form}."])
    dialect.table = table
    table.decimal_point = dialect.separator == ","
    if dialect.separator == "::" and table.names == [""] * 4:
        table.names = ["user", "item", "rating", "time"]  # as in MovieLens
    return table


def unquoted(cell: pl.Expr) -> pl.Expr:
    bare = cell.str.strip_chars()
    inner = (
        bare.str.strip_prefix('"').str.strip_suffix('"').str.replace_all('""', '"', literal=True)
    )
    return trimmed(pl.when(bare.str.contains(f'^"{_INSIDE}"$')).then(inner).otherwise(bare))


class _Dialect:
    """Splits lines at one separator, which has no effect inside double quotes."""

    def __init__(self, separator: str) -> None:
        self.separator = separator
        self.table: Table | None = None  # once its columns are known
        codes = [f"\\x{{{ord(character):x}}}" for character in separator]
        self._mark = r"[ \t]+" if separator == _SPACE else "".join(codes)
        self._pad = {_SPACE: r"\r?", "\t": r"[ \r]*"}.get(separator, r"[ \t\r]*")
        stop = r" \t" if separator == _SPACE else (codes or [r"\x{10ffff}"])[0]
        self._quoted = f'{self._pad}"{_INSIDE}"{self._pad}'
        self._bare = f"[^{stop}]*" if len(separator) == 1 else "(?s:.*?)"
        # A cell that opens no quote, or closes it: 5" disk, "Weird Al" Yankovic.
        plain = f'{self._pad}(?:[^"\\s{stop}][^{stop}]*)?'
        closed = f'{self._pad}"{_INSIDE}"(?:[^"{stop}][^{stop}]*)?'
        before = f"(?:(?:{plain}|{closed}){self._mark})*" if separator else ""
        self._open = f'^{before}{self._pad}"{_INSIDE}$'
        cell = f"(?:{plain}|{self._quoted})"
        self._sound = f"^(?:{cell}{self._mark})*{cell}$" if separator else f"^{cell}$"

    def split(self, block: pl.DataFrame) -> pl.DataFrame:
        """The rows that are not empty, as `line` and `cells`."""
        between = f"|{self._mark}" if self.separator else ""
        block = block.filter(~_TEXT.str.contains(rf'^(?:[\s\x00\x1a]|""{between})*$|^```\w*\s*$'))
        text = _TEXT.str.strip_chars() if self.separator == _SPACE else _TEXT
        if not self.separator:
            cells = pl.concat_list(text)
        elif self.separator != _SPACE and not self._has_quotes(block):
            cells = text.str.split(self.separator)
        else:
            pattern = f"(?:{self._quoted}|{self._bare}){self._mark}"
            cells = (text + self.separator).str.extract_all(pattern)
            cells = cells.list.eval(pl.element().str.strip_suffix(self.separator))
        return block.select("line", cells=cells)

    def rows(self, head: pl.DataFrame, texts: Iterator[tuple[str, int]]) -> Iterator[pl.DataFrame]:
        """The blocks of rows. The lines of a quoted cell join the line where its row starts."""
        waiting = None
        may_span_lines = len(self.separator) < 2 and self.separator != _SPACE
        for text, first in itertools.chain([("", 0)], texts):
            if first and waiting is None and (even := self._even_rows(text, first)) is not None:
                yield even
                continue
            block = lines_of(text, first) if first else head
            block = block if waiting is None else pl.concat([waiting, block])
            waiting = None
            if may_span_lines and self._has_quotes(block):
                block, waiting = self._joined(block)
            yield self.split(block)
        if waiting is not None:
            raise _unclosed(waiting, 0)

    def _even_rows(self, text: str, first: int) -> pl.DataFrame | None:
        """The columns in use, if no line has a quote, repeats the header or differs in width."""
        table = self.table
        if table is None or not table.used or self.separator not in (",", ";", "\t", "|"):
            return None
        width = len(table.names)
        longest = max(table.names, key=len)
        if '"' in text or "\r" in text or (longest and longest in text) or width < 2:
            return None
        data = text.encode(errors="replace") + b"\n"
        codes = np.frombuffer(data, np.uint8)
        marks = np.flatnonzero((codes == ord(self.separator)) | (codes == ord("\n")))
        ends = codes[marks] == ord("\n")
        lines = np.count_nonzero(ends)
        if len(marks) != lines * width or not ends[width - 1 :: width].all():
            return None
        if np.diff(marks[width - 1 :: width], prepend=-1).min() == width:  # a row of empty cells
            return None
        used = sorted({*table.used, *range(min(width, 3))})  # totals are labelled in the first
        schema = dict.fromkeys(map(str, range(width)), pl.String)
        keys: dict[str, Any] = {"separator": self.separator, "quote_char": None, "schema": schema}
        rows = pl.read_csv(data, has_header=False, columns=used, **keys)
        return rows.with_row_index("line", first)

    def _joined(self, block: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame | None]:
        """The finished rows of `block`, and the lines of a last row that is not finished."""
        opens = block["text"].str.contains(self._open).arg_true().to_list()
        if not opens:
            return block, None
        texts = block["text"].to_list()
        # A line inside a quote leaves it open if it would do so with a quote put before it.
        stays_open = ('"' + block["text"]).str.contains(self._open).to_list()
        joined, end, waiting = [], -1, None
        for start in opens:
            if start <= end:
                continue
            ahead = stays_open[start + 1 : start + 1 + MAX_LINES_IN_CELL]
            if False not in ahead:
                if len(ahead) == MAX_LINES_IN_CELL:
                    raise _unclosed(block, start)
                waiting, texts[start:] = block[start:], [None] * (len(texts) - start)
                break
            end = start + 1 + ahead.index(False)
            texts[start : end + 1] = ["\n".join(texts[start : end + 1])] + [None] * (end - start)
            joined.append(start)
        rows = block.with_columns(text=pl.Series(texts, dtype=pl.String))
        sound = rows["text"].gather(joined).str.contains(self._sound).to_list()
        if False in sound:
            raise _unclosed(block, joined[sound.index(False)])
        return rows.drop_nulls(), waiting

    @staticmethod
    def _has_quotes(block: pl.DataFrame) -> bool:
        return block["text"].str.contains('"', literal=True).any()


def _unclosed(block: pl.DataFrame, row: int) -> InputError:
    return InputError(
        f"line {block['line'][row]:,} opens a quote that is not closed "
        f"({shown(block['text'][row])}); close it, or remove it"
    )


def _detect(head: pl.DataFrame, vocabulary: Vocabulary) -> str:
    """The separator that shows the most known names, and then the most even rows."""
    head = head.filter(_TEXT.str.contains(r"\S") & ~_TEXT.str.contains(r"^# \D*$")).head(
        SAMPLE_ROWS
    )
    head = head.with_columns(_TEXT.str.head(10_000))
    one_name = any(vocabulary.score([text.strip()]) for text in head["text"].head(3))
    ranks: dict[str, tuple[int, float]] = {}
    for separator in _USUAL:
        if not head["text"].str.contains(separator, literal=True).any():
            continue
        rows = [row.cells for row in first_rows(_Dialect(separator).split(head), unquoted)]
        split = [cells for cells in rows if len(cells) > 1]
        if not split:
            continue
        width, count = Counter(map(len, split)).most_common(1)[0]
        known = max(vocabulary.score(cells) for cells in split[:TITLE_ROWS])
        share = count / len(rows)
        if separator == _SPACE:
            # Ids such as titles hold spaces too, so this needs more proof.
            even = [cells for cells in split if len(cells) == width]
            fits = share >= 0.75 and not one_name and bool(value_columns(even[1:]) or known > 1)
            fits = fits and not ranks
        elif one_name:
            fits = known > 1 or share >= 0.75
        else:
            fits = len(split) > len(rows) / 2 or known > 1 or (known > 0 and count > 1)
        if fits:
            ranks[separator] = known, round(share, 1)
    return max(ranks, key=ranks.__getitem__, default=_NONE)
