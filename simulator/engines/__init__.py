"""The engines that score designs, behind one interface.

An engine says what it does not cover, makes its job, and reads scores from that job's tally. Each
imports its kernels only when asked for a job, so that a refusal is quick.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints, Tally
from simulator.errors import InputError, unknown
from simulator.model.design import Design
from simulator.model.features import ANY_NETWORK, LOAD, STEADY_LOAD, STORAGE, Coverage, Feature
from simulator.model.popularity import shares_for
from simulator.model.scenario import Scenario
from simulator.runtime.intervals import Proportion, paired_difference
from simulator.runtime.runner import Job, Stop

Case = tuple[Scenario, Design]  # a design, fitted to the scenario that it is scored on
# What designs can be ranked by, and its name in a tally.
GOALS = {"stp": "success", "byte_stp": "byte_success", "rate_success": "rate_success"}


class Estimate(NamedTuple):
    """One score of one design: a single share, or one for each tier, file or point of `grid`.

    If it is `inverse`, the score is one over the share.
    """

    share: Proportion
    grid: Floats | None = None
    inverse: bool = False


class Engine(ABC):
    """One way to simulate the STP."""

    name: ClassVar[str]
    coverage: ClassVar[Coverage]
    bias: ClassVar[float]  # the most that its approximations shift a probability
    default_trials: ClassVar[int] = 10**6
    # Whether one job can score scenarios that differ in their caches and popularity.
    shares_users: ClassVar[bool] = False
    goals: ClassVar[tuple[str, ...]] = ("stp", "byte_stp")

    def refusal(self, scenario: Scenario) -> str | None:
        """Why the engine cannot score this scenario, if it cannot."""
        return self.coverage.refusal(scenario)

    def check(self, scenario: Scenario) -> None:
        """Raise the refusal, with an engine that would do."""
        if refusal := self.refusal(scenario):
            others = [name for name in COMPARING if not ENGINES[name].refusal(scenario)]
            advice = f"use the {others[0]} engine" if others else "remove one of its features"
            raise InputError(f"{refusal}; {advice}")

    @abstractmethod
    def job(
        self, cases: Iterable[Case], seed: int, stop: Stop, goal: str = "stp", by_file: bool = False
    ) -> Job:
        """The job that scores all the cases on the same users.

        A precision refers to the `goal`. With `by_file`, the first case's cached files are
        scored one by one too, if the engine can.
        """

    @abstractmethod
    def scores(self, job: Any, tally: Tally, case: int) -> dict[str, Estimate]:
        """The scores of one case of the job.

        There is always "stp". "tier_success", "association" and "per_file" are what `validate`
        compares. Any other goes by the name of its field in a result.
        """

    def difference(self, tally: Tally, goal: str, case: int, other: int) -> tuple[float, float]:
        """One case's `goal` less another's, and the half-width of the interval."""
        from simulator.engines.network.metrics import paired_names

        both, products = paired_names(GOALS[goal])
        groups = int(tally.get("batches", tally["drops"]))
        sums = tally[GOALS[goal]]
        return paired_difference(sums, tally[products], tally.get(both), groups, case, other)

    def crowding(self, job: Any) -> tuple[float, float]:
        """The users per km² and the users in a drop. Independent trials share no station."""
        return 0.0, 1.0


class TypicalUserEngine(Engine):
    """Independent trials in an infinite Poisson network, for one design."""

    name = "typical-user"
    coverage = Coverage("the typical-user engine", {Feature.SIZES})
    bias = 1e-5
    default_trials = 10**7

    def job(
        self, cases: Iterable[Case], seed: int, stop: Stop, goal: str = "stp", by_file: bool = False
    ) -> Job:
        from simulator.engines.typical_user import TypicalUserJob

        ((scenario, design),) = cases
        return TypicalUserJob.of(scenario, design.placement, seed)

    def scores(self, job: Any, tally: Tally, case: int) -> dict[str, Estimate]:
        shares = {
            "stp": job.success(tally),
            "tier_success": Proportion.independent(tally["tier_successes"], tally["trials"]),
            "association": Proportion.independent(tally["tier_served"], tally["trials"]),
            "per_file": Proportion.independent(tally["file_successes"], tally["file_requests"]),
        }
        if job.byte_weights is not None:
            shares["byte_stp"] = job.byte_success(tally)
        return {name: Estimate(share) for name, share in shares.items()}


class NetworkEngine(Engine):
    """Whole drops of stations and users, whose outcomes are counted."""

    name = "network"
    coverage = Coverage("the network engine", {*ANY_NETWORK, *STORAGE, *LOAD, Feature.NAKAGAMI})
    bias = 2e-4
    goals = tuple(GOALS)

    def job(
        self, cases: Iterable[Case], seed: int, stop: Stop, goal: str = "stp", by_file: bool = False
    ) -> Job:
        from simulator.engines.network import NetworkJob

        scenarios, designs = zip(*cases, strict=True)
        tracked = cached_files(designs[0]) if by_file else None
        job = NetworkJob.of(scenarios[0], designs, seed, stop.rough_trials, tracked)
        return replace(job, goal=GOALS[goal])

    def scores(self, job: Any, tally: Tally, case: int) -> dict[str, Estimate]:
        from simulator.engines.network import proportion
        from simulator.engines.network.metrics import METRICS

        found = {"per_file": Estimate(proportion(tally, "files"))}
        for name, metric in METRICS.items():
            if name in tally:  # a checkpoint of an earlier release has fewer
                place = case if metric.pick is None else (case, metric.pick)
                share = proportion(tally, name)[place]
                found[metric.shown or _COMPARED[name]] = Estimate(
                    share, metric.grid, metric.inverse
                )
        return found

    def crowding(self, job: Any) -> tuple[float, float]:
        return job.users_per_km2, job.mean_users


_COMPARED = {"success": "stp", "tier_successes": "tier_success", "tier_served": "association"}


class RankingEngine(Engine):
    """Each user's ranking of the stations is drawn, and all the rest is summed exactly."""

    name = "ranking"
    coverage = Coverage(
        "the ranking engine", {*ANY_NETWORK, *STORAGE, *STEADY_LOAD, Feature.MEASUREMENTS}
    )
    bias = 2e-4  # that of the links, as in the network engine
    shares_users = True

    def refusal(self, scenario: Scenario) -> str | None:
        return super().refusal(scenario) or self.limit(scenario)

    def limit(self, scenario: Scenario) -> str | None:
        """Why users' rankings would be too long, if they would."""
        if scenario.measurements is not None:
            return None
        from simulator.engines.links.truncation import MOST_RANKED, truncation_of

        truncation = truncation_of(scenario, ranking=True)
        near = truncation.near_counts[np.isfinite(truncation.near_counts)]
        if truncation.ranked_counts.sum() + near.sum() < MOST_RANKED:
            return None
        return (
            f"the ranking engine ranks at most {MOST_RANKED:,} stations for a user, and with so "
            "low a sir_threshold_db or so large a bias_db more could serve"
        )

    def job(
        self, cases: Iterable[Case], seed: int, stop: Stop, goal: str = "stp", by_file: bool = False
    ) -> Job:
        from simulator.engines.ranking import RankingJob

        return replace(RankingJob.of(cases, seed, stop), goal=GOALS[goal])

    def scores(self, job: Any, tally: Tally, case: int) -> dict[str, Estimate]:
        return {name: Estimate(share) for name, share in job.scores(tally, case).items()}


