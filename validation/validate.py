"""The formula against simulation, with one verdict."""

from typing import NamedTuple

import numpy as np

from optim.formula import Formula, uncovered
from simulator.arrays import Floats, Ints, read_only
from simulator.errors import InputError, unknown
from simulator.model.design import Design
from simulator.model.scenario import Scenario
from simulator.runtime.intervals import Proportion
from simulator.runtime.runner import Runner, Stop
from validation.estimates import estimate, intervals
from validation.results import Comparison, Validation

FALSE_ALARM_RATE = 1e-3
FAMILIES = 4  # of comparisons; they share the false-alarm rate equally


class Observed(NamedTuple):
    """What an engine saw. `per_file` covers the files that are cached somewhere."""

    trials: int
    bias: float
    overall: Proportion
    tier_success: Proportion
    association: Proportion
    per_file: Proportion
    # How many users a station of each tier would have if the tier served them all, and the most
    # that one station can have. Independent trials share no station.
    users_per_station: Floats | float = 1.0
    users_per_drop: float = 1.0


def _typical_user(
    scenario: Scenario, design: Design, seed: int, stop: Stop, runner: Runner
) -> Observed:
    from simulator.engines.typical_user import TypicalUserJob

    job = TypicalUserJob.of(scenario, design.placement, seed)
    tally = runner.simulate_one(job, stop)
    return Observed(
        int(tally["trials"]),
        job.bias,
        job.success(tally),
        Proportion.independent(tally["tier_successes"], tally["trials"]),
        Proportion.independent(tally["tier_served"], tally["trials"]),
        Proportion.independent(tally["file_successes"], tally["file_requests"]),
    )


def _network(scenario: Scenario, design: Design, seed: int, stop: Stop, runner: Runner) -> Observed:
    from simulator.engines.network import NetworkJob, proportion

    job = NetworkJob.of(scenario, [design], seed, stop.rough_trials, _cached(design))
    tally = runner.simulate_one(job, stop)
    return Observed(
        int(tally["trials"]),
        job.bias,
        job.success(tally)[0],
        proportion(tally, "tier_successes")[0],
        proportion(tally, "tier_served")[0],
        proportion(tally, "files"),
        job.users_per_km2 / scenario.densities_per_km2,
        job.mean_users,
    )


# Each engine, and the trials that it runs unless told otherwise.
ENGINES = {"typical-user": (_typical_user, 10**7), "network": (_network, 10**6)}


def check(scenario: Scenario, engine: str) -> None:
    """Refuse an unknown engine, and a scenario that the formula says nothing about."""
    if not isinstance(engine, str) or engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    if reasons := uncovered(scenario):
        raise InputError(
            "the formula assumes Poisson stations and Rayleigh fading, "
            f"but here {', and '.join(reasons)}. Use `evaluate`, which simulates any scenario "
            "and shows the formula's prediction beside it"
        )


def validate(
    scenario: Scenario,
    design: Design,
    engine: str,
    seed: int,
    stop: Stop,
    runner: Runner,
    formula: Formula | None = None,
) -> Validation:
    """Simulate a fitted design, and test the scenario's formula (or `formula`) against it."""
    check(scenario, engine)
    formula = formula or Formula.of(scenario)
    seen = ENGINES[engine][0](scenario, design, seed, stop, runner)
    cached = _cached(design)
    popularity, placement = scenario.popularity.probabilities[cached], design.placement[:, cached]
    parts = formula.parts(placement)

    served = (formula.association(placement) * popularity).sum(axis=1)
    groups = np.clip(served * seen.users_per_station, 1, seen.users_per_drop)

    def compare(names: tuple[str, ...], shares: Proportion, by_tier: Floats) -> Comparison:
        least = _least_inflation(by_tier, served, groups)
        return _compare(names, by_tier.sum(axis=1), shares.inflated(least), seen.bias)

    successes = (parts * popularity).sum(axis=1)
    overall = compare(("all",), seen.overall[None], successes[None])
    tier_success = compare(scenario.tier_names, seen.tier_success, np.diag(successes))
    association = compare(scenario.tier_names, seen.association, np.diag(served))
    files = tuple(design.files[n] for n in cached)
    per_file = _compare(files, parts.sum(axis=0), seen.per_file, seen.bias)
    worst = min(family.p_value for family in (overall, tier_success, association, per_file))
    p_value = min(worst * FAMILIES, 1.0)
    return Validation(
        method=design.method,
        engine=engine,
        analytic=formula.stp(popularity, placement),
        **estimate(seen.overall),
        trials=seen.trials,
        seed=seed,
        agrees=p_value >= FALSE_ALARM_RATE,
        p_value=p_value,
        false_alarm_rate=FALSE_ALARM_RATE,
        interrupted=runner.interrupted,
        tier_success=tier_success,
        association=association,
        per_file=per_file,
        popularity_ranks=scenario.popularity.ranks[cached],
    )


def _cached(design: Design) -> Ints:
    return np.flatnonzero(design.placement.any(axis=0))


def _least_inflation(by_tier: Floats, served: Floats, groups: Floats) -> Floats:
    """The variance of K shares, over that of independent users, if tiers serve users in groups.

    `by_tier[k, m]` is the part of share k that goes through tier m. A sparse tier wins users in
    rare, large groups, and a run that has met too few of them understates its own spread.
    """
    shares = by_tier.sum(axis=1)
    offsets = by_tier / np.maximum(served, 1e-300) - shares[:, None]
    between = (served * (groups - 1) * offsets**2).sum(axis=1)
    return np.minimum(1 + between / np.maximum(shares * (1 - shares), 1e-300), groups.max())


def _compare(
    names: tuple[str, ...], analytic: Floats, shares: Proportion, bias: float
) -> Comparison:
    """Test each share against the nearest value within the engine's `bias` of the formula."""
    tested = max(int(np.count_nonzero(shares.trials)), 1)
    nearest = np.clip(np.nan_to_num(shares.value), analytic - bias, analytic + bias)
    p_values = shares.p_values(nearest, FALSE_ALARM_RATE / FAMILIES / tested)
    return Comparison(
        names=names,
        analytic=read_only(analytic),
        simulated=read_only(shares.value),
        interval=intervals(shares),
        trials=read_only(shares.trials.astype(np.int64)),
        p_value=min(float(p_values.min(initial=1)) * tested, 1.0),
    )
