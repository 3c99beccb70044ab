"""Every station's cache, as policies change it.

A station's files form a queue, from the oldest to the newest. One hash table finds the slot in
which a station holds a file, so memory follows the caches and not stations times files. A file's
buckets at neighbouring stations are neighbours too, so a walk down a user's ranking reads few
lines of memory. Indices are unsigned to spare numba's test for negative ones.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy import uint32 as unsigned

from simulator.arrays import Ints, Records
from simulator.runtime.jit import inline, kernel

NONE = -1  # no file, no slot or no station

STATION = np.dtype(
    [
        ("capacity", np.int64),  # in files, or in bytes
        ("free", np.int64),  # what is left of it
        ("start", np.int32),  # its first slot
        ("end", np.int32),  # the slot after the last that it has ever filled
        ("vacant", np.int32),  # the first of its empty slots, or NONE
        ("held", np.int32),  # the files that it holds
    ]
)
SLOT = np.dtype(
    [
        ("file", np.int32),  # or NONE
        ("chain", np.int32),  # the next slot in the same bucket, or NONE
        ("next", np.int32),  # in the station's queue towards the newest, or among its empty slots
        ("previous", np.int32),  # in the queue
    ]
)
LEDGER = np.dtype(
    [
        ("writes", np.int64),  # files put into caches so far
        ("copied_bytes", np.int64),  # of those writes that no request had fetched to the station
        ("fetching_station", np.int32),  # for the request being served, or NONE
        ("fetched_file", np.int32),
    ]
)


class StationCaches(NamedTuple):
    """The caches of B stations.

    Slot b, for b < B, holds no file. It closes station b's queue into a ring, so its `next` is
    that station's oldest file, and its `previous` the newest.
    """

    stations: Records  # (B,) of STATION
    slots: Records  # (B + the most files that all can hold,) of SLOT
    buckets: Ints  # (a power of two,) the first slot in each, or NONE
    ledger: Records  # (1,) of LEDGER
    room: Ints  # (N,) what each file takes of a capacity. Empty if every file takes 1
    sizes: Ints  # (N,) each file's bytes. Empty if they are not known

    @classmethod
    def empty(cls, capacities: Ints, most_files: Ints, room: Ints, sizes: Ints) -> Self:
        heads = np.arange(len(capacities))
        ends = len(heads) + np.cumsum(most_files)
        stations = np.zeros(len(heads), STATION)
        stations["capacity"] = stations["free"] = capacities
        stations["start"] = stations["end"] = stations["vacant"] = ends - most_files
        slots = np.full(ends[-1], NONE, SLOT)
        slots["next"] = np.arange(1, len(slots) + 1)
        slots["next"][ends - 1] = NONE
        slots["next"][heads] = slots["previous"][heads] = heads
        copies = len(slots) - len(heads)
        size = max(min(4 * copies, 2**22), copies, len(heads), 2**11)  # roomy while that is cheap
        buckets = np.full(1 << size.bit_length(), NONE, dtype=np.int32)
        return cls(stations, slots, buckets, np.array([(0, 0, NONE, NONE)], LEDGER), room, sizes)

    def lists(self) -> Ints:
        """A row of files for each station, padded with NONE."""
        counts = self.stations["held"]
        lists = np.full((len(counts), counts.max()), NONE, dtype=np.int32)
        files = self.slots["file"]
        lists[np.arange(counts.max()) < counts[:, None]] = files[files >= 0]
        return lists


@inline
def bucket(station: int, file: int, buckets: int) -> int:
    """No two stations have the same bucket for one file, so a slot's file identifies it."""
    mixed = (np.uint64(file) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32)
    return (mixed + np.uint64(station)) & np.uint64(buckets - 1)  # type: ignore[return-value]


@inline
def find(caches: StationCaches, station: int, file: int) -> int:
    """The slot in which the station holds the file, or NONE."""
    slot = caches.buckets[bucket(station, file, len(caches.buckets))]
    while slot >= 0 and caches.slots[unsigned(slot)].file != file:
        slot = caches.slots[unsigned(slot)].chain
    return slot


