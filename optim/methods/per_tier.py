"""A reconstruction of Baseline 3, which the paper cites (Wen et al.) but does not state."""

import numpy as np

from optim.formula import Formula
from optim.steps.solution import Solution, finished
from optim.steps.surrogate import Surrogate
from simulator.model.scenario import Scenario


def solve(scenario: Scenario) -> Solution:
    """Each tier takes the design that would be best were it the only one.

    That is the maximum of Σ a_n T_n / (c_m T_n + d_m), a concave problem.
    """
    formula, popularity = Formula.of(scenario), scenario.popularity.probabilities
    ones = np.ones(len(popularity))
    rows = [
        Surrogate(popularity / d, ones * (c / d), 0 * ones).maximise(size)[0]
        for c, d, size in zip(formula.c, formula.d, scenario.cache_sizes, strict=True)
    ]
    return Solution(finished(scenario, np.array(rows), popularity))
