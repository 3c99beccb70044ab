"""At intervals, fit every station's list to the forecast, as the method `per-station` does.

A station keeps a file unless its rival is expected to bring `price` more successful requests
before the next plan. Unlike the other policies it writes files that no user there has asked for.
"""

import math
from functools import partial
from typing import Annotated

import numpy as np

from optim.lists.cells import Cells
from optim.lists.search import improve
from simulator.arrays import Ints
from simulator.engines.replay import Play
from simulator.engines.replay.caches import StationCaches
from simulator.engines.replay.network import Network
from simulator.options import Goal, number, whole
from simulator.policies.forecast import Forecast, serve_and_observe
from simulator.policies.planned import periodic

ROUNDS = 3  # of best responses in a plan, which starts from the last one


def replan(
    network: Network,
    caches: StationCaches,
    rng: np.random.Generator,
    *,
    plans: Annotated[int, whole("how many times the caches are planned", 1, 1_000_000)] = 100,
    price: Annotated[float, number("the successes that a write must bring", 0, 1e9)] = 0.003,
    goal: Goal = "stp",
) -> Play:
    # Row 0 would stand for stations without a list. In a drop, every station has one.
    one_tier = np.zeros(len(network.capacities) + 1, dtype=np.int32)
    rankings = network.survey._replace(rows=network.survey.rows + 1, row_tiers=one_tier)
    cells = Cells.of(rankings, network.capacities, rng)
    every = math.ceil(network.requests / plans)
    forecast = Forecast.of(len(network.labels), horizon=every)

    values = network.values(goal)
    room = network.room if len(network.room) else None

    def plan(now: int) -> Ints:
        shares = forecast.shares(now) * (values if len(values) else 1)
        lists = caches.lists()
        return improve(cells, shares, lists, change_cost=price / every, rounds=ROUNDS, room=room)[0]

    return periodic(caches, every, partial(serve_and_observe, caches, forecast), plan)
