"""Each file's share of the coming requests, from decayed counts of the past ones.

Five counts run over the whole network, each with its own half-life, and two more at each station.
The forecast mixes their shares, with weights that move towards the counts that foresaw the
requests best (online expectation-maximisation).

Instead of every count decaying, each new request weighs a little more than the last. A station's
counts share a hash table of the size of the caches' own, where busy files push quiet ones out.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats
from simulator.engines.replay.caches import StationCaches, bucket
from simulator.engines.replay.network import Network
from simulator.engines.replay.serving import AHEAD, RequestBatch, Service, serve
from simulator.runtime.jit import inline, kernel
from simulator.runtime.prefetch import prefetch

HALF_LIVES = (4e3, 16e3, 64e3, 256e3, 1024e3, 64e3, 256e3)  # in requests
SHARED, LOCAL = 5, 2  # how many of them are the network's, and each station's
LISTENERS = 3  # a request counts at this many of its user's strongest stations
LEARNING_RATE, LEAST_WEIGHT = 1e-4, 1e-3
RESCALE_EVERY = 2**18  # requests, before their weights outgrow 32 bits
_GROWTH = tuple(2 ** (1 / half_life) for half_life in HALF_LIVES)
_KINDS, _TINY = SHARED + LOCAL, 1e-30


class Forecast(NamedTuple):
    weights: Floats  # of each kind of count in the mixture
    units: Floats  # what a request adds to each kind now
    totals: Floats  # of each shared kind
    scales: Floats  # weights / totals
    counts: Floats  # (files, SHARED)
    local_totals: Floats  # (stations, LOCAL)
    local: Floats  # (buckets, LOCAL + 1): the counts, and their file, which 32 bits hold exactly

    @classmethod
    def of(cls, network: Network, caches: StationCaches) -> "Forecast":
        return cls(
            np.full(_KINDS, 1 / _KINDS),
            np.ones(_KINDS),
            np.zeros(SHARED),
            np.zeros(SHARED),
            np.zeros((len(network.labels), SHARED), dtype=np.float32),
            np.full((len(network.capacities), LOCAL), _TINY),
            np.zeros((len(caches.buckets), LOCAL + 1), dtype=np.float32),
        )

    def shares(self) -> Floats:
        """Each file's share of the whole network's requests."""
        return self.counts @ (self.scales / self.weights[:SHARED].sum()).astype(np.float32)


@inline
def local_scales(forecast: Forecast, station: int) -> tuple[float, float]:
    weights, totals = forecast.weights, forecast.local_totals
    return weights[SHARED] / totals[station, 0], weights[SHARED + 1] / totals[station, 1]


@inline
def local_parts(
    forecast: Forecast, station: int, scales: tuple[float, float], file: int
) -> tuple[float, float]:
    home, counts = bucket(station, file, len(forecast.local)), forecast.local
    known = counts[home, LOCAL] == file
    return known * scales[0] * counts[home, 0], known * scales[1] * counts[home, 1]


@inline
def share(forecast: Forecast, station: int, scales: tuple[float, float], file: int) -> float:
    """The file's share of the requests near the station, whose `local_scales` are given."""
    fast, slow = local_parts(forecast, station, scales, file)
    total = fast + slow
    for kind in range(SHARED):
        total += forecast.scales[kind] * forecast.counts[file, kind]
    return total


@inline
def observe(forecast: Forecast, batch: RequestBatch, request: int, served: Service) -> None:
    """Learn from a request how far to trust each count, and then count it."""
    soon = min(request + AHEAD, len(batch.files) - 1)
    file = batch.files[soon]
    first = batch.users[batch.requesters[soon]].first
    prefetch(forecast.counts, file * SHARED)
    for entry in range(first, min(first + LISTENERS, len(batch.rankings))):
        home = bucket(batch.rankings[entry].station, file, len(forecast.local))
        prefetch(forecast.local, np.int64(home) * (LOCAL + 1))
    file, units = batch.files[request], forecast.units
    if forecast.counts[file, SHARED - 1] > 0:
        _reweigh(forecast, served.station, file)
    for kind in range(_KINDS):
        units[kind] *= _GROWTH[kind]
    for kind in range(SHARED):
        forecast.counts[file, kind] += units[kind]
        forecast.totals[kind] += units[kind]
    for entry in range(served.first, min(served.first + LISTENERS, served.end)):
        _count_at(forecast, batch.rankings[entry].station, file, batch.rankings[entry].chance)
    if (batch.before + request + 1) % RESCALE_EVERY == 0:
        _rescale(forecast)
    for kind in range(SHARED):
        forecast.scales[kind] = forecast.weights[kind] / forecast.totals[kind]


@kernel
def serve_and_observe(caches: StationCaches, forecast: Forecast, batch: RequestBatch) -> None:
    """Play a batch without changing any cache."""
    for request in range(len(batch.files)):
        observe(forecast, batch, request, serve(caches, batch, request))


@inline
def _reweigh(forecast: Forecast, station: int, file: int) -> None:
    scales, weights = local_scales(forecast, station), forecast.weights
    local = local_parts(forecast, station, scales, file)
    rate = LEARNING_RATE / (share(forecast, station, scales, file) + _TINY)
    for kind in range(SHARED):
        weights[kind] += rate * forecast.scales[kind] * forecast.counts[file, kind]
    weights[SHARED] += rate * local[0]
    weights[SHARED + 1] += rate * local[1]
    for kind in range(_KINDS):
        weights[kind] = max(weights[kind] * (1 - LEARNING_RATE), LEAST_WEIGHT)


@inline
def _count_at(forecast: Forecast, station: int, file: int, chance: float) -> None:
    home, counts = bucket(station, file, len(forecast.local)), forecast.local
    fast, slow = chance * forecast.units[SHARED], chance * forecast.units[SHARED + 1]
    forecast.local_totals[station, 0] += fast
    forecast.local_totals[station, 1] += slow
    if counts[home, LOCAL] == file:
        counts[home, 0] += fast
        counts[home, 1] += slow
    elif counts[home, 0] < fast:
        counts[home, 0], counts[home, 1], counts[home, LOCAL] = fast, slow, file


@inline
def _rescale(forecast: Forecast) -> None:
    """Make a request weigh 1 again."""
    units = forecast.units
    _divide(forecast.counts, units[:SHARED], 0.0)
    _divide(forecast.local, units[SHARED:], 0.0)
    _divide(forecast.local_totals, units[SHARED:], _TINY)
    for kind in range(SHARED):
        forecast.totals[kind] /= units[kind]
    for kind in range(_KINDS):
        units[kind] = 1.0


@inline
def _divide(counts: Floats, units: Floats, faded: float) -> None:
    for row in range(len(counts)):
        for kind in range(len(units)):
            count = counts[row, kind] / units[kind]
            counts[row, kind] = count if count > _TINY else faded
