"""The requests that a replay runs through, in time order."""

import warnings
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import InputError, InputWarning, check_integer, check_number
from simulator.model.popularity import Periods, Popularity, doubt_order
from simulator.runtime.cores import check_memory

DEFAULT_REQUESTS = 10**6
MAX_REQUESTS = 2 * 10**8
BATCHES = 10  # equal parts of the scored requests, whose spread gives the interval
STEPS = 100  # about this many points show the STP over time
LIFETIMES_BEFORE = 10  # files born earlier than this have faded before a shot-noise stream starts
# The most memory that a request takes while a stream is drawn, and while it is split for a method.
PEAK_BYTES = {"counts": 36, "independent": 5, "shot-noise": 32}
SPLIT_BYTES = 26


class RequestStream(NamedTuple):
    """Requests for `files`, which are positions in the library. Those from `cut` on are scored.

    `kind` is "log", "counts", "independent" or "shot-noise". `times` are in seconds.
    """

    kind: str
    files: Ints
    times: Floats | None
    cut: int

    def steps(self) -> Ints:
        """Where each step of time begins, and the end. Every batch is a whole number of steps."""
        total, scored = len(self.files), len(self.files) - self.cut
        before = min(max(round(STEPS * self.cut / total), 1), self.cut)
        after = min(BATCHES * max(round(STEPS * scored / total / BATCHES), 1), scored)
        warming = np.arange(before) * self.cut // max(before, 1)
        return np.append(warming, self.cut + np.arange(after + 1) * scored // after)


def kind_of(popularity: Popularity, lifetime: float | None) -> str:
    """The kind of stream that `make_stream` makes."""
    if lifetime is not None:
        return "shot-noise"
    if popularity.periods is not None:
        return "counts"
    return "independent" if popularity.log is None else "log"


def make_stream(
    popularity: Popularity,
    holdout: float,
    requests: int | None,
    lifetime: float | None,
    rng: np.random.Generator,
    *,
    to_split: bool = False,
) -> RequestStream:
    """The popularity's own log, or `requests` drawn from it. A `lifetime` asks for shot noise.

    `to_split` says that methods will design from its first part, which takes more memory.
    """
    holdout = check_number("holdout", holdout, 0, 1, above=True)
    kind = kind_of(popularity, lifetime)
    if requests is not None:
        requests = check_integer("requests", requests, 1, MAX_REQUESTS)
    if requests is not None and kind != "log":
        needed_bytes = requests * max(PEAK_BYTES[kind], SPLIT_BYTES * to_split)
        check_memory(needed_bytes, f"{requests:,} requests", "lower `requests`")
    count = requests or DEFAULT_REQUESTS
    times = None
    if lifetime is not None:
        lifetime = check_number("shot_noise", lifetime, 1e-6, 100)
        files = _shot_noise(popularity.probabilities, count, lifetime, rng)
    elif popularity.periods is not None:
        return _from_periods(popularity.periods, holdout, requests, rng)
    elif popularity.log is None:
        files = _independent(popularity.probabilities, count, rng)
    elif requests is None:
        doubt_order(popularity)
        files = popularity.log
        times = popularity.times
    else:
        raise InputError(
            f"a log is replayed as it is, with its {len(popularity.log):,} requests, because "
            "repeating them would invent bursts; remove `requests`"
        )
    return _checked(RequestStream(kind, files, times, len(files) - round(holdout * len(files))))


def _checked(stream: RequestStream) -> RequestStream:
    if stream.cut == len(stream.files):
        raise InputError(f"none of the {stream.cut:,} requests would be scored; raise holdout")
    return stream


def _drawn(weights: Floats, requests: int, rng: np.random.Generator) -> Ints:
    """Positions in `weights`, drawn in proportion to them, in ascending order."""
    counts = rng.multinomial(requests, weights / weights.sum())
    return np.repeat(np.arange(len(weights), dtype=np.int32), counts)


def _independent(weights: Floats, requests: int, rng: np.random.Generator) -> Ints:
    """In blocks, since shuffling is far quicker within the processor's cache."""
    files, block = np.empty(requests, dtype=np.int32), max(2**17, len(weights))
    for start in range(0, requests, block):
        part = files[start : start + block]
        part[:] = _drawn(weights, len(part), rng)
        rng.shuffle(part)
    return files


def _from_periods(
    periods: Periods, holdout: float, requests: int | None, rng: np.random.Generator
) -> RequestStream:
    """A sample of the table's requests, each at a uniform time in its period."""
    total = periods.counts.sum() if (periods.counts % 1 == 0).all() else np.inf
    if requests is not None and requests > total:
        message = (
            f"the count table holds {total:,.0f} requests, so drawing {requests:,} repeats them. "
            "That invents bursts, which favour policies that follow recent requests"
        )
        warnings.warn(message, InputWarning, stacklevel=4)
    rows = _drawn(periods.counts, requests or int(min(DEFAULT_REQUESTS, total)), rng)
    starts = np.unique(periods.times)
    # The last period is as long as the usual one.
    length = np.median(np.diff(starts)) if len(starts) > 1 else 1.0
    lengths = np.diff(starts, append=starts[-1] + length)[np.searchsorted(starts, periods.times)]
    times = periods.times[rows] + lengths[rows] * rng.random(len(rows))
    order = np.argsort(times)
    cut = 0 if holdout == 1 else int(np.searchsorted(rows, periods.cut(holdout)))
    return _checked(RequestStream("counts", periods.files[rows[order]], times[order], cut))


def _shot_noise(volumes: Floats, requests: int, lifetime: float, rng: np.random.Generator) -> Ints:
    """Each file is born at a uniform time, and its rate of requests then falls exponentially.

    The stream lasts from time 0 to 1. Births begin before it, so that it starts in mid-flow.
    """
    births = rng.uniform(-LIFETIMES_BEFORE * lifetime, 1, len(volumes))
    starts = np.maximum(births, 0)
    within = -np.expm1((starts - 1) / lifetime)  # of what is left of a file's requests at its start
    files = _drawn(volumes * np.exp((births - starts) / lifetime) * within, requests, rng)
    times = starts[files] - lifetime * np.log1p(-within[files] * rng.random(requests))
    # Sorting one number, with the time in its high bits, is five times as quick as `argsort`.
    file_bits = len(volumes).bit_length()
    keys = np.ldexp(times, 62 - file_bits).astype(np.int64) << file_bits | files
    keys.sort()
    return (keys & (2**file_bits - 1)).astype(np.int32)