@inline
def room_of(caches: StationCaches, file: int) -> int:
    return caches.room[unsigned(file)] if len(caches.room) else 1


@inline
def can_hold(caches: StationCaches, station: int, file: int) -> bool:
    """Whether the file would fit if the station's cache were empty."""
    return caches.stations[unsigned(station)].capacity >= room_of(caches, file)


@inline
def fits(caches: StationCaches, station: int, file: int) -> bool:
    """Whether the file fits beside what the station holds now."""
    return caches.stations[unsigned(station)].free >= room_of(caches, file)


@inline
def _unlink(slots: Records, slot: int) -> None:
    own = slots[unsigned(slot)]
    slots[unsigned(own.previous)].next = own.next
    slots[unsigned(own.next)].previous = own.previous


@inline
def _link_as_newest(slots: Records, station: int, slot: int) -> None:
    newest = slots[unsigned(station)].previous
    slots[unsigned(slot)].previous = newest
    slots[unsigned(slot)].next = station
    slots[unsigned(newest)].next = slots[unsigned(station)].previous = slot


@inline
def touch(caches: StationCaches, station: int, slot: int) -> None:
    """Make the slot's file the station's newest, with no write."""
    _unlink(caches.slots, slot)
    _link_as_newest(caches.slots, station, slot)


@inline
def evict(caches: StationCaches, station: int, slot: int) -> None:
    """Empty one of the station's full slots."""
    slots = caches.slots
    home = bucket(station, slots[unsigned(slot)].file, len(caches.buckets))
    ahead = caches.buckets[home]
    if ahead == slot:
        caches.buckets[home] = slots[unsigned(slot)].chain
    else:
        while slots[unsigned(ahead)].chain != slot:
            ahead = slots[unsigned(ahead)].chain
        slots[unsigned(ahead)].chain = slots[unsigned(slot)].chain
    _unlink(slots, slot)
    own = caches.stations[unsigned(station)]
    own.free += room_of(caches, slots[unsigned(slot)].file)
    own.held -= 1
    slots[unsigned(slot)].file = NONE
    slots[unsigned(slot)].next = own.vacant
    own.vacant = slot


@inline
def write(caches: StationCaches, station: int, file: int) -> int:
    """Add a file that `fits`, and that the station lacks, as its newest. Returns its slot."""
    own = caches.stations[unsigned(station)]
    slot = own.vacant
    own.vacant = caches.slots[unsigned(slot)].next
    own.end = max(own.end, slot + 1)
    own.free -= room_of(caches, file)
    own.held += 1
    home = bucket(station, file, len(caches.buckets))
    caches.slots[unsigned(slot)].file = file
    caches.slots[unsigned(slot)].chain = caches.buckets[home]
    caches.buckets[home] = slot
    _link_as_newest(caches.slots, station, slot)
    ledger = caches.ledger[0]
    ledger.writes += 1
    if len(caches.sizes) and (station != ledger.fetching_station or file != ledger.fetched_file):
        ledger.copied_bytes += caches.sizes[unsigned(file)]
    return slot


@inline
def admit(caches: StationCaches, station: int, file: int) -> bool:
    """Evict the station's oldest files until this one fits, and write it, if it can be held."""
    if not can_hold(caches, station, file):
        return False
    while not fits(caches, station, file):
        evict(caches, station, caches.slots[unsigned(station)].next)
    write(caches, station, file)
    return True


@kernel
def install(caches: StationCaches, lists: Ints, kept: Ints) -> None:
    """Give each station its row of `lists`, writing only the files that it lacks.

    `kept` is scratch, with a 0 for each slot.
    """
    for row in range(len(lists)):
        station = np.int32(row)
        for file in lists[station]:
            slot = find(caches, station, file) if file >= 0 else NONE
            if slot >= 0:
                kept[slot] = 1
        for slot in range(caches.stations[station].start, caches.stations[station].end):
            if caches.slots[slot].file >= 0 and not kept[slot]:
                evict(caches, station, np.int32(slot))
        for file in lists[station]:
            if file >= 0 and find(caches, station, file) < 0 and fits(caches, station, file):
                write(caches, station, file)
