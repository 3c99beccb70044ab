"""The classic policies that keep each cache as a queue: LRU and its kin, FIFO and SIEVE."""

from functools import partial
from typing import Annotated

import numpy as np
from numpy.random import Generator

from simulator.arrays import Bools, Ints
from simulator.engines.replay import Play
from simulator.engines.replay.caches import (
    StationCaches,
    admit,
    can_hold,
    evict,
    find,
    fits,
    touch,
    write,
)
from simulator.engines.replay.network import Network
from simulator.engines.replay.serving import RequestBatch, first_holder, serve
from simulator.options import number
from simulator.runtime.jit import kernel

LRU, FIFO, SIEVE = range(3)  # these share a kernel, since each takes a second to compile
Q = Annotated[float, number("how readily a file is admitted", 0, 1, above=True)]
Cover = Annotated[float, number("the chance at which a station covers a user", 0, 1)]


def queue(rule: int, network: Network, caches: StationCaches, rng: Generator) -> Play:
    """The user's strongest station admits the file. The rules differ in what a hit does.

    Under LRU it makes the file the newest, and under FIFO nothing. Under SIEVE (Zhang et al., NSDI
    2024) it marks the file. A hand then passes from the oldest file towards the newest, clears the
    marks, and evicts the first file without one.
    """
    hands = np.arange(len(caches.stations), dtype=np.int32)
    return partial(_play_queue, caches, rule, hands, np.zeros(len(caches.slots), dtype=bool))


@kernel
def _play_queue(
    caches: StationCaches, rule: int, hands: Ints, marked: Bools, batch: RequestBatch
) -> None:
    """`hands` has a slot for each station, and `marked` a flag for each slot."""
    for request in range(len(batch.files)):
        served = serve(caches, batch, request)
        station = served.station
        if served.slot >= 0:
            if rule == LRU:
                touch(caches, station, served.slot)
            elif rule == SIEVE:
                marked[served.slot] = True
        elif can_hold(caches, station, served.file):
            while not fits(caches, station, served.file):
                slot = caches.slots[station].next
                if rule == SIEVE:
                    slot = hands[station]
                    while marked[slot] or slot == station:
                        marked[slot] = False
                        slot = caches.slots[slot].next
                    hands[station] = caches.slots[slot].next
                evict(caches, station, slot)
            write(caches, station, served.file)


def qlru(network: Network, caches: StationCaches, rng: Generator, *, q: Q = 0.1) -> Play:
    """LRU that admits a missing file only with probability `q`."""
    return partial(_play_qlru, caches, rng, q)


@kernel
def _play_qlru(caches: StationCaches, rng: Generator, q: float, batch: RequestBatch) -> None:
    for request in range(len(batch.files)):
        served = serve(caches, batch, request)
        if served.slot >= 0:
            touch(caches, served.station, served.slot)
        elif rng.random() < q:
            admit(caches, served.station, served.file)


def multi_lru(
    network: Network, caches: StationCaches, rng: Generator, *, cover: Cover = 0.5
) -> Play:
    """Multi-LRU-One (Giovanidis and Avranas, arXiv:1602.07623).

    The first holder among the stations that cover the user refreshes its copy. Only if none holds
    the file does the strongest admit it. The strongest station always covers the user, and another
    does if its chance of getting through is at least `cover`.
    """
    return partial(_play_multi_lru, caches, cover)


@kernel
def _play_multi_lru(caches: StationCaches, cover: float, batch: RequestBatch) -> None:
    rankings = batch.rankings
    for request in range(len(batch.files)):
        served = serve(caches, batch, request)
        entry, slot = first_holder(caches, rankings, served.server, served.end, served.file)
        while slot >= 0 and entry > served.first and rankings[entry].chance < cover:
            entry, slot = first_holder(caches, rankings, entry + 1, served.end, served.file)
        if slot >= 0:
            touch(caches, rankings[entry].station, slot)
        else:
            admit(caches, served.station, served.file)


def qlru_delta(network: Network, caches: StationCaches, rng: Generator, *, q: Q = 0.1) -> Play:
    """qLRU-Δ (Neglia, Leonardi, Ricardo and Spyropoulos, IEEE/ACM Trans. Networking, 2021).

    A copy's gain is what it adds to this request's chance of success. The serving station refreshes
    its copy with that probability. Each station ranked before it admits the file with `q` times the
    gain that its copy would have brought.
    """
    return partial(_play_qlru_delta, caches, rng, q)


@kernel
def _play_qlru_delta(caches: StationCaches, rng: Generator, q: float, batch: RequestBatch) -> None:
    rankings = batch.rankings
    for request in range(len(batch.files)):
        served = serve(caches, batch, request)
        file = served.file
        chance = 0.0
        if served.server < served.end:
            server = rankings[served.server]
            chance = server.chance
            backup, _ = first_holder(caches, rankings, served.server + 1, served.end, file)
            if rng.random() < chance - (rankings[backup].chance if backup < served.end else 0):
                touch(caches, server.station, find(caches, server.station, file))
        for entry in range(served.first, served.server):
            station = rankings[entry].station
            wanted = rng.random() < q * (rankings[entry].chance - chance)
            # A station that stands in for a far one can be in a ranking twice.
            if wanted and find(caches, station, file) < 0:
                admit(caches, station, file)
