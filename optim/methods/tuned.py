"""The best placement for the network as it is: `optimal`'s search, on a measured f."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from optim.bounds.worst_case import least
from optim.methods import optimal, robust
from optim.methods.under_load import best_under_load, depends_on_design
from optim.steps.options import (
    LeaveEmpty,
    Tolerance,
)
from optim.steps.scoring import COUNTED_PER_RANKED, scored
from optim.steps.solution import Run, Solution
from optim.success import Success
from simulator.arrays import Floats
from simulator.engines import RANKING
from simulator.engines.ranking import sample_polynomial
from simulator.engines.ranking.polynomial import Polynomial
from simulator.engines.ranking.rankings import MeanActivity
from simulator.engines.ranking.sampling import SampledPolynomial
from simulator.errors import InputError
from simulator.model.features import Feature, features_of
from simulator.model.popularity import Popularity, shares_for
from simulator.model.scenario import Scenario
from simulator.options import AnyGoal, whole
from simulator.runtime.runner import Runner
from simulator.runtime.seeds import Stream

MARGIN = 3  # standard errors
ROUGH_USERS = 2**15  # under load, for each fit that only competes
LOADED_USERS = 2**18  # and for the last, since no fit is exact there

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
    goal: AnyGoal = "stp",
) -> Solution:
    """Fit the design to `fit_users` users, and score it on as many others.

    The true optimum's STP on the sample is at most the sample's bound, and differs from its true
    STP by sampling error. The design found stands in for that optimum in sizing the error.
    """
    search = robust.search if worst_case else optimal.search
    steady_goal = "stp" if goal == "rate_success" else goal

    def optimum(network: Scenario, sample: SampledPolynomial, within: float) -> Solution:
        fitted = Sampled(sample.mean)
        return optimal.optimise(search, network, fitted, steady_goal, bool(leave_empty), within)

    def fit(
        network: Scenario, activity: MeanActivity | None, runner: Runner, rough: bool
    ) -> Solution:
        users = min(fit_users, ROUGH_USERS if rough else LOADED_USERS)
        sample = sample_polynomial(network, users, seed, runner, activity)
        return optimum(network, sample, max(tolerance, 1e-3 if rough else 1e-4))

    if depends_on_design(scenario, goal):
        if worst_case:
            raise InputError("worst_case does not apply under load; remove one of them")
        solution = best_under_load(scenario, fit, goal, seed, run)
        users = fit_users // COUNTED_PER_RANKED
        return scored(scenario, solution, seed, run.runner, users) if run.scored else solution

    measured = sample_polynomial(scenario, fit_users, seed, run.runner)
    solution = optimum(scenario, measured, tolerance)
    if reason := RANKING.refusal(scenario):
        rayleigh = Feature.NAKAGAMI not in features_of(scenario)
        how = "only roughly" if rayleigh else "as for Rayleigh fading"
        advice = f"fits {how}, scores by counting and gives no upper bound, because {reason}"
        solution = Solution(solution.placement, advice=advice)
    if not run.scored:
        return replace(solution, upper_bound=None)
    if solution.upper_bound is None:
        return _counted(scenario, solution, Sampled(measured.mean), seed, fit_users, run.runner)
    fresh = sample_polynomial(scenario, fit_users, Stream.BOUNDING_USERS.seed(seed), run.runner)
    return _bounded(scenario, solution, (measured, fresh), goal, bool(worst_case))


def _bounded(
    scenario: Scenario,
    solution: Solution,
    samples: tuple[SampledPolynomial, SampledPolynomial],
    goal: str,
    worst_case: bool,
) -> Solution:
    """`solution` with its scores on the second sample, and its bound raised for sampling error."""
    popularity = scenario.popularity
    placement = solution.placement
    fresh = samples[1]
    stp = fresh.stp(popularity.probabilities, placement)
    solution = replace(solution, stp=float(stp.value), std_error=float(stp.std_error))
    if popularity.byte_shares is not None:
        solution = replace(
            solution, byte_stp=float(fresh.stp(popularity.byte_shares, placement).value)
        )
    reached = getattr(solution, goal)
    bounded_at = shares_for(popularity, goal)
    if popularity.lower is not None and popularity.upper is not None:
        success = Sampled(fresh.mean)
        worst = least(success.per_file(placement), popularity.lower, popularity.upper).stp
        solution = replace(solution, worst_case_stp=worst)
        if worst_case:
            solution = robust.with_worst_case(solution, scenario, success, goal)
            reached = solution.reached
            bounded_at = robust.hardest(scenario, goal).weights
    # A sample that met few of a sparse tier's stations understates its error, so take the larger.
    margin = MARGIN * max(float(own.stp(bounded_at, placement).std_error) for own in samples)
    bound = max(solution.upper_bound or 0.0, reached) + margin  # fresh users can be lucky ones
    return replace(solution, upper_bound=bound, bound_margin=margin)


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
    hardest = Popularity(weights, popularity.files, sizes=popularity.sizes)
    worst = scored(replace(scenario, popularity=hardest), solution, seed, runner, users).stp
    return replace(solution, worst_case_stp=min(worst or 0.0, solution.stp or 0.0))
