"""Policies that change the caches only at intervals."""

from collections.abc import Callable

from simulator.arrays import Ints
from simulator.engines.replay import Play
from simulator.engines.replay.caches import Caches, Leg, load


def periodic(caches: Caches, every: int, watch: Play, plan: Callable[[], Ints]) -> Play:
    """`watch` serves the requests. After each `every` of them, the caches become `plan()`."""

    def play(leg: Leg) -> None:
        start = 0
        while start < len(leg.files):
            stop = start + every - (leg.before + start) % every
            watch(leg.part(start, stop))
            if stop <= len(leg.files):
                load(caches, plan())
            start = stop

    return play
