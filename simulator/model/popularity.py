"""How often each file is requested, and how well that is known."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Floats, Ints, assign, distinct_names, finite_array, read_only
from simulator.errors import InputError, InputWarning, check_integer, check_number

MAX_FILES = 5_000_000
MAX_FILE_BYTES = 10**12  # so that a whole library's bytes fit in 64 bits
MAX_ZIPF = 20


class Periods(NamedTuple):
    """The rows of a count table with times, in time order. Rows of one time are one period.

    Row r says that file `files[r]`, a position in the library, had `counts[r]` requests in the
    period of `times[r]`.
    """

    times: Floats
    files: Ints
    counts: Floats

    def cut(self, holdout: float) -> int:
        """The first row of the last whole periods, which hold nearest `holdout` of the requests."""
        starts = np.flatnonzero(np.diff(self.times)) + 1
        totals = np.cumsum(self.counts)
        later = 1 - totals[starts - 1] / totals[-1]
        usable = (later > 0) & (later < 1)
        if not usable.any():
            raise InputError("holdout needs requests in two periods or more, but all have one time")
        return int(starts[usable][np.abs(later[usable] - holdout).argmin()])


@runtime_checkable
class Counted(Protocol):
    """Requests that have been counted, as `read_requests` returns them."""

    @property
    def counts(self) -> Ints | Floats: ...
    @property
    def files(self) -> tuple[str, ...]: ...
    @property
    def log(self) -> Ints | None: ...
    @property
    def times(self) -> Floats | None: ...
    @property
    def periods(self) -> Periods | None: ...


@dataclass(frozen=True, eq=False, init=False)
class Popularity:
    """The library of files and the chance that a request asks for each.

    For a Zipf law, use `Popularity.zipf(files, exponent)`.

    Parameters
    ----------
    weights : array of shape (N,), or the result of `read_requests`
        Probabilities, or any non-negative weights. They are scaled to sum to 1. The result of
        `read_requests` brings its own `files`, and with `in_order=True` its `log`, `times` and
        `periods` too.
    files : sequence of str, optional
        The files' ids. By default "1" to "N".
    sizes : array of shape (N,), optional
        Each file's bytes. They give the share of bytes delivered, and let caches be in bytes.
    relative_error : float, optional
        Each true probability lies within this fraction of the given one.
    absolute_error : float or array of shape (N,), optional
        Each true probability lies within this distance of the given one.
    confidence : float, optional
        Take `weights` as request counts, and derive bounds that hold for all files
        at once with this probability.
    log : array of int, optional
        The requests in time order, as positions in `files`.
    times : array of float, optional
        The time of each request in `log`, in seconds.
    periods : three arrays of one length, optional
        In place of a log, a count table's rows in time order: their times in seconds, their
        positions in `files`, and their counts.

    Examples
    --------
    >>> Popularity([3, 1], files=["a", "b"], relative_error=0.2).upper
    array([0.9, 0.3])
    """

    weights: Floats = field(repr=False)
    files: tuple[str, ...] = field(repr=False)
    sizes: Ints | None = field(repr=False)
    probabilities: Floats = field(init=False)
    lower: Floats | None = field(init=False, repr=False)
    upper: Floats | None = field(init=False, repr=False)
    relative_error: float | None
    absolute_error: Floats | None = field(repr=False)
    confidence: float | None
    log: Ints | None = field(repr=False)
    times: Floats | None = field(repr=False)
    periods: Periods | None = field(repr=False)

    def __init__(
        self,
        weights: ArrayLike | Counted,
        files: Sequence[str] | None = None,
        *,
        sizes: ArrayLike | None = None,
        relative_error: float | None = None,
        absolute_error: ArrayLike | None = None,
        confidence: float | None = None,
        log: ArrayLike | None = None,
        times: ArrayLike | None = None,
        periods: tuple[ArrayLike, ArrayLike, ArrayLike] | None = None,
    ) -> None:
        if isinstance(weights, Counted):
            if any(given is not None for given in (files, log, times, periods)):
                raise InputError("the result of read_requests brings its own files and times")
            files, log, times, periods = weights.files, weights.log, weights.times, weights.periods
            sizes = getattr(weights, "sizes", None) if sizes is None else sizes
            weights = weights.counts
        if not hasattr(weights, "__len__"):
            raise InputError(
                "a Popularity takes a weight for each file, or the result of read_requests; "
                "for a Zipf law, use Popularity.zipf(files, exponent)"
            )
        weights = finite_array("popularity", weights, 1)
        size = check_integer("the number of files", len(weights), 1, MAX_FILES)
        if weights.min() < 0 or not 0 < weights.sum() < np.inf:
            raise InputError("popularity must be non-negative, with at least one positive value")
        if sum(bound is not None for bound in (relative_error, absolute_error, confidence)) > 1:
            raise InputError("give only one of relative_error, absolute_error and confidence")
        if log is not None and periods is not None:
            raise InputError("give only one of log and periods")
        log = None if log is None else _positions("log", log, size)
        assign(
            self,
            weights=weights,
            files=_numbered(size) if files is None else distinct_names("file", files, size),
            sizes=None if sizes is None else checked_sizes(sizes, size),
            probabilities=read_only(weights / weights.sum()),
            relative_error=relative_error,
            absolute_error=None if absolute_error is None else _errors(absolute_error, size),
            confidence=confidence,
            log=log,
            times=None if times is None or log is None else _times(times, len(log)),
            periods=None if periods is None else _periods(periods, size),
        )
        lower, upper = self._bounds()
        assign(self, lower=lower, upper=upper)

    @classmethod
    def zipf(
        cls,
        files: int,
        exponent: float,
        *,
        sizes: ArrayLike | None = None,
        relative_error: float | None = None,
    ) -> Self:
        """Files "1" to "N", with file n requested in proportion to n ** -exponent."""
        return cls(zipf_weights(files, exponent), sizes=sizes, relative_error=relative_error)

    @property
    def ranks(self) -> Ints:
        """Each file's place by popularity. The most popular has 1."""
        return np.argsort(np.argsort(-self.probabilities, kind="stable")) + 1

    @property
    def byte_shares(self) -> Floats | None:
        """Each file's share of the requested bytes, if the files have sizes."""
        if self.sizes is None:
            return None
        requested = self.probabilities * self.sizes
        return requested / requested.sum()

    def __len__(self) -> int:
        return len(self.files)

    def _bounds(self) -> tuple[Floats, Floats] | tuple[None, None]:
        if self.confidence is not None:
            return _simultaneous_bounds(self.weights, self.confidence)
        if self.relative_error is not None:
            error = check_number("relative_error", self.relative_error, 0, 10) * self.probabilities
        elif self.absolute_error is not None:
            error = self.absolute_error
        else:
            return None, None
        return (
            read_only(np.maximum(self.probabilities - error, 0)),
            read_only(np.minimum(self.probabilities + error, 1)),
        )


