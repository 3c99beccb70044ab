"""What is counted in each drop."""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.engines.network.kernel import Outcomes
from simulator.runtime.jit import inline, kernel
from simulator.units import LEVELS_PER_DB

SIR_GRID_DB = np.arange(-30.0, 41.0)
GAIN_GRID_DB = np.arange(-200.0, 1.0)
RELIABILITY_GRID = np.arange(100) / 100


class Counts(NamedTuple):
    """One drop's users, for each of D designs."""

    success: Bools  # (D, U): served from a cache, at the tier's threshold
    successes: Ints  # (D, M), by tier
    served: Ints  # (D, M): those with a server, whether it holds the file or fetches it
    by_sir: Ints  # (D, points): those of them who reach each point of SIR_GRID_DB
    by_gain: Ints  # likewise for GAIN_GRID_DB
    by_reliability: Ints  # those whose own success probability exceeds each of RELIABILITY_GRID
    moments: Floats  # (D, 2): the sums of that probability and of its square


@kernel
def count_outcomes(outcomes: Outcomes, fetched: Bools, thresholds: Floats) -> Counts:
    """Count the users that `fetched` has a column for."""
    designs, users = fetched.shape
    served = np.zeros((designs, len(thresholds)), dtype=np.int64)
    successes = np.zeros((designs, len(thresholds)), dtype=np.int64)
    by_sir = np.zeros((designs, len(SIR_GRID_DB)), dtype=np.int64)
    by_gain = np.zeros((designs, len(GAIN_GRID_DB)), dtype=np.int64)
    by_reliability = np.zeros((designs, len(RELIABILITY_GRID)), dtype=np.int64)
    moments = np.zeros((designs, 2))
    success = np.zeros((designs, users), dtype=np.bool_)
    steps = len(RELIABILITY_GRID)
    for d in range(designs):
        for user in range(users):
            tier, sir = outcomes.tier[d, user], outcomes.sir[d, user]
            if tier < 0:
                continue
            success[d, user] = (sir >= thresholds[tier]) > fetched[d, user]
            served[d, tier] += 1
            successes[d, tier] += success[d, user]
            _count(by_sir, d, math.log2(sir + np.float32(1e-30)), SIR_GRID_DB[0])
            _count(by_gain, d, outcomes.gain_log2[d, user], GAIN_GRID_DB[0])
            if fetched[d, user]:
                continue
            # Any user whom a cache serves has some chance, even if it rounds to 0.
            probability = np.float64(outcomes.probability[d, user])
            by_reliability[d, min(int(probability * steps), steps - 1)] += 1
            moments[d, 0] += probability
            moments[d, 1] += probability * probability
        for counts in (by_sir, by_gain, by_reliability):
            for i in range(counts.shape[1] - 1, 0, -1):
                counts[d, i - 1] += counts[d, i]
    return Counts(success, successes, served, by_sir, by_gain, by_reliability, moments)


@kernel
def count_both(hits: Bools) -> Ints:
    """The users who are a hit under both of two designs: (D, D)."""
    designs, users = hits.shape
    both = np.zeros((designs, designs), dtype=np.int64)
    for d in range(designs):
        for other in range(designs):
            shared = 0
            for user in range(users):
                shared += hits[d, user] & hits[other, user]
            both[d, other] = shared
    return both


@inline
def _count(counts: Ints, design: int, level: float, lowest_db: float) -> None:
    above = level * (1 / LEVELS_PER_DB) - lowest_db
    counts[design, int(min(max(above, 0), counts.shape[1] - 1))] += above >= 0
