"""Each station's slots in a ring, from the oldest to the newest. Empty slots are the oldest."""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Ints
from simulator.engines.replay.caches import Caches, has_room, put
from simulator.runtime.jit import inline


class Queues(NamedTuple):
    oldest: Ints  # each station's slot
    newer: Ints  # each slot's neighbours
    older: Ints

    @classmethod
    def of(cls, caches: Caches) -> "Queues":
        slots = np.arange(len(caches.files), dtype=np.int32)
        newer, older = slots + 1, slots - 1
        starts = np.unique(caches.starts)
        newer[starts[1:] - 1], older[starts[:-1]] = starts[:-1], starts[1:] - 1
        return cls(caches.starts[:-1].copy(), newer, older)


@inline
def refresh(queues: Queues, station: int, slot: int) -> None:
    """Make the slot the station's newest."""
    oldest, newer, older = queues.oldest[station], queues.newer, queues.older
    if slot == oldest:
        queues.oldest[station] = newer[slot]
        return
    newer[older[slot]], older[newer[slot]] = newer[slot], older[slot]
    newest = older[oldest]
    newer[newest], older[slot], newer[slot], older[oldest] = slot, newest, oldest, slot


@inline
def push(caches: Caches, queues: Queues, station: int, file: int) -> None:
    """Write the file over the station's oldest, and make it the newest."""
    if has_room(caches, station):
        slot = queues.oldest[station]
        put(caches, station, slot, file)
        queues.oldest[station] = queues.newer[slot]
