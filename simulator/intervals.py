"""Intervals for a proportion that hold at any count."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from simulator.arrays import Floats


def clopper_pearson(hits: ArrayLike, trials: ArrayLike, risk: float) -> tuple[Floats, Floats]:
    """Bounds that miss the true proportion with probability at most `risk`.

    Counts may be fractional, as effective sample sizes are. No trials give (0, 1).
    """
    hits = np.asarray(hits, dtype=float)
    misses = np.asarray(trials, dtype=float) - hits
    lower = special.betaincinv(np.where(hits > 0, hits, 1), misses + 1, risk / 2)
    upper = special.betainccinv(hits + 1, np.where(misses > 0, misses, 1), risk / 2)
    return np.where(hits > 0, lower, 0.0), np.where(misses > 0, upper, 1.0)
