"""The first pass under load: which sector each user attaches to, and each sector's streams."""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import Links, TierConstants
from simulator.engines.network.caches import Holdings
from simulator.engines.network.kernel import Demand, Server, associate, has_bit, on_arc
from simulator.runtime.jit import inline, inplace_kernel, kernel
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
    """The sectors that carry the load of users whose server is an outer or a far station.

    Such a server exists for that user alone, so a listed sector of its tier stands in for it.
    """

    sectors: Ints  # those that can stand in, tier after tier
    bounds: Ints  # (M + 1,): tier m has `sectors[bounds[m] : bounds[m + 1]]`
    before: Ints  # (A,): how many of `sectors` come before each sector of the drop
    choices: Ints  # (M,): a user picks among this many in a row, about a sector that it hears
    stations: Ints  # (A,): the station of each sector of the drop
    spare: int  # tier m's last resort is the sector `spare + m`, which belongs to no station


class Steering(NamedTuple):
    """How far a user is steered to a holder, and what becomes of it if there is none."""

    anchors: Holdings  # one design with every file in the tiers of `Margin.anchors`, or none
    margin_log2: float  # how far below the strongest anchor a holder may be
    fetches: bool  # whether that anchor then fetches the file. If not, the request fails


class Attachments(NamedTuple):
    """Where each of U users attaches under each of D designs. Each array is (D, U)."""

    sectors: Ints  # -1 with no server, or with no host
    fetched: Ints  # 1 if the file comes over the backhaul
    rows: Ints  # these three are those of its `Server`
    tiers: Ints
    power_log2: Floats


def new_attachments(designs: int, users: int) -> Attachments:
    shape = designs, users
    return Attachments(
        sectors=np.empty(shape, dtype=np.int32),
        fetched=np.empty(shape, dtype=np.int32),
        rows=np.empty(shape, dtype=np.int32),
        tiers=np.empty(shape, dtype=np.int32),
        power_log2=np.empty(shape, dtype=np.float32),
    )


@inplace_kernel
def attach_users(
    constants: TierConstants,
    links: Links,
    holdings: Holdings,
    steering: Steering,
    demand: Demand,
    hosts: Hosts,
    hosted: Ints,
    rng_state: Ints,
    attached: Attachments,
) -> None:
    """Fill `attached`. Only a user whose `hosted` is 1 gets a host."""
    state = load_state(rng_state)
    for batch in range(links.starts.shape[1] - 1):
        at = links.first_user + batch * WIDTH
        anchor = Server(ints(-1), ints(-1), floats(0))
        if len(steering.anchors.files):
            anchor, state = associate(constants, links, batch, steering.anchors, 0, demand, state)
        least_log2 = _biased(constants, anchor) - steering.margin_log2
        shared = state  # every design meets the same outer stations' caches
        for design in range(len(holdings.files)):
            holder, state = associate(constants, links, batch, holdings, design, demand, shared)
            out_of_reach = (holder.tier < 0) | (_biased(constants, holder) < least_log2)
            missed = (anchor.tier >= 0) & out_of_reach
            fetched = missed & (ints(steering.fetches) > 0)
            row = where(fetched, anchor.row, where(missed, -1, holder.row))
            tier = where(fetched, anchor.tier, where(missed, -1, holder.tier))
            sector = ints(-1)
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
            out = design * attached.sectors.shape[1] + at
            store(attached.sectors, out, sector)
            store(attached.fetched, out, where(fetched, ints(1), 0))
            store(attached.rows, out, row)
            store(attached.tiers, out, tier)
            store(attached.power_log2, out, where(fetched, anchor.power_log2, holder.power_log2))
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
    first = hosts.bounds[tier]
    end = hosts.bounds[tier + 1]
    choices = hosts.choices[tier]
    if choices < end - first:
        heard = hosts.before[links.sectors[links.starts[tier, batch]]]
        first = min(max(heard - choices // 2, first), end - choices)
    files = load(demand.files, links.first_user + batch * WIDTH)
    arc_start, arc_last, _, bit = lookup(holdings.files[design, tier], 0, files)
    first_word, words_each = holdings.list_shapes[design, tier]
    host = ints(hosts.spare + tier)
    for attempt in range(min(4 * choices, MOST_TRIES)):
        words, state = next_words(state)
        pick = gather(hosts.sectors, first, minimum(to_ints(uniform(words) * choices), choices - 1))
        host = where(needy, pick, host) if attempt else pick
        station = gather(hosts.stations, 0, pick)
        if words_each:
            word = (station - demand.bounds[tier]) * words_each + (bit >> 5)
            holds = has_bit(gather(holdings.bits, first_word, word), bit)
        else:
            holds = on_arc(gather(demand.offsets, 0, station), arc_start, arc_last)
        needy &= invert(holds)
        if not mask_bits(needy):
            break
    return host, state


@kernel
def count_files(groups: Ints, files: Ints, counts: Floats) -> None:
    """Add to `counts[g]` the different files that the users of group g ask for."""
    latest = np.full(len(counts), -1, dtype=np.int32)  # each group's users form a linked list
    earlier = np.empty(len(groups), dtype=np.int32)
    library = 0
    for user in range(len(groups)):
        earlier[user] = latest[groups[user]]
        latest[groups[user]] = user
        library = max(library, files[user] + 1)
    counted_in = np.full(library, -1, dtype=np.int32)
    for group in range(len(counts)):
        user = latest[group]
        while user >= 0:
            counts[group] += counted_in[files[user]] != group
            counted_in[files[user]] = group
            user = earlier[user]
