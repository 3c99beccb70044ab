"""How uncertain a replay's mean is.

Requests that are near in time go together, as do those of one user, or of one drop. So the scored
requests form a table, with a row for each batch of time and a column for each independent set of
users, and the variance allows for both (Cameron, Gelbach and Miller, "Robust inference with
multiway clustering", 2011).
"""

import numpy as np

from simulator.arrays import Floats

MAX_CORRELATION = 0.8


def variance_of_mean(totals: Floats, counts: Floats) -> tuple[float, int]:
    """The variance of `totals.sum() / counts.sum()`, and its degrees of freedom, which may be 0."""
    used = np.ix_(counts.any(axis=1), counts.any(axis=0))
    totals, counts = totals[used], counts[used]
    errors = (totals - counts * totals.sum() / counts.sum()) / counts.sum()
    freedom = min(errors.shape) - 1
    if not freedom:
        return np.inf, 0
    batches = errors.sum(axis=1)
    in_time, of_users, of_both = map(_scatter, (batches, errors.sum(axis=0), errors))
    if in_time:  # a slow drift spans batches, which are then taken as an autoregression
        correlation = np.clip(batches[1:] @ batches[:-1] / (batches @ batches), 0, MAX_CORRELATION)
        in_time *= (1 + correlation) / (1 - correlation)
    return float(max(in_time + of_users - of_both, in_time, of_users)), freedom


def _scatter(errors: Floats) -> float:
    return float((errors**2).sum() * errors.size / (errors.size - 1))
