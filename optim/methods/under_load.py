"""Designs for a network under load, where interference and rates depend on the design.

A fit assumes a steady network, so several are made, for steady networks that resemble the loaded
one: with interferers at their mean activity, or with other thresholds. The network engine chooses
among them on common drops, with the load-blind design and the baselines as rivals.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from optim.methods import baselines, optimal
from optim.steps.solution import Run, Solution
from simulator.arrays import Floats
from simulator.engines import NETWORK
from simulator.engines.ranking.rankings import MeanActivity
from simulator.model.features import Feature, features_of
from simulator.model.scenario import Scenario, varied, without_load
from simulator.runtime.runner import Runner, Stop
from simulator.runtime.seeds import Stream

HEAT_USERS = 2**15  # on whom rough fits compete
FINAL_USERS = 2**17
MOST_DRAWN = 8  # times those users, with the uncounted ones who only load the stations
LEAST_DROPS = 4
SHIFTS_DB = {"stp": (-10.0, -4.0), "rate_success": (-4.0, 3.0, 6.0, 10.0)}


class Guess(NamedTuple):
    """A steady network: all thresholds moved by `shift_db`, and interferers at an `activity`."""

    shift_db: float = 0.0
    activity: tuple[float, ...] | None = None  # of each tier; by default all transmit


# Takes a steady network, its activity, a runner, and whether a rough fit will do.
Fit = Callable[[Scenario, MeanActivity | None, Runner, bool], Solution]


def depends_on_design(scenario: Scenario, goal: str) -> bool:
    """Whether a user's chance at a station, towards this goal, depends on what others cache."""
    return scenario.load is not None and (scenario.load.idle or goal == "rate_success")


def mean_activity(
    scenario: Scenario, solution: Solution, seed: int, runner: Runner
) -> MeanActivity:
    """The share of each tier's sectors that transmit under this design."""
    contest = _Contest(scenario, "stp", seed, runner)
    contest.score("activity", [solution], HEAT_USERS)
    return [np.array([share]) for share in contest.activity]


def best_under_load(
    scenario: Scenario, fit: Fit, goal: str, seed: int, run: Run, *, simple_rivals: bool = True
) -> Solution:
    """The winner, with no scores: those that chose it would flatter it.

    `simple_rivals` are the baselines and `optimal`, which fill every cache.
    """
    contest = _Contest(scenario, goal, seed, run.runner)
    blind = without_load(scenario)
    rivals = [fit(blind, None, run.runner.part("blind"), False)]
    if simple_rivals and Feature.STATION_CAPACITY not in features_of(scenario):
        steady_goal = "stp" if goal == "rate_success" else goal
        rivals.append(baselines.most_popular(blind, goal=steady_goal))
        rivals.append(optimal.solve(blind, goal=steady_goal, leave_empty=1))
        if scenario.storage.sizes is None:
            rivals += [baselines.iid(blind), baselines.per_tier(blind)]

    # Each heat starts from the activity that the best design so far causes.
    contest.score("heat 0", rivals, HEAT_USERS)
    rivals = [rivals[n] for n in sorted({0, *contest.leaders})]
    activity = _tuple(scenario, contest.activity)
    shifts = SHIFTS_DB["rate_success" if goal == "rate_success" else "stp"]
    best = contest.heat(1, fit, [Guess(shift, activity) for shift in (0.0, *shifts)])
    around = (best.shift_db + step for step in (-2.5, 0.0, 2.5))
    activity = _tuple(scenario, contest.activity)
    best = contest.heat(2, fit, [best, *(Guess(shift, activity) for shift in around)])

    finalists = [contest.fitted(fit, best, rough=False), *rivals]
    contest.score("final", finalists, FINAL_USERS)
    return replace(finalists[contest.best], upper_bound=None, advice=None)


def _tuple(scenario: Scenario, activity: Floats) -> tuple[float, ...] | None:
    return tuple(activity.tolist()) if scenario.load and scenario.load.idle else None


@dataclass
class _Contest:
    """Scores designs on common drops. `best` and `activity` are those of the latest winner."""

    scenario: Scenario
    goal: str
    seed: int
    runner: Runner
    best: int = 0
    leaders: tuple[int, ...] = ()  # the best two
    activity: Floats = field(default_factory=lambda: np.zeros(0))
    _rough: dict[Guess, Solution] = field(default_factory=dict)

    def fitted(self, fit: Fit, guess: Guess, *, rough: bool) -> Solution:
        tiers = tuple(
            replace(tier, sir_threshold_db=tier.sir_threshold_db + guess.shift_db)
            for tier in self.scenario.tiers
        )
        activity = guess.activity and [np.array([share]) for share in guess.activity]
        runner = self.runner.aside() if rough else self.runner.part("loaded")
        return fit(varied(self.scenario, tiers=tiers), activity or None, runner, rough)

    def heat(self, number: int, fit: Fit, guesses: Iterable[Guess]) -> Guess:
        """The guess whose rough fit does best."""
        entered = list(dict.fromkeys(guesses))
        for guess in entered:
            if guess not in self._rough:
                self._rough[guess] = self.fitted(fit, guess, rough=True)
        self.score(f"heat {number}", [self._rough[guess] for guess in entered], HEAT_USERS)
        return entered[self.best]

    def score(self, name: str, solutions: list[Solution], users: int) -> None:
        scenario = self.scenario
        cases = [(scenario, solution.design(scenario)) for solution in solutions]
        seed = Stream.CHOOSING_USERS.seed(self.seed, users)
        # A map's drop costs the same however few of its users count, so ask for whole ones.
        size = Stop(trials=users * (16 if scenario.on_map else 1))
        job: Any = NETWORK.job(cases, seed, size, self.goal)
        if scenario.on_map:
            drops = max(MOST_DRAWN * users / job.loading.drawn, LEAST_DROPS)
            users = min(users, math.ceil(drops * job.mean_users))
        stop = Stop(trials=users)
        runner = self.runner.part(name)
        tally = runner.simulate_one(job, stop)
        if runner.interrupted:
            raise KeyboardInterrupt
        self.leaders = tuple(np.argsort(-job.success(tally).value, kind="stable")[:2].tolist())
        self.best = self.leaders[0]
        activity = NETWORK.scores(job, tally, self.best)["activity"].share.value
        self.activity = np.nan_to_num(activity, nan=1.0).clip(1e-4)
