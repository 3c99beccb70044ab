"""Which columns of a request file hold the ids, the counts and the times."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from hetcache.files.reading.columns import Role, is_none, listed, plain
from hetcache.files.reading.header import value_columns
from hetcache.files.reading.options import RequestOptions
from hetcache.files.reading.requests.times import CLOCK
from hetcache.files.reading.requests.web import SIZE, WebFields, address_columns, size_column
from hetcache.files.reading.table import Table
from simulator.errors import InputError

_THINGS = "file|item|content|object|obj|video|movie|film|asset|resource|article|page|track|datei"
_COUNTED = (
    "counts?|cnt|(page)?views|requests|hits|downloads|plays|accesses|visits|clicks|streams"
    "|freq|frequency|anzahl|aufrufe|(view|request|hit|download|play|access)count"
)
_VAGUE = "id|key|name"
# A date at the start of a cell, or Unix time from 1989 to 2033 in any usual unit.
_STAMP = re.compile(
    r"\[?(\w{3},? )?(\d{4}[-/]\d\d?[-/]\d|\d\d?[-/. ](\d\d?|[A-Za-z]{3})[-/. ]\d{4})"
    r"|([6-9]\d{8}|1\d{9})(\d{3}){0,3}(\.\d+)?$"
)

ITEM = Role(
    "item",
    "file ids",
    f"({_THINGS})(id|key|hash)",
    "(request|cs)?(url|uri|path)(stem)?|(file|page)(path|url)",
    f"(requested)?({_THINGS})s?(name|title)?|fichier",
    "title|titel|titre",
    _VAGUE,
    "clientrequest(uri|path)",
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
_DATE = Role("time", "dates", "date|day|datum", "date(utc|local)")
_WEIGHT = Role("count", "weights", "weight|popularity|probability|prob|share")
# Columns that logs often have, and that are never counts.
OTHER = Role(
    "",
    "",
    "(user|client|session|customer|request|host|cell|station)(id|ip)?|ip|rank|rating|status(code)?"
    "|(file|object|obj)?size(bytes)?|bytes(sent)?|duration|method|index|year|id|nextaccess",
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
    size: int | None
    whole: bool
    spare: tuple[int, ...]
    web: WebFields
    is_web_log: bool


class _Free:
    """The names of the columns that no key has taken. Those of the others are empty.

    `flat` are the table's own columns, and `inner` the fields inside those that are records.
    """

    def __init__(self, table: Table, taken: list[int]) -> None:
        edge = len(table.names) - table.nested
        parents = {name.rpartition(".")[0] for name in table.names[edge:]}
        self.records = {n for n, name in enumerate(table.names) if name in parents}
        self.flat, self.inner = table.names[:edge], [""] * edge + table.names[edge:]
        self.hide([*taken, *self.records])

    def hide(self, columns: Iterable[int]) -> None:
        for n in columns:
            (self.flat if n < len(self.flat) else self.inner)[n] = ""

    def usual(self, role: Role, deep: bool) -> int | None:
        """The column with a usual name, or with `deep` the one field whose name ends in one."""
        found = role.usual(self.flat)
        if found is not None or not deep:
            return found
        last = [name.rpartition(".")[2] for name in self.inner]
        last = ["" if re.fullmatch(_VAGUE, plain(name)) else name for name in last]
        fields = role.candidates(self.inner) or role.candidates(last)
        return fields[0] if len(fields) == 1 else None


def find_columns(table: Table, options: RequestOptions, in_order: bool) -> RequestColumns:
    if is_none(options.item):
        raise InputError("`item` is 0, but columns are numbered from 1")
    chosen = {
        role.key: table.column(role, choice)
        for role, choice in [(ITEM, options.item), (COUNT, options.count), (TIME, options.time)]
        if choice is not None
    }
    size = size_column(table) if plain(str(options.size)) == "bytes" else None
    if size is None and options.size is not None:
        size = table.column(SIZE, options.size)
    taken = [n for n in (*chosen.values(), size) if n is not None]
    if len(set(taken)) < len(taken):
        raise InputError("`item`, `count`, `time` and `size` must be different columns")
    free = _Free(table, taken)
    item, count = chosen.get("item"), chosen.get("count")
    if item in free.records:
        inside = (name for name in table.names if name.startswith(f"{table.names[item]}."))
        raise InputError(f"`item` names a record; choose one of its fields: {listed(inside)}")
    if item is None:
        item = _usual_item(table, free, taken)
    # Counts and times are looked for inside records only if the ids are in one too.
    deep = item is not None and item >= len(free.flat)
    if "count" not in chosen and len(table.names) > 1:
        count = free.usual(COUNT, deep)
    if item is None:
        item = _only_item(table, {*taken, count, *TIME.candidates(free.flat), *free.records})
    web = WebFields.of(table, item)
    stamps = [n for n in stamp_columns(table) if n not in (item, count, size)]
    timed = chosen.get("time") is not None or bool(stamps or TIME.candidates(table.names))
    is_web_log = web.method is not None and timed
    if "count" not in chosen and is_web_log and _is_serial(table, count):
        count = None
    latest = options.combine == "latest"
    if latest and count is None:
        raise InputError('combine = "latest" needs a column of counts; name it with `count`')
    time = chosen.get("time")
    if "time" not in chosen and count is None and in_order:
        time = _log_time(table, free, stamps, deep, web.found)
    elif "time" not in chosen and count is not None and (in_order or latest):
        found = {*(TIME.candidates(free.flat) or stamps)} - {item, count}
        time = found.pop() if len(found) == 1 else None
    date = None
    if time is not None and table.mostly(time, CLOCK):
        date = _DATE.usual(free.flat)
        if date is None and "time" not in chosen:
            if count is None or latest:
                table.doubts.append(
                    f"{table.label(time)} has times but no dates, so the lines' order is kept; set "
                    f"time = {time + 1} if the log is of one day, or time = 0 to keep that order"
                )
            time = None
    spare = [
        n
        for n in sorted(value_columns(table.sample) - {item, *taken})
        if n < len(free.flat)
        and not (TIME.fits(table.names[n]) or OTHER.fits(table.names[n]))
        and not any(re.search(r"\d[-/:]\d", row[n]) for row in table.sample)
    ]
    whole = count is not None and not _WEIGHT.fits(table.names[count])
    unsettled = count is None and options.count is None and not is_web_log
    columns = RequestColumns(
        item, count, time, date, size, whole, tuple(spare) if unsettled else (), web, is_web_log
    )
    if columns.spare and _repeats_by_period(table, item, time, free.flat):
        raise maybe_counts(table, columns, "each id comes once for each date")
    return columns


def maybe_counts(table: Table, columns: RequestColumns, sign: str) -> InputError:
    spare = columns.spare[0]
    return InputError(
        f"{sign}, so this looks like a table of counts, perhaps in {table.label(spare)}, which "
        f"starts {listed((row[spare] for row in table.sample), 3)}; name that column with "
        "`count`, or set count = 0 if each row is one request"
    )


def stamp_columns(table: Table) -> list[int]:
    """The columns whose first cells look like dates or Unix times, whatever their names."""
    columns = enumerate(map(table.filled, range(len(table.names))))
    return [n for n, cells in columns if cells and all(map(_STAMP.match, cells))]


def _log_time(table: Table, free: _Free, stamps: list[int], deep: bool, web: bool) -> int | None:
    """A log's column of times. Servers give such names to how long a request took, too."""
    numbers = [n for n in range(len(table.names)) if table.mostly(n, r"\d{1,7}(\.\d+)?")]
    if web:
        free.hide(n for n in numbers if stamps or plain(table.names[n]).endswith("requesttime"))
    time = free.usual(TIME, deep)
    if time is None and web and len(stamps) == 1:
        return stamps[0]
    if time is not None and time in numbers and stamps:
        table.doubts.append(
            f"{table.label(time)} is taken for the times, but {table.label(stamps[0])} looks more "
            f"like them; set time = {time + 1} or time = {stamps[0] + 1}"
        )
    return time


