"""Baseline 1 of the paper: every station caches the most popular files."""

import numpy as np

from optim.steps.solution import Solution, top_files
from simulator.model.scenario import Scenario


def solve(scenario: Scenario) -> Solution:
    """Among equally popular files, the earlier ones are cached."""
    popularity = scenario.popularity.probabilities
    return Solution(np.array([top_files(popularity, size) for size in scenario.cache_sizes]))
