"""Tables of measured powers. Each of their three forms is reshaped to a row for each reading."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from hetcache.files.reading.columns import Role, Vocabulary, is_none, listed, named, plain, shown
from hetcache.files.reading.forks import fork_safe
from hetcache.files.reading.forms import open_table
from hetcache.files.reading.forms.frames import FileOrFrame
from hetcache.files.reading.numbers import NO_VALUE, Numbers, as_id
from hetcache.files.reading.options import MeasurementOptions
from hetcache.files.reading.requests.times import Times
from hetcache.files.reading.sites.names import ROLES
from hetcache.files.reading.skips import unreadable
from hetcache.files.reading.table import Table
from hetcache.files.reading.where import Where
from simulator.arrays import Floats, Ints
from simulator.errors import InputError
from simulator.model.measurements import NOT_HEARD, Measurements, some_samples

_NO_CELL = Role(
    "", "", r"(gps|ue|rx)?(lat|lon|lng|alt|time|date|speed|height|x$|y$|z$|index|id$).*"
)
_UNHEARD = rf"{NO_VALUE}|^-inf(inity)?$"


class Pair(NamedTuple):
    """Where one of a row's readings is."""

    power: int
    cell: int | str  # the column of its id, or that id itself


@fork_safe
def scan_measurements(
    path: FileOrFrame, keys: MeasurementOptions, known: Collection[str]
) -> tuple[Measurements, list[str]]:
    """The samples, in order of any times, and the doubts. `known` are the stations' cell ids."""
    samples = _as_list(keys.sample)
    asked = [*samples, keys.cell, keys.power, keys.time, keys.weight, *(keys.where or ())]
    with open_table(path, keys, Vocabulary((), asked, headed=keys.header != 0)) as table:
        where = Where(keys.where or {}, table.names)
        wanted = {f"sample {k}": named("sample", own, table.names) for k, own in enumerate(samples)}
        for key in ("time", "weight"):
            if (given := getattr(keys, key)) is not None and not is_none(given):
                wanted[key] = named(key, given, table.names)
        wanted |= where.columns
        reader = _Reader(table, keys, _pairs(table, keys, known, set(wanted.values())))
        for k, pair in enumerate(reader.pairs):
            wanted[f"power {k}"] = pair.power
            if isinstance(pair.cell, int):
                wanted[f"cell {k}"] = pair.cell
        total = 0
        for rows in table.read(
            wanted, keys.totals, ["time", "weight", *(k for k in wanted if k.startswith("power"))]
        ):
            total += len(rows)
            reader.add(where.filter(rows))
        if not reader.rows:
            raise (
                where.no_match()
                if total and not where.passed
                else table.skips.nothing_left("samples")
            )
        return reader.measurements(), [*table.doubts, *where.unused(), *table.skips.doubts()]


def _as_list(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given] * (given is not None)


def _pairs(
    table: Table, keys: MeasurementOptions, known: Collection[str], used: set[int]
) -> list[Pair]:
    if (keys.cell is None) != (keys.power is None) or (keys.sample and keys.cell is None):
        raise InputError(
            "give both `cell` and `power`, or for a table with a column named after each cell, "
            "neither of them and no `sample`"
        )
    if keys.cell is None or keys.power is None:
        return _named_after_cells(table, known, used)
    if "*" not in f"{keys.cell}{keys.power}":
        if keys.sample is None:
            raise InputError(
                f"name the column that tells samples apart with `sample`. {table.outline()}"
            )
        return [
            Pair(named("power", keys.power, table.names), named("cell", keys.cell, table.names))
        ]
    cells = _numbered("cell", str(keys.cell), table)
    powers = _numbered("power", str(keys.power), table)
    if lone := sorted(cells.keys() ^ powers.keys()):
        column = table.names[(cells | powers)[lone[0]]]
        raise InputError(f"column {shown(column)} has no partner; `cell` and `power` must pair up")
    return [Pair(powers[mark], cells[mark]) for mark in cells]