TYPICAL_USER = TypicalUserEngine()
NETWORK = NetworkEngine()
RANKING = RankingEngine()
ENGINES = {engine.name: engine for engine in (TYPICAL_USER, NETWORK, RANKING)}
COMPARING = ("network", "ranking")  # those that score several designs on the same users
# Replay scores requests by the ranking engine's rankings. Its job is in `engines.replay`.
REPLAY = Coverage("replay", RANKING.coverage.exact, {Feature.IDLE})


def engine_named(name: object, among: Iterable[str] = ENGINES) -> Engine:
    """The engine that a user has asked for."""
    if not isinstance(name, str) or name not in among:
        raise unknown("engine", name, among)
    return ENGINES[name]


def check_goal(scenario: Scenario, goal: str) -> None:
    """Raise unless the scenario has this quantity."""
    if not isinstance(goal, str) or goal not in GOALS:
        raise unknown("quantity to rank by", goal, GOALS)
    if goal == "rate_success" and not (scenario.load and scenario.load.rate_mbps):
        raise InputError("rate_success needs rate_mbps in the scenario's [load]")
    shares_for(scenario.popularity, goal)


def first_covering(scenario: Scenario, *engines: Engine) -> Engine:
    """The first of these engines that covers the scenario, or else the last, which will say why."""
    return next((engine for engine in engines if not engine.refusal(scenario)), engines[-1])


def scoring_engine(scenario: Scenario) -> Engine:
    """The quickest engine that gives all of a design's scores. Only counting gives rates."""
    has_rate = scenario.load is not None and scenario.load.rate_mbps
    return NETWORK if has_rate else first_covering(scenario, RANKING, NETWORK)


def engine_for(scenario: Scenario, engine: Engine) -> Engine:
    """`engine`, but for measurements the ranking engine, which alone can score them."""
    return engine if scenario.measurements is None else RANKING


def cached_files(design: Design) -> Ints:
    """The files that a score "per_file" runs over."""
    return np.flatnonzero(design.placement.any(axis=0))
