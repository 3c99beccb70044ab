"""A cache list for each station of a map, with a bound on what any lists can reach.

Three independent sets of users choose the lists, score them, and give the bound. The search and
its reasons are in `optim.lists`, and the bound's in `optim.lists.bound`.
"""

from dataclasses import replace
from typing import Annotated

from optim.methods import baselines, tuned
from optim.methods.under_load import best_under_load, depends_on_design
from optim.steps.options import Iterations, Tolerance
from optim.steps.scoring import SCORING_USERS, scored
from optim.steps.solution import Run, Solution
from simulator.engines import RANKING
from simulator.engines.ranking.rankings import MeanActivity
from simulator.errors import InputError
from simulator.keys import Key
from simulator.model.scenario import Scenario
from simulator.options import AnyGoal, whole
from simulator.runtime.runner import Runner
from simulator.units import bytes_in

Cooling = Annotated[int, whole("the rounds of annealing before the iterations", 0, 100_000)]
UsersPerStation = Annotated[int, whole("the fitting users at a station, at least", 32, 100_000)]
TuneOutside = Annotated[
    int | None, whole("1 to fit all stations to the area alone, 0 only those inside it", 0, 1)
]
Budget = Annotated[int | None, Key("the room to spend over all stations", "3000", check=bytes_in)]
SiteCost = Annotated[int, Key("the room that equipping a station costs", "20", check=bytes_in)]


def solve(
    scenario: Scenario,
    run: Run,
    *,
    seed: int = 0,
    cooling: Cooling = 100,
    iterations: Iterations = 20,
    tolerance: Tolerance = 1e-4,
    users_per_station: UsersPerStation = 256,
    tune_outside: TuneOutside = None,
    goal: AnyGoal = "stp",
    budget: Budget = None,
    site_cost: SiteCost = 0,
) -> Solution:
    """Tiers without sites keep the placement of `tuned`. The STP is that of fresh users."""
    from optim.lists.fitting import Effort, Fitting

    _check(scenario, budget, site_cost)
    steady_goal = "stp" if goal == "rate_success" else goal
    effort = Effort(cooling, iterations, tolerance, users_per_station)
    placement = baselines.most_popular(scenario, goal=steady_goal).placement.copy()
    drawn = [tier.sites is None for tier in scenario.tiers]
    if any(drawn):
        quiet = Run(run.runner.part("tuned"), scored=False)
        placement[drawn] = tuned.solve(scenario, quiet, seed=seed, goal=goal).placement[drawn]
    fitting = Fitting(
        scenario, steady_goal, placement, effort, seed, tune_outside, budget, site_cost
    )

    def fit(
        network: Scenario, activity: MeanActivity | None, runner: Runner, rough: bool
    ) -> Solution:
        own = effort._replace(cooling=min(cooling, 8), users_per_station=32) if rough else effort
        return replace(fitting, scenario=network, effort=own, activity=activity).run(runner)

    if depends_on_design(scenario, goal):
        solution = best_under_load(scenario, fit, goal, seed, run, simple_rivals=budget is None)
        users = SCORING_USERS // 2
        return scored(scenario, solution, seed, run.runner, users) if run.scored else solution

    solution = fitting.run(run.runner)
    if reason := RANKING.refusal(scenario):
        advice = f"fits roughly, scores by counting and gives no upper bound, because {reason}"
        solution = replace(solution, advice=advice)
    if not run.scored:
        return solution
    solution = scored(scenario, solution, seed, run.runner)
    if reason:
        return solution
    bound, margin = fitting.bound(solution, run.runner)
    raised = max(min(bound + margin, 1.0), getattr(solution, goal))
    return replace(solution, upper_bound=raised, bound_margin=max(raised - bound, 0.0))


def _check(scenario: Scenario, budget: int | None, site_cost: int) -> None:
    if not any(tier.sites for tier in scenario.tiers):
        raise InputError("method 'per-station' needs a map: give at least one tier sites")
    if budget is None and site_cost:
        raise InputError("site_cost is paid from a budget; set that option too", key="site_cost")
    least = scenario.storage.room.min() + site_cost
    if budget and budget < least:
        raise InputError(
            f"a budget of {budget:,} equips no station, which takes at least {least:,}. It is in "
            f"{scenario.storage.unit}, as the tiers' {scenario.storage.key} is",
            key="budget",
        )
