"""The classic policies that evict the copy of the lowest priority, the least recent of equals.

A station's copies form a heap. Priorities never fall, so the heap may lag behind them: only the
copy at its top is brought up to date, when there is a file to evict.
"""

from functools import partial
from typing import Annotated, NamedTuple

import numpy as np
from numpy import uint32 as unsigned
from numpy.random import Generator

from simulator.arrays import Floats, Records
from simulator.engines.replay import Play
from simulator.engines.replay.caches import StationCaches, can_hold, evict, fits, room_of, write
from simulator.engines.replay.network import Network
from simulator.engines.replay.serving import RequestBatch, serve
from simulator.options import number
from simulator.runtime.jit import inline, kernel

_KEY = [("priority", np.float64), ("time", np.int32)]  # the place of its last request in the stream
COPY = np.dtype([*_KEY, ("requests", np.int32)])  # since it was written
NODE = np.dtype([*_KEY, ("slot", np.int32)])


LFU, GDSF, POOLED = range(3)
HalfLife = Annotated[float, number("the requests over which a count halves", 1, 1e12)]


class Priorities(NamedTuple):
    rule: int
    copies: Records  # of COPY, for each slot
    heaps: Records  # of NODE. Station b's is numbered as its slots are, and node b is its spare
    floors: Floats  # (B,) GDSF's L: the priority that each station evicted last
    # (N,) for POOLED, the log2 of each file's count. Instead of every count decaying, each request
    # weighs a little more than the last.
    pooled_log2: Floats
    half_life: float


def lfu(network: Network, caches: StationCaches, rng: Generator) -> Play:
    """The strongest station admits the file. A priority is the requests since it was written."""
    return _start(LFU, caches)


def gdsf(network: Network, caches: StationCaches, rng: Generator) -> Play:
    """Greedy-dual size-frequency (Cherkasova, HP Labs report HPL-98-69).

    A priority is L plus the requests since the file was written, over its size. L rises to each
    priority that is evicted. A new file whose priority is the lowest evicts itself.
    """
    return _start(GDSF, caches)


def pooled_lfu(
    network: Network, caches: StationCaches, rng: Generator, *, half_life: HalfLife = 16_000
) -> Play:
    """A priority is the file's decayed count over the whole network, for each unit of its room.

    The strongest station admits a file only in place of copies whose priority is lower.
    """
    return _start(POOLED, caches, len(network.labels), half_life)


def _start(rule: int, caches: StationCaches, files: int = 0, half_life: float = 1) -> Play:
    state = Priorities(
        rule=rule,
        copies=np.zeros(len(caches.slots), COPY),
        heaps=np.zeros(len(caches.slots), NODE),
        floors=np.zeros(len(caches.stations)),
        pooled_log2=np.full(files, -np.inf),
        half_life=float(half_life),
    )
    return partial(_play, caches, state)


@kernel
def _play(caches: StationCaches, state: Priorities, batch: RequestBatch) -> None:
    for request in range(len(batch.files)):
        served = serve(caches, batch, request)
        station = served.station
        file = served.file
        slot = served.slot
        now = batch.before + request
        if state.rule == POOLED:
            state.pooled_log2[file] = np.logaddexp2(state.pooled_log2[file], now / state.half_life)
        requests = 1 if slot < 0 else state.copies[slot].requests + 1
        priority = _priority(caches, state, station, file, requests)
        takes_top = slot < 0 and not fits(caches, station, file)
        if slot < 0 and _make_room(caches, state, station, file, priority):
            slot = write(caches, station, file)
        if slot < 0:
            continue
        copy = state.copies[unsigned(slot)]
        copy.requests = requests
        copy.priority = priority
        copy.time = now
        if takes_top:
            _replace_top(state.heaps, station, caches.stations[station], copy, slot)
        elif served.slot < 0:
            _push(state.heaps, caches.stations[station], copy, slot)


@inline
def _priority(
    caches: StationCaches, state: Priorities, station: int, file: int, requests: int
) -> float:
    if state.rule == GDSF:
        return state.floors[station] + requests * 1e6 / room_of(caches, file)
    if state.rule == POOLED:
        return state.pooled_log2[file] - (np.log2(caches.room[file]) if len(caches.room) else 0)
    return np.float64(requests)


@inline
def _make_room(
    caches: StationCaches, state: Priorities, station: int, file: int, priority: float
) -> bool:
    """Evict until the file fits, and say whether it does. Only LFU evicts a higher priority.

    If it fits, the last victim is still the heap's top, for the new copy to replace.
    """
    if not can_hold(caches, station, file):
        return False
    own = caches.stations[station]
    while not fits(caches, station, file):
        lowest = _find_lowest(caches, state, station)
        state.floors[station] = min(lowest, priority)
        if priority < lowest and state.rule != LFU:
            return False
        evict(caches, station, state.heaps[own.start].slot)
        if not fits(caches, station, file):
            _sink(state.heaps, own, state.heaps[own.start + own.held])
    return True


@inline
def _is_lower(one: Records, other: Records) -> bool:
    return (one.priority < other.priority) | (
        (one.priority == other.priority) & (one.time < other.time)
    )


@inline
def _find_lowest(caches: StationCaches, state: Priorities, station: int) -> float:
    """Bring the station's lowest copy to the top of its heap, and return its priority."""
    own = caches.stations[station]
    top = state.heaps[own.start]
    while True:
        copy = state.copies[top.slot]
        if state.rule == POOLED:  # other stations' requests have raised it
            copy.priority = _priority(caches, state, station, caches.slots[top.slot].file, 0)
        if not _is_lower(top, copy):
            return top.priority
        _replace_top(state.heaps, station, own, copy, top.slot)


@inline
def _replace_top(heaps: Records, station: int, own: Records, copy: Records, slot: int) -> None:
    spare = heaps[unsigned(station)]
    spare.priority = copy.priority
    spare.time = copy.time
    spare.slot = slot
    _sink(heaps, own, spare)


@inline
def _sink(heaps: Records, own: Records, node: Records) -> None:
    """Put a node from outside the heap of the station `own` in place of its top."""
    heap = heaps[own.start : own.start + own.held]
    place = 0
    while 2 * place + 1 < len(heap):
        child = 2 * place + 1
        if child + 1 < len(heap):
            child += _is_lower(heap[unsigned(child + 1)], heap[unsigned(child)])
        if not _is_lower(heap[unsigned(child)], node):
            break
        heap[unsigned(place)] = heap[unsigned(child)]
        place = child
    heaps[unsigned(own.start + place)] = node


@inline
def _push(heaps: Records, own: Records, copy: Records, slot: int) -> None:
    """Add the copy that the station `own` has just written to its heap."""
    place = own.held - 1
    while place:
        parent = (place - 1) // 2
        if not _is_lower(copy, heaps[own.start + parent]):
            break
        heaps[own.start + place] = heaps[own.start + parent]
        place = parent
    node = heaps[own.start + place]
    node.priority = copy.priority
    node.time = copy.time
    node.slot = slot
