"""Baseline 2 of the paper: every cache slot is an independent draw from the popularity."""

from scipy import special

from optim.steps.solution import Solution
from simulator.model.scenario import Scenario


def solve(scenario: Scenario) -> Solution:
    """T = 1 − (1 − a)^K. A file drawn twice wastes a slot, so a row sums to less than K."""
    missed = special.xlog1py(scenario.cache_sizes[:, None], -scenario.popularity.probabilities)
    return Solution(abs(special.expm1(missed)))
