"""The strongest station evicts the file with the fewest requests since it was written.

Of several, it evicts the least recently used. A station's slots form a heap in that order.
"""

from functools import partial

import numpy as np

from simulator.arrays import Ints
from simulator.engines.replay import Play
from simulator.engines.replay.caches import Caches, Leg, has_room, put, serve
from simulator.engines.replay.network import Network
from simulator.runtime.jit import kernel

ONE = 2**32  # a key is a count times this, plus the place of the last request in the stream


def start(network: Network, caches: Caches, rng: np.random.Generator) -> Play:
    heap = np.arange(len(caches.files), dtype=np.int32)
    return partial(_play, caches, heap, heap.copy(), np.zeros(len(heap), dtype=np.int64))


@kernel
def _play(caches: Caches, heap: Ints, places: Ints, keys: Ints, leg: Leg) -> None:
    """Slot `heap[i]` has `keys[i]`, and `places` is the inverse of `heap`."""
    for request in range(len(leg.files)):
        served = serve(caches, leg, request)
        if not has_room(caches, served.station):
            continue
        top, end = caches.starts[served.station], caches.starts[served.station + 1]
        slot, count = served.slot, 1
        if slot >= 0:
            count += keys[places[slot]] // ONE
        else:
            slot = heap[top]
            put(caches, served.station, slot, leg.files[request])
        place, key = places[slot], count * ONE + leg.before + request
        while 2 * place - top + 1 < end:
            child = 2 * place - top + 1
            child += child + 1 < end and keys[child + 1] < keys[child]
            if keys[child] >= key:
                break
            heap[place], keys[place] = heap[child], keys[child]
            places[heap[place]], place = place, child
        heap[place], keys[place], places[slot] = slot, key, place
