"""The table that every file form is read into: named columns of text, a block at a time."""

import itertools
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from hetcache.files.reading.columns import Role, is_none, listed, named
from hetcache.files.reading.skips import Skips

SAMPLE_ROWS = 200
_SUSPECT = r"""[\s\x00\x1a\ufeff"']"""  # anywhere in a column, which is quicker to look for
_MAY_NEED_CLEANING = r"""^[\s\x00\x1a\ufeff"']|[\s\x00\x1a\ufeff']$"""
_TOTAL = (
    r"(?i)^\W*((grand|overall)\s*)?"
    r"(totals?|totale|totaal|totalt|sum|summe|somme|suma|gesamt\w*|insgesamt|итого|合计|合計)"
    r"(\s+(général|general|result|requests|views|count|rows))?(\s*[:=][\d\s.,']+|\s*\(\d.*\))?\W*$"
)


@dataclass
class Table:
    """Rows of text cells, which can be read once.

    Parameters
    ----------
    names : list of str
        The columns' names, empty where the file gives none.
    blocks : iterator of DataFrame
        Rows as `line` and `cells` (a list of text), or as `line` and columns called "0", "1", ...
        that hold text, numbers or times. No block is empty.
    skips : Skips
        The rows left out so far. The readers add theirs.
    notes : list of str
        What has been understood so far.
    clean : callable
        Turns a cell as stored into its value. It touches only cells with space, padding or
        quotes at an end.
    roles : mapping
        Columns that the form itself defines, by the option that would name them.
    crs : str, optional
        The coordinate system that the file declares.
    decimal_point : bool
        Whether the form implies that 1.234 has a decimal point.
    nested : int
        How many of the last columns are fields inside other columns, under dotted names.
    used : set of int
        Empty until `read` says which columns it needs. Later blocks may leave out the others.
    """

    names: list[str]
    blocks: Iterator[pl.DataFrame]
    skips: Skips
    notes: list[str]
    clean: Callable[[pl.Expr], pl.Expr] = lambda cell: cell.str.strip_chars()
    roles: Mapping[str, int] = field(default_factory=dict)
    crs: str | None = None
    decimal_point: bool = True
    nested: int = 0
    used: set[int] = field(default_factory=set)
    storage: Callable[[], list[str]] = field(default=list, init=False)
    doubts: list[str] = field(default_factory=list, init=False)
    totals: dict[str, str] | None = field(default=None, init=False)

    @cached_property
    def sample(self) -> list[list[str]]:
        """The first rows, each as long as `names`."""
        first = list(itertools.islice(self.blocks, 1))
        self.blocks = itertools.chain(first, self.blocks)
        rows = self._cleaned(first[0].head(SAMPLE_ROWS))["cells"].to_list() if first else []
        width = len(self.names)
        return [(row + [""] * width)[:width] for row in rows]

    def filled(self, column: int) -> list[str]:
        """A column's cells in the first rows, less the empty ones."""
        return [row[column] for row in self.sample if row[column] not in ("", "-")]

    def mostly(self, column: int, pattern: str) -> bool:
        """Whether most of a column's first cells match `pattern` whole."""
        cells = self.filled(column)
        return 2 * sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > len(cells)

    def column(self, role: Role, choice: str | int | None) -> int | None:
        """The column that the user chose, else that the form defines, else of a usual name."""
        if is_none(choice):
            return None
        if choice is not None:
            return named(role.key, choice, self.names)
        return self.roles[role.key] if role.key in self.roles else role.usual(self.names)

    def label(self, column: int) -> str:
        name = self.names[column]
        return f"column {column + 1}" + (f" ({name})" if name else "")

    def outline(self) -> str:
        """The columns, for a message that asks the user to choose among them."""
        if any(self.names) or not self.sample:
            return f"The columns are {listed(self.names)}"
        return f"The columns have no names, and the first row is {listed(self.sample[0])}"

    def all_rows(self) -> pl.DataFrame | None:
        """Every row as `line` and `cells`, or None if there are none."""
        blocks = [self._cleaned(block) for block in self.blocks]
        return pl.concat(blocks) if blocks else None

    def read(
        self, columns: Mapping[str, int], totals: bool | None, typed: Collection[str] = ()
    ) -> Iterator[pl.DataFrame]:
        """Blocks with `line` and the given columns as text. A missing cell is empty text.

        The columns in `typed` stay numbers or times if the form stores them so.
        A row labelled as a total, at either end of the table, goes to `self.totals` instead.
        `totals` overrules the label: if true the last row goes, and if false none does.
        """
        self.used.update(columns.values())
        blocks = itertools.pairwise(itertools.chain(self.blocks, [None]))
        for index, (block, following) in enumerate(blocks):
            assert block is not None
            stored = {key: _stored(block, n, key in typed) for key, n in columns.items()}
            rows = block.select("line", **stored)
            # Cleaning is most of the work of reading, and a machine's log needs none.
            suspects = rows.select(pl.col(pl.String).str.join("").str.contains(_SUSPECT))
            dirty = [
                column.name
                for column in suspects
                if column.item() and rows[column.name].str.contains(_MAY_NEED_CLEANING).any()
            ]
            rows = rows.with_columns(self.clean(pl.col(key)).alias(key) for key in dirty)
            if totals is not False and self.totals is None and (index == 0 or following is None):
                row = self._totals_row(block, index == 0, following is None, totals)
                if row is not None:
                    self.totals = {k: str(v) for k, v in rows.row(row, named=True).items()}
                    rows = rows.filter(pl.col("line") != rows["line"][row])
                    if totals is None:
                        self.doubts.append(
                            f"left out {self.skips.unit} {self.totals['line']} as a row of totals; "
                            "set totals = true if it is one, or totals = false if it is data"
                        )
            yield rows

    def all_notes(self) -> tuple[str, ...]:
        """What was understood, once the table has been read."""
        totals = (
            [f"Totals left out: {self.skips.unit} {self.totals['line']}."] if self.totals else []
        )
        return (self.notes[0], *self.storage(), *self.notes[1:], *totals)

    def _totals_row(
        self, block: pl.DataFrame, first: bool, last: bool, totals: bool | None
    ) -> int | None:
        cells = (self.clean(_stored(block, n)) for n in range(min(len(self.names), 3)))
        labelled = pl.any_horizontal(cell.str.contains(_TOTAL) for cell in cells)

        def labelled_rows(rows: pl.DataFrame) -> list[int]:
            return rows.with_columns(found=labelled)["found"].arg_true().to_list()

        at_either_end = labelled_rows(block.head(1)) or labelled_rows(block.tail(3))
        found = labelled_rows(block) if at_either_end else []
        if len(found) == 1:
            wide = len(self.names) > 1
            at_the_end = last and found[0] >= len(block) - (3 if wide else 1)
            if at_the_end or (first and wide and found[0] == 0):
                return found[0]
        return len(block) - 1 if totals and last else None

    def _cleaned(self, block: pl.DataFrame) -> pl.DataFrame:
        if "cells" not in block.columns:
            columns = [_stored(block, n) for n in range(len(self.names))]
            block = block.with_columns(cells=pl.concat_list(columns))
        cells = pl.col("cells").list.eval(self.clean(pl.element()).fill_null(""))
        return block.select("line", cells)


def _stored(block: pl.DataFrame, n: int, typed: bool = False) -> pl.Expr:
    if "cells" in block.columns:
        return pl.col("cells").list.get(n, null_on_oob=True).fill_null("")
    if str(n) not in block.columns:
        return pl.lit("")
    column, kind = pl.col(str(n)), block.schema[str(n)]
    if typed and kind != pl.String:
        return column
    text = column.cast(pl.String).fill_null("")
    # A column of whole numbers becomes one of floats in pandas as soon as it has a gap.
    return text.str.strip_suffix(".0") if kind.is_float() else text


def block_of(columns: Iterable[pl.Series]) -> pl.DataFrame:
    """Whole columns as one block, whose rows are numbered from 1."""
    return pl.DataFrame({str(n): c for n, c in enumerate(columns)}).with_row_index("line", 1)


def numbered(*columns: pl.Expr) -> list[pl.Expr]:
    """Columns under the names that a block gives them."""
    return [column.alias(str(n)) for n, column in enumerate(columns)]


def is_total(text: str) -> bool:
    """Whether `text` is a usual label of a row or column of totals."""
    return bool(pl.Series([text]).str.contains(_TOTAL).item())
