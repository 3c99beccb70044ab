"""The design that ignores popularity."""

from optim.steps.solution import Solution, starting_point
from simulator.model.scenario import Scenario


def solve(scenario: Scenario) -> Solution:
    """Every file is cached with probability K/N."""
    return Solution(starting_point(scenario))
