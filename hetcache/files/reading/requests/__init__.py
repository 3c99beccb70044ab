"""Request logs and count tables, read into each file's number of requests."""

import math
import re
from array import array
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from hetcache.files.reading.columns import Vocabulary, listed, shown
from hetcache.files.reading.doubts import warn_of
from hetcache.files.reading.forks import fork_safe
from hetcache.files.reading.forms import checked_options, open_table
from hetcache.files.reading.numbers import Numbers
from hetcache.files.reading.options import RequestOptions
from hetcache.files.reading.requests.columns import (
    ROLES,
    RequestColumns,
    find_columns,
    maybe_counts,
)
from hetcache.files.reading.requests.times import Times
from hetcache.files.reading.skips import SkippedLine, unreadable
from hetcache.files.reading.table import Table, is_total
from hetcache.files.writing import PathLike
from simulator.arrays import Floats, Ints, read_only
from simulator.errors import InputError
from simulator.model.popularity import MAX_FILES, Periods

MAX_COUNT = 1e15

_SUMMARY = r"(?i)(all|total|sum)\b"
_SUBTOTAL = r"(?i)^(sub|sous)[- ]?totals?$|^zwischensumme$"


@dataclass(frozen=True, eq=False)
class RequestCounts:
    """What a request file holds.

    Attributes
    ----------
    files : tuple of str
        The ids, most requested first. Ties are in the order of the ids as text.
    counts : array of shape (N,)
        Each file's requests: integers, unless a count table gives fractions.
    requests : int or float
        The sum of `counts`.
    log : array of int32, or None
        The requests in time order, as positions in `files`.
    times : array of float, or None
        The time of each request in `log`, in seconds. Dates count from 1970.
    periods : three arrays, or None
        In place of `log`, the rows of a count table with times: `times`, `files` and `counts`.
    skipped : int
        The rows left out. `skipped_lines` has the first hundred, with their reasons.
    notes : tuple of str
        How the file was understood.
    doubts : tuple of str
        What reading it warned of.
    """

    files: tuple[str, ...] = field(repr=False)
    counts: Ints | Floats = field(repr=False)
    requests: int | float
    log: Ints | None = field(repr=False)
    skipped: int
    skipped_lines: tuple[SkippedLine, ...] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    doubts: tuple[str, ...] = field(repr=False)
    times: Floats | None = field(default=None, repr=False)
    periods: Periods | None = field(default=None, repr=False)


def read_requests(path: PathLike, *, in_order: bool = False, **options: object) -> RequestCounts:
    """Count the requests for each file in a log or a count table.

    Parameters
    ----------
    path : path
    in_order : bool
        Also keep the requests in time order, with their times. Without a column of times, a
        log has the order of its lines, and a count table has none.
    **options
        `item`, `count`, `time` and `date_format`, and the keys of `read_sites` for an unclear
        table. `docs/real-data.md` explains them.
    """
    counts = scan_requests(path, checked_options(RequestOptions, options), in_order)
    warn_of(path, counts.doubts)
    return counts


@fork_safe
def scan_requests(path: PathLike, keys: RequestOptions, in_order: bool) -> RequestCounts:
    """`read_requests` without its warnings."""
    with open_table(path, keys, Vocabulary(ROLES, [keys.item, keys.count, keys.time])) as table:
        columns = find_columns(table, keys, in_order)
        tally = _Tally(keep=in_order and (columns.count is None or columns.time is not None))
        times = _read_rows(table, columns, keys, tally)
        if not tally.counts.any():
            raise _no_requests(table, tally)
        seconds, order = times.sorted() if times and tally.keep else (None, None)
        files, counts, position = tally.ranked()
        if columns.count is None:
            _check_log(table, columns, keys, tally.rows, len(files))
        elif keys.totals is not False:
            _check_top(table, files, counts)
        weights = tally.weights(order)
        log, periods = tally.log(position, order) if tally.keep else None, None
        if columns.count is not None and log is not None and seconds is not None:
            periods = Periods(seconds, log, weights)
            log = seconds = None
        del order, tally  # before the ids become Python strings
        _check_ids(table, files)
    return RequestCounts(
        files=tuple(files.to_list()),
        counts=read_only(counts),
        requests=counts.sum().item(),
        log=log,
        skipped=table.skips.count,
        skipped_lines=table.skips.lines,
        notes=table.all_notes(),
        doubts=(*table.doubts, *table.skips.doubts()),
        times=seconds,
        periods=periods,
    )


