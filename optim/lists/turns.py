"""How threads share the sites of a round, inside one call of a kernel.

A group's sites choose at once, and the next group waits until their caches are written. A group
takes about as long as waking a thread does, so a thread that waits stays awake. If it waits long,
it leaves the rest to the others: whoever ends a turn always goes on.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.runtime.jit import inline
from simulator.runtime.processor import atomic_add, atomic_claim, atomic_read
from simulator.runtime.simd.vectors import WIDTH, load, store

PATIENCE = 2**21  # looks, or about two milliseconds
TAKEN, ENDED, WRITTEN = range(3)


class Turns(NamedTuple):
    """T turns, in each of which one site chooses its cache."""

    sites: Ints  # (T,), one group after another
    group_starts: Ints  # (T,): the first turn of this one's group
    group_ends: Ints  # (T,): and the turn after its last
    counters: Ints  # the turns that are TAKEN, ENDED and WRITTEN so far
    chosen: Ints  # (T, blocks, 16): the site's new cache
    gained: Floats  # (T,): what that gains on its old one. Only `respond_by_room` says
    written: Ints  # where the new caches go, like `held`

    @classmethod
    def of(cls, groups: Sequence[Ints], written: Ints) -> Self:
        sizes = np.array([len(group) for group in groups])
        ends = np.cumsum(sizes)
        return cls(
            sites=np.concatenate(groups),
            group_starts=(ends - sizes).repeat(sizes),
            group_ends=ends.repeat(sizes),
            counters=np.zeros(3, dtype=np.int64),
            chosen=np.empty((ends[-1], len(written), WIDTH), dtype=np.int32),
            gained=np.zeros(ends[-1]),
            written=written,
        )


@inline
def take_turn(turns: Turns) -> int:
    """The next turn that may start, or -1 if this thread is done."""
    for _ in range(PATIENCE):
        turn = atomic_read(turns.counters, TAKEN)
        if turn == len(turns.sites):
            break
        is_open = turns.group_starts[turn] <= atomic_read(turns.counters, WRITTEN)
        if is_open and atomic_claim(turns.counters, TAKEN, turn):
            return turn
    return -1


@inline
def end_turn(turns: Turns, turn: int) -> None:
    """The last of a group to end writes the whole group's caches."""
    start = turns.group_starts[turn]
    end = turns.group_ends[turn]
    if atomic_add(turns.counters, ENDED, 1) + 1 < end:
        return
    blocks, sites, _ = turns.written.shape
    for member in range(start, end):
        for block in range(blocks):
            bits = load(turns.chosen, WIDTH * (member * blocks + block))
            store(turns.written, WIDTH * (block * sites + turns.sites[member]), bits)
    atomic_add(turns.counters, WRITTEN, end - start)