def shares_for(popularity: Popularity, goal: str) -> Floats:
    """What each file weighs in a goal: its share of the requests, or of their bytes."""
    shares = popularity.byte_shares if goal == "byte_stp" else popularity.probabilities
    if shares is None:
        raise InputError("byte_stp needs the files' sizes: give [popularity] `sizes` or `size`")
    return shares


def byte_weights(popularity: Popularity) -> Floats | None:
    """The sizes, scaled so that N requests weigh as many as N of equal size would be worth."""
    if popularity.sizes is None or popularity.byte_shares is None:
        return None
    return popularity.sizes / (popularity.byte_shares @ popularity.sizes)


def zipf_weights(files: int, exponent: float) -> Floats:
    """n ** -exponent for each n from 1 to `files`."""
    ranks = np.arange(1.0, check_integer("files", files, 1, MAX_FILES) + 1)
    return ranks ** -check_number("zipf", exponent, 0, MAX_ZIPF)


def doubt_order(popularity: Popularity) -> None:
    """Warn, where the order of a log matters, if it has no times and its lines are sorted by id."""
    log = popularity.log
    if log is None or popularity.times is not None:
        return
    runs = 1 + np.count_nonzero(log[1:] != log[:-1])
    if runs >= 3 and len(log) >= runs + 10 and runs == np.count_nonzero(np.bincount(log)):
        message = (
            "the log's lines are grouped by id, and so are not in order of time, which a holdout "
            "and a replay take them to be; name a column of times with `time`"
        )
        warnings.warn(message, InputWarning, stacklevel=3)