class _Tally:
    """Numbers the ids as they come, and adds up their requests."""

    def __init__(self, keep: bool) -> None:
        self.keep = keep
        self.rows = 0
        self.counts = np.zeros(0)
        self._size = 0
        # Polars forgets the numbering when no series uses it.
        self._anchor = pl.Series(dtype=pl.Categorical(pl.Categories.random()))
        self._codes = array("i")
        self._weights = array("d")

    def add(self, ids: pl.Series, weights: Floats | float) -> None:
        if (ids.str.len_bytes() != ids.str.len_chars()).any():
            ids = ids.str.normalize("NFC")
        codes = ids.cast(self._anchor.dtype).to_physical().to_numpy()
        size = self._size = max(self._size, int(codes.max()) + 1 if len(codes) else 0)
        if size > MAX_FILES:
            raise InputError(
                f"there are more than the limit of {MAX_FILES:,} different ids; "
                "check that `item` is the column of file ids"
            )
        if size > len(self.counts):
            self.counts.resize(size + size // 8, refcheck=False)
        np.add.at(self.counts, codes, weights)
        self.rows += len(codes)
        if self.keep:
            self._codes.frombytes(codes.astype(np.intc).tobytes())
            if isinstance(weights, np.ndarray):
                self._weights.frombytes(weights.tobytes())

    def ranked(self) -> tuple[pl.Series, Ints | Floats, Ints]:
        """The ids and their counts, most requested first, and where each code stands there.

        No ids can be added afterwards.
        """
        # With millions of ids, their index is most of the memory, and listing it whole doubles it.
        parts = np.array_split(np.arange(self._size, dtype=np.uint32), 1 + self._size // 250_000)
        # Polars 1 turns codes into categories by a cast, and Polars 2 by `cat.to`.
        codes_of = (pl.Series(part) for part in parts)
        ids = pl.concat(
            getattr(part.cat, "to", part.cast)(self._anchor.dtype).cast(pl.String)
            for part in codes_of
        )
        del self._anchor
        codes = ids.arg_sort(nulls_last=True).head(ids.count()).to_numpy()
        codes = codes[np.argsort(-self.counts[codes], kind="stable")]
        position = np.zeros(len(ids), dtype=np.int32)
        position[codes] = np.arange(len(codes), dtype=np.int32)
        counts = self.counts[codes]
        whole = (counts == np.rint(counts)).all() and counts.sum() < 2**62
        return ids.gather(codes), counts.astype(np.int64) if whole else counts, position

    def weights(self, order: Ints | None) -> Floats:
        weights = np.frombuffer(self._weights)
        return read_only(weights[order] if order is not None and len(weights) else weights)

    def log(self, position: Ints, order: Ints | None) -> Ints:
        """Each row's position among the files. To save memory, this overwrites `order`."""
        codes, self._codes = np.frombuffer(self._codes, np.intc), array("i")
        log = codes if order is None else order
        for part in np.array_split(log, 1 + len(log) // 1_000_000):
            part[:] = position[part if order is None else codes[part]]
        return read_only(log)


def _read_rows(
    table: Table, columns: RequestColumns, keys: RequestOptions, tally: _Tally
) -> Times | None:
    skips = table.skips
    wanted = {key: getattr(columns, key) for key in ("item", "count", "time", "date")}
    wanted = {key: n for key, n in wanted.items() if n is not None}
    meanings = {"item": "File ids", "count": "Counts", "time": "Times", "date": "Dates"}
    table.notes += [f"{meanings[key]}: {table.label(n)}." for key, n in wanted.items()]
    if columns.count is None:
        table.notes.append("Each row is one request.")
    fractions = "." if table.decimal_point else ""
    numbers = Numbers(keys.decimal, skips.unit, fractions=fractions, whole=columns.whole)
    times = None
    if columns.time is not None:
        times = Times(keys.date_format, keys.decimal, skips.unit, tally.keep)
    last = None
    for rows in table.read(wanted, keys.totals):
        rows = skips.drop(rows, pl.col("item") == "", "no file id")
        if columns.count is not None:
            rows = rows.with_columns(weight=numbers.read(rows["count"], rows["line"]))
            valid = pl.col("weight").is_between(0, MAX_COUNT).fill_null(False)
            rows = skips.drop(rows, ~valid, unreadable("count", "count"))
        if times:
            if columns.date is not None:
                rows = rows.with_columns(time=pl.col("date") + " " + pl.col("time"))
            rows = rows.with_columns(timed=times.add(rows["time"], rows["line"]))
            rows = skips.drop(rows, ~pl.col("timed"), unreadable("time", "time"))
        tally.add(rows["item"], 1.0 if columns.count is None else rows["weight"].to_numpy())
        last = rows.tail(1) if len(rows) else last
    if columns.count is not None and keys.totals is None and last is not None:
        _check_totals(table, numbers, tally, last)
    table.notes += numbers.notes()
    return times


def _check_totals(table: Table, numbers: Numbers, tally: _Tally, last: pl.DataFrame) -> None:
    """A row of totals must have both the label and the sum. One without the other is unclear."""
    total, row = tally.counts.sum(), table.totals
    if row is not None:
        stated = numbers.read(pl.Series([row["count"]]), pl.Series([int(row["line"])]))[0]
        if stated is None or table.skips.count or math.isclose(stated, total, rel_tol=1e-3):
            return
        problem = f"is labelled as a total, but the other rows add up to {total:,.12g}"
    else:
        row = last.row(0, named=True)
        # Among very few rows, that can happen by chance.
        few = tally.rows < (3 if re.match(_SUMMARY, row["item"]) else 5)
        if few or not total or not math.isclose(2 * last["weight"][0], total):
            return
        problem = "is the sum of the rows above it"
    raise InputError(
        f"{table.skips.unit} {row['line']} ({listed([row['item'], row['count']])}) {problem}; "
        "set totals = true to leave it out, or totals = false if it is a file"
    )


def _check_top(table: Table, files: pl.Series, counts: Ints | Floats) -> None:
    """Totals in an unusual place, or under an unusual label, become the most requested file."""
    if len(parts := files.filter(files.str.contains(_SUBTOTAL))):
        raise InputError(
            f"rows called {shown(parts[0])} would count twice; remove them, or set totals = false "
            "if that is a file"
        )
    if is_total(files[0]) or (len(files) >= 5 and math.isclose(2 * counts[0], counts.sum())):
        table.doubts.append(
            f"the top file, {shown(files[0])} with {counts[0] / counts.sum():.0%} of the requests, "
            "may be a row of totals; remove that row, or set totals = false if it is a file"
        )


def _check_log(
    table: Table, columns: RequestColumns, keys: RequestOptions, rows: int, files: int
) -> None:
    """Hardly any id repeats in a count table, or in the wrong column of a log."""
    if keys.count is not None or files < 0.9 * rows or rows < 2:
        return
    sign = f"{files:,} of the {rows:,} ids in {table.label(columns.item)} are different"
    if columns.spare and keys.time is None:
        raise maybe_counts(table, columns, sign)
    if files == rows >= 10:
        table.doubts.append(
            f"no id in {table.label(columns.item)} comes twice, so all files are equally "
            "popular. Check `item` and `count`, or set count = 0 if this is right"
        )


def _check_ids(table: Table, files: pl.Series) -> None:
    """Warn of ids that a spreadsheet has treated as numbers."""
    rounded = files.filter(files.str.contains(r"^\d([.,]\d+)?[eE]\+\d+$"))
    if not len(rounded) and files.str.contains(r"^\d+[.,]0$").all():
        rounded = files
    if len(rounded):
        table.doubts.append(
            f"ids such as {shown(rounded[0])} seem to have been saved as numbers, which "
            "loses digits and leading zeros. They are used as written; export the column as text"
        )


def _no_requests(table: Table, tally: _Tally) -> InputError:
    if tally.rows:
        return InputError("every count is 0")
    error = table.skips.nothing_left("requests")
    if not any(reason.endswith("not a time") for _, reason in table.skips.lines):
        return error
    return InputError(f"{error}. Give `date_format` for such times, or time = 0 to ignore them")
