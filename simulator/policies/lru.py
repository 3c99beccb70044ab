"""The strongest station evicts the file that it was asked for least recently."""

from functools import partial

import numpy as np

from simulator.engines.replay import Play
from simulator.engines.replay.caches import Caches, Leg, serve
from simulator.engines.replay.network import Network
from simulator.policies.queues import Queues, push, refresh
from simulator.runtime.jit import kernel


def start(network: Network, caches: Caches, rng: np.random.Generator) -> Play:
    return partial(_play, caches, Queues.of(caches))


@kernel
def _play(caches: Caches, queues: Queues, leg: Leg) -> None:
    for request in range(len(leg.files)):
        served = serve(caches, leg, request)
        if served.slot >= 0:
            refresh(queues, served.station, served.slot)
        else:
            push(caches, queues, served.station, leg.files[request])
