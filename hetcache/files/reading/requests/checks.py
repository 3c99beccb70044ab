"""Signs that a request file has been misunderstood. Sure ones are errors, and others doubts."""

import math
import re
import statistics
from collections.abc import Sequence

import polars as pl

from hetcache.files.reading.columns import listed, shown
from hetcache.files.reading.numbers import Numbers
from hetcache.files.reading.options import RequestOptions
from hetcache.files.reading.requests.columns import RequestColumns, maybe_counts, stamp_columns
from hetcache.files.reading.requests.tally import Tally
from hetcache.files.reading.requests.web import size_column
from hetcache.files.reading.table import Table, is_total
from simulator.arrays import Floats, Ints
from simulator.errors import InputError

MANY_REPEATS = 0.1  # the share of a count table's rows from which repeated ids are warned of
MANY_CUT = 0.05  # likewise, the share of the requests whose ids end where a query began

_SUMMARY = r"(?i)(all|total|sum)\b"
_SUBTOTAL = r"(?i)^(sub|sous)[- ]?totals?$|^zwischensumme$"


def check_unused_times(table: Table, columns: RequestColumns) -> None:
    """The order of the lines stands for time, which is wrong if a column of times differs."""
    used = (columns.item, columns.count, columns.size)
    if unused := [n for n in stamp_columns(table) if n not in used]:
        table.doubts.append(
            f"{table.label(unused[0])} looks like times, but the order of the lines is used; "
            f"set time = {unused[0] + 1} to use it, or time = 0 to ignore it"
        )


def check_unused_numbers(table: Table, columns: RequestColumns, keys: RequestOptions) -> None:
    """Point out columns that look like counts, or like sizes that are not used."""
    size = size_column(table) if keys.size is None else None
    sizes = [] if size is None or size in (columns.item, columns.count) else [size]
    if sizes:
        table.notes.append(f"Sizes are not used, unless `size` names {table.label(sizes[0])}.")
    if keys.count is not None or columns.count is not None or columns.is_web_log:
        return
    for n in sorted({*columns.spare, *sizes}):
        cells = table.filled(n)
        if not cells or not all(cell.isdecimal() and len(cell) < 13 for cell in cells):
            continue
        values = list(map(int, cells))
        start = f"{table.label(n)}, which starts {listed(cells, 3)},"
        if n in sizes or (_follows_id(table, columns.item, n) and statistics.median(values) >= 100):
            if keys.size is None and max(values) > 2 * min(values):
                table.doubts.append(
                    f"{start} looks like sizes, but every file takes one place in a cache; set "
                    f"size = {n + 1} to use them, size = 0 not to, or count = {n + 1} if it holds "
                    "counts"
                )
        elif _like_counts(values):
            table.doubts.append(
                f"{start} looks like counts or sizes, but each row is taken as one request; set "
                f"count = {n + 1} if it holds counts, or count = 0 if not"
            )


def _follows_id(table: Table, item: int, column: int | None) -> bool:
    """Whether ids repeat in the first rows, and a column is the same whenever they do."""
    pairs = {(row[item], row[column]) for row in table.sample if column is not None}
    return 0 < len(pairs) == len(dict(pairs)) < len(table.sample)


def _like_counts(values: Sequence[int]) -> bool:
    """Unlike ids and ratings, counts have a long tail, or are ranked from the largest down."""
    ranked = len(set(values)) >= 5 and list(values) == sorted(values, reverse=True)
    return ranked or max(values) > 5 * max(statistics.median(values), 1)


def check_repeats(
    table: Table,
    columns: RequestColumns,
    keys: RequestOptions,
    rows: int,
    files: int,
    steps: tuple[int, int] | None,
) -> None:
    """Rows with one id may be parts of its count, or running totals, or one total many times.

    `steps` are the rises and falls from one row of an id to its next, if the rows were kept.
    """
    rises, falls = steps or (0, 0)
    if keys.combine == "latest":
        table.notes.append("Each id has the count of its latest row.")
        if falls > rises and keys.time is None:
            table.doubts.append(
                "an id's counts mostly fall from row to row, as running totals would not; name "
                "the column of times with `time`, or set time = 0 if the latest row comes last"
            )
        return
    if rows == files:
        return
    repeats = f"{rows - files:,} of the {rows:,} rows repeat an id, and their counts are added up"
    table.notes.append(f"{repeats}.")
    # Counts for periods that the user has named go up and down. Running totals only go up.
    by_period = keys.time is not None and 10 * falls > rises
    if keys.combine is None and rows - files >= max(2, MANY_REPEATS * rows) and not by_period:
        if _follows_id(table, columns.item, columns.count):
            repeats += ", though the count is the same whenever an id repeats"
        table.doubts.append(
            f'{repeats}; set combine = "latest" if they are running totals, combine = "sum" if '
            "adding is right, or count = 0 if each row is one request"
        )


def check_totals(table: Table, numbers: Numbers, tally: Tally, last: pl.DataFrame) -> None:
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


def check_top(table: Table, files: pl.Series, counts: Ints | Floats) -> None:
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


def check_log(
    table: Table, columns: RequestColumns, keys: RequestOptions, rows: int, files: int
) -> None:
    """Hardly any id repeats in a count table, or in the wrong column of a log."""
    if keys.item is None and files == 1 and rows >= 5 and len(table.names) > 1:
        table.doubts.append(
            f"every row has the same id in {table.label(columns.item)}; choose the column of file "
            "ids with `item`"
        )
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


def check_ids(table: Table, files: pl.Series, counts: Ints | Floats) -> None:
    """Warn of ids that are no file's, or that a spreadsheet has treated as numbers."""
    cut = files.head(100).str.ends_with("?").to_numpy()
    if (share := counts[:100][cut].sum() / counts.sum()) > MANY_CUT:
        table.doubts.append(
            f"ids such as {shown(files[int(cut.argmax())])} have {share:.0%} of the requests, but "
            "their queries were cut off, so many files count as one; log with the queries, as by "
            'Squid\'s strip_query_terms off, or leave them out with where = { file = "!*?" }'
        )
    if len(tunnels := (top := files.head(10)).filter(top.str.contains(r"^[\w.-]+:443$"))):
        table.doubts.append(
            f"top ids such as {shown(tunnels[0])} are encrypted connections, not files; leave "
            'them out with where = { method = "GET" }'
        )
    if len(joined := files.filter(files.str.contains(r"\t.*\n"))):
        table.doubts.append(
            f"the id {shown(joined[0])} holds tabs and line ends, so a stray quote may have "
            "joined several rows; remove that quote"
        )
    rounded = files.filter(files.str.contains(r"^\d([.,]\d+)?[eE]\+\d+$"))
    if not len(rounded) and files.str.contains(r"^\d+[.,]0$").all():
        rounded = files
    if len(rounded):
        table.doubts.append(
            f"ids such as {shown(rounded[0])} seem to have been saved as numbers, which "
            "loses digits and leading zeros. They are used as written; export the column as text"
        )
