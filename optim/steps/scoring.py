"""A design's scores on the network as it is, from users that no method was fitted to."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from optim.steps.solution import Solution
from simulator.engines import RANKING, scoring_engine
from simulator.errors import InputError
from simulator.model.design import Design
from simulator.model.measurements import some_samples
from simulator.model.scenario import Scenario, varied
from simulator.runtime.intervals import Proportion, cluster_sums
from simulator.runtime.runner import Runner, Stop
from simulator.runtime.seeds import Stream

SCORING_USERS = 2**18
FOLDS = 5
COUNTED_PER_RANKED = 4  # users


def scores(
    scenario: Scenario, designs: Sequence[Design], seed: int, users: int, runner: Runner
) -> list[dict[str, Proportion]]:
    """Each fitted design's scores: by the ranking engine, or by counting where that refuses."""
    engine = scoring_engine(scenario)
    stop = Stop(trials=users if engine is RANKING else COUNTED_PER_RANKED * users)
    job = engine.job([(scenario, design) for design in designs], seed, stop)
    runner = runner.aside()
    tally = runner.simulate_one(job, stop)
    if runner.interrupted:
        raise KeyboardInterrupt
    estimates = (engine.scores(job, tally, case) for case in range(len(designs)))
    return [{name: estimate.share for name, estimate in own.items()} for own in estimates]


def scored(
    scenario: Scenario, solution: Solution, seed: int, runner: Runner, users: int = SCORING_USERS
) -> Solution:
    """`solution` with the scores that fresh users give it."""
    design = solution.design(scenario)
    (found,) = scores(scenario, [design], Stream.SCORING_USERS.seed(seed), users, runner)
    stp = found["stp"]
    solution = replace(solution, stp=stp.value.item(), std_error=stp.std_error.item())
    if "byte_stp" in found:
        solution = replace(solution, byte_stp=found["byte_stp"].value.item())
    if "rate_success" in found:
        solution = replace(solution, rate_success=found["rate_success"].value.item())
    return solution


def cross_validated(
    scenario: Scenario, solution: Solution, solve: Callable[[Scenario], Solution], runner: Runner
) -> Solution:
    """`solution`, which was fitted to all measured samples, with the scores of unseen ones.

    Each fifth of the samples, in a row, scores what `solve` makes from the others.
    """
    from simulator.engines.ranking.batches import mean_of

    measured = scenario.measurements
    assert measured is not None
    samples = np.arange(len(measured))
    weights = np.ones(len(samples)) if measured.weights is None else measured.weights
    folds = [own for own in np.array_split(samples, FOLDS) if weights[own].any()]
    if len(folds) < 2:
        raise InputError("one sample cannot both fit a design and score it; give more")
    hits: dict[str, list[float]] = {}
    sizes = np.array([weights[fold].sum() for fold in folds]) / weights.mean()
    for number, fold in enumerate(folds):
        runner.progress("folds", number, len(folds))
        others = varied(scenario, measurements=some_samples(measured, np.setdiff1d(samples, fold)))
        unseen = varied(scenario, measurements=some_samples(measured, fold))
        (found,) = scores(unseen, [solve(others).design(unseen)], 0, len(fold), runner)
        for name in found.keys() & {"stp", "byte_stp"}:
            hits.setdefault(name, []).append(found[name].value.item() * sizes[number])
    shares = {name: mean_of(cluster_sums(own, sizes), len(folds)) for name, own in hits.items()}
    return replace(
        solution,
        stp=shares["stp"].value.item(),
        std_error=shares["stp"].std_error.item(),
        byte_stp=shares["byte_stp"].value.item() if "byte_stp" in shares else None,
        notes=(*solution.notes, "Each fifth of the samples scored a design fitted to the others."),
    )
