"""Fitting a map's lists to a sample of its users, and bounding what any lists can reach."""

import math
import time
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from optim.lists.bound import Spending, upper_bound
from optim.lists.cells import Cells
from optim.lists.samples import Samples
from optim.lists.search import Search
from optim.lists.spending import meet_budget, spend_the_rest
from optim.lists.users import NEGLIGIBLE, Crowd
from optim.steps.solution import Library, Solution
from simulator.arrays import Bools, Floats, Ints
from simulator.engines.ranking.rankings import MeanActivity
from simulator.model.cache_lists import CacheLists, padded, shares_held
from simulator.model.scenario import Scenario
from simulator.runtime.runner import Runner, Threads
from simulator.runtime.seeds import Stream
from simulator.runtime.sharing import sharing

HEATS = (0.1, 0.25)  # of the first attempt and the last, as shares of a cache's least gain
PRICE_FACTORS = (1, 0.75, 1.3, 0.55)  # under a budget, so that attempts equip different sites
MOST_ATTEMPTS = 12
ATTEMPTS_TIMES_SITES = 128  # few sites cannot average out one unlucky attempt
SAVE_EVERY = 2.0  # seconds
SPREAD_BATCHES = 8  # their spread gives the bound's sampling error
MARGIN = 3.0  # standard errors: Student's one-sided 99% for 8 batches


class Rounds(NamedTuple):
    """The name under which a checkpoint keeps the annealing's rounds, and their noise."""

    name: str
    stream: Stream


ROUNDS = Rounds("rounds", Stream.ANNEALING)
RELEASE_0_2 = Rounds("per-station", Stream.SAMPLED_USERS)  # which also had no bystanders


class Effort(NamedTuple):
    """As the options of `per-station`."""

    cooling: int
    iterations: int
    tolerance: float
    users_per_station: int