def split_in_time(popularity: Popularity, holdout: float) -> tuple[Popularity, Popularity]:
    """The popularity of the earlier requests, and of the last `holdout` share.

    The earlier part knows only the files that it has seen, in its own order of popularity,
    so that nothing about the later requests reaches a design made from it. For the same reason
    a count table is cut between two periods.
    """
    check_number("holdout", holdout, 0, 1, above=True)
    times: Floats | None
    if popularity.periods is not None:
        times, rows, counts = popularity.periods
        cut = popularity.periods.cut(holdout)
        share = counts[cut:].sum() / counts.sum()
        if abs(share - holdout) > holdout / 4:
            message = f"holdout {holdout:g} became {share:.2g}, since periods are kept whole"
            warnings.warn(message, InputWarning, stacklevel=2)
    elif popularity.log is not None:
        times, rows, counts = popularity.times, popularity.log, None
        doubt_order(popularity)
        cut = len(rows) - round(holdout * len(rows))
    else:
        raise InputError(
            "holdout needs requests in time order: give [popularity] a log as its file, or a "
            "count table whose rows add up over the times that `time` names. With "
            "read_requests, set in_order=True"
        )
    if not 0 < cut < len(rows) or holdout == 1:
        raise InputError(
            f"holdout {holdout:g} leaves one part of the requests empty; "
            "choose a fraction nearer 0.2"
        )

    def totals(part: slice) -> Ints | Floats:
        return np.bincount(rows[part], None if counts is None else counts[part], len(popularity))

    def stream(part: slice, files: Ints) -> dict[str, Any]:
        when = None if times is None else times[part]
        if counts is None:
            return {"log": files, "times": when}
        return {"periods": (when, files, counts[part])}

    past, future = slice(cut), slice(cut, None)
    seen, first = np.unique(rows[past], return_index=True)
    weights = totals(past)
    seen = seen[np.lexsort((first, -weights[seen]))]
    position = np.zeros(len(popularity), dtype=np.int32)
    position[seen] = np.arange(len(seen))
    error = popularity.absolute_error
    sizes = popularity.sizes
    earlier = replace(
        popularity,
        weights=weights[seen].astype(float),
        files=tuple(popularity.files[n] for n in seen),
        sizes=None if sizes is None else sizes[seen],
        absolute_error=None if error is None else error[seen],
        **stream(past, position[rows[past]]),
    )
    later = stream(future, rows[future])
    return earlier, Popularity(totals(future), popularity.files, sizes=sizes, **later)


def checked_sizes(values: ArrayLike, files: int) -> Ints:
    sizes = finite_array("sizes", values, 1)
    if len(sizes) != files:
        raise InputError(f"sizes has {len(sizes):,} values for {files:,} files; give one for each")
    wrong = np.flatnonzero((sizes < 1) | (sizes > MAX_FILE_BYTES) | (sizes != np.floor(sizes)))
    if len(wrong):
        raise InputError(
            f"sizes[{wrong[0]}] is {sizes[wrong[0]]:g}; give each file a whole number of bytes, "
            f"from 1 to {MAX_FILE_BYTES:g}"
        )
    return read_only(sizes.astype(np.int64))


def _errors(values: ArrayLike, size: int) -> Floats:
    errors = finite_array("absolute_error", np.atleast_1d(values), 1)
    if len(errors) not in (1, size) or errors.min() < 0:
        raise InputError(f"absolute_error must be one non-negative number, or {size:,} of them")
    return np.broadcast_to(errors, size)


@lru_cache(1)  # the points of a sweep share them, which saves 60 MB each at a million files
def _numbered(files: int) -> tuple[str, ...]:
    return tuple(map(str, range(1, files + 1)))


def _positions(name: str, values: ArrayLike, size: int) -> Ints:
    array = np.asarray(values)
    valid = array.ndim == 1 and array.size and array.dtype.kind in "iu"
    if not valid or array.min() < 0 or array.max() >= size:
        raise InputError(f"{name} must be a list of file positions from 0 to {size - 1:,}")
    return read_only(array.astype(np.int32, copy=not _is_locked(array, np.int32)))


def _times(values: ArrayLike, length: int) -> Floats:
    times = _floats("times", values)
    if len(times) != length or not (times[1:] >= times[:-1]).all():
        raise InputError(f"times must be {length:,} numbers of seconds, from earliest to latest")
    return times


def _periods(rows: tuple[ArrayLike, ArrayLike, ArrayLike], size: int) -> Periods:
    if len(rows) != 3:
        raise InputError("periods must be three arrays: times, file positions and counts")
    files, counts = _positions("the periods' files", rows[1], size), _floats("counts", rows[2])
    if len(counts) != len(files) or counts.min() < 0 or not counts.any():
        raise InputError(f"the periods need {len(files):,} non-negative counts, not all of them 0")
    return Periods(_times(rows[0], len(files)), files, counts)


def _floats(name: str, values: ArrayLike) -> Floats:
    return np.asarray(values) if _is_locked(values, np.float64) else finite_array(name, values, 1)


def _is_locked(values: object, dtype: type) -> bool:
    """Whether `values` can be kept as they are. A copy would double a long log's memory."""
    if not isinstance(values, np.ndarray) or values.flags.writeable:
        return False
    return values.dtype == dtype and values.ndim == 1 and bool(np.isfinite(values).all())


def _simultaneous_bounds(counts: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Clopper-Pearson bounds for each file, with the risk shared equally (Bonferroni)."""
    from simulator.runtime.intervals import clopper_pearson

    check_number("confidence", confidence, 0, 1 - 1e-9, above=True)
    if (counts != np.rint(counts)).any():
        raise InputError(
            "confidence needs whole request counts, from a log or a count table; "
            "for other popularity give relative_error"
        )
    distinct, index = np.unique(counts, return_inverse=True)
    lower, upper = clopper_pearson(distinct, counts.sum(), (1 - confidence) / len(counts))
    return read_only(lower[index]), read_only(upper[index])
