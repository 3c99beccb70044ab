"""Any method's placement on a map whose stations have capacities of their own."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from optim.steps.solution import Library, Solution
from simulator.arrays import Ints, assign
from simulator.model.cache_lists import CacheLists, padded, shares_held
from simulator.model.geography import GOLDEN
from simulator.model.placement import TICKS, Tape
from simulator.model.scenario import Scenario, varied

MOST_CLASSES = 8  # of capacity in a tier, for each of which the method runs


def with_own_capacities(
    scenario: Scenario, solve: Callable[[Scenario], Solution], goal: str
) -> Solution:
    """A list for each such station, from the placement for a tier in which all are like it.

    With many different capacities, a station takes the placement of the next lower class, and
    fills the difference with popular files.
    """
    storage = scenario.storage
    library = Library.of(scenario, goal)
    order = library.order()
    placement = solve(_alike(scenario, {})).placement.copy()
    lists = {}
    for m, tier in enumerate(scenario.tiers):
        if tier.sites is None or tier.sites.cache is None:
            continue
        capacities = storage.station_capacities[m]
        usable = capacities[capacities >= storage.room.min()]
        classes = np.unique(usable)
        if len(classes) > MOST_CLASSES:
            steps = np.arange(MOST_CLASSES) / MOST_CLASSES
            classes = np.unique(np.quantile(usable, steps, method="lower"))
        held: list[Ints] = [order[:0]] * len(capacities)
        for number, capacity in enumerate(classes):
            tape = Tape.lay(solve(_alike(scenario, {m: capacity})).placement[m], storage.sizes)
            stations = np.flatnonzero(classes.searchsorted(capacities, side="right") == number + 1)
            offsets = (np.arange(len(stations)) * GOLDEN % 1 * TICKS).astype(np.int64)
            for station, drawn in zip(stations, tape.files_at(offsets), strict=True):
                files = drawn[drawn >= 0]
                if capacities[station] > capacity:
                    spare = capacities[station] - storage.room[files].sum()
                    files = np.append(files, storage.filled(order[~np.isin(order, files)], spare))
                held[station] = files
        lists[tier.name] = CacheLists.at(tier.sites, padded(held))
        placement[m] = shares_held(lists[tier.name].files, len(order))
    return Solution(placement, cache_lists=lists)


def _alike(scenario: Scenario, capacities: dict[int, int]) -> Scenario:
    """The scenario with each tier's capacity, or one of these, at all its stations."""
    tiers = []
    for m, tier in enumerate(scenario.tiers):
        sites = copy(tier.sites)
        if sites is not None:
            assign(sites, cache=None)
        own = {scenario.storage.key: int(capacities[m])} if m in capacities else {}
        tiers.append(replace(tier, sites=sites, **own))  # type: ignore[arg-type]
    return varied(scenario, tiers=tuple(tiers))
