"""Every station's cache, and how a request is served from them.

The slots of all caches lie end to end. One hash table finds the slot in which a station holds a
file, so memory follows the caches and not stations times files. A file's buckets at neighbouring
stations are neighbours too, so a walk down a user's ranking reads few lines of memory.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.runtime.jit import inline, kernel
from simulator.runtime.prefetch import prefetch

NONE = -1  # no file, or no slot
GROUPS = 16  # of users, whose spread shows how much a finite pool of them matters
AHEAD = 4  # requests
REQUESTS, SUCCESSES, HITS = range(3)  # the columns of a leg's sums


class Caches(NamedTuple):
    """Station b owns the slots from `starts[b]` to `starts[b + 1]`, which hold `files`."""

    starts: Ints
    files: Ints
    buckets: Ints  # the first slot of each
    chain: Ints  # for each slot, the next in its bucket
    writes: Ints  # one number

    @classmethod
    def empty(cls, sizes: Ints) -> "Caches":
        starts = np.append(0, np.cumsum(sizes)).astype(np.int32)
        files, chain = np.full((2, starts[-1]), NONE, dtype=np.int32)
        buckets = np.full(table_size(sizes), NONE, dtype=np.int32)
        return cls(starts, files, buckets, chain, np.zeros(1, dtype=np.int64))

    def lists(self) -> Ints:
        """A row of files for each station, padded with NONE."""
        sizes = np.diff(self.starts)
        lists = np.full((len(sizes), sizes.max()), NONE, dtype=np.int32)
        lists[np.arange(sizes.max()) < sizes[:, None]] = self.files
        return lists


class Rankings(NamedTuple):
    """User u ranks `stations[ends[u] : ends[u + 1]]`, which get through with those `chances`."""

    ends: Ints
    stations: Ints
    chances: Floats
    groups: Ints  # each user's, or GROUPS if its requests are not scored


class Leg(NamedTuple):
    """A stretch of the stream, which follows `before` requests. `serve` adds to `sums`."""

    files: Ints
    users: Ints
    before: int
    rankings: Rankings
    sums: Floats  # (GROUPS + 1, 3)

    def part(self, start: int, stop: int) -> "Leg":
        files, users = self.files[start:stop], self.users[start:stop]
        return self._replace(files=files, users=users, before=self.before + start)


def table_size(sizes: Ints) -> int:
    """The buckets for caches of these sizes: a power of two, and roomy while that is cheap."""
    slots = int(sizes.sum())
    return 1 << max(min(4 * slots, 2**22), slots, len(sizes), 2**11).bit_length()


@inline
def bucket(station: int, file: int, buckets: int) -> int:
    """No two stations have the same bucket for one file, so a slot's file identifies it."""
    mixed = (np.uint64(file) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32)
    return (mixed + np.uint64(station)) & np.uint64(buckets - 1)  # type: ignore[return-value]


@inline
def find(caches: Caches, station: int, file: int) -> int:
    """The slot in which the station holds the file, or NONE."""
    slot = caches.buckets[bucket(station, file, len(caches.buckets))]
    while slot >= 0 and caches.files[slot] != file:
        slot = caches.chain[slot]
    return slot


@inline
def find_all(caches: Caches, stations: Ints, start: int, end: int, file: int, found: Ints) -> int:
    """How many of `stations[start:end]` hold the file. `found` gets each one's place and slot.

    Who holds a file cannot be foreseen, so this branches only in a crowded bucket.
    """
    count = 0
    for place in range(start, end):
        slot = caches.buckets[bucket(stations[np.uint32(place)], file, len(caches.buckets))]
        safe = np.uint32(max(slot, 0))
        holds = (slot >= 0) & (caches.files[safe] == file)
        if min(slot, caches.chain[safe], -np.int32(holds)) >= 0:
            slot = find(caches, stations[place], file)
            holds = slot >= 0
        found[np.uint32(count), 0], found[np.uint32(count), 1] = place, slot
        count += holds
    return count