@dataclass(eq=False)
class Fitting:
    """The lists for a steady network. Tiers without sites keep their rows of `placement`."""

    scenario: Scenario
    goal: str
    placement: Floats
    effort: Effort
    seed: int
    tune_outside: int | None
    budget: int | None
    site_cost: int
    activity: MeanActivity | None = None
    price: float = 0.0  # of room, once a budget has been met

    @cached_property
    def _crowd(self) -> Crowd | Samples:
        if self.scenario.measurements is not None:
            return Samples.of(self.scenario, self.seed)
        return Crowd.of(self.scenario, self.effort.users_per_station, self.seed, self.activity)

    @cached_property
    def _library(self) -> Library:
        return Library.of(self.scenario, self.goal)

    def run(self, runner: Runner) -> Solution:
        """Its `history` is the fitting users' STP at the start and after each plain round."""
        scenario = self.scenario
        storage = scenario.storage
        crowd = self._crowd
        movable: Bools | None = None
        earlier = runner.key(RELEASE_0_2.name, 0) in runner.saved
        if self.tune_outside == 0 and isinstance(crowd, Crowd):
            movable = crowd.inside()
        elif not self.tune_outside and self.budget is None and not earlier:
            crowd, movable = crowd.with_bystanders()
        sets = crowd.sets(Stream.FITTING_USERS, runner)
        cells = Cells.joined(sets, storage.site_capacities, len(scenario.tiers))
        start = self._most_popular()
        assert isinstance(runner.workers, Threads)
        with sharing(runner.workers.threads) as share:
            search = Search(
                cells,
                self._library.weights,
                start,
                room=storage.sizes if self.budget is None else storage.room,
                placement=self.placement,
                movable=movable,
                share=share,
            )
            rounds = RELEASE_0_2 if earlier else ROUNDS
            caches, history = self._best_attempt(search, rounds, runner)

        placement = self.placement.copy()
        lists = {}
        for m, tier in enumerate(scenario.tiers):
            if tier.sites is not None:
                own, caches = np.split(caches, [len(tier.sites)])
                own = own[:, : (own >= 0).sum(axis=1).max()]
                lists[tier.name] = CacheLists.at(tier.sites, own)
                placement[m] = shares_held(own, placement.shape[1])
        advice = crowd.doubt() if isinstance(crowd, Samples) else None
        notes = self._spending_words(lists)
        return Solution(placement, history, cache_lists=lists, advice=advice, notes=notes)

    def _most_popular(self) -> Ints:
        storage = self.scenario.storage
        capacities = storage.site_capacities * (self.budget is None)
        different, places = np.unique(capacities, return_inverse=True)
        order = self._library.order()
        return padded([storage.filled(order, capacity) for capacity in different])[places]

    def _best_attempt(
        self, search: Search, rounds: Rounds, runner: Runner
    ) -> tuple[Ints, list[float]]:
        cooling, iterations, tolerance, _ = self.effort
        first = search.value()
        if self.budget is not None:
            search.site_cost = self.site_cost
            self.price = meet_budget(search, self.budget, self._library.density.max(), span=1e9)
        start = search.caches
        attempts = min(ATTEMPTS_TIMES_SITES // max(len(search.moving), 1), MOST_ATTEMPTS, cooling)
        attempts = max(attempts, 1)
        results = []
        due = 0.0
        for attempt, heat in enumerate(np.linspace(*HEATS, attempts)):
            key = runner.key(rounds.name, attempt)
            saved = runner.saved.get(key, {"caches": start, "rounds": np.array(0)})
            search.caches = saved["caches"]
            search.price = self.price * PRICE_FACTORS[attempt % len(PRICE_FACTORS)]
            heats = np.linspace(heat, 0, cooling, endpoint=False)
            for done in search.cool(
                heats, self.seed + attempt, int(saved["rounds"]), rounds.stream
            ):
                if done == cooling or time.monotonic() >= due:
                    runner.saved[key] = {"caches": search.caches, "rounds": np.array(done)}
                    due = time.monotonic() + SAVE_EVERY
                runner.progress("rounds", attempt * cooling + done, attempts * cooling)
            if self.budget is None:
                history = [first, *search.settle(iterations, tolerance)]
            else:
                meet_budget(search, self.budget, 2 * self.price, span=4)
                spend_the_rest(search, self.budget, self.scenario.storage.site_capacities)
                history = [first, search.value()]
            results.append((search.caches, history))
        return max(results, key=lambda result: result[1][-1])

    def _spending_words(self, lists: dict[str, CacheLists]) -> tuple[str, ...]:
        if self.budget is None:
            return ()
        storage = self.scenario.storage
        used = np.concatenate([storage.used(own.files) for own in lists.values()])
        equipped = np.count_nonzero(used)
        spent = used.sum() + self.site_cost * equipped
        return (
            f"Spent {spent:,} of {self.budget:,} {storage.unit} at {equipped:,} stations, for the "
            "area's users alone.",
        )

    def bound(self, solution: Solution, runner: Runner) -> tuple[float, float]:
        """The bound for one sample of users, and the margin for the luck of that sample.

        The best lists of all cannot beat the bound on this sample. Their STP on it differs from
        their true STP by chance, and by about as much as that of the lists found.
        """
        storage = self.scenario.storage
        weights = self._library.weights
        placement = solution.placement
        caches = padded([row for own in solution.cache_lists.values() for row in own.files])
        shape = storage.site_capacities, len(placement)
        sets = self._crowd.sets(Stream.BOUNDING_USERS, runner)
        first = list(islice(sets, SPREAD_BATCHES))
        stps = [
            Search(Cells.joined([batch], *shape), weights, caches, placement=placement).value()
            for batch in first
        ]
        cells = Cells.joined(chain(first, sets), *shape)
        spending = (
            None if self.budget is None else Spending(self.budget, self.site_cost, self.price)
        )
        assert isinstance(runner.workers, Threads)
        with sharing(runner.workers.threads) as share:
            bound = upper_bound(
                cells, weights, placement, runner.progress, storage.sizes, spending, share
            )
        margin = MARGIN * float(np.std(stps, ddof=1)) / math.sqrt(self._crowd.batches)
        return bound + NEGLIGIBLE, margin
