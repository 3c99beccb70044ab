"""The STP that a copy of a file adds at one station, given every other cache.

Each station has a sample of the surveyed users, drawn in proportion to the most that they could
get from it or from a station that they rank after it. For each neighbour and sampled user, a key
holds in its high bits how early the user ranks that neighbour, and in its low bits the chance that
the user would have without the station's copy. So the largest key among the neighbours that hold a
file gives that chance, and the maximum is taken for all users at once.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.ranking.rankings import Rankings
from simulator.engines.replay.caches import StationCaches, bucket, find
from simulator.runtime.jit import inline
from simulator.runtime.simd.functions import maximum
from simulator.runtime.simd.vectors import WIDTH, floats, ints, lane_sum, load, to_floats

SAMPLE = 64
FAINT = 0.1  # a user's neighbours end where none has this share of its best chance
CHANCE_BITS, FIRST = 16, 2**14
FULL = 2**CHANCE_BITS - 1


class Gains(NamedTuple):
    """Station b's neighbours and their `keys` are those from `ends[b]` to `ends[b + 1]`.

    Its `watchers`, from `watcher_ends[b]` on, are the stations that have it as a neighbour.
    """

    alone: Floats  # the gain of a file that no other station holds
    units: Floats  # the gain that one step of a key stands for
    ends: Ints
    neighbours: Ints
    keys: Ints  # (neighbours, SAMPLE)
    watcher_ends: Ints
    watchers: Ints
    found: Ints  # room for `find_all`

    @classmethod
    def of(cls, survey: Rankings) -> "Gains":
        ends, stations, chances = survey[:3]
        count = len(survey.row_tiers)
        owners = np.repeat(np.arange(len(ends) - 1), np.diff(ends))
        # The best chance from each entry on. The offsets keep one user's from the next one's.
        best = np.maximum.accumulate((chances - 2.0 * owners)[::-1])[::-1] + 2.0 * owners
        order = np.argsort(stations, kind="stable")
        tape = np.cumsum(best[order])
        totals = np.bincount(stations, best, count)
        marks = np.cumsum(totals)[:, None] - np.outer(totals, (np.arange(SAMPLE) + 0.5) / SAMPLE)
        samples = order[np.searchsorted(tape, marks).clip(max=len(order) - 1)]
        scales = FULL / np.maximum(best[samples], 1e-9)
        own = np.minimum(np.rint(chances[samples] * scales), FULL)

        neighbours, keys = [], []
        for station, picks in enumerate(samples):
            firsts = ends[owners[picks]]
            lengths = (ends[owners[picks] + 1] - firsts) * (totals[station] > 0)
            user = np.repeat(np.arange(SAMPLE), lengths)
            entry = np.arange(len(user)) + (firsts - np.cumsum(lengths) + lengths)[user]
            kept = (best[entry] >= FAINT * best[picks[user]]) & (stations[entry] != station)
            user, entry = user[kept], entry[kept]
            after = entry - picks[user]
            chance = np.where(after < 0, own[station, user], chances[entry] * scales[station, user])
            key = (FIRST - after.clip(0, FIRST) << CHANCE_BITS) + np.rint(chance).clip(max=FULL)
            near, row = np.unique(stations[entry], return_inverse=True)
            neighbours.append(near)
            keys.append(np.zeros((len(near), SAMPLE), dtype=np.int32))
            keys[-1][row, user] = key

        units = totals / ((len(ends) - 1) * SAMPLE * FULL)
        sizes, listed = list(map(len, neighbours)), np.concatenate(neighbours)
        return cls(
            units * own.sum(axis=1),
            units,
            np.append(0, np.cumsum(sizes)),
            listed,
            np.concatenate(keys),
            np.append(0, np.cumsum(np.bincount(listed, minlength=count))),
            np.repeat(np.arange(count, dtype=np.int32), sizes)[np.argsort(listed)],
            np.zeros((count + 1, 2), dtype=np.int32),
        )


@inline
def find_all(
    caches: StationCaches, stations: Ints, start: int, end: int, file: int, found: Ints
) -> int:
    """How many of `stations[start:end]` hold the file. `found` gets each one's place and slot.

    Who holds a file cannot be foreseen, so this branches only in a crowded bucket.
    """
    count = 0
    for place in range(start, end):
        slot = caches.buckets[bucket(stations[np.uint32(place)], file, len(caches.buckets))]
        first = caches.slots[np.uint32(max(slot, 0))]  # slot 0 holds no file, and ends its chain
        holds = first.file == file
        if min(first.chain, -np.int32(holds)) >= 0:
            slot = find(caches, stations[place], file)
            holds = slot >= 0
        found[np.uint32(count), 0] = place
        found[np.uint32(count), 1] = slot
        count += holds
    return count


@inline
def gain(gains: Gains, caches: StationCaches, station: int, file: int) -> float:
    """What the station's copy adds to the file's chance of success, over all users."""
    start, end = gains.ends[station], gains.ends[station + 1]
    holders = find_all(caches, gains.neighbours, start, end, file, gains.found)
    without = floats(0)
    for lane in range(0, SAMPLE, WIDTH):
        largest = ints(0)
        for holder in range(holders):
            largest = maximum(largest, load(gains.keys, gains.found[holder, 0] * SAMPLE + lane))
        without = without + to_floats(largest & FULL)
    return gains.alone[station] - gains.units[station] * lane_sum(without)