@inline
def put(caches: Caches, station: int, slot: int, file: int) -> None:
    """Write the file, which the station must not hold yet, over one of its slots. NONE clears."""
    if caches.files[slot] >= 0:
        home = bucket(station, caches.files[slot], len(caches.buckets))
        ahead = caches.buckets[home]
        if ahead == slot:
            caches.buckets[home] = caches.chain[slot]
        else:
            while caches.chain[ahead] != slot:
                ahead = caches.chain[ahead]
            caches.chain[ahead] = caches.chain[slot]
    caches.files[slot] = file
    if file >= 0:
        home = bucket(station, file, len(caches.buckets))
        caches.chain[slot], caches.buckets[home] = caches.buckets[home], slot
        caches.writes[0] += 1


@inline
def first_holder(
    caches: Caches, rankings: Rankings, entry: int, end: int, file: int
) -> tuple[int, int]:
    """The first entry from this one on whose station holds the file, and the slot; or end, NONE."""
    while entry < end:
        slot = find(caches, rankings.stations[entry], file)
        if slot >= 0:
            return entry, slot
        entry += 1
    return end, NONE


class Served(NamedTuple):
    """How a request went. The last three are entries of the rankings."""

    station: int  # the user's strongest
    slot: int  # in which that station holds the file, or NONE
    first: int
    server: int  # `end` if no station holds the file
    end: int


@inline
def coming(leg: Leg, request: int) -> tuple[int, int]:
    """The file and first entry of a request soon to come, for `prefetch` and nothing else."""
    soon = min(request + AHEAD, len(leg.files) - 1)
    return leg.files[soon], leg.rankings.ends[leg.users[soon]]


@inline
def _fetch_ahead(caches: Caches, leg: Leg, request: int) -> None:
    """Waiting for memory would take most of the time. Each stage reads what the last fetched."""
    rankings, last = leg.rankings, len(leg.files) - 1
    prefetch(rankings.ends, leg.users[min(request + 3 * AHEAD, last)])
    first = rankings.ends[leg.users[min(request + 2 * AHEAD, last)]]
    prefetch(rankings.stations, first)
    prefetch(rankings.stations, first + 8)
    prefetch(rankings.chances, first)
    file, first = coming(leg, request)
    home = np.int64(bucket(rankings.stations[first], file, len(caches.buckets)))
    for offset in (-16, 0, 16):
        prefetch(caches.buckets, home + offset)


@inline
def serve(caches: Caches, leg: Leg, request: int) -> Served:
    """Score a request of the leg. Every policy does this before it changes any cache."""
    rankings, user = leg.rankings, leg.users[request]
    if len(caches.starts) > 2:  # one station's tables are too small to be worth it
        _fetch_ahead(caches, leg, request)
    first, end, group = rankings.ends[user], rankings.ends[user + 1], rankings.groups[user]
    server, slot = first_holder(caches, rankings, first, end, leg.files[request])
    leg.sums[group, REQUESTS] += 1
    if server < end:
        leg.sums[group, SUCCESSES] += rankings.chances[server]
        leg.sums[group, HITS] += server == first
    return Served(rankings.stations[first], slot if server == first else NONE, first, server, end)


@inline
def has_room(caches: Caches, station: int) -> bool:
    """Whether the station has a cache at all."""
    return caches.starts[station + 1] > caches.starts[station]


@kernel
def follow(caches: Caches, leg: Leg, edits: Ints) -> None:
    """Serve a leg. Each row of `edits` has a request, and a station, slot and file to put then."""
    edit = 0
    for request in range(len(leg.files)):
        serve(caches, leg, request)
        while edit < len(edits) and edits[edit, 0] == request:
            put(caches, edits[edit, 1], edits[edit, 2], edits[edit, 3])
            edit += 1


@kernel
def load(caches: Caches, lists: Ints) -> None:
    """Give each station its row of `lists`, writing only the files that it lacks."""
    stays = np.zeros(len(caches.files), dtype=np.bool_)
    for station in range(len(lists)):
        for file in lists[station]:
            slot = find(caches, station, file) if file >= 0 else NONE
            if slot >= 0:
                stays[slot] = True
        free, end = caches.starts[station], caches.starts[station + 1]
        for slot in range(free, end):
            if not stays[slot]:
                put(caches, station, slot, NONE)
        for file in lists[station]:
            if file >= 0 and find(caches, station, file) < 0:
                while free < end and caches.files[free] >= 0:
                    free += 1
                if free < end:
                    put(caches, station, free, file)
