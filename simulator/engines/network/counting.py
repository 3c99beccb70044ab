"""What is counted in each drop."""

import math

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.network.kernel import Outcomes
from simulator.runtime.jit import inline, kernel
from simulator.units import LEVELS_PER_DB

SIR_GRID_DB = np.arange(-30.0, 41.0)
GAIN_GRID_DB = np.arange(-200.0, 1.0)
RELIABILITY_GRID = np.arange(100) / 100


@kernel
def count_outcomes(outcomes: Outcomes, users: int, thresholds: Floats) -> tuple[Ints | Floats, ...]:
    """Count one drop's users, for each of D designs.

    Returns those served and those successful by tier (D, 2, M); those whose SIR reaches each
    point of SIR_GRID_DB, and whose gain each of GAIN_GRID_DB; those whose own success probability
    exceeds each point of RELIABILITY_GRID; those successful under both of two designs (D, D); and
    the sums of that probability and of its square (D, 2).
    """
    designs = len(outcomes.tier)
    by_tier = np.zeros((designs, 2, len(thresholds)), dtype=np.int64)
    by_sir = np.zeros((designs, len(SIR_GRID_DB)), dtype=np.int64)
    by_gain = np.zeros((designs, len(GAIN_GRID_DB)), dtype=np.int64)
    by_reliability = np.zeros((designs, len(RELIABILITY_GRID)), dtype=np.int64)
    moments = np.zeros((designs, 2))
    success = np.zeros((designs, users), dtype=np.uint8)
    steps = len(RELIABILITY_GRID)
    for d in range(designs):
        for user in range(users):
            tier, sir = outcomes.tier[d, user], outcomes.sir[d, user]
            if tier < 0:
                continue
            success[d, user] = sir >= thresholds[tier]
            by_tier[d, 0, tier] += 1
            by_tier[d, 1, tier] += success[d, user]
            _count(by_sir, d, math.log2(sir + np.float32(1e-30)), SIR_GRID_DB[0])
            _count(by_gain, d, outcomes.gain[d, user], GAIN_GRID_DB[0])
            # Any user with a server has some chance, even if it rounds to 0.
            probability = np.float64(outcomes.probability[d, user])
            by_reliability[d, min(int(probability * steps), steps - 1)] += 1
            moments[d, 0] += probability
            moments[d, 1] += probability * probability
        for counts in (by_sir, by_gain, by_reliability):
            for i in range(counts.shape[1] - 1, 0, -1):
                counts[d, i - 1] += counts[d, i]
    both = np.zeros((designs, designs), dtype=np.int64)
    for d in range(designs):
        for other in range(designs):
            shared = 0
            for user in range(users):
                shared += success[d, user] & success[other, user]
            both[d, other] = shared
    return by_tier, by_sir, by_gain, by_reliability, both, moments


@inline
def _count(counts: Ints, design: int, level: float, lowest_db: float) -> None:
    above = level * (1 / LEVELS_PER_DB) - lowest_db
    counts[design, int(min(max(above, 0), counts.shape[1] - 1))] += above >= 0
