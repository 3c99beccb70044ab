"""Keep the copies that are worth most: a file's forecast share times the copy's gain in STP.

Each request is offered to its user's strongest station, and to three others that are drawn by their
traffic. A station admits the file if it is worth `margin` times as much as the copies that it
would evict. To find the weakest copy in constant time, a station looks at its next few slots in
turn, at the weakest that it has found before, and at the copy that it has used least recently.

Where few stations share the requests, recency can be all that matters. There the policy keeps
score against LRU, and falls back on it while it is behind (see `guard`).
"""

from functools import partial
from typing import Annotated, NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints, Records
from simulator.engines.replay import Play
from simulator.engines.replay.caches import (
    NONE,
    StationCaches,
    admit,
    can_hold,
    evict,
    find,
    room_of,
    touch,
    write,
)
from simulator.engines.replay.network import Network
from simulator.engines.replay.serving import RequestBatch, serve
from simulator.options import Goal, number
from simulator.policies.forecast import Forecast, demand, observe
from simulator.policies.gains import Gains, find_all, gain
from simulator.policies.guard import FEW_STATIONS, Guard, follows_lru
from simulator.runtime.jit import inline, kernel

GUARDED_MARGIN = 1.5  # a higher one asks for fewer writes, so there is then no falling back on LRU
LOOKS = 5  # slots in turn, for each copy to evict
DOUBT = 0.8  # a neighbour's new copy scales a known gain by this, until it is worked out again
HORIZON = 64  # the requests at each station that a forecast looks ahead
OFFERS = 3  # to stations that did not get the request
OFFER_MARGIN = 1.5  # further to `margin`, since such a write is backhaul that no request needed
FLOOR_DECAY = 0.9  # of a station's floor, each time that it turns a file down unseen
TRAFFIC_TABLE = 2**16
Margin = Annotated[float, number("how many times a file must outweigh one that it evicts", 1, 1e6)]

COPY = np.dtype(
    [
        ("gain", np.float32),  # as last worked out
        ("stale", np.bool_),  # whether a neighbour has changed since, so that `gain` is a guess
        ("doomed", np.bool_),  # whether it is among those that the file on offer would evict
    ],
    align=True,
)
WATCH = np.dtype(
    [
        ("cursor", np.int32),  # the slot that the station looks at next
        ("suspect", np.int32),  # the weakest slot that it knows of
        ("floor", np.float32),  # that slot's worth for each unit of room, when last seen
    ]
)


class Adaptive(NamedTuple):
    forecast: Forecast
    gains: Gains
    guard: Guard
    copies: Records  # of COPY, for each slot
    watches: Records  # of WATCH, for each station
    values: Floats  # (N,) of a request for each file; empty if all are 1
    by_traffic: Ints  # stations, each as often as it is a user's strongest, in random order
    victims: Ints  # scratch: slots
    margin: float


def adaptive(
    network: Network,
    caches: StationCaches,
    rng: np.random.Generator,
    *,
    margin: Margin = 1.3,
    goal: Goal = "stp",
) -> Play:
    strongest = network.survey.rows[network.survey.ends[:-1]]
    traffic = np.bincount(strongest) / len(strongest)
    serving = 1 / (traffic**2).sum()  # stations, were they all as busy
    watches = np.zeros(len(caches.stations), WATCH)
    watches["cursor"] = watches["suspect"] = caches.stations["start"]
    values = network.values(goal)
    state = Adaptive(
        forecast=Forecast.of(len(network.labels), HORIZON * serving),
        gains=Gains.of(network.survey),
        guard=Guard.of(network, serving <= FEW_STATIONS and margin <= GUARDED_MARGIN, values),
        copies=np.zeros(len(caches.slots), COPY),
        watches=watches,
        values=values,
        by_traffic=rng.choice(strongest, TRAFFIC_TABLE * (serving > 1)).astype(np.int32),
        victims=np.empty(network.most_files.max() + 1, dtype=np.int32),
        margin=float(margin),
    )
    return partial(_play, caches, state)


