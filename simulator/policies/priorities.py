"""The classic policies that evict the copy of the lowest priority, the least recent of equals.

A station's copies form a heap. Priorities never fall, so the heap may lag behind them: only the
copy at its top is brought up to date, when there is a file to evict.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from simulator.arrays import Records
from simulator.engines.replay import Play
from simulator.engines.replay.caches import StationCaches, can_hold, evict, fits, write
from simulator.engines.replay.network import Network
from simulator.engines.replay.serving import RequestBatch, serve
from simulator.runtime.jit import inline, kernel

_KEY = [("priority", np.float64), ("time", np.int32)]  # the place of its last request in the stream
COPY = np.dtype([*_KEY, ("requests", np.int32)])  # since it was written
NODE = np.dtype([*_KEY, ("slot", np.int32)])


class Priorities(NamedTuple):
    copies: Records  # of COPY, for each slot
    heaps: Records  # of NODE. Station b's is numbered as its slots are, and node b is its spare


def lfu(network: Network, caches: StationCaches, rng: Generator) -> Play:
    """The strongest station admits the file. A priority is the requests since it was written."""
    slots = len(caches.slots)
    return partial(_play, caches, Priorities(np.zeros(slots, COPY), np.zeros(slots, NODE)))


@kernel
def _play(caches: StationCaches, state: Priorities, batch: RequestBatch) -> None:
    for request in range(len(batch.files)):
        served = serve(caches, batch, request)
        station = served.station
        slot = served.slot
        if slot < 0 and can_hold(caches, station, served.file):
            while not fits(caches, station, served.file):
                _find_lowest(caches, state, station)
                _evict_lowest(caches, state.heaps, station)
            slot = write(caches, station, served.file)
            state.copies[slot].requests = 0
        if slot >= 0:
            copy = state.copies[slot]
            copy.requests += 1
            copy.priority = copy.requests
            copy.time = batch.before + request
            if served.slot < 0:
                _push(state.heaps, caches.stations[station], copy, slot)


@inline
def _is_lower(one: Records, other: Records) -> bool:
    return (one.priority, one.time) < (other.priority, other.time)


@inline
def _find_lowest(caches: StationCaches, state: Priorities, station: int) -> float:
    """Bring the station's lowest copy to the top of its heap, and return its priority."""
    own = caches.stations[station]
    top = state.heaps[own.start]
    while _is_lower(top, copy := state.copies[top.slot]):
        spare = state.heaps[station]
        spare.priority = copy.priority
        spare.time = copy.time
        spare.slot = top.slot
        _sink(state.heaps, own, spare)
    return top.priority


@inline
def _evict_lowest(caches: StationCaches, heaps: Records, station: int) -> None:
    own = caches.stations[station]
    evict(caches, station, heaps[own.start].slot)
    _sink(heaps, own, heaps[own.start + own.count])


@inline
def _sink(heaps: Records, own: Records, node: Records) -> None:
    """Put a node from outside the heap of the station `own` in place of its top."""
    place = 0
    while (child := 2 * place + 1) < own.count:
        if child + 1 < own.count:
            child += _is_lower(heaps[own.start + child + 1], heaps[own.start + child])
        if not _is_lower(heaps[own.start + child], node):
            break
        heaps[own.start + place] = heaps[own.start + child]
        place = child
    heaps[own.start + place] = node


@inline
def _push(heaps: Records, own: Records, copy: Records, slot: int) -> None:
    """Add the copy that the station `own` has just written to its heap."""
    place = own.count - 1
    while place and _is_lower(copy, heaps[own.start + (parent := (place - 1) // 2)]):
        heaps[own.start + place] = heaps[own.start + parent]
        place = parent
    node = heaps[own.start + place]
    node.priority = copy.priority
    node.time = copy.time
    node.slot = slot
