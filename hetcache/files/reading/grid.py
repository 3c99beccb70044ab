"""From rows of cells, as text files and sheets hold them, to a table with a header."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import polars as pl

from hetcache.files.reading.columns import shown
from hetcache.files.reading.document import Document
from hetcache.files.reading.header import Row, find_header, is_units
from hetcache.files.reading.skips import Skips
from hetcache.files.reading.table import SAMPLE_ROWS, Table
from hetcache.files.writing import RISKY_END, RISKY_START
from simulator.errors import InputError

MAX_COLUMNS = 10_000  # but a design may have one for each file

_JUDGED_COLUMNS = 100  # a header shows in these, however wide the table is
Clean = Callable[[pl.Expr], pl.Expr]


def trimmed(cell: pl.Expr) -> pl.Expr:
    """A cell without the space around it, and without the guards that `write_csv` adds."""
    bare = cell.str.strip_chars().str.strip_chars("\0\x1a\ufeff")
    return bare.str.replace(f"^'({RISKY_START})", "${1}").str.replace(f"({RISKY_END})'$", "${1}")


def first_rows(block: pl.DataFrame, clean: Clean, width: int | None = None) -> list[Row]:
    """The first rows of a block with columns `line` and `cells`, cut to `width` cells."""
    cells = pl.col("cells").list.head(width or _JUDGED_COLUMNS).list.eval(clean(pl.element()))
    return [Row(*row) for row in block.head(SAMPLE_ROWS).select("line", cells).iter_rows()]


def grid_table(
    document: Document, blocks: Iterator[pl.DataFrame], clean: Clean, unit: str, notes: list[str]
) -> Table:
    """The table in `blocks`, which have columns `line` and `cells` and no empty rows."""
    blocks = (block for block in blocks if len(block))
    head = next(blocks, None)
    if head is None:
        raise InputError("the file is empty")
    widest = head.select(pl.col("cells").list.len().head(SAMPLE_ROWS).max()).item()
    if widest > MAX_COLUMNS and not document.vocabulary.headed:
        raise InputError(
            f"a {unit} has {widest:,} cells, and the limit is {MAX_COLUMNS:,}; give one row to "
            "each request or station"
        )
    start, headed = _start(document, head, clean, unit)
    if start:
        notes.append(f"Title left out: everything above {unit} {head['line'][start]}.")
        if document.options.header is None:
            line = head["line"][start]
            fix = f"set header = {line} to confirm it" if headed else "set header = 0 if it is data"
            document.doubts.append(f"left out what is above {unit} {line} as a title; {fix}")
    head = head[start:]
    names: list[str] = []
    header = None
    if headed:
        header = _without_comment_mark(head.head(1), head[1:])
        names = first_rows(header, clean, len(header["cells"][0]))[0].cells
        notes.append(f"Header: {unit} {head['line'][0]}.")
        head = head[1:]
        vocabulary = document.vocabulary
        guessed = document.options.header is None and not vocabulary.headed
        if guessed and len(names) == 1 and not vocabulary.score(names):
            document.doubts.append(
                f"took {shown(names[0])} for the column's name; set header = "
                f"{header['line'][0]} to confirm it, or header = 0 if it is data"
            )
    else:
        notes.append("No header.")
    rows = first_rows(head, clean)
    skips = Skips(unit)
    if headed and is_units(rows):
        head = skips.drop(head, pl.col("line") == rows.pop(0).line, "units or names, not data")
    if header is not None and len(head):
        _check_fit(names, head, clean, f"the header, {unit} {header['line'][0]},")
    lengths = head["cells"].head(SAMPLE_ROWS).list.len().to_list()
    width = len(names) or Counter(lengths).most_common(1)[0][0]
    least = _least_width(rows, lengths, width)
    body = _regular(itertools.chain([head], blocks), header, range(least, width + 1), clean, skips)
    return Table(names or [""] * width, body, skips, notes, clean)


def _start(document: Document, head: pl.DataFrame, clean: Clean, unit: str) -> tuple[int, bool]:
    line = document.options.header
    if line is None:
        return find_header(first_rows(head, clean), document.vocabulary, unit)
    if line == 0:
        return 0, False
    position = head["line"].index_of(line) if line < 2**31 else None
    if position is None:
        raise InputError(f"`header` is {unit} {line}, which is empty or not near the file's start")
    return position, True


def _without_comment_mark(header: pl.DataFrame, body: pl.DataFrame) -> pl.DataFrame:
    """In "# time file" above two columns, or "#Fields: time file", the mark names none."""
    cells = header["cells"][0]
    if (
        cells[0].strip() in ("#", "#Fields:")
        and body["cells"].list.len().median() == len(cells) - 1
    ):
        return header.with_columns(pl.col("cells").list.slice(1))
    return header


def _check_fit(names: Sequence[str], rows: pl.DataFrame, clean: Clean, header: str) -> None:
    """Refuse a header that is wider or narrower than its rows: its names would be misplaced."""
    cells = pl.col("cells")
    named = max((n for n, name in enumerate(names, 1) if name), default=0)
    beyond = cells.list.slice(len(names)).list.eval(clean(pl.element())).list.join("") != ""
    lengths = rows["cells"].list.len()
    too_wide = (lengths < named).all()
    if too_wide or rows.head(SAMPLE_ROWS).select(beyond.mean()).item() > 0.5:
        raise InputError(
            f"{header} has {named if too_wide else len(names)} cells and the rows have "
            f"{lengths.mode().max()!s}, so it is not clear which name belongs to which column; "
            "mend the header, or set header = 0 and give the columns by number"
        )


def _least_width(rows: Sequence[Row], lengths: Sequence[int], width: int) -> int:
    """The fewest cells that a row may have.

    Some programs drop the empty cells that end a row. A short row is taken for that only if
    the columns that it lacks are empty in a whole row too, or if many rows are as short.
    """
    common = [n for n, count in Counter(lengths).items() if count > max(1, len(lengths) / 5)]
    if width <= _JUDGED_COLUMNS:
        whole = (row.cells for row in rows if len(row.cells) == width)
        common += [max((n for n, c in enumerate(cells, 1) if c), default=0) for cells in whole]
    if len(lengths) == 1:
        common.append(width - 1)
    return min(width, max(2, min(common, default=width)))


def _regular(
    blocks: Iterator[pl.DataFrame],
    header: pl.DataFrame | None,
    widths: range,
    clean: Clean,
    skips: Skips,
) -> Iterator[pl.DataFrame]:
    """The blocks without ragged rows, and without the repeated headers of joined files."""
    cells, width = pl.col("cells"), widths[-1]
    length = cells.list.len()
    reason = pl.format(f"{{}} cells where the table has {width}", length)
    for block in blocks:
        if "cells" not in block.columns:  # its form has found it regular
            yield block
            continue
        if block.select((length != width).any()).item():
            extra = cells.list.slice(width).list.eval(clean(pl.element())).list.join("") != ""
            block = skips.drop(block, (length < widths[0]) | extra, reason)
        if header is not None and width > 1:
            last = cells.list.last().str.strip_chars()
            alike = block.filter(last == header.select(last).item())
            text = cells.list.eval(clean(pl.element())).list.join("\n")
            repeats = alike.filter(text == header.select(text).item())["line"]
            if len(repeats):
                block = block.filter(~pl.col("line").is_in(repeats.implode()))
        if len(block):
            yield block
