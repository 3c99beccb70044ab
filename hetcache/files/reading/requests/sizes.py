"""The sizes that a request file gives. A file's size is the largest that any of its rows has."""

import polars as pl

from hetcache.files.reading.columns import shown
from hetcache.files.reading.numbers import NO_VALUE, Numbers, unit_of_bytes
from hetcache.files.reading.skips import Skips, unreadable
from hetcache.files.reading.table import Table
from simulator.arrays import Bools, Floats, Ints
from simulator.errors import InputError, located
from simulator.model.popularity import MAX_FILE_BYTES


class SizeReader:
    """Reads the column of sizes a block at a time. A row without a size is still a request."""

    def __init__(self, table: Table, column: int, decimal: str | None) -> None:
        self._table = table
        self._label = table.label(column)
        self._unit = unit_of_bytes(table.names[column])
        fractions = "." if table.decimal_point else ""
        whole = self._unit == "B"
        self._numbers = Numbers(decimal, table.skips.unit, fractions=fractions, whole=whole)
        self._unusable = Skips(table.skips.unit)
        table.notes.append(f"Sizes: {self._label}, in {self._unit}. A file has its largest.")

    def read(self, rows: pl.DataFrame) -> Floats:
        """Each row's bytes, or 0 if it gives none."""
        with located("`size`"):
            sizes = self._numbers.read_bytes(rows["size"], rows["line"], self._unit)
        usable = sizes.is_between(0, MAX_FILE_BYTES).fill_null(False)
        if not usable.all():
            stated = ~pl.col("size").cast(pl.String).str.contains(NO_VALUE)
            self._unusable.drop(rows.filter(~usable), stated, unreadable("size", "size"))
        return (sizes.fill_null(0) * usable).round().to_numpy()

    def sized(self, files: pl.Series, counts: Ints | Floats, sizes: Floats) -> Bools:
        """Which files have a size. The others are warned of, or refused if they are most."""
        sized = sizes > 0
        share = counts[~sized].sum() / counts.sum()
        problems = []
        if self._unusable.count:
            problems.append(
                f"{self._unusable.count:,} cells of {self._label} are negative, unreadable or "
                f"above 1 TB, and give no size ({self._unusable.summary()}); write bytes, or a "
                "number with a unit such as 1.5 MB"
            )
        if share > 0.5:
            problems.insert(
                0,
                f"{share:.0%} of the requests are for files with no size above 0 in {self._label}; "
                "name the column of bytes, remove `size`, or leave those rows out with `where`",
            )
            raise InputError("`size`: " + ". Also, ".join(problems), key="size")
        if not sized.all():
            problems.append(
                f"left out {(~sized).sum():,} files with no size above 0 in {self._label}, such as "
                f"{shown(files.filter(~sized)[0])}, and their {counts[~sized].sum():,.12g} "
                f"requests ({share:.1%}); give their sizes, or leave them out with `where`"
            )
        self._table.doubts += [f"`size`: {problem}" for problem in problems]
        return sized
