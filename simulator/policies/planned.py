"""Caches that follow a plan: a design made beforehand, or one made again at intervals."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from simulator.arrays import Floats, Ints
from simulator.engines.replay import Play
from simulator.engines.replay.caches import NONE, StationCaches, find, install
from simulator.engines.replay.network import Network, first_sites
from simulator.engines.replay.serving import (
    EDIT,
    NO_EDITS,
    RequestBatch,
    count,
    follow,
)
from simulator.model.design import Design
from simulator.runtime.jit import kernel


def periodic(caches: StationCaches, every: int, watch: Play, plan: Callable[[int], Ints]) -> Play:
    """`watch` serves the requests. After each `every`, the caches become `plan(their count)`."""

    def play(batch: RequestBatch) -> None:
        start = 0
        while start < len(batch.files):
            stop = start + every - (batch.before + start) % every
            watch(batch.part(start, stop))
            if stop <= len(batch.files):
                install(
                    caches, plan(batch.before + stop), np.zeros(len(caches.slots), dtype=np.int8)
                )
            start = stop

    return play


def static(design: Design, network: Network, caches: StationCaches, rng: Generator) -> Play:
    """`design` is fitted to the scenario. Tiers without lists score their mean over all draws."""
    placement = np.zeros(design.placement.T.shape, dtype=np.float32)
    placement[network.labels] = design.placement.T
    for m, first in enumerate(first_sites(network.scenario)):
        if lists := design.cache_lists.get(design.tiers[m]):
            stations = np.flatnonzero((network.tiers == m) & (network.rows >= first))
            files = lists.files[network.rows[stations] - first]
            held = files != NONE
            filling = np.empty(held.sum(), EDIT)
            filling["request"] = -1
            filling["adds"] = True
            filling["station"] = stations.repeat(held.sum(axis=1))
            filling["file"] = network.labels[files[held]]
            follow(caches, filling, network.no_requests())
            placement[:, m] = 0
    if placement.any():
        return partial(_play_drawn, caches, network.tiers, placement)
    return partial(follow, caches, NO_EDITS)


@kernel
def _play_drawn(caches: StationCaches, tiers: Ints, placement: Floats, batch: RequestBatch) -> None:
    """As `serve`, where a station of `tiers[b]` also holds a file with `placement[file, tier]`."""
    for request in range(len(batch.files)):
        file = batch.files[request]
        user = batch.users[batch.requesters[request]]
        success = hit = 0.0
        unserved = 1.0
        for entry in range(user.first, user.end):
            station = batch.rankings[entry].station
            held = 1.0 if find(caches, station, file) >= 0 else placement[file, tiers[station]]
            success += unserved * held * batch.rankings[entry].chance
            hit += held if entry == user.first else 0.0
            unserved *= 1 - held
            if unserved == 0:
                break
        count(caches, batch, user.group, file, success, hit, 1 - unserved)
