"""Each file's share of the coming requests, from decayed counts of the past ones.

A file has fifteen counts over the whole network, whose half-lives run from a few requests to over
a million. The forecast mixes their shares, with weights that move towards the counts that foresaw
the requests best (online expectation-maximisation).

The counts of a file are the lanes of one vector. They stay as they were at its last request, whose
place in the stream is in the spare lane, and are decayed when they are read.
"""

from typing import NamedTuple, Self

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.replay.caches import StationCaches
from simulator.engines.replay.serving import AHEAD, RequestBatch, serve
from simulator.runtime.jit import inline, kernel
from simulator.runtime.processor import prefetch
from simulator.runtime.simd.functions import Lanes, exp2, maximum
from simulator.runtime.simd.memory import zero_vectors
from simulator.runtime.simd.vectors import LANES, WIDTH, floats, lane_sum, load, store, where

KINDS = WIDTH - 1  # of count; lane KINDS is the spare one
HALF_LIVES = 4 * 2.5 ** np.arange(WIDTH)  # in requests
LEARNING_RATE = 1e-3
LEAST_WEIGHT = 1e-4
_TINY = 1e-30
_LOG2_DECAYS = (-1 / HALF_LIVES).astype(np.float32)  # of a count, from one request to the next
_LOSSES = (1 - 2 ** (-1 / HALF_LIVES)).astype(np.float32)  # the share of it that this takes


class Forecast(NamedTuple):
    """The first four are vectors, with a lane for each kind of count."""

    weights: Floats  # in the mixture that foretells the next request
    lasting: Floats  # the part of that weight which still holds over the forecast's horizon
    totals: Floats  # over all files
    scales: Floats  # weights · lasting / totals
    counts: Floats  # (N · WIDTH,) a vector for each file
    times: Ints  # the same memory, for the spare lanes

    @classmethod
    def of(cls, files: int, horizon: float) -> Self:
        """A forecast for the next `horizon` requests or so."""
        used = np.arange(WIDTH) < KINDS
        counts = zero_vectors((files * WIDTH,))
        return cls(
            weights=(used / KINDS).astype(np.float32),
            lasting=(used * HALF_LIVES / (HALF_LIVES + horizon)).astype(np.float32),
            totals=np.zeros(WIDTH, dtype=np.float32),
            scales=np.zeros(WIDTH, dtype=np.float32),
            counts=counts,
            times=counts.view(np.int32),
        )

    def shares(self, now: int) -> Floats:
        """Every file's share. They add up to 1."""
        shares = np.empty(len(self.counts) // WIDTH)
        _all_demands(self, now, shares)
        return shares / max(shares.sum(), _TINY)


@inline
def _counts_of(forecast: Forecast, file: int, now: int) -> Lanes:
    at = np.int64(file) * WIDTH
    age = np.float32(now - forecast.times[at + KINDS])
    counts = where(load(LANES, 0) < KINDS, load(forecast.counts, at), 0.0)
    return counts * exp2(load(_LOG2_DECAYS, 0) * age)


@inline
def demand(forecast: Forecast, file: int, now: int) -> float:
    """The file's forecast share, times a factor that is the same for all files."""
    return lane_sum(_counts_of(forecast, file, now) * load(forecast.scales, 0))


@inline
def observe(forecast: Forecast, batch: RequestBatch, request: int) -> float:
    """Learn from a request how far to trust each count, count it, and return its `demand`."""
    soon = min(request + AHEAD, len(batch.files) - 1)
    prefetch(forecast.counts, np.int64(batch.files[soon]) * WIDTH)
    now = batch.before + request
    at = np.int64(batch.files[request]) * WIDTH
    counts = _counts_of(forecast, batch.files[request], now)
    totals = load(forecast.totals, 0)
    totals += 1.0 - totals * load(_LOSSES, 0)
    weights = load(forecast.weights, 0)
    inverses = 1.0 / totals
    foreseen = weights * counts * inverses
    chance = lane_sum(foreseen)
    if chance > _TINY:  # a file's first request says nothing of the weights
        weights += (foreseen * (1 / chance) - weights) * LEARNING_RATE
        weights = maximum(weights, floats(LEAST_WEIGHT))
        store(forecast.weights, 0, weights)
    scales = weights * load(forecast.lasting, 0) * inverses
    store(forecast.totals, 0, totals)
    store(forecast.scales, 0, scales)
    store(forecast.counts, at, counts + 1.0)
    forecast.times[at + KINDS] = now
    return lane_sum((counts + 1.0) * scales)


@kernel
def serve_and_observe(caches: StationCaches, forecast: Forecast, batch: RequestBatch) -> None:
    """Play a batch without changing any cache."""
    for request in range(len(batch.files)):
        serve(caches, batch, request)
        observe(forecast, batch, request)


@kernel
def _all_demands(forecast: Forecast, now: int, demands: Floats) -> None:
    for file in range(len(demands)):
        demands[file] = demand(forecast, file, now)