@kernel
def _play(caches: StationCaches, state: Adaptive, batch: RequestBatch) -> None:
    for request in range(len(batch.files)):
        served = serve(caches, batch, request)
        file = served.file
        now = batch.before + request
        value = _value(state, file) * observe(state.forecast, batch, request)
        if served.slot >= 0:
            touch(caches, served.station, served.slot)
        if follows_lru(state.guard, batch, served, now):
            if served.slot < 0 and admit(caches, served.station, file):
                state.copies[caches.slots[served.station].previous].stale = True
            continue
        for offer in range(served.slot >= 0, 1 + OFFERS * (len(state.by_traffic) > 0)):
            station = served.station
            bid = value / state.margin
            if offer:
                station = state.by_traffic[(OFFERS * now + offer) % TRAFFIC_TABLE]
                bid /= OFFER_MARGIN
            _consider(caches, state, station, file, bid, now)


@inline
def _value(state: Adaptive, file: int) -> np.float32:
    return state.values[file] if len(state.values) else np.float32(1)


@inline
def _consider(
    caches: StationCaches, state: Adaptive, station: int, file: int, bid: float, now: int
) -> None:
    """Admit the file if `bid` times its gain exceeds the worth of what it would evict."""
    watch = state.watches[station]
    lacking = room_of(caches, file) - caches.stations[station].free
    least_loss = watch.floor * max(lacking, 0)
    own_gain = state.gains.alone[station]  # at most
    if bid * own_gain > least_loss:
        if not can_hold(caches, station, file) or find(caches, station, file) >= 0:
            return
        own_gain = gain(state.gains, caches, station, file)
    if bid * own_gain <= least_loss:
        watch.floor *= FLOOR_DECAY
        return

    victims = 0
    loss = 0.0
    while lacking > 0 and loss < bid * own_gain:
        slot, worth = _weakest(caches, state, station, now)
        if slot != NONE:
            state.copies[slot].doomed = True
            state.victims[victims] = slot
            victims += 1
            loss += worth
            lacking -= room_of(caches, caches.slots[slot].file)
    admitted = loss < bid * own_gain
    for victim in range(victims):
        slot = state.victims[victim]
        state.copies[slot].doomed = False
        if admitted:
            _doubt(caches, state, station, caches.slots[slot].file, 1.0)
            evict(caches, station, slot)
    if admitted:
        _doubt(caches, state, station, file, DOUBT)
        copy = state.copies[write(caches, station, file)]
        copy.gain = own_gain
        copy.stale = False
    elif victims:
        watch.suspect = state.victims[0]


@inline
def _weakest(caches: StationCaches, state: Adaptive, station: int, now: int) -> tuple[int, float]:
    """Of the copies that are looked at now, the slot and worth of that with least for its room.

    The next weakest becomes the station's suspect.
    """
    own = caches.stations[station]
    watch = state.watches[station]
    weakest = runner_up = np.int32(NONE)
    lowest = second = np.float32(np.inf)
    for look in range(LOOKS + 2):
        if look == 0:
            slot = watch.suspect
        elif look == 1:
            slot = caches.slots[station].next
        else:
            slot = watch.cursor
            watch.cursor = own.start if slot + 1 >= own.end else slot + 1
        file = caches.slots[slot].file
        copy = state.copies[slot]
        if file < 0 or copy.doomed or slot == weakest:
            continue
        density = demand(state.forecast, file, now) * _value(state, file)
        density /= np.float32(room_of(caches, file))
        if copy.stale & (copy.gain * density < lowest):
            copy.gain = gain(state.gains, caches, station, file)
            copy.stale = False
        density *= copy.gain
        if density < lowest:
            runner_up, second = weakest, lowest
            weakest, lowest = slot, density
        elif density < second:
            runner_up, second = slot, density
    if runner_up != NONE:
        watch.suspect = runner_up
    if weakest == NONE:
        return NONE, 0.0
    watch.floor = max(lowest, 0)
    worth = watch.floor * room_of(caches, caches.slots[weakest].file)
    return weakest, worth  # type: ignore[return-value]


@inline
def _doubt(caches: StationCaches, state: Adaptive, station: int, file: int, factor: float) -> None:
    """Mark and scale the known gains that change with the station's copy of the file."""
    gains = state.gains
    start = gains.watcher_ends[station]
    end = gains.watcher_ends[station + 1]
    for holder in range(find_all(caches, gains.watchers, start, end, file, gains.found)):
        copy = state.copies[gains.found[holder, 1]]
        copy.stale = True
        copy.gain *= factor