def _is_serial(table: Table, column: int | None) -> bool:
    """Whether a column numbers the requests, as `RequestCount` does in Traefik's logs."""
    if column is None or plain(table.names[column]) != "requestcount":
        return False
    cells = [row[column] for row in table.sample]
    values = {int(cell) for cell in cells if cell.isdecimal() and len(cell) < 19}
    return 2 < len(values) == len(cells) > (max(values) - min(values)) / 2


def _usual_item(table: Table, free: _Free, taken: list[int]) -> int | None:
    """The form's own column of ids, or one of a usual name.

    Addresses beat a vague name, and a column that never changes: log shippers put their own name
    or the log's path in each record.
    """
    if "item" in table.roles:
        return table.roles["item"]

    def is_constant(column: int) -> bool:
        return len(set(table.filled(column))) == 1 < len(table.sample)

    item = free.usual(ITEM, deep=True)
    constant = item is not None and is_constant(item)
    if item is not None and not constant and not re.fullmatch(_VAGUE, plain(table.names[item])):
        return item
    others = [n for n in address_columns(table, paths=constant) if n not in taken]
    fallback = next(iter(others), None) if item is None else item
    return next((n for n in others if not is_constant(n)), fallback)


def _only_item(table: Table, used: set[int | None]) -> int:
    names = table.names[: len(table.names) - table.nested]
    filled = [n for n, name in enumerate(names) if name or any(r[n] for r in table.sample)]
    left = [n for n in filled if n not in used and not OTHER.fits(table.names[n])]
    if len(table.names) == 1 or (len(filled) == 1 and not table.nested):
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
