"""The design with the best worst case, with a bound that proves how little is left."""

import numpy as np

from optim.formula import Formula
from optim.optimal import TOLERANCE, Ranked, unranked
from optim.solution import Solution
from optim.worst_case import error_bounds
from simulator.arrays import Floats
from simulator.scenario import Scenario


def solve(scenario: Scenario, *, tolerance: float = TOLERANCE) -> Solution:
    lower, upper = error_bounds(scenario, "method 'robust'")
    formula, flat = Formula.of(scenario), flattest(lower, upper)
    order = np.argsort(-flat, kind="stable")
    problem = Ranked.of(formula, flat[order], scenario.cache_sizes, tolerance)
    head = problem.blended()
    problem.polish(head, tolerance)
    return Solution(unranked(scenario, head, order), upper_bound=problem.bound)


def flattest(lower: Floats, upper: Floats) -> Floats:
    """The popularity clip(level, lower, upper) that sums to 1."""
    from scipy.optimize import brentq

    if lower.sum() >= 1:
        return lower
    if upper.sum() <= 1:
        return upper
    return np.clip(
        brentq(lambda x: np.clip(x, lower, upper).sum() - 1, 0, 1, xtol=1e-30, rtol=1e-15),
        lower,
        upper,
    )
