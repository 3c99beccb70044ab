"""Telling a header from the titles above it and from the data below it."""

import re
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from hetcache.files.reading.columns import Vocabulary, listed
from simulator.errors import InputError

TITLE_ROWS = 40  # how far down a header is looked for

_VALUE = re.compile(r"[-+−(\[]?[.,]?\d[-+−\d\s.,:/'\"°′″%)\]TZeENSW]*")
_GEOMETRY = re.compile(
    r"""(?is)(srid=\d+;)?(multi)?(point|polygon|linestring)[ zm]*\([(\s]*-?\d.*|\{\s*["'].*\}"""
)
_WORDS = re.compile(r"#?\s*[^\W\d]+([ -][^\W\d]+)*:?")
_MISSING = re.compile(r"(?i)#[\w/]+[!?]?|n/?a|nan|null|none|-?inf(inity)?|-+|\?")
_UNIT = re.compile(r"[(\[].*[)\]]")


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def values(self) -> list[bool]:
        return [is_value(cell) for cell in self.cells]


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number, date, angle or geometry, and so not like a name."""
    return bool(_VALUE.fullmatch(cell) or _GEOMETRY.fullmatch(cell))


def value_columns(rows: Sequence[Sequence[str]]) -> set[int]:
    """The columns in which nearly every filled cell is a value."""
    found = set()
    for n in range(max(map(len, rows), default=0)):
        cells = [row[n] for row in rows if n < len(row) and row[n]]
        cells = [cell for cell in cells if not _MISSING.fullmatch(cell)]
        if cells and sum(map(is_value, cells)) >= 0.75 * len(cells):
            found.add(n)
    return found


def find_header(rows: Sequence[Row], vocabulary: Vocabulary, unit: str) -> tuple[int, bool]:
    """The position of the table's first row among `rows`, and whether it is a header."""
    start = _after_titles(rows, vocabulary)
    ranks = {n: _rank(rows, n, start, vocabulary) for n in range(start, len(rows))[:TITLE_ROWS]}
    best = max(ranks, key=ranks.__getitem__)
    if any(ranks[best]):
        return best, True
    if vocabulary.headed:
        return start, True
    first, below = rows[start], rows[start + 1 :]
    if below and _may_be_header(first, below, vocabulary):
        raise InputError(
            f"{unit} {first.line} ({listed(first.cells, 6)}) could be a header or data; "
            f"set header = {first.line} if it names the columns, or header = 0 if it is data"
        )
    return start, False


def is_units(rows: Sequence[Row]) -> bool:
    """Whether the first of the rows under a header only goes on describing the columns."""
    if len(rows) < 2 or len(rows[0].cells) < 2 or any(rows[0].values):
        return False
    bracketed = all(_UNIT.fullmatch(cell) for cell in rows[0].cells if cell)
    return bracketed or _names_above_values(rows[0], rows[1:]) >= 2


def _after_titles(rows: Sequence[Row], vocabulary: Vocabulary) -> int:
    """The position of the first row that is not plainly a title or a comment."""
    usual = statistics.median_high(row.filled for row in rows)
    for n, row in enumerate(rows[:-1][:TITLE_ROWS]):
        text = next(filter(None, row.cells), "")
        if usual > 1:
            sparse = row.filled == 1 or (row.filled <= usual / 2 and not any(row.values))
            title = (sparse or text.startswith("# ")) and not (
                row.filled > 1 and vocabulary.score(row.cells) >= min(row.filled, 2)
            )
        else:
            set_apart = any(
                rows[k + 1].line > rows[k].line + 1 for k in range(n, len(rows) - 1)[:3]
            )
            spaced = sum(" " in "".join(other.cells) for other in rows[n + 1 :])
            prose = " " in text and set_apart and spaced <= (len(rows) - n) / 3
            title = (prose or text.startswith("# ")) and not vocabulary.score(row.cells)
        if not title:
            return n
    return min(len(rows) - 1, TITLE_ROWS)


def _rank(rows: Sequence[Row], n: int, start: int, vocabulary: Vocabulary) -> tuple[int, int]:
    """The evidence that row `n` is the header: known names, and names above columns of values."""
    row, below = rows[n], rows[n + 1 :]
    known = vocabulary.score(row.cells)
    asked = any(map(vocabulary.was_asked, row.cells))
    if any(row.values) and not asked and (known < 2 or n > start):
        return 0, 0
    typed = _names_above_values(row, below)
    if not typed and not asked and _recurs(row, below):
        return 0, 0
    after_gap = n > start and row.line > rows[n - 1].line + 1
    if known and (n == start or asked or (typed and row.filled > 1) or (after_gap and known > 1)):
        return known, typed
    if any(any(above.values) for above in rows[start:n]) or (row.filled == 1 and n > start):
        return 0, 0
    return 0, 0 if row.filled == 1 and _recurs(row, below, whole=True) else typed


def _names_above_values(row: Row, below: Sequence[Row]) -> int:
    cells = [
        row.cells[n] for n in value_columns([r.cells for r in below[:12]]) if n < len(row.cells)
    ]
    return sum(bool(cell) and not is_value(cell) and not _MISSING.fullmatch(cell) for cell in cells)


def _recurs(row: Row, below: Sequence[Row], *, whole: bool = False) -> bool:
    """Whether a cell of `row` comes again in its column, other than in a repeat of a header."""
    return any(
        cell and cell == again
        for other in below
        if whole or row.filled == 1 or other.cells != row.cells
        for cell, again in zip(row.cells, other.cells, strict=False)
    )


def _may_be_header(row: Row, below: Sequence[Row], vocabulary: Vocabulary) -> bool:
    if vocabulary.score(row.cells) and (row.filled == 1 or not _recurs(row, below)):
        return True
    if any(row.values) or _recurs(row, below, whole=True):
        return False
    if not all(_WORDS.fullmatch(cell) for cell in row.cells if cell):
        return False
    wordy = sum(bool(_WORDS.fullmatch("".join(other.cells))) for other in below)
    return row.filled > 1 or wordy <= len(below) / 10
