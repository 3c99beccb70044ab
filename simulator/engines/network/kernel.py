"""The compiled loop of the network engine. A user's links and fading serve for all the designs."""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as unsigned

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import ABSENT, Links, TierConstants
from simulator.engines.links.powers import Powers, find_powers, weak_holder
from simulator.engines.network.caches import Holdings
from simulator.engines.network.reliability import Nakagami, own_chance
from simulator.runtime.jit import inline, kernel
from simulator.runtime.simd.functions import Lanes, exp2, maximum, minimum
from simulator.runtime.simd.random import (
    State,
    exponential,
    load_state,
    next_words,
    store_state,
    tabulated,
)
from simulator.runtime.simd.vectors import (
    LANES,
    WIDTH,
    floats,
    from_bits,
    gather,
    ints,
    load,
    lookup,
    mask_bits,
    store,
    where,
)

NO_SERVER = -1  # the file is cached nowhere
OUTER_SERVER = -2  # the server is far away, and not one of the drop's listed stations


class Demand(NamedTuple):
    """Each user's file, and each station's offset, which picks its combination."""

    files: Ints
    offsets: Ints
    bounds: Ints  # where each tier's stations start


class Server(NamedTuple):
    """Each user's serving row of links (-1 if it is not listed), tier (-1 if none) and level."""

    row: Lanes
    tier: Lanes
    power_log2: Lanes


class Outcomes(NamedTuple):
    """What happened to each user under each design: arrays of shape (D, U).

    `gain` is the level of the antenna's gain less all losses, to the serving sector.
    """

    server: Ints
    tier: Ints
    sir: Floats
    probability: Floats
    gain_log2: Floats


def new_outcomes(designs: int, users: int) -> Outcomes:
    shape = designs, users
    return Outcomes(*np.empty((2, *shape), np.int32), *np.empty((3, *shape), np.float32))


@kernel
def serve_users(
    constants: TierConstants,
    links: Links,
    holdings: Holdings,
    demand: Demand,
    nakagami: Nakagami | None,
    rng_state: Ints,
    powers: Powers,
    faded: Floats,
    work: Floats,
    outcomes: Outcomes,
) -> None:
    """Fill `outcomes`: associate each user, draw its fading, and find its SIR."""
    state, tiers = load_state(rng_state), len(constants.bands)
    for batch in range(links.starts.shape[1] - 1):
        at, top = links.first_user + batch * WIDTH, find_powers(constants, links, batch, powers)
        spare = len(faded) - tiers * WIDTH  # from here, the fading of each tier's weak holder
        for m in range(tiers):
            first, last = links.starts[m, batch], links.starts[m, batch + 1]
            for row in range(first + powers.row_offsets[m], last + powers.row_offsets[m]):
                fading, state = fade(constants, nakagami, m, state)
                store(faded, row * WIDTH, load(powers.linear, row * WIDTH) * fading)
            fading, state = fade(constants, nakagami, m, state)
            store(faded, spare + m * WIDTH, fading)
        shared = state  # every design meets the same outer stations' caches
        for design in range(len(holdings.files)):
            server, state = associate(constants, links, batch, holdings, design, demand, shared)
            row, tier = server.row, maximum(server.tier, 0)
            gain, lane = exp2(server.power_log2 - top), (tier << 4) + load(LANES, 0)
            own, interference = _received(constants, links, powers, faded, batch, row, tier)
            rest = gather(powers.backgrounds, 0, lane)
            sir = where(row >= 0, own, gain * gather(faded, spare, lane)) / (interference + rest)
            chance = own_chance(
                constants, links.starts, powers, batch, row, tier, gain, rest, sir, nakagami, work
            )
            record(
                constants,
                links,
                server,
                sir,
                chance,
                outcomes,
                design * outcomes.tier.shape[1] + at,
            )
    store_state(rng_state, state)


