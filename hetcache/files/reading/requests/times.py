"""Request times in any common spelling, read into seconds."""

import itertools
import math
import re
from array import array

import numpy as np
import polars as pl

from hetcache.files.reading.columns import shown
from hetcache.files.reading.numbers import Numbers
from simulator.arrays import Floats, Ints, read_only
from simulator.errors import InputError

CLOCK = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?"

_SERIAL_DAYS = (34_700, 55_000)  # the years 1995 to 2050, as a spreadsheet counts days
_SERIAL_1970 = 25_569
_RANGES = 16
_PART = 250_000  # times that are converted at once
_ORDERS = {"day-first": "%d %m %Y", "month-first": "%m %d %Y"}
# Machine-written stamps, which Polars reads far faster than the general pattern below.
_STAMPS = (
    "%Y-%m-%d %H:%M:%S%.f",
    "%Y-%m-%dT%H:%M:%S%.f",
    "%Y-%m-%dT%H:%M:%S%.f%#z",
    "%d/%b/%Y:%H:%M:%S %z",
)
_PARTS = (
    r"(?i)^\[?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?(?<date>[^:]*?)"
    r"(?:(?:^|[ T:_]|, | at ) *(?<hour>\d{1,2}):(?<minute>[0-5]\d)"
    r"(?::(?<second>[0-6]\d(?:[.,]\d+)?))? ?(?<half>[ap])?(?:\.?m\.?)?"
    r" ?(?:Z|UTC|GMT)?(?:(?<sign>[-+])(?<zone_hour>\d\d?):?(?<zone_minute>\d\d)?)?)?\]?$"
)
_PACKED = re.compile(r"(19|20)\d{6}(\d\d){0,3}")
_NUMBER = r"^[-+]?\d[\d,' \u00a0\u202f]*([.]\d*|(\.\d{3})+(,\d+)?)?([eE][-+]?\d+)?$"