def _numbered(key: str, pattern: str, table: Table) -> dict[str, int]:
    """The columns that fit a pattern, by what its * stands for."""
    spelt = re.compile("(.*)".join(map(re.escape, pattern.split("*", 1))), re.IGNORECASE)
    found = {
        m[1]: n
        for n, name in enumerate(table.names)
        if "*" in pattern and (m := spelt.fullmatch(name))
    }
    if not found:
        raise InputError(f"`{key}` needs a * and must fit some columns. {table.outline()}")
    return found


def _named_after_cells(table: Table, known: Collection[str], used: set[int]) -> list[Pair]:
    """The stations' cells, and the other columns that hold numbers like theirs."""
    by_spelling = (
        {plain(cell): cell for cell in known} if len({*map(plain, known)}) == len(known) else {}
    )
    free = {n: name for n, name in enumerate(table.names) if n not in used and name}
    ids = {n: name if name in known else by_spelling.get(plain(name)) for n, name in free.items()}
    pairs = [Pair(n, cell) for n, cell in ids.items() if cell]
    if not pairs:
        raise InputError(
            f"no column is named after a station's cell, such as {shown(next(iter(known)))}. "
            f"{table.outline()}. Name the site list's cell ids with sites.cell, or for a row of "
            "each reading give `sample`, `cell` and `power`"
        )

    def numbers(columns: list[int]) -> list[float]:
        texts = (cell.replace(",", ".") for n in columns for cell in table.filled(n))
        return [float(text) for text in texts if re.fullmatch(r"-?\d{1,3}(\.\d*)?", text)]

    usual = [x for x in numbers([pair.power for pair in pairs]) if x not in NOT_HEARD] or [-90]
    low, high = np.quantile(usual, [0.02, 0.98]) + np.array([-25, 25])
    ignored = []
    for n in (n for n, cell in ids.items() if not cell):
        own = [x for x in numbers([n]) if x not in NOT_HEARD]
        has_other_use = any(role.fits(free[n]) for role in (_NO_CELL, *ROLES))
        is_blank = all(
            re.match(_UNHEARD, cell) or cell in map(str, NOT_HEARD) for cell in table.filled(n)
        )
        if not has_other_use and (is_blank or (own and low <= np.median(own) <= high)):
            pairs.append(Pair(n, free[n]))
        elif own and not has_other_use:
            ignored.append(free[n])
    if ignored:
        table.doubts.append(
            f"columns {listed(ignored)} are left out: they name no cell, and are no powers"
        )
    return pairs


