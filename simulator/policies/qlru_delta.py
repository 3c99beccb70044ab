"""qLRU-Δ (Neglia, Leonardi, Ricardo and Spyropoulos, IEEE/ACM Trans. Networking, 2021).

A copy's gain is what it adds to this request's chance of success. The serving station refreshes
its copy with that probability. Each station ranked before it inserts one with `q` times the gain
that the copy would have brought.
"""

from functools import partial

import numpy as np

from simulator.engines.replay import Play
from simulator.engines.replay.caches import Caches, Leg, find, first_holder, serve
from simulator.engines.replay.network import Network
from simulator.policies.queues import Queues, push, refresh
from simulator.runtime.jit import kernel


def start(network: Network, caches: Caches, rng: np.random.Generator, *, q: float = 0.1) -> Play:
    return partial(_play, caches, Queues.of(caches), rng, q)


@kernel
def _play(caches: Caches, queues: Queues, rng: np.random.Generator, q: float, leg: Leg) -> None:
    stations, chances = leg.rankings.stations, leg.rankings.chances
    for request in range(len(leg.files)):
        served, file, chance = serve(caches, leg, request), leg.files[request], 0.0
        if served.server < served.end:
            chance, station = chances[served.server], stations[served.server]
            second, _ = first_holder(caches, leg.rankings, served.server + 1, served.end, file)
            if rng.random() < chance - (chances[second] if second < served.end else 0):
                refresh(queues, station, find(caches, station, file))
        for entry in range(served.first, served.server):
            wanted = rng.random() < q * (chances[entry] - chance)
            if (
                wanted and find(caches, stations[entry], file) < 0
            ):  # it may stand in for a far one too
                push(caches, queues, stations[entry], file)
