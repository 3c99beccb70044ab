"""Algorithm 1 of the paper: parallel successive convex approximation."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from optim.formula import Formula
from optim.steps.options import (
    Iterations,
    Step,
    StepPower,
    Tolerance,
)
from optim.steps.solution import Solution, finished, starting_point
from optim.steps.surrogate import Surrogate
from simulator.model.scenario import Scenario
from simulator.options import number


def solve(
    scenario: Scenario,
    *,
    iterations: Iterations = 1000,
    tolerance: Tolerance = 1e-8,
    step: Step = 1.0,
    step_decay: Annotated[float, number("how soon the step size starts to fall", 0, 100)] = 0.02,
    step_power: StepPower = 0.6,
    start: ArrayLike | None = None,
) -> Solution:
    """Move every tier at once towards the maximum of its surrogate.

    Iteration k goes the share γ = step (1 + step_decay (k − 1))^−step_power of the way. The run
    ends when a full step promises, to first order, less than `tolerance` of the STP. That
    promise is zero exactly at a stationary point, and does not shrink with γ.
    """
    formula, popularity = Formula.of(scenario).noiseless(), scenario.popularity.probabilities
    placement, sizes = starting_point(scenario, start), scenario.cache_sizes
    prices = np.zeros(len(sizes))
    move = np.zeros_like(placement)
    history = [formula.stp(popularity, placement)]
    for k in range(iterations):
        promise = 0.0
        for m in np.flatnonzero(formula.w):
            surrogate = Surrogate.at(formula, popularity, placement, m)
            best, prices[m] = surrogate.maximise(sizes[m], prices[m])
            np.subtract(best, placement[m], out=move[m])
            promise += (surrogate.slope(placement[m]) * move[m]).sum()
        move *= step * (1 + step_decay * k) ** -step_power
        placement += move
        history.append(formula.stp(popularity, placement))
        if tolerance and promise <= tolerance * history[-1]:
            break
    return Solution(finished(scenario, placement, popularity), history)
