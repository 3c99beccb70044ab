"""Ways in which people save a table, written without the code under test."""

import bz2
import csv
import gzip
import io
import lzma
import warnings
import zipfile
from contextlib import contextmanager
from pathlib import Path

import pytest
import xlsxwriter
from hypothesis import HealthCheck, settings

from simulator.errors import InputWarning


def seeded(examples):
    """Hypothesis settings under which every run tries the same examples."""
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def saved(content, name="data.txt"):
    path = Path(name)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def text(rows, separator=",", newline="\n", quoting=csv.QUOTE_MINIMAL):
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, lineterminator=newline, quoting=quoting).writerows(rows)
    return stream.getvalue()


def workbook(**sheets):
    stream = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "default_date_format": "d/m/yy"}
    with xlsxwriter.Workbook(stream, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for n, row in enumerate(rows):
                sheet.write_row(n, 0, row)
    return stream.getvalue()


def zipped(**files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def respelt(rows, spell):
    """`rows` with each number as `spell` writes it."""
    return [[cell if isinstance(cell, str) else spell(cell) for cell in row] for row in rows]


def _titled(rows):
    return [["Export of 3 March 2024"], ["Source: our own records"], [], *rows]


def _totals(rows):
    columns = zip(*rows[1:], strict=True)
    sums = ["" if isinstance(column[0], str) else sum(column) for column in columns]
    return [*rows, ["Total", *sums[1:]]]


def _swapped(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


# From a header and rows to a file's content. Every reader must give one result for them all.
FORMS = {
    "clean": text,
    "UTF-8 mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": lambda rows: text(rows).encode("utf-16-be"),
    "UTF-32": lambda rows: text(rows).encode("utf-32"),
    "Windows-1252": lambda rows: text(rows).encode("cp1252"),
    "CRLF": lambda rows: text(rows, newline="\r\n"),
    "CR": lambda rows: text(rows, newline="\r"),
    "no last line end": lambda rows: text(rows).rstrip(),
    "semicolons": lambda rows: text(rows, ";"),
    "tabs": lambda rows: text(rows, "\t"),
    "bars": lambda rows: text(rows, "|"),
    "spaces": lambda rows: text(rows, " "),
    "sep= line": lambda rows: "sep=;\n" + text(rows, ";"),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "decimal commas": lambda rows: text(respelt(rows, lambda n: str(n).replace(".", ",")), ";"),
    "thousands commas": lambda rows: text(respelt(rows, "{:,}".format)),
    "thousands points": lambda rows: text(respelt(rows, _swapped), ";"),
    "thousands spaces": lambda rows: text(respelt(rows, lambda n: f"{n:,}".replace(",", "\u202f"))),
    "thousands ticks": lambda rows: text(respelt(rows, lambda n: f"{n:,}".replace(",", "'"))),
    "exponents": lambda rows: text(respelt(rows, "{:.12E}".format)),
    "upper-case names": lambda rows: text([[name.upper() for name in rows[0]], *rows[1:]]),
    "padded cells": lambda rows: text([[f" {cell}  " for cell in row] for row in rows]),
    "empty rows": lambda rows: text([[], *rows[:2], [""] * len(rows[0]), *rows[2:], [" "], []]),
    "trailing separator": lambda rows: text([[*row, ""] for row in rows]),
    "header repeated": lambda rows: text([*rows[:3], rows[0], *rows[3:]]),
    "title": lambda rows: text(_titled(rows)),
    "totals": lambda rows: text(_totals(rows)),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "gzip of UTF-16": lambda rows: gzip.compress(text(rows).encode("utf-16")),
    "bzip2": lambda rows: bz2.compress(text(rows).encode()),
    "xz": lambda rows: lzma.compress(text(rows).encode(), preset=0),
    "zip": lambda rows: zipped(table=text(rows)),
    "xlsx": lambda rows: workbook(data=rows),
    "xlsx with notes": lambda rows: workbook(notes=[["About"]], data=_titled(_totals(rows))),
}
_WARNED = {
    "Windows-1252": "read as cp1252",
    "title": "as a title",
    "totals": "totals",
    "xlsx with notes": "as a title|totals",
}


@contextmanager
def warning_of(form, *, totals=True):
    """Expect a form's warning, if it has one. A design's totals are checked, not warned of."""
    if form in _WARNED and (totals or form != "totals"):
        with pytest.warns(InputWarning, match=_WARNED[form]):
            yield
    else:
        yield


@contextmanager
def unwarned():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        yield
