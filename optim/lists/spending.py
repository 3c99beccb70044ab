"""Lists within one budget for the whole map.

Room gets one price. A site holds the files whose gain exceeds it, and stays empty if their surplus
does not pay for equipping the site. The least price at which the spending fits is found by
bisection, and what is then left goes to the sites that gain most from it.
"""

import math

import numpy as np

from optim.lists.search import Search
from simulator.arrays import Ints

PRICE_STEPS = 12
ROUNDS = 3  # of best responses at each price
MOST_TOP_UPS = 24
FEW_COPIES = 64  # up to this many, each copy is tried for a better use of its room


def meet_budget(search: Search, budget: float, highest: float, span: float) -> float:
    """Change the search's lists until they fit the budget, and return the price that does it.

    That price is sought from `highest` down to a `span` times less. It is raised if need be.
    """
    start = search.caches

    def fits(price: float) -> bool:
        search.caches = start
        search.price = price
        for _ in range(ROUNDS):
            search.round()
        return search.spent() <= budget

    while not fits(highest):
        highest *= 2
        span = 2
    low = highest / span
    for _ in range(PRICE_STEPS):
        middle = math.sqrt(low * highest)
        low, highest = (low, middle) if fits(middle) else (middle, highest)
    fits(highest)
    return highest


def spend_the_rest(search: Search, budget: float, capacities: Ints) -> None:
    """Use what the price has left of the budget. On a small map, also move room about."""
    search.price = 0.0
    _top_up(search, budget, capacities)
    improved = int(np.count_nonzero(search.caches >= 0)) <= FEW_COPIES
    while improved:
        best = search.caches
        most = search.value()
        improved = False
        for fewer in _with_less(best):
            search.caches = fewer
            _top_up(search, budget, capacities)
            if search.value() > most * (1 + 1e-6):
                best, most, improved = search.caches, search.value(), True
        search.caches = best


def _top_up(search: Search, budget: float, capacities: Ints) -> None:
    for _ in range(MOST_TOP_UPS if len(search.moving) else 0):
        used = search.used()
        spare = budget - search.spent() - search.site_cost * (used == 0)
        allowed = np.minimum(used + np.floor(spare).clip(0), capacities).astype(np.int64)
        if search.best_move(allowed) <= 1e-7:
            return


def _with_less(caches: Ints) -> list[Ints]:
    """The lists without one copy, without one site's cache, or without every site's last copy."""
    sites, slots = np.indices(caches.shape)
    held = caches >= 0
    dropped = [(sites == site) & (slots == slot) for site, slot in np.argwhere(held)]
    dropped += [sites == site for site in np.flatnonzero(held.sum(axis=1) > 1)]
    dropped.append(slots == held.sum(axis=1, keepdims=True) - 1)
    return [np.where(gone, -1, caches) for gone in dropped]
