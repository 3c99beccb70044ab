"""Spreadsheets: xlsx, and the older xls and OpenDocument files that the same library opens."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable
from typing import TYPE_CHECKING

import polars as pl

from hetcache.files.reading.columns import listed, sheet_named
from hetcache.files.reading.document import Document
from hetcache.files.reading.forms.features import MAX_CELLS
from hetcache.files.reading.grid import first_rows, grid_table, trimmed
from hetcache.files.reading.header import TITLE_ROWS
from hetcache.files.reading.source import check_whole
from hetcache.files.reading.table import Table
from simulator.errors import InputError

if TYPE_CHECKING:
    from fastexcel import ExcelReader

_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>\s*<(?:\w+:)?(?:v|is|f)\b')


def read(document: Document) -> Table | None:
    if not document.source.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return None
    import fastexcel

    content = document.source.whole()
    try:
        if content.startswith(b"PK"):
            _check_size(content)
        name, rows = _choose(fastexcel.read_excel(content), document)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"the workbook is damaged or has a password ({reason})") from None
    notes = [f"Form: workbook, sheet {name!r}. Numbers are read as stored, without leading zeros."]
    return grid_table(document, iter([rows]), trimmed, "row", notes)


def _check_size(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_whole(sum(part.file_size for part in archive.infolist()))
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                with archive.open(name) as part:
                    start = part.read(4096)
                    span = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', start)
                    if span and _cells([span.groups()]) > MAX_CELLS:
                        _check_filled(start + part.read())


def _check_filled(sheet: bytes) -> None:
    """A sheet's stated size counts empty cells that only have a format, and those cost nothing."""
    if (cells := _cells(found.groups() for found in _FILLED.finditer(sheet))) > MAX_CELLS:
        raise InputError(
            f"a sheet's filled cells span {cells:,}, which is past the limit of {MAX_CELLS:,} "
            "cells; delete any stray ones far from the table"
        )


def _cells(places: Iterable[tuple[bytes, ...]]) -> int:
    """The cells from A1 to the last row and column among these, such as (b"C", b"7")."""
    rows, columns = 0, {b""}
    for letters, row in places:
        rows = max(rows, int(row))
        columns.add(letters)
    return rows * max(sum((c - 64) * 26**n for n, c in enumerate(name[::-1])) for name in columns)


def _choose(book: "ExcelReader", document: Document) -> tuple[str, pl.DataFrame]:
    """The sheet asked for, or the only one that looks like the table."""
    names, choice = book.sheet_names, document.options.sheet
    if choice is not None:
        name = sheet_named(choice, names, "sheets")
        return name, _rows(book, name)
    sheets = {name: rows for name in names if len(rows := _rows(book, name))}
    if not sheets:
        raise InputError("the workbook is empty")
    likely = [
        name
        for name, rows in sheets.items()
        if any(
            document.vocabulary.score(row.cells) and row.filled > 1
            for row in first_rows(rows.head(-1), trimmed)[:TITLE_ROWS]
        )
    ]
    if len(likely) != 1 and len(sheets) > 1:
        raise InputError(f"the workbook has sheets {listed(sheets)}; choose one with `sheet`")
    name = (likely or list(sheets))[0]
    return name, sheets[name]


def _rows(book: "ExcelReader", name: str) -> pl.DataFrame:
    """A sheet's rows that are not empty, as `line` and `cells`."""
    texts = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
    if texts.is_empty():
        return pl.DataFrame(schema={"line": pl.UInt32, "cells": pl.List(pl.String)})
    numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    columns = []
    for text, number in zip(texts, numbers, strict=True):
        # As text, the library rounds a number to nine decimals.
        rounded = (text.cast(pl.Float64, strict=False) != number).fill_null(False)
        columns.append(number.cast(pl.String).zip_with(rounded, text).fill_null(""))
    rows = pl.DataFrame(columns).select(cells=pl.concat_list(pl.all())).with_row_index("line", 1)
    return rows.filter(pl.col("cells").list.join("").str.contains(r"\S"))
