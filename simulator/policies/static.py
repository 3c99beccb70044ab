"""A design made beforehand, whose caches never change."""

from functools import partial

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.replay import Play
from simulator.engines.replay.caches import HITS, NONE, REQUESTS, SUCCESSES, Caches, Leg, find, load
from simulator.engines.replay.network import Network, first_sites
from simulator.model.design import Design
from simulator.runtime.jit import kernel


def start(network: Network, caches: Caches, rng: np.random.Generator, *, design: Design) -> Play:
    """`design` is fitted to the scenario. Tiers without lists score their mean over all draws."""
    labels = np.append(network.labels, NONE)
    placement = np.zeros(design.placement.T.shape, dtype=np.float32)
    placement[network.labels] = design.placement.T
    lists = caches.lists()
    for m, first in enumerate(first_sites(network.scenario)):
        if (tier := design.tiers[m]) in design.cache_lists:
            files, stations = design.cache_lists[tier].files, np.flatnonzero(network.tiers == m)
            stations = stations[network.rows[stations] >= first]
            held = np.sort(labels[files[network.rows[stations] - first]])[:, ::-1]
            lists[stations, : held.shape[1]] = held[:, : lists.shape[1]]
            placement[:, m] = 0
    load(caches, lists)
    return partial(_play, caches, network.tiers, placement)


@kernel
def _play(caches: Caches, tiers: Ints, placement: Floats, leg: Leg) -> None:
    ends, stations, chances, groups = leg.rankings
    for request in range(len(leg.files)):
        user, file, unserved = leg.users[request], leg.files[request], 1.0
        sums = leg.sums[groups[user]]
        sums[REQUESTS] += 1
        for entry in range(ends[user], ends[user + 1]):
            station = stations[entry]
            held = 1.0 if find(caches, station, file) >= 0 else placement[file, tiers[station]]
            sums[SUCCESSES] += unserved * held * chances[entry]
            sums[HITS] += held if entry == ends[user] else 0.0
            unserved *= 1 - held
            if unserved == 0:
                break
