"""The best placement for the network as it is: `optimal`'s search, on a measured f."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from optim.bounds.worst_case import least
from optim.methods import optimal, robust
from optim.steps.options import (
    LeaveEmpty,
    Tolerance,
)
from optim.steps.scoring import scored
from optim.steps.solution import Run, Solution
from optim.success import Success
from simulator.arrays import Floats
from simulator.engines import RANKING
from simulator.engines.ranking import sample_polynomial
from simulator.engines.ranking.polynomial import Polynomial
from simulator.model.popularity import Popularity
from simulator.model.scenario import Scenario
from simulator.options import whole
from simulator.runtime.runner import Runner
from simulator.runtime.seeds import Stream

MARGIN = 3  # standard errors

FitUsers = Annotated[int, whole("the users to fit to; as many others score the design", 32, 10**10)]
AimAtWorst = Annotated[int, whole("1 to maximise the worst-case STP, 0 the STP", 0, 1)]


class Sampled(Success):
    """The f of a sample of users, as the ranking engine sums it."""

    def __init__(self, polynomial: Polynomial) -> None:
        self._polynomial = polynomial
        # A tier that never gets through still has an effect, if it takes users from the others.
        self.w = polynomial.coefficients.sum(axis=0) + 1e-300 * polynomial.exponents.any(axis=0)

    def parts(self, placement: Floats) -> Floats:
        parts, cached = np.zeros(placement.shape), placement.any(axis=0)
        parts[:, cached] = self._polynomial.through_tiers(placement[:, cached])
        return parts


def solve(
    scenario: Scenario,
    run: Run,
    *,
    seed: int = 0,
    fit_users: FitUsers = 1_000_000,
    tolerance: Tolerance = 1e-5,
    leave_empty: LeaveEmpty = 1,
    worst_case: AimAtWorst = 0,
) -> Solution:
    """Fit the design to `fit_users` users, and score it on as many others.

    The true optimum's STP on the sample is at most the sample's bound, and differs from its true
    STP by sampling error. The design found stands in for that optimum in sizing the error.
    """
    popularity, measured = (
        scenario.popularity,
        sample_polynomial(scenario, fit_users, seed, run.runner),
    )
    fitted, search = Sampled(measured.mean), robust.search if worst_case else optimal.search
    solution = optimal.optimise(search, scenario, fitted, bool(leave_empty), tolerance)
    placement = solution.placement
    if reason := RANKING.refusal(scenario):
        fit = "only roughly" if scenario.channel.nakagami_m == 1 else "as for Rayleigh fading"
        advice = f"fits {fit}, scores by counting and gives no upper bound, because {reason}"
        solution = Solution(placement, advice=advice)
    if not run.scored:
        return replace(solution, upper_bound=None)
    if solution.upper_bound is None:
        return _counted(scenario, solution, fitted, seed, fit_users, run.runner)

    fresh = sample_polynomial(scenario, fit_users, Stream.BOUNDING_USERS.seed(seed), run.runner)
    stp, worst = fresh.stp(popularity.probabilities, placement), None
    reached, bounded_at = float(stp.value), popularity.probabilities
    if popularity.lower is not None and popularity.upper is not None:
        success = Sampled(fresh.mean).per_file(placement)
        worst = least(success, popularity.lower, popularity.upper).stp
        if worst_case:
            reached, bounded_at = worst, robust.flattest(popularity.lower, popularity.upper)
    # A sample that met few of a sparse tier's stations understates its error, so take the larger.
    margin = MARGIN * max(float(s.stp(bounded_at, placement).std_error) for s in (measured, fresh))
    return replace(
        solution,
        stp=float(stp.value),
        std_error=float(stp.std_error),
        worst_case_stp=worst,
        upper_bound=max(solution.upper_bound, reached) + margin,  # fresh users can be lucky ones
        bound_margin=margin,
    )


def _counted(
    scenario: Scenario, solution: Solution, fitted: Success, seed: int, users: int, runner: Runner
) -> Solution:
    """`solution` with counted scores. The worst popularity is taken from the `fitted` f."""
    popularity = scenario.popularity
    solution = scored(scenario, solution, seed, runner, users)
    if popularity.lower is None or popularity.upper is None:
        return solution
    success = fitted.per_file(solution.placement)
    weights = least(success, popularity.lower, popularity.upper).popularity
    hardest = replace(scenario, popularity=Popularity(weights, popularity.files))
    worst = scored(hardest, solution, seed, runner, users).stp
    return replace(solution, worst_case_stp=min(worst or 0.0, solution.stp or 0.0))
