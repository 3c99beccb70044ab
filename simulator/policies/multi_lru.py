"""Multi-LRU-One (Giovanidis and Avranas, arXiv:1602.07623).

The first holder among the stations that cover the user refreshes its copy. Only if none holds the
file does the strongest insert it. The strongest station always covers the user, and another does
if its chance of getting through is at least `cover`.
"""

from functools import partial

import numpy as np

from simulator.engines.replay import Play
from simulator.engines.replay.caches import Caches, Leg, first_holder, serve
from simulator.engines.replay.network import Network
from simulator.policies.queues import Queues, push, refresh
from simulator.runtime.jit import kernel


def start(
    network: Network, caches: Caches, rng: np.random.Generator, *, cover: float = 0.5
) -> Play:
    return partial(_play, caches, Queues.of(caches), cover)


@kernel
def _play(caches: Caches, queues: Queues, cover: float, leg: Leg) -> None:
    rankings = leg.rankings
    for request in range(len(leg.files)):
        served, file = serve(caches, leg, request), leg.files[request]
        entry, slot = first_holder(caches, rankings, served.server, served.end, file)
        while slot >= 0 and entry > served.first and rankings.chances[entry] < cover:
            entry, slot = first_holder(caches, rankings, entry + 1, served.end, file)
        if slot >= 0:
            refresh(queues, rankings.stations[entry], slot)
        else:
            push(caches, queues, served.station, file)
