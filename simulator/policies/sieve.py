"""SIEVE at the strongest station (Zhang et al., NSDI 2024).

A hit marks its file. A hand moves from the oldest file towards the newest, clears the marks that
it passes, and evicts the first file without one.
"""

from functools import partial

import numpy as np

from simulator.arrays import Bools, Ints
from simulator.engines.replay import Play
from simulator.engines.replay.caches import Caches, Leg, has_room, put, serve
from simulator.engines.replay.network import Network
from simulator.policies.queues import Queues, push, refresh
from simulator.runtime.jit import kernel


def start(network: Network, caches: Caches, rng: np.random.Generator) -> Play:
    queues = Queues.of(caches)
    return partial(_play, caches, queues, queues.oldest.copy(), np.zeros(len(caches.files), bool))


@kernel
def _play(caches: Caches, queues: Queues, hands: Ints, marked: Bools, leg: Leg) -> None:
    for request in range(len(leg.files)):
        served = serve(caches, leg, request)
        station = served.station
        if served.slot >= 0:
            marked[served.slot] = True
        elif has_room(caches, station) and caches.files[queues.oldest[station]] >= 0:
            slot = hands[station]
            while marked[slot]:
                marked[slot] = False
                slot = queues.newer[slot]
            hands[station] = queues.newer[slot]
            put(caches, station, slot, leg.files[request])
            refresh(queues, station, slot)
        else:
            push(caches, queues, station, leg.files[request])
