"""Keep the copies that are worth most: a file's forecast share times the copy's gain in STP.

The strongest station admits a file that it lacks if that is worth `margin` times as much as the
weakest copy there. To find that copy in constant time, each miss looks at the next few slots in
turn, and at the weakest that the station has found before.
"""

from functools import partial
from typing import Annotated, NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.engines.replay import Play
from simulator.engines.replay.caches import StationCaches, can_hold, evict, write
from simulator.engines.replay.network import Network
from simulator.engines.replay.serving import RequestBatch, serve
from simulator.options import number
from simulator.policies.forecast import Forecast, local_scales, observe, share
from simulator.policies.gains import Gains, find_all, gain
from simulator.runtime.jit import inline, kernel

LOOKS = 8
DOUBT = 0.8  # a neighbour's new copy scales a known gain by this, until it is worked out again
Margin = Annotated[float, number("how many times a file must outweigh one that it evicts", 1, 1e6)]


class Adaptive(NamedTuple):
    forecast: Forecast
    gains: Gains
    known: Floats  # the gain of each slot's copy
    stale: Bools  # whether a neighbour has changed since, so that `known` is a guess
    cursors: Ints  # the slot that each station looks at next
    suspects: Ints  # the weakest slot that each station knows of
    margin: float


def adaptive(
    network: Network, caches: StationCaches, rng: np.random.Generator, *, margin: Margin = 1.5
) -> Play:
    forecast, gains = Forecast.of(network, caches), Gains.of(network.survey)
    known, firsts = np.zeros(len(caches.slots), dtype=np.float32), caches.stations["start"]
    state = Adaptive(forecast, gains, known, known > 0, firsts.copy(), firsts.copy(), margin)
    return partial(_play, caches, state)


@kernel
def _play(caches: StationCaches, state: Adaptive, batch: RequestBatch) -> None:
    forecast, files = state.forecast, batch.files
    for request in range(len(files)):
        served = serve(caches, batch, request)
        observe(forecast, batch, request, served)
        if served.slot < 0 and can_hold(caches, served.station, served.file):
            _consider(caches, state, served.station, files[request])


@inline
def _consider(caches: StationCaches, state: Adaptive, station: int, file: int) -> None:
    forecast, gains = state.forecast, state.gains
    scales, slot = local_scales(forecast, station), state.cursors[station]
    filling = caches.slots[slot].file < 0
    runner_up, needed = slot, 0.0
    if not filling:
        slot, worth, runner_up = _weakest(caches, state, station, scales)
        needed = max(state.margin * worth, 0.0) / share(forecast, station, scales, file)
    own = gain(gains, caches, station, file) if gains.alone[station] > needed else 0.0
    if own > needed:
        if filling:
            _advance(caches, state, station)
        else:
            _doubt(caches, state, station, caches.slots[slot].file, 1.0)
            evict(caches, station, np.int32(slot))
        _doubt(caches, state, station, file, DOUBT)
        write(caches, station, file)
        state.known[slot], state.stale[slot], state.suspects[station] = own, False, runner_up


@inline
def _weakest(
    caches: StationCaches, state: Adaptive, station: int, scales: tuple[float, float]
) -> tuple[int, float, int]:
    """The weakest of the slots that are looked at now, its worth, and the next weakest."""
    slot = weakest = runner_up = state.suspects[station]
    lowest = second = np.inf
    for look in range(LOOKS + 1):
        if look:
            slot = _advance(caches, state, station)
        file = caches.slots[slot].file
        demand = share(state.forecast, station, scales, file)
        if state.stale[slot] & (state.known[slot] * demand < lowest):
            state.known[slot], state.stale[slot] = gain(state.gains, caches, station, file), False
        worth = state.known[slot] * demand
        if worth < lowest:
            weakest, lowest, runner_up, second = slot, worth, weakest, lowest
        elif worth < second and slot != weakest:
            runner_up, second = slot, worth
    state.suspects[station] = weakest
    return weakest, lowest, runner_up


@inline
def _doubt(caches: StationCaches, state: Adaptive, station: int, file: int, factor: float) -> None:
    """Mark and scale the known gains that change with the station's copy of the file."""
    gains = state.gains
    start, end = gains.watcher_ends[station], gains.watcher_ends[station + 1]
    for holder in range(find_all(caches, gains.watchers, start, end, file, gains.found)):
        state.stale[gains.found[holder, 1]] = True
        state.known[gains.found[holder, 1]] *= factor


@inline
def _advance(caches: StationCaches, state: Adaptive, station: int) -> int:
    """The slot at the station's cursor, which moves on round the cache."""
    slot = state.cursors[station]
    own = caches.stations[station]
    state.cursors[station] = own.start if slot + 1 == own.start + own.capacity else slot + 1
    return slot