class _Reader:
    """Collects the readings a block of rows at a time."""

    def __init__(self, table: Table, keys: MeasurementOptions, pairs: list[Pair]) -> None:
        self.pairs = pairs
        self.rows = 0
        self._skips = table.skips
        self._doubts = table.doubts
        self._numbers = Numbers(keys.decimal, table.skips.unit, fractions=".,")
        self._times = Times(keys.date_format, keys.decimal, table.skips.unit, keep=True)
        marks = _as_list(keys.missing)
        self._missing_texts = [str(mark) for mark in marks]
        numbers = pl.Series(self._missing_texts, dtype=pl.String).cast(pl.Float64, strict=False)
        self._missing = [*NOT_HEARD, *numbers.drop_nulls()]
        self._cells: dict[str, int] = {}
        self._parts: dict[str, list[np.ndarray]] = {}

    def add(self, rows: pl.DataFrame) -> None:
        for k in range(len(self.pairs)):
            rows = self._with_numbers(rows, f"power {k}", "power in dBm")
        if "weight" in rows.columns:
            rows = self._with_numbers(rows, "weight", "weight")
            rows = self._skips.drop(rows, pl.col("weight").is_null(), "no weight")
        if samples := [name for name in rows.columns if name.startswith("sample ")]:
            rows = self._skips.drop(rows, pl.all_horizontal(pl.col(samples) == ""), "no sample id")
        if "time" in rows.columns and len(rows):
            rows = rows.with_columns(timed=self._times.add(rows["time"], rows["line"]))
            rows = self._skips.drop(rows, ~pl.col("timed"), unreadable("time", "time"))
        if rows.is_empty():
            return
        powers = rows.select(f"power {k}" for k in range(len(self.pairs))).to_numpy(order="c")
        heard = ~np.isnan(powers) & ~np.isin(powers, self._missing)
        cells = np.column_stack(
            [self._cell_numbers(rows, k, heard[:, k]) for k in range(len(self.pairs))]
        )
        heard &= cells != -1
        if not self.rows and not heard[0].any():
            self._doubts.append(
                f"the first row ({self._skips.unit} {rows['line'][0]}) has no reading, and is "
                "taken as a user who hears nothing; remove it if it holds units"
            )
        found = {
            "lengths": heard.sum(axis=1, dtype=np.int32),
            "cells": cells[heard],
            "powers": powers[heard],
        }
        if samples:
            found["samples"] = rows.select(samples).hash_rows().to_numpy()
        if "weight" in rows.columns:
            found["weights"] = rows["weight"].to_numpy()
        for name, values in found.items():
            self._parts.setdefault(name, []).append(values)
        self.rows += len(rows)

    def _with_numbers(self, rows: pl.DataFrame, name: str, meaning: str) -> pl.DataFrame:
        """`rows` with this column as numbers. A row in which it is other text is skipped."""
        texts = rows[name]
        numbers = self._numbers.read(texts, rows["line"])
        if texts.dtype == pl.String and numbers.null_count() > (texts == "").sum():
            bare = texts.str.replace(r"(?i)\s*dbm?$", "")
            numbers = self._numbers.read(bare, rows["line"])
            blank = texts.str.contains(_UNHEARD) | texts.is_in(self._missing_texts)
            rows = rows.with_columns(number=numbers, wrong=numbers.is_null() & ~blank)
            rows = self._skips.drop(rows, pl.col("wrong"), unreadable(meaning, name))
            numbers = rows["number"]
        return rows.with_columns(numbers.alias(name))

    def _cell_numbers(self, rows: pl.DataFrame, k: int, heard: np.ndarray) -> Ints:
        """Each row's cell in pair k, as its place among all cells so far, or -1 if it has none."""
        cell = self.pairs[k].cell
        if isinstance(cell, str):
            return np.full(len(rows), self._cells.setdefault(cell, len(self._cells)), np.int32)
        texts = rows[f"cell {k}"]
        different = texts.filter(heard).unique(maintain_order=True)
        numbers = []
        for name in different.to_frame().select(as_id(pl.first())).to_series():
            # A neighbour whose id the handset did not get still interferes.
            unnamed = re.match(NO_VALUE, name) or name in map(str, NOT_HEARD)
            name = f"(no id in pair {k + 1})" if unnamed else name
            numbers.append(self._cells.setdefault(name, len(self._cells)))
        known = pl.Series(numbers, dtype=pl.Int32)
        return texts.replace_strict(different, known, default=-1, return_dtype=pl.Int32).to_numpy()

    def measurements(self) -> Measurements:
        """Rows become samples, in order of their times or else of their first rows."""
        parts = {name: np.concatenate(self._parts.pop(name)) for name in list(self._parts)}
        ends = np.zeros(len(parts["lengths"]) + 1, dtype=np.int64)
        ends[1:] = parts.pop("lengths")
        np.cumsum(ends, out=ends)
        weights: Floats | None = parts.get("weights")
        rows = Measurements._of(ends, parts["cells"], parts["powers"], tuple(self._cells), weights)
        order = self._times.sorted()[1] if self._times.has_any else None
        firsts = None
        if "samples" in parts:
            ids = parts["samples"] if order is None else parts["samples"][order]
            firsts, grouped = _grouped(ids)
            if grouped is not None:
                order = grouped if order is None else order[grouped]
        if order is not None:
            rows = some_samples(rows, order)
        if firsts is None:
            return rows
        weights = None if rows.weights is None else rows.weights[firsts]
        ends = np.append(rows._ends[firsts], rows._ends[-1])
        return Measurements._of(ends, rows._columns, rows._powers_dbm, tuple(self._cells), weights)


def _grouped(ids: Ints) -> tuple[Ints, Ints | None]:
    """Where each id's rows start once they are together, and the order that does it, if any."""
    starts = np.flatnonzero(np.append(True, ids[1:] != ids[:-1]))
    if pl.Series(ids[starts]).n_unique() == len(starts):
        return starts, None
    _, first, group = np.unique(ids, return_index=True, return_inverse=True)
    order = np.argsort(first[group], kind="stable")
    return np.flatnonzero(np.diff(group[order], prepend=-1)), order
