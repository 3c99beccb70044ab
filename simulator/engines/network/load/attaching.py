"""The first pass under load: which sector each user attaches to, and each sector's streams."""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import Links, TierConstants
from simulator.engines.network.caches import Holdings
from simulator.engines.network.kernel import Demand, Server, associate
from simulator.runtime.jit import inline, kernel
from simulator.runtime.simd.functions import Lanes, maximum, minimum
from simulator.runtime.simd.random import State, load_state, next_words, store_state, uniform
from simulator.runtime.simd.vectors import (
    WIDTH,
    floats,
    gather,
    ints,
    invert,
    load,
    lookup,
    mask_bits,
    store,
    to_ints,
    where,
)

MOST_TRIES = 256  # to find a host that holds the file


class Hosts(NamedTuple):
    """The sectors that stand in for servers which are not listed.

    Tier m has `sectors[bounds[m] : bounds[m + 1]]`, and `before[a]` of them come before sector a.
    A user picks among `choices[m]` in a row, about one that it hears. Tier m's last resort is
    the sector `spare + m`, which belongs to no station.
    """

    sectors: Ints
    bounds: Ints
    before: Ints
    choices: Ints
    stations: Ints  # of every sector
    spare: int


@kernel
def attach_users(
    constants: TierConstants,
    links: Links,
    holdings: Holdings,
    fetching: Holdings,
    margin: float,
    demand: Demand,
    hosts: Hosts,
    hosted: Ints,
    rng_state: Ints,
    slots: Ints,
    servers: Server,
) -> None:
    """Fill `slots`, of shape (D, U), with twice the user's sector, plus 1 if its file is fetched.

    A slot is negative with no server, or with an unlisted one unless the user is `hosted`.
    `fetching` is the design, if any, that puts every file wherever there is backhaul.
    `servers` is filled too, unless it is empty.
    """
    state = load_state(rng_state)
    for batch in range(links.starts.shape[1] - 1):
        at, fetcher = links.first_user + batch * WIDTH, Server(ints(-1), ints(-1), floats(0))
        if len(fetching.files):
            fetcher, state = associate(constants, links, batch, fetching, 0, demand, state)
        shared, least = state, _biased(constants, fetcher) - margin
        for design in range(len(holdings.files)):
            holder, state = associate(constants, links, batch, holdings, design, demand, shared)
            fetched = (fetcher.tier >= 0) & (
                (holder.tier < 0) | (_biased(constants, holder) < least)
            )
            row, tier = (
                where(fetched, fetcher.row, holder.row),
                where(fetched, fetcher.tier, holder.tier),
            )
            sector, out = ints(-1), design * slots.shape[1] + at
            if mask_bits(row >= 0):
                sector = where(row >= 0, gather(links.sectors, 0, maximum(row, 0)), -1)
            for m in range(len(constants.bands)):
                unlisted = (sector < 0) & (tier == m) & (load(hosted, at) > 0)
                if mask_bits(unlisted):
                    needy = unlisted & invert(fetched)
                    host, state = _host(
                        links, batch, holdings, design, m, demand, hosts, needy, state
                    )
                    sector = where(unlisted, host, sector)
            store(slots, out, (sector << 1) + where(fetched, ints(1), 0))
            if len(servers.row):
                store(servers.row, out, row)
                store(servers.tier, out, tier)
                store(
                    servers.power_log2, out, where(fetched, fetcher.power_log2, holder.power_log2)
                )
    store_state(rng_state, state)


@inline
def _biased(constants: TierConstants, server: Server) -> Lanes:
    return server.power_log2 + gather(constants.bias_log2, 0, maximum(server.tier, 0))


@inline
def _host(
    links: Links,
    batch: int,
    holdings: Holdings,
    design: int,
    tier: int,
    demand: Demand,
    hosts: Hosts,
    needy: Lanes,
    state: State,
) -> tuple[Lanes, State]:
    """A random sector of the tier. For the `needy`, it holds their file if one is soon found."""
    first, end, choices = hosts.bounds[tier], hosts.bounds[tier + 1], hosts.choices[tier]
    if choices < end - first:
        heard = hosts.before[links.sectors[links.starts[tier, batch]]]
        first = min(max(heard - choices // 2, first), end - choices)
    files = load(demand.files, links.first_user + batch * WIDTH)
    start, last, _, column = lookup(holdings.files[design, tier], 0, files)
    (base, width), host = holdings.layouts[design, tier], ints(hosts.spare + tier)
    for attempt in range(min(4 * choices, MOST_TRIES)):
        words, state = next_words(state)
        pick = gather(hosts.sectors, first, minimum(to_ints(uniform(words) * choices), choices - 1))
        host, station = (
            where(needy, pick, host) if attempt else pick,
            gather(hosts.stations, 0, pick),
        )
        if width:
            words = gather(
                holdings.bits, base, (station - demand.bounds[tier]) * width + (column >> 5)
            )
            needy = needy & (((words >> (column & 31)) & 1) == 0)
        else:
            needy = needy & (((gather(demand.offsets, 0, station) - start) & 0x7FFFFFFF) > last)
        if not mask_bits(needy):
            break
    return host, state


@kernel
def count_streams(slots: Ints, files: Ints, multicast: bool, streams: Floats) -> None:
    """Add each slot's users to `streams`, or under multicast their different files."""
    if not multicast:
        for slot in slots:
            streams[max(slot, 0)] += slot >= 0
        return
    latest, earlier = np.full(len(streams), -1, dtype=np.int32), np.empty_like(slots)
    library = 0
    for place, slot in enumerate(slots):
        if slot >= 0:
            earlier[place], latest[slot] = latest[slot], place
            library = max(library, files[place] + 1)
    sent_by = np.full(library, -1, dtype=np.int32)
    for slot in range(len(latest)):
        user = latest[slot]
        while user >= 0:
            streams[slot] += sent_by[files[user]] != slot
            sent_by[files[user]], user = slot, earlier[user]
