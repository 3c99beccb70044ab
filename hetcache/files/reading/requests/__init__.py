"""Request logs and count tables, read into each file's number of requests."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from hetcache.files.reading.columns import Vocabulary
from hetcache.files.reading.doubts import warn_of
from hetcache.files.reading.forks import fork_safe
from hetcache.files.reading.forms import open_table
from hetcache.files.reading.forms.frames import FileOrFrame
from hetcache.files.reading.numbers import SPREADSHEET_ERROR, Numbers
from hetcache.files.reading.options import RequestOptions, checked_options
from hetcache.files.reading.requests import checks
from hetcache.files.reading.requests.columns import ROLES, RequestColumns, find_columns
from hetcache.files.reading.requests.sizes import SizeReader
from hetcache.files.reading.requests.tally import Tally
from hetcache.files.reading.requests.times import Times
from hetcache.files.reading.skips import SkippedLine, unreadable
from hetcache.files.reading.table import Table
from simulator.arrays import Floats, Ints, read_only
from simulator.errors import InputError
from simulator.model.popularity import MAX_FILES, Periods

MAX_COUNT = 1e15


@dataclass(frozen=True, eq=False)
class RequestCounts:
    """What a request file holds. `Popularity` takes it whole.

    Attributes
    ----------
    files : tuple of str
        The ids, most requested first. Ties are in the order of the ids as text.
    counts : array of shape (N,)
        Each file's requests: integers, unless a count table gives fractions.
    requests : int or float
        The sum of `counts`.
    sizes : array of int64, or None
        With `size`, each file's bytes. The `unsized` files that have none are left out.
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
    sizes: Ints | None = field(default=None, repr=False)
    unsized: int = field(default=0, repr=False)


def read_requests(path: FileOrFrame, *, in_order: bool = False, **options: object) -> RequestCounts:
    """Count the requests for each file in a log or a count table.

    Parameters
    ----------
    path : path, or a pandas or Polars frame
    in_order : bool
        Also keep the requests in time order, with their times. Without a column of times, a
        log has the order of its lines, and a count table has none.
    **options
        `item`, `count`, `time`, `size`, `date_format`, `where` and `combine`, and the keys of
        `read_sites` for an unclear table. `docs/reference/requests.md` explains them.

    Examples
    --------
    >>> from hetcache import Popularity
    >>> log = pl.DataFrame({"file": ["a", "b", "a", "c"], "status": [200, 200, 200, 404]})
    >>> requests = read_requests(log, where={"status": "!404"})
    >>> requests.files, Popularity(requests).weights
    (('a', 'b'), array([2., 1.]))
    """
    counts = scan_requests(path, checked_options(RequestOptions, options), in_order)
    warn_of(path, counts.doubts)
    return counts


@fork_safe
def scan_requests(path: FileOrFrame, keys: RequestOptions, in_order: bool) -> RequestCounts:
    """`read_requests` without its warnings."""
    asked = [keys.item, keys.count, keys.time, keys.size, *(keys.where or ())]
    with open_table(path, keys, Vocabulary(ROLES, asked)) as table:
        columns = find_columns(table, keys, in_order)
        is_log, latest = columns.count is None, keys.combine == "latest"
        ordered = latest or (is_log and in_order)  # the order matters, with times or without
        if ordered and columns.time is None and keys.time is None:
            checks.check_unused_times(table, columns)
        tally = Tally(keep=ordered or (not is_log and columns.time is not None))
        sizer = None if columns.size is None else SizeReader(table, columns.size, keys.decimal)
        times = _read_rows(table, columns, keys, tally, ordered, sizer)
        seconds, order = _sorted(table, times, ordered) if times and tally.keep else (None, None)
        steps = tally.rises_and_falls(order) if tally.keep and not is_log else None
        if latest:
            tally.keep_latest(order)
        if not tally.counts.any():
            raise InputError("every count is 0")
        files, counts, codes = tally.ranked()
        if is_log:
            checks.check_log(table, columns, keys, tally.rows, len(files))
        else:
            checks.check_repeats(table, columns, keys, tally.rows, len(files), steps)
            if keys.totals is not False:
                checks.check_top(table, files, counts)
        # Where no id repeats, a date that nobody named is more likely that of publishing.
        by_period = not latest and (keys.time is not None or tally.rows > len(files))
        sizes, unsized = None, 0
        if sizer is not None:
            sized = sizer.sized(files, counts, tally.sizes[codes])
            files, counts, codes = files.filter(sized), counts[sized], codes[sized]
            sizes = read_only(tally.sizes[codes].astype(np.int64))
            unsized = int((~sized).sum())
        log = periods = None
        if in_order and is_log:
            log, seconds = _of_kept_files(tally.log(codes, order), seconds)
        elif in_order and by_period and seconds is not None:
            weights = tally.weights(order)
            rows, seconds, weights = _of_kept_files(tally.log(codes, order), seconds, weights)
            periods = Periods(seconds, rows, weights)
        del order, tally  # before the ids become Python strings
        checks.check_unused_numbers(table, columns, keys)
        checks.check_ids(table, files, counts)
    return RequestCounts(
        files=tuple(files.to_list()),
        counts=read_only(counts),
        requests=counts.sum().item(),
        log=log,
        skipped=table.skips.count,
        skipped_lines=table.skips.lines,
        notes=table.all_notes(),
        doubts=(*table.doubts, *table.skips.doubts()),
        times=seconds if is_log else None,
        periods=periods,
        sizes=sizes,
        unsized=unsized,
    )