@inline
def record(
    constants: TierConstants,
    links: Links,
    server: Server,
    sir: Lanes,
    chance: Lanes,
    outcomes: Outcomes,
    at: int,
) -> None:
    """Write one batch's outcomes at a flat index."""
    served, listed, row = server.tier >= 0, server.row >= 0, maximum(server.row, 0)
    station, power = ints(OUTER_SERVER), gather(constants.tx_power_log2, 0, maximum(server.tier, 0))
    if mask_bits(listed):
        found = gather(links.stations, 0, row)
        station = where(listed & (found >= 0), found, station)
        power += where(listed, gather(links.power_offset_log2, 0, row), 0.0)
    store(outcomes.tier, at, server.tier)
    store(outcomes.server, at, where(served, station, NO_SERVER))
    store(outcomes.sir, at, where(served, minimum(sir, 1e30), 0.0))
    store(outcomes.probability, at, where(served, chance, 0.0))
    store(outcomes.gain_log2, at, server.power_log2 - power)


@inline
def fade(
    constants: TierConstants, nakagami: Nakagami | None, tier: int, state: State
) -> tuple[Lanes, State]:
    if not constants.fades:
        return floats(1), state
    words, state = next_words(state)
    if nakagami is not None:
        return maximum(tabulated(nakagami.tables[tier], 0, words), 0.0), state
    return exponential(words), state


@inline
def associate(
    constants: TierConstants,
    links: Links,
    batch: int,
    holdings: Holdings,
    design: int,
    demand: Demand,
    state: State,
) -> tuple[Server, State]:
    """The strongest sector, with its tier's bias, among the stations that hold each user's file."""
    files = load(demand.files, links.first_user + batch * WIDTH)
    best, server = floats(ABSENT / 2), Server(ints(-1), ints(-1), floats(ABSENT))
    for m in range(len(constants.bands)):
        start, last, bits, column = lookup(holdings.files[design, m], 0, files)
        share, (base, width) = from_bits(bits), holdings.layouts[design, m]
        # A tier must beat the best so far, so lists are searched only while that is in doubt.
        level, found = where(share > 0.0, best - constants.bias_log2[m], -ABSENT), ints(-1)
        previous, offsets = 0, ints(0)
        for row in range(links.starts[m, batch], links.starts[m, batch + 1]):
            station, own = links.stations[unsigned(row)], load(links.power_log2, row * WIDTH)
            if station >= 0 and width:
                if not mask_bits(own > level):
                    continue
                words = gather(
                    holdings.bits, base + (station - demand.bounds[m]) * width, column >> 5
                )
                holds = ((words >> (column & 31)) & 1) > 0
            else:
                if station >= 0:
                    offsets = ints(demand.offsets[unsigned(station)])
                elif station != previous:
                    previous = station
                    offsets, state = next_words(state)
                holds = ((offsets - start) & 0x7FFFFFFF) <= last
            better = holds & (own > level)
            level, found = where(better, own, level), where(better, row, found)
        won = found >= 0
        if constants.has_far_field[m]:
            words, state = next_words(state)
            weak = weak_holder(
                constants, links, batch, m, exponential(words) / maximum(share, 1e-30)
            )
            better = weak > level
            level, found, won = where(better, weak, level), where(better, -1, found), won | better
        best = where(won, level + constants.bias_log2[m], best)
        server = Server(
            where(won, found, server.row),
            where(won, m, server.tier),
            where(won, level, server.power_log2),
        )
    return server, state


@inline
def _received(
    constants: TierConstants,
    links: Links,
    powers: Powers,
    faded: Floats,
    batch: int,
    server: Lanes,
    tier: Lanes,
) -> tuple[Lanes, Lanes]:
    """The faded power of the serving row, and that of all other rows on its frequency."""
    band, own, interference = gather(constants.bands, 0, tier), floats(0), floats(0)
    for m in range(len(constants.bands)):
        total = floats(0)
        for row in range(links.starts[m, batch], links.starts[m, batch + 1]):
            power, serves = load(faded, (row + powers.row_offsets[m]) * WIDTH), server == row
            own, total = where(serves, power, own), total + where(serves, 0.0, power)
        interference += where(band == constants.bands[m], total, 0.0)
    return own, interference