class Times:
    """Collects a log's times a block at a time, and then sorts them.

    A date such as 01/02/2024 is read both ways until a later one shows which is right.
    """

    def __init__(self, date_format: str | None, decimal: str | None, unit: str, keep: bool) -> None:
        if date_format and date_format not in _ORDERS and "%" not in date_format:
            raise InputError(
                f"`date_format` is {date_format!r}; give day-first, month-first, or a pattern "
                "such as %d/%m/%Y %H:%M"
            )
        self._pattern = None if date_format in _ORDERS else date_format
        orders = [date_format] if date_format in _ORDERS else _ORDERS
        # An array grows without a copy. The readings share one for as long as they agree.
        self._readings: dict[str, array[float]] = dict.fromkeys(map(str, orders), array("d"))
        self._numbers = Numbers(decimal, unit, fractions=".,")
        self._numeric: bool | None = False if self._pattern else None
        self._unit = unit
        self._keep = keep
        self._example = ""
        self.doubts: list[str] = []

    def add(self, texts: pl.Series, lines: pl.Series) -> pl.Series:
        """Keep the times that can be read, and return which those are. They need not be text."""
        if self._pattern and not texts.dtype.is_temporal():
            texts = texts.cast(pl.String).fill_null("")
        if self._numeric is None and not texts.dtype.is_temporal():
            filled = texts.drop_nulls().head(10_000).cast(pl.String)
            if len(filled := filled.filter(filled != "").head(200)):
                self._numeric = 2 * filled.str.contains(_NUMBER).sum() > len(filled)
                self._check_fields(filled)
        common = self._numbers.read(texts, lines) if self._numeric else self._stamps(texts)
        if common is not None:
            readings = dict.fromkeys(self._readings, common)
        else:
            readings = self._spelt(texts, lines)
        valid = next(iter(readings.values())).is_not_null()
        self._readings = {order: self._readings[order] for order in readings}
        if self._keep:
            self._store(readings)
        return valid

    @property
    def has_any(self) -> bool:
        return any(self._readings.values())

    def add_all(self, texts: pl.Series, lines: pl.Series) -> bool:
        """Whether every time could be read and kept. If not, the times are of no further use."""
        try:
            return self.add(texts, lines).all()
        except InputError:
            return False

    def sorted(self) -> tuple[Floats, Ints | None]:
        """The times kept, sorted and in seconds, and their stable order if they were not sorted.

        Where day and month could be either way round to the same order, the shorter span wins.
        """
        buffers = {id(times): times for times in self._readings.values()}.values()
        kept = sorted(map(np.frombuffer, buffers), key=np.ptp)
        self._readings = {}
        orders = [_sort(times) for times in kept]
        if len(orders) > 1 and not np.array_equal(np.asarray(orders[0]), np.asarray(orders[1])):
            raise self._ambiguous(self._example)
        times = kept[0]
        in_days = _SERIAL_DAYS[0] < times[0] <= times[-1] < _SERIAL_DAYS[1]
        if self._numeric and in_days:
            times[:] = (times - _SERIAL_1970) * 86_400
            self.doubts.append(
                "the times look like a spreadsheet's dates, and are taken as days since 1900. If "
                "they are seconds, only the figures' time axis is wrong"
            )
        elif self._numeric:
            _to_seconds(times)
        else:
            times /= 1e6
        return read_only(times), orders[0]

    def _check_fields(self, texts: pl.Series) -> None:
        """Refuse dates that would be read without complaint, but in the wrong order."""
        year_last = texts.str.contains(r"^\d{3,4}(19|20)\d\d(\d{4}|\d{6})?$").all()
        year_first = texts.str.contains(r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d").all()
        packed = year_last and not year_first and texts.str.len_chars().is_in([7, 8, 12, 14]).all()
        short = texts.str.extract_groups(r"^(\d\d)([-/.])\d\d[-/.](\d\d)\b").struct.unnest()
        first, mark, last = short.drop_nulls()
        unclear = len(self._readings) > 1 and (
            (mark == "-").any() or last.n_unique() > max(2, first.n_unique())
        )
        if packed or unclear:
            raise InputError(
                f"in dates such as {shown(texts[0])} it is not clear which part is the year; give "
                "`date_format`, such as %d%m%Y or %y-%m-%d"
            )

    def _store(self, readings: dict[str, pl.Series]) -> None:
        buffers = self._readings
        if self._example and len(buffers) > 1 and buffers["day-first"] is buffers["month-first"]:
            buffers["month-first"] = buffers["day-first"][:]
        for order in {id(buffer): order for order, buffer in buffers.items()}.values():
            buffers[order].frombytes(readings[order].drop_nulls().to_numpy().tobytes())

    def _stamps(self, texts: pl.Series) -> pl.Series | None:
        if texts.dtype.is_temporal():
            return texts.dt.epoch("us").cast(pl.Float64)
        if texts.dtype != pl.String:  # numbers, all missing so far
            return texts.cast(pl.Float64)
        if self._pattern:
            try:
                return _microseconds(texts, self._pattern.replace(".%f", "%.f"))
            except pl.exceptions.PolarsError:
                raise InputError(
                    f"`date_format` {self._pattern!r} is not a date and time"
                ) from None
        if not texts.head(1).str.contains(r"\d{4}[-:]").any():
            return None
        for pattern in _STAMPS:
            if not _microseconds(texts.head(1), pattern).has_nulls():
                times = _microseconds(texts, pattern)
                return None if times.has_nulls() else times
        return None

    def _spelt(self, texts: pl.Series, lines: pl.Series) -> dict[str, pl.Series]:
        """The times under each order of day and month that reads the most of them."""
        parts = texts.str.normalize("NFKC").str.extract_groups(_PARTS).struct.unnest()
        readings = {
            order: parts.select(_moment(_ORDERS[order], len(self._readings) > 1)).to_series()
            for order in self._readings
        }
        if len(readings) == 1:
            return readings
        day, month = readings.values()
        only_day = day.is_not_null() & month.is_null()
        only_month = month.is_not_null() & day.is_null()

        def example(mask: pl.Series) -> str:
            row = mask.arg_true()[0]
            return f"{self._unit} {lines[row]:,} has {shown(texts[row])}"

        if only_day.any() and only_month.any():
            raise self._ambiguous(f"{example(only_day)} and {example(only_month)}")
        if only_day.any() or only_month.any():
            return {"day-first": day} if only_day.any() else {"month-first": month}
        if not (day != month).any():
            return dict.fromkeys(readings, day)
        self._example = self._example or example(day != month)
        return readings

    @staticmethod
    def _ambiguous(example: str) -> InputError:
        return InputError(
            f"{example}, so the order of the requests depends on whether the day or the month "
            'comes first; set date_format = "day-first" or date_format = "month-first"'
        )


def _sort(times: Floats) -> Ints | None:
    """Sort in place, and return the stable order in 32 bits, or None if nothing had to move."""
    if (times[1:] >= times[:-1]).all():
        return None
    start, bits = times.min(), len(times).bit_length()
    parts = [slice(n, n + _PART) for n in range(0, len(times), _PART)]
    unit = 1000.0 ** max(0, math.ceil(math.log(np.ptp(times) / 2 ** (62 - bits), 1000)))
    if any((np.rint(times[part] / unit) * unit != times[part]).any() for part in parts):
        order = _order(times)
        times.sort()
        return order
    # Whole ticks and the row's number fit one integer, and integers sort three times as fast.
    keys, order = times.view(np.int64), np.arange(len(times), dtype=np.int32)
    for part in parts:
        keys[part] = np.rint((times[part] - start) / unit).astype(np.int64) << bits | order[part]
    keys.sort()
    for part in parts:
        order[part] = keys[part] & (2**bits - 1)
        times[part] = start + unit * (keys[part] >> bits)
    return order


def _order(times: Floats) -> Ints:
    """A stable argsort, one range of times after another to keep its memory small."""
    sample = np.sort(times[:: 1 + len(times) // 1000])
    edges = [-np.inf, *sample[:: 1 + len(sample) // _RANGES], np.inf]
    order, done = np.empty(len(times), dtype=np.int32), 0
    for low, high in itertools.pairwise(edges):
        part = np.flatnonzero((low <= times) & (times < high))
        order[done : done + len(part)] = part[np.argsort(times[part], kind="stable")]
        done += len(part)
    return order


def _to_seconds(numbers: Floats) -> None:
    """Convert sorted numbers in place: dates such as 20240131, or Unix time in any usual unit."""
    first, last = (f"{number:.0f}" for number in numbers[[0, -1]])
    if len(first) == len(last) and _PACKED.fullmatch(first) and _PACKED.fullmatch(last):
        distinct = numbers[np.append(True, numbers[1:] != numbers[:-1])]
        texts = pl.Series(distinct).cast(pl.Int64).cast(pl.String).str.pad_end(14, "0")
        moments = _microseconds(texts, "%Y%m%d%H%M%S")
        if not moments.has_nulls():
            numbers[:] = moments.to_numpy()[np.searchsorted(distinct, numbers)] / 1e6
            return
    # Unix time has had 9 or 10 digits of seconds since 1973.
    numbers /= 1000.0 ** np.digitize(numbers[0], [1e11, 1e14, 1e17])


def _microseconds(texts: pl.Series, pattern: str) -> pl.Series:
    times = texts.str.to_datetime(pattern, time_unit="us", strict=False)
    return times.dt.epoch("us").cast(pl.Float64)


def _moment(numeric: str, dots_are_day_first: bool) -> pl.Expr:
    """Microseconds since 1970 from the groups of `_PARTS`. `numeric` reads 01/02/2024."""

    def number(name: str) -> pl.Expr:
        return pl.col(name).str.replace(",", ".").cast(pl.Float64, strict=False).fill_null(0)

    def day(pattern: str) -> pl.Expr:
        # Two-digit years from 69 are of the 1900s, as in POSIX.
        full = words.str.replace(r" (69|[7-9]\d)$", " 19${1}").str.replace(r" (\d\d)$", " 20${1}")
        text = words if pattern.startswith("%Y") else full
        return text.str.to_date(pattern, strict=False).cast(pl.Float64)

    date = pl.col("date")
    words = date.str.replace(r"(\d)(st|nd|rd|th)\b", "${1}").str.replace_all(r"[-/., ]+", " ")
    dotted = date.str.contains(r"^\d+\.\d+\.\d+$") & dots_are_day_first
    days = (
        pl.when((date == "") & pl.col("hour").is_not_null())
        .then(0)
        .when(words.str.contains(r"^\d{4} "))
        .then(pl.coalesce(day("%Y %m %d"), day("%Y %B %d")))
        .when(dotted)
        .then(day("%d %m %Y"))
        .otherwise(pl.coalesce(day(numeric), day("%d %B %Y"), day("%B %d %Y")))
    )
    half = pl.col("half").str.to_lowercase()
    hour = number("hour")
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
    zone = 60 * number("zone_hour") + number("zone_minute")
    zone = pl.when(pl.col("sign") == "-").then(-zone).otherwise(zone)
    minutes = (days * 24 + hour) * 60 + number("minute") - zone
    return pl.when(hour <= 24).then(minutes * 60e6 + (number("second") * 1e6).round())