def _of_kept_files(positions: Ints, *columns: Floats | None) -> list[Any]:
    """The rows' `positions` among the files and their other `columns`, less those at -1."""
    if positions.min() >= 0:
        return [positions, *columns]
    kept = positions >= 0
    return [None if own is None else read_only(own[kept]) for own in (positions, *columns)]


def _read_rows(
    table: Table,
    columns: RequestColumns,
    keys: RequestOptions,
    tally: Tally,
    ordered: bool,
    sizer: SizeReader | None,
) -> Times | None:
    """Add the table's rows to `tally`, and return their times."""
    skips, web = table.skips, columns.web
    wanted = {key: getattr(columns, key) for key in ("item", "count", "time", "date")}
    wanted = {key: n for key, n in wanted.items() if n is not None}
    meanings = {"item": "File ids", "count": "Counts", "time": "Times", "date": "Dates"}
    table.notes += [f"{meanings[key]}: {table.label(n)}." for key, n in wanted.items()]
    if columns.count is None:
        table.notes.append("Each row is one request.")
    where = web.where(table, keys.where or {})
    wanted |= where.columns | ({} if web.status is None else {"status": web.status})
    wanted |= {} if web.query is None else {"query": web.query}
    wanted |= {} if columns.size is None else {"size": columns.size}
    fractions = "." if table.decimal_point else ""
    numbers = Numbers(keys.decimal, skips.unit, fractions=fractions, whole=columns.whole)
    times = None
    if columns.time is not None:
        times = Times(keys.date_format, keys.decimal, skips.unit, tally.keep)
    typed = ["count", "status", "size", *(["time"] if columns.date is None else [])]
    last, total = None, 0
    for rows in table.read(wanted, keys.totals, typed):
        total += len(rows)
        rows = where.filter(web.split(rows, where))
        rows = skips.drop(rows, pl.col("item") == "", "no file id")
        if rows["item"].str.starts_with("#").any():
            lost = pl.col("item").str.contains(SPREADSHEET_ERROR)
            rows = skips.drop(rows, lost, "a spreadsheet's error in place of a file id")
        if columns.count is not None:
            rows = rows.with_columns(weight=numbers.read(rows["count"], rows["line"]))
            valid = pl.col("weight").is_between(0, MAX_COUNT).fill_null(False)
            rows = skips.drop(rows, ~valid, unreadable("count", "count"))
        if rows.is_empty():
            continue
        if columns.date is not None:
            moment = pl.when(pl.col("date") != "").then(pl.col("date") + " " + pl.col("time"))
            rows = rows.with_columns(time=moment.fill_null("").str.strip_chars())
        if times and (ordered or keys.time is not None):
            rows = rows.with_columns(timed=times.add(rows["time"], rows["line"]))
            rows = skips.drop(rows, ~pl.col("timed"), unreadable("time", "time"))
        elif times and not times.add_all(rows["time"], rows["line"]):
            times = None
            table.notes.append("Periods are not kept: some times cannot be read.")
        weights = 1.0 if columns.count is None else rows["weight"].to_numpy()
        tally.add(rows["item"], weights, sizer.read(rows) if sizer else None)
        if tally.files > MAX_FILES:
            raise InputError(
                f"there are more than the limit of {MAX_FILES:,} different ids; "
                "check that `item` is the column of file ids"
            )
        web.watch(rows)
        last = rows.tail(1) if len(rows) else last
    if last is None:
        raise where.no_match() if total and not where.passed else _no_requests(table)
    if columns.count is not None and keys.totals is None and not keys.where:
        checks.check_totals(table, numbers, tally, last)
    table.notes += numbers.notes()
    if keys.where:
        table.notes.append(f"`where` kept {where.passed:,} of {total:,} rows.")
    table.doubts += [*where.unused(), *web.doubts(tally.rows, where)]
    return times


def _sorted(table: Table, times: Times, needed: bool) -> tuple[Floats | None, Ints | None]:
    """The times and their order. A count table's sums are right without them."""
    try:
        found = times.sorted()
        table.doubts += times.doubts
        return found
    except InputError as error:
        if needed:
            raise
        table.doubts.append(f"periods are not kept: {error}")
        return None, None


def _no_requests(table: Table) -> InputError:
    error = table.skips.nothing_left("requests")
    if not any(reason.endswith("not a time") for _, reason in table.skips.lines):
        return error
    return InputError(f"{error}. Give `date_format` for such times, or time = 0 to ignore them")
