"""Which columns of a request file hold the ids, the counts and the times."""

import re
from dataclasses import dataclass

from hetcache.files.reading.columns import Role, is_none, listed
from hetcache.files.reading.header import value_columns
from hetcache.files.reading.options import RequestOptions
from hetcache.files.reading.requests.times import CLOCK
from hetcache.files.reading.table import Table
from simulator.errors import InputError

_THINGS = "file|item|content|object|obj|video|movie|film|asset|resource|article|page|track|datei"
_COUNTED = (
    "counts?|cnt|(page)?views|requests|hits|downloads|plays|accesses|visits|clicks|streams"
    "|freq|frequency|anzahl|aufrufe|(view|request|hit|download|play|access)count"
)
_STAMP = r"\d{4}[-/]\d\d?[-/]\d|\d[-/.]\d\d?[-/.]\d{4}|^1\d{9}(\d{3}|\.\d+)?$"

ITEM = Role(
    "item",
    "file ids",
    f"({_THINGS})(id|key|hash)",
    "(request|cs)?(url|uri|path)(stem)?|(file|page)(path|url)",
    f"(requested)?({_THINGS})s?(name|title)?|fichier",
    "title|titel|titre",
    "id|key|name",
)
COUNT = Role(
    "count",
    "request counts",
    f"(total|num|no|n|nb|numberof|noof|sumof)?({_COUNTED})(total|sum)?",
    "n|total",
    "weight|popularity|probability|prob|share",
)
TIME = Role(
    "time",
    "request times",
    "(request|event|access|unix)?(timestamp|datetime)(utc|s|ms|us|ns)?|ts|epoch|unixtime",
    "(request|event|access)?time(utc|local|s|ms)?|(requested|created|accessed|viewed)at|zeit",
    "date|day|datum",
)
_DATE = Role("time", "dates", "date|day|datum")
_WEIGHT = Role("count", "weights", "weight|popularity|probability|prob|share")
# Columns that logs often have, and that are never counts.
OTHER = Role(
    "",
    "",
    "(user|client|session|customer|request|host|cell|station)(id|ip)?|ip|rank|rating|status(code)?"
    "|(file|object|obj)?size(bytes)?|bytes(sent)?|duration|method|index|year|id",
)
ROLES = (ITEM, COUNT, TIME, OTHER)


@dataclass(frozen=True)
class RequestColumns:
    """Positions of columns. `date` goes before `time` when that holds only the time of day.

    `spare` are numeric columns that nothing explains: counts under an unknown name, perhaps.
    """

    item: int
    count: int | None
    time: int | None
    date: int | None
    whole: bool
    spare: tuple[int, ...]


def find_columns(table: Table, options: RequestOptions, in_order: bool) -> RequestColumns:
    width = len(table.names)
    if is_none(options.item):
        raise InputError("`item` is 0, but columns are numbered from 1")
    chosen = {
        role.key: table.column(role, choice)
        for role, choice in [(ITEM, options.item), (COUNT, options.count), (TIME, options.time)]
        if choice is not None
    }
    taken = [n for n in chosen.values() if n is not None]
    if len(set(taken)) < len(taken):
        raise InputError("`item`, `count` and `time` must be different columns")
    free = ["" if n in taken else name for n, name in enumerate(table.names)]
    count = chosen["count"] if "count" in chosen else COUNT.usual(free) if width > 1 else None
    item = chosen["item"] if "item" in chosen else ITEM.usual(free)
    if item is None:
        item = _only_item(table, {*taken, count, *TIME.candidates(free)})
    time = chosen.get("time")
    if "time" not in chosen and in_order and count is None:
        time = TIME.usual(free)
    date = None
    if time is not None and table.sample and re.fullmatch(CLOCK, table.sample[0][time]):
        date = _DATE.usual(free)
        if date is None and "time" not in chosen:
            table.doubts.append(
                f"{table.label(time)} has times but no dates, so the lines' order is kept; set "
                f"time = {time + 1} if the log is of one day, or time = 0 to keep that order"
            )
            time = None
    spare = [
        n
        for n in sorted(value_columns(table.sample) - {item, *taken})
        if not (TIME.fits(table.names[n]) or OTHER.fits(table.names[n]))
        and not any(re.search(r"\d[-/:]\d", row[n]) for row in table.sample)
    ]
    if in_order and count is None and time is None and options.time is None:
        _check_unused_times(table, item)
    if count is not None and options.count is None:
        _check_repeated_counts(table, item, count)
    whole = count is not None and not _WEIGHT.fits(table.names[count])
    unsettled = count is None and options.count is None
    columns = RequestColumns(item, count, time, date, whole, tuple(spare) if unsettled else ())
    if columns.spare and _repeats_by_period(table, item, time, free):
        raise maybe_counts(table, columns, "each id comes once for each date")
    return columns


def maybe_counts(table: Table, columns: RequestColumns, sign: str) -> InputError:
    spare = columns.spare[0]
    return InputError(
        f"{sign}, so this looks like a table of counts, perhaps in {table.label(spare)}, which "
        f"starts {listed((row[spare] for row in table.sample), 3)}; name that column with "
        "`count`, or set count = 0 if each row is one request"
    )


def _check_unused_times(table: Table, item: int) -> None:
    """The lines' order stands for time, which is wrong if a column of times runs otherwise."""
    for n, cells in enumerate(zip(*table.sample, strict=True)):
        stamps = all(re.search(_STAMP, cell) for cell in cells)
        if n != item and stamps and list(cells) != sorted(cells):
            table.doubts.append(
                f"{table.label(n)} seems to hold times, but the requests are kept in the order "
                f"of their lines; set time = {n + 1} to use it, or time = 0 to ignore it"
            )
            return


def _check_repeated_counts(table: Table, item: int, count: int) -> None:
    """A log joined with a catalogue repeats each file's own total on every one of its rows."""
    pairs = {(row[item], row[count]) for row in table.sample}
    ids, values = {name for name, _ in pairs}, {value for _, value in pairs}
    if len(pairs) == len(ids) <= len(table.sample) - 5 and len(values) > 1:
        table.doubts.append(
            f"{table.label(count)} is added up as counts, but it is the same whenever an id "
            f"repeats; set count = 0 if each row is one request, or count = {count + 1}"
        )


def _only_item(table: Table, used: set[int | None]) -> int:
    filled = [n for n, name in enumerate(table.names) if name or any(r[n] for r in table.sample)]
    left = [n for n in filled if n not in used and not OTHER.fits(table.names[n])]
    if len(table.names) == 1 or len(filled) == 1:
        if not any(role.fits(table.names[(filled or [0])[0]]) for role in (COUNT, TIME)):
            return (filled or [0])[0]
    elif len(left) == 1 and len(filled) == 2:
        return left[0]
    raise InputError(
        f"it is not clear which column holds the file ids. {table.outline()}. Choose one with "
        "`item` (its name, or its number from 1), and the counts, if any, with `count`. "
        'If each whole line is one id, set separator = "none"'
    )


def _repeats_by_period(table: Table, item: int, time: int | None, names: list[str]) -> bool:
    """Whether ids come back from date to date but never within one, as in daily totals."""
    periods = TIME.candidates(names) if time is None else [time]
    if not periods or len(table.sample) < 4:
        return False
    pairs = [(row[periods[0]], row[item]) for row in table.sample]
    dates = {date for date, _ in pairs}
    coarse = not any(re.search(r":(?!00)\d\d|^\d{9}", date) for date in dates)
    return coarse and len(set(pairs)) == len(pairs) >= 2 * len(dates)
