"""Several designs on the same random networks, ranked."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from optim.formula import Formula, uncovered
from simulator.arrays import Tally
from simulator.engines.links.geometry import DropGeometry
from simulator.engines.network import NetworkJob, proportion
from simulator.engines.network.metrics import paired_names
from simulator.engines.ranking import RankingJob, refusal, stps
from simulator.engines.ranking.batches import LEAST_SCATTER
from simulator.errors import InputError, located, unknown
from simulator.model.design import Design
from simulator.model.plain import departures, stand_in_words
from simulator.model.popularity import split_in_time
from simulator.model.scenario import Scenario
from simulator.runtime.intervals import RISK, Proportion
from simulator.runtime.runner import Job, Runner, Stop
from validation.estimates import estimate, measured
from validation.map_edge import edge_bias
from validation.results import Evaluation, Score

DEFAULT_TRIALS = 10**6
EXACT_USERS = 2**15
MAX_DESIGNS = 64
ENGINES = ("network", "ranking")
GOALS = {"stp": "success", "rate_success": "rate_success"}  # what designs rank by, and its metric


def check_engine(scenario: Scenario, engine: str) -> None:
    """Raise unless the engine can score this scenario."""
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    if engine == "ranking" and (reason := refusal(scenario)):
        raise InputError(f"{reason}; use the network engine")


def check_layouts(scenario: Scenario) -> None:
    """Raise, before any design is made, if even the smallest drop cannot hold a layout."""
    if any(tier.sites is None and tier.layout != "poisson" for tier in scenario.tiers):
        DropGeometry.of(scenario, users=1)


def check_goal(scenario: Scenario, rank_by: str) -> None:
    if not isinstance(rank_by, str) or rank_by not in GOALS:
        raise unknown("quantity to rank by", rank_by, GOALS)
    if rank_by == "rate_success" and not (scenario.load and scenario.load.rate_mbps):
        raise InputError("ranking by rate_success needs rate_mbps in the scenario's [load]")


def default_methods(scenario: Scenario) -> tuple[str, ...]:
    """Saved checkpoints match on this list, so `tuned` joins only with a radio that they lack."""
    fitted = ("per-station",) * scenario.on_map + ("tuned",) * bool(departures(scenario))
    return (*fitted, "optimal", "per-tier", "iid", "most-popular")


def split(scenario: Scenario, holdout: float) -> tuple[Scenario, Scenario, dict[str, Any]]:
    """The scenario to design on, that to score on, and an Evaluation's `unseen` and `drift`."""
    earlier, later = split_in_time(scenario.popularity, holdout)
    known = set(earlier.files)
    unseen = later.probabilities[[name not in known for name in later.files]].sum()
    top = max(*scenario.cache_sizes, 1)  # the earlier files come in order of popularity
    favourites = set(earlier.files[:top])
    kept = later.probabilities[[name in favourites for name in later.files]].sum()
    change = {"unseen": float(unseen), "drift": float(1 - kept / earlier.probabilities[:top].sum())}
    with located("in the requests before the holdout"):
        past = replace(scenario, popularity=earlier)
    return past, replace(scenario, popularity=later), change


def evaluate(
    scenario: Scenario,
    designs: Mapping[str, Design],
    seed: int,
    stop: Stop,
    runner: Runner,
    engine: str = "network",
    rank_by: str = "stp",
) -> Evaluation:
    """Simulate fitted designs, by name."""
    listed = list(designs.values())
    counting, goal = engine == "network", GOALS[rank_by]
    job: Job
    if counting:
        job = replace(NetworkJob.of(scenario, listed, seed, stop.rough_trials), goal=goal)
    else:
        job = RankingJob.of([(scenario, design) for design in listed], seed, stop)
    exact: list[float | None] = [None] * len(listed)
    if counting and _is_exact(scenario):
        exact = list(stps(scenario, listed, seed, EXACT_USERS))
    biases = edge_bias(scenario, listed, seed) if scenario.on_map else None
    tally = runner.simulate_one(job, stop)
    success = proportion(tally, "success") if counting else job.success(tally)
    order = np.argsort(-job.success(tally).hits, kind="stable")
    names, trials = list(designs), int(tally["trials"])

    def score(d: int) -> Score:
        difference, margin = _paired(tally, goal, d, order[0])
        return Score(
            name=names[d],
            **estimate(success[d]),
            poisson_prediction=poisson_prediction(scenario, listed[d]),
            exact=exact[d],
            difference=difference,
            difference_interval=(max(difference - margin, -1), min(difference + margin, 1)),
            **(
                measured(Score, tally, d)
                if counting
                else _failures(scenario, listed[d], success[d])
            ),
        )

    return Evaluation(
        designs=tuple(map(score, order.tolist())),
        tiers=scenario.tier_names,
        trials=trials,
        drops=int(tally["drops"]),
        seed=seed,
        engine=engine,
        ranked_by=rank_by,
        formula_applies=not uncovered(scenario),
        stand_in=stand_in_words(scenario),
        edge_bias=None if biases is None else biases[order[0]],
        interrupted=runner.interrupted,
    )


def _is_exact(scenario: Scenario) -> bool:
    """Whether the sum over rankings samples nothing but the users' positions."""
    fixed = all(tier.sites is not None for tier in scenario.tiers)
    shadowed = scenario.channel.shadowing_db
    return fixed and not (shadowed or refusal(scenario) or departures(scenario))


def _failures(scenario: Scenario, design: Design, success: Proportion) -> dict[str, Any]:
    """Why requests fail, with no counting. A tier without sites has endless stations."""
    nowhere = scenario.popularity.probabilities.copy()
    for tier, shares in zip(scenario.tiers, design.placement, strict=True):
        if tier.sites is None or tier.name in design.cache_lists:
            nowhere *= shares == 0
        else:
            nowhere *= (1 - shares) ** len(tier.sites)
    uncached = float(nowhere.sum())
    return {"uncached": uncached, "low_sir": max(1 - uncached - success.value.item(), 0.0)}


def poisson_prediction(scenario: Scenario, design: Design) -> float | None:
    """The formula's STP for a fitted design, if it has one."""
    if design.cache_lists or not scenario.densities_per_km2.any():
        return None
    return Formula.of(scenario).stp(scenario.popularity.probabilities, design.placement)


def _paired(tally: Tally, goal: str, design: int, best: int) -> tuple[float, float]:
    """The design's share of hits less the best's, and the half-width of its interval.

    The variance comes from the spread between drops, or the ranking engine's batches of them.
    Counted, it is never less than that of independent users. Two more users whose outcomes differ
    keep the interval honest when few do.
    """
    if design == best:
        return 0.0, 0.0
    hits, users, _, cross, users_squared = tally[goal]
    both, products = map(tally.get, paired_names(goal))
    assert products is not None
    trials = users[0]
    drops = int(tally.get("batches", tally["drops"]))
    difference = (hits[design] - hits[best]) / trials
    scatter = (
        (products[design, design] - 2 * products[design, best] + products[best, best])
        - 2 * difference * (cross[design] - cross[best])
        + difference**2 * users_squared[0]
    ) * (drops / max(drops - 1, 1))
    variance = max(scatter, LEAST_SCATTER)
    if both is not None:
        discordant = hits[design] + hits[best] - 2 * both[design, best]
        variance = max(scatter, discordant - difference**2 * trials) + 2
    quantile = -special.stdtrit(max(drops - 1, 1), RISK / 2)
    return float(difference), float(quantile * np.sqrt(variance) / trials)
