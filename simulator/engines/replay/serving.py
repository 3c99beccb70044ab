"""How a request is served from the caches, and scored."""

from typing import NamedTuple, Self

import numpy as np
from numpy import uint32 as unsigned

from simulator.arrays import Floats, Ints, Records
from simulator.engines.replay.caches import NONE, StationCaches, bucket, evict, find, write
from simulator.runtime.jit import inline, kernel
from simulator.runtime.processor import prefetch

GROUPS = 16  # of users, whose spread shows how much a finite pool of them matters
AHEAD = 4  # requests between the stages of fetching memory ahead
# What a batch adds up: all requests, their chances of success, those that the strongest station
# holds, and those that some station in the ranking holds.
REQUESTS, SUCCESSES, HITS, HELD = range(4)
BY_COUNT, BY_BYTES = range(2)  # what a request weighs in those sums
SUMS_SHAPE = (GROUPS + 1, 2, 4)

USER = np.dtype(
    [
        ("first", np.int32),  # the entry of its strongest station
        ("end", np.int32),  # the entry after its last
        ("group", np.int32),  # or GROUPS if its requests are not scored
        ("fetcher", np.int32),  # the station that fetches what no station in its ranking holds
    ]
)
ENTRY = np.dtype([("station", np.int32), ("chance", np.float32)])  # of getting through to a user
# After a request has been served, a station adds a file, or else evicts it.
EDIT = np.dtype([(name, np.int32) for name in ("request", "adds", "station", "file")])
NO_EDITS = np.empty(0, EDIT)


class RequestBatch(NamedTuple):
    """A stretch of R requests of the stream."""

    files: Ints  # (R,) the label of each request's file
    requesters: Ints  # (R,) its user, as a position in `users`
    before: int  # the number of requests that came earlier
    users: Records  # of USER
    rankings: Records  # of ENTRY: each user's stations from the strongest on, user after user
    sums: Floats  # of SUMS_SHAPE, to which `serve` adds

    def part(self, start: int, stop: int) -> Self:
        return self._replace(
            files=self.files[start:stop],
            requesters=self.requesters[start:stop],
            before=self.before + start,
        )


class Service(NamedTuple):
    """How a request went."""

    file: int
    station: int  # the user's strongest
    slot: int  # in which that station holds the file, or NONE
    first: int  # that station's entry in the rankings
    server: int  # the entry of the station that served, or `end` if none holds the file
    end: int  # the entry after the user's last


@inline
def first_holder(
    caches: StationCaches, rankings: Records, entry: int, end: int, file: int
) -> tuple[int, int]:
    """The first entry from this one on whose station holds the file, and the slot; or end, NONE."""
    while entry < end:
        slot = find(caches, rankings[unsigned(entry)].station, file)
        if slot >= 0:
            return entry, slot
        entry += 1
    return end, np.int32(NONE)  # type: ignore[return-value]


@inline
def count(
    caches: StationCaches,
    batch: RequestBatch,
    group: int,
    file: int,
    success: float,
    hit: float,
    held: float,
) -> None:
    """Add one request, with its chances of these three outcomes, to the batch's sums."""
    sums = batch.sums[unsigned(group)]
    sums[BY_COUNT, REQUESTS] += 1
    sums[BY_COUNT, SUCCESSES] += success
    sums[BY_COUNT, HITS] += hit
    sums[BY_COUNT, HELD] += held
    if len(caches.sizes):
        size = np.float64(caches.sizes[unsigned(file)])
        sums[BY_BYTES, REQUESTS] += size
        sums[BY_BYTES, SUCCESSES] += size * success
        sums[BY_BYTES, HITS] += size * hit
        sums[BY_BYTES, HELD] += size * held


@inline
def serve(caches: StationCaches, batch: RequestBatch, request: int) -> Service:
    """Score a request of the batch. Every policy does this before it changes any cache."""
    users = batch.users
    rankings = batch.rankings
    if len(caches.stations) > 1 and request + 3 * AHEAD < len(batch.files):
        # Waiting for memory would take most of the time. Each stage reads what the last fetched.
        prefetch(users, batch.requesters[request + 3 * AHEAD])
        entry = users[batch.requesters[request + 2 * AHEAD]].first
        prefetch(rankings, entry)
        prefetch(rankings, entry + 8)
        station = rankings[users[batch.requesters[request + AHEAD]].first].station
        home = np.int64(bucket(station, batch.files[request + AHEAD], len(caches.buckets)))
        prefetch(caches.buckets, home - 16)
        prefetch(caches.buckets, home)
        prefetch(caches.buckets, home + 16)
    file = batch.files[unsigned(request)]
    user = users[unsigned(batch.requesters[unsigned(request)])]
    first = np.int64(user.first)
    end = np.int64(user.end)
    server, slot = first_holder(caches, rankings, first, end, file)
    chance = rankings[unsigned(server)].chance if server < end else np.float32(0)
    count(caches, batch, user.group, file, chance, server == first, server < end)
    if len(caches.sizes):
        caches.ledger[0].fetching_station = NONE if server < end else user.fetcher
        caches.ledger[0].fetched_file = file
    own_slot = slot if server == first else np.int32(NONE)
    return Service(file, rankings[unsigned(first)].station, own_slot, first, server, end)  # type: ignore[arg-type]


@kernel
def follow(caches: StationCaches, edits: Records, batch: RequestBatch) -> None:
    """Serve a batch, and make the edits, which are in order. Those of request -1 come first."""
    done = 0
    for request in range(-1, len(batch.files)):
        if request >= 0:
            serve(caches, batch, request)
        while done < len(edits) and edits[done].request == request:
            edit = edits[done]
            if edit.adds:
                write(caches, edit.station, edit.file)
            else:
                evict(caches, edit.station, find(caches, edit.station, edit.file))
            done += 1
