"""A cache list for each station of a map, with a bound on what any lists can reach.

Three independent sets of users choose the lists, score them, and give the bound. The search and
its reasons are in `optim.lists`, and the bound's in `optim.bounds.lists`.
"""

import math
import time
from dataclasses import replace
from itertools import chain, islice
from typing import TYPE_CHECKING, Annotated

import numpy as np

from optim.methods import baselines, tuned
from optim.steps.options import (
    Iterations,
    Tolerance,
)
from optim.steps.scoring import scored
from optim.steps.solution import Run, Solution
from simulator.arrays import Bools, Floats, Ints
from simulator.engines import RANKING
from simulator.errors import InputError
from simulator.model.design import CacheLists, shares_held
from simulator.model.scenario import Scenario
from simulator.options import whole
from simulator.runtime.runner import Runner, Threads
from simulator.runtime.seeds import Stream

if TYPE_CHECKING:
    from optim.lists.users import Crowd

HEATS = (0.1, 0.25)  # of the first attempt and the last, as shares of a cache's least gain
MOST_ATTEMPTS, ATTEMPTS_TIMES_SITES = 12, 128  # few sites cannot average out one unlucky attempt
SAVE_EVERY = 2.0  # seconds
SPREAD_BATCHES = 8  # their spread gives the bound's sampling error
MARGIN = 3.0  # standard errors: Student's one-sided 99% for 8 batches

Cooling = Annotated[int, whole("the rounds of annealing before the iterations", 0, 100_000)]
UsersPerStation = Annotated[int, whole("the fitting users at a station, at least", 32, 100_000)]
TuneOutside = Annotated[int, whole("1 to fit stations outside the area too, 0 not to", 0, 1)]


def solve(
    scenario: Scenario,
    run: Run,
    *,
    seed: int = 0,
    cooling: Cooling = 100,
    iterations: Iterations = 20,
    tolerance: Tolerance = 1e-4,
    users_per_station: UsersPerStation = 256,
    tune_outside: TuneOutside = 1,
) -> Solution:
    """Tiers without sites keep the placement of `tuned`. The STP is that of fresh users.

    Unless `tune_outside` is set, stations outside the area hold the most popular files.
    """
    from optim.lists.users import Crowd

    if not scenario.on_map:
        raise InputError("method 'per-station' needs a map: give at least one tier sites")
    placement = baselines.most_popular(scenario).placement.copy()
    drawn = [tier.sites is None for tier in scenario.tiers]
    if any(drawn):
        placement[drawn] = tuned.solve(scenario, Run(run.runner, False), seed=seed).placement[drawn]
    crowd = Crowd.of(scenario, users_per_station, seed)
    movable = None if tune_outside else crowd.area.contains(crowd.positions_m)
    rounds = cooling, iterations, tolerance
    caches, history = _fit(scenario, crowd, placement, movable, *rounds, run.runner)

    lists, first = {}, 0
    for m, tier in enumerate(scenario.tiers):
        if tier.sites is not None:
            own = caches[first : (first := first + len(tier.sites)), : tier.cache_size]
            lists[tier.name] = CacheLists.at(tier.sites, own)
            placement[m] = shares_held(own, placement.shape[1])
    solution = Solution(placement, history, cache_lists=lists)
    if reason := RANKING.refusal(scenario):
        advice = (
            "fits as for Rayleigh fading with every station on, scores by counting, and gives no "
            f"upper bound, because {reason}"
        )
        solution = replace(solution, advice=advice)
    if not run.scored:
        return solution

    solution = scored(scenario, solution, seed, run.runner)
    if reason:
        return solution
    bound, margin = _bound(scenario, crowd, placement, caches, run.runner)
    raised = max(min(bound + margin, 1.0), solution.stp or 0.0)
    return replace(solution, upper_bound=raised, bound_margin=max(raised - bound, 0.0))


def _fit(
    scenario: Scenario,
    crowd: "Crowd",
    placement: Floats,
    movable: Bools | None,
    cooling: int,
    iterations: int,
    tolerance: float,
    runner: Runner,
) -> tuple[Ints, list[float]]:
    """Each site's files, and the fitting users' STP at the start and after each plain round."""
    from optim.lists.cells import Cells
    from optim.lists.search import Search, sharing

    popularity, sizes = scenario.popularity.probabilities, _cache_sizes(scenario)
    cells = Cells.joined(crowd.sets(Stream.FITTING_USERS, runner), sizes, len(placement))
    top = np.argsort(-popularity, kind="stable")[: sizes.max()].astype(np.int32)
    start = np.where(np.arange(len(top)) < sizes[:, None], top, -1)
    assert isinstance(runner.workers, Threads)
    with sharing(runner.workers.threads) as share:
        search = Search(cells, popularity, start, placement=placement, movable=movable, share=share)
        attempts = min(ATTEMPTS_TIMES_SITES // max(len(search.moving), 1), MOST_ATTEMPTS, cooling)
        first, results, attempts, due = search.value(), [], max(attempts, 1), 0.0
        for attempt, heat in enumerate(np.linspace(*HEATS, attempts)):
            key = runner.key("per-station", attempt)
            saved = runner.saved.get(key, {"caches": start, "rounds": np.array(0)})
            search.caches = saved["caches"]
            heats = np.linspace(heat, 0, cooling, endpoint=False)
            for done in search.cool(heats, crowd.seed + attempt, int(saved["rounds"])):
                if done == cooling or time.monotonic() >= due:
                    runner.saved[key] = {"caches": search.caches, "rounds": np.array(done)}
                    due = time.monotonic() + SAVE_EVERY
                runner.progress("rounds", attempt * cooling + done, attempts * cooling)
            history = [first, *search.settle(iterations, tolerance)]
            results.append((search.caches, history))
    return max(results, key=lambda result: result[1][-1])


def _bound(
    scenario: Scenario, crowd: "Crowd", placement: Floats, caches: Ints, runner: Runner
) -> tuple[float, float]:
    """The bound for one sample of users, and the margin for the luck of that sample.

    The best lists of all cannot beat the bound on this sample. Their STP on it differs from their
    true STP by chance, and by about as much as that of the lists found.
    """
    from optim.bounds.lists import upper_bound
    from optim.lists.cells import Cells
    from optim.lists.search import Search
    from optim.lists.users import NEGLIGIBLE

    popularity, shape = scenario.popularity.probabilities, (_cache_sizes(scenario), len(placement))
    sets = crowd.sets(Stream.BOUNDING_USERS, runner)
    first = list(islice(sets, SPREAD_BATCHES))
    stps = [
        Search(Cells.joined([batch], *shape), popularity, caches, placement=placement).value()
        for batch in first
    ]
    cells = Cells.joined(chain(first, sets), *shape)
    bound = upper_bound(cells, popularity, placement, runner.progress) + NEGLIGIBLE
    return bound, MARGIN * float(np.std(stps, ddof=1)) / math.sqrt(crowd.batches)


def _cache_sizes(scenario: Scenario) -> Ints:
    return np.repeat(scenario.cache_sizes, [len(tier.sites or ()) for tier in scenario.tiers])
