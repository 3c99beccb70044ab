"""At intervals, fit every station's list to the forecast, as the method `per-station` does.

A station keeps a file unless its rival is expected to bring `price` more successful requests
before the next plan. Unlike the other policies it writes files that no user there has asked for.
"""

import math
from functools import partial

import numpy as np

from optim.lists.cells import Cells
from optim.lists.search import improve
from simulator.arrays import Ints
from simulator.engines.ranking.rankings import Rankings
from simulator.engines.replay import Play
from simulator.engines.replay.caches import Caches
from simulator.engines.replay.network import Network
from simulator.policies.forecast import Forecast, serve_and_observe
from simulator.policies.periodic import periodic

ROUNDS = 3  # of best responses in a plan, which starts from the last one


def start(
    network: Network,
    caches: Caches,
    rng: np.random.Generator,
    *,
    plans: int = 100,
    price: float = 0.003,
) -> Play:
    ends, stations, chances, _ = network.survey()
    # Row 0 would stand for stations without a list. In a drop, every station has one.
    one_tier = np.zeros(len(network.sizes) + 1, dtype=np.int32)
    rankings = Rankings(ends, stations + 1, chances, one_tier, np.empty((0, 2)), ends[:0])
    cells, forecast = Cells.of(rankings, network.sizes, rng), Forecast.of(network, caches)
    every = math.ceil(network.requests / plans)

    def plan() -> Ints:
        shares, now = forecast.shares().astype(float), caches.lists()
        return improve(cells, shares, now, change_cost=price / every, rounds=ROUNDS)[0]

    return periodic(caches, every, partial(serve_and_observe, caches, forecast), plan)
