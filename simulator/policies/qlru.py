"""LRU that admits a missing file only with probability `q`."""

from functools import partial

import numpy as np

from simulator.engines.replay import Play
from simulator.engines.replay.caches import Caches, Leg, serve
from simulator.engines.replay.network import Network
from simulator.policies.queues import Queues, push, refresh
from simulator.runtime.jit import kernel


def start(network: Network, caches: Caches, rng: np.random.Generator, *, q: float = 0.1) -> Play:
    return partial(_play, caches, Queues.of(caches), rng, q)


@kernel
def _play(caches: Caches, queues: Queues, rng: np.random.Generator, q: float, leg: Leg) -> None:
    for request in range(len(leg.files)):
        served = serve(caches, leg, request)
        if served.slot >= 0:
            refresh(queues, served.station, served.slot)
        elif rng.random() < q:
            push(caches, queues, served.station, leg.files[request])
