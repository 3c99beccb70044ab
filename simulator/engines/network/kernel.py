"""The compiled loop of the network engine. A user's links and fading serve for all the designs."""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as unsigned

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import ABSENT, Links, TierConstants
from simulator.engines.links.powers import Powers, far_holder, find_powers
from simulator.engines.network.caches import Holdings
from simulator.engines.network.reliability import Interferers, Nakagami, own_chance
from simulator.runtime.jit import inline, inplace_kernel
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
    """What a drop's U users ask for, and what its S stations hold."""

    files: Ints  # (U,)
    offsets: Ints  # (S,): 31 random bits, which pick the station's combination of files
    bounds: Ints  # (M + 1,): where each tier's stations start


class Server(NamedTuple):
    """Each user's serving sector."""

    row: Lanes  # of the links, or -1 for a far station, which has none
    tier: Lanes  # or -1 if the user has no server
    power_log2: Lanes  # its mean power at the user


class Outcomes(NamedTuple):
    """What happened to each of U users under each of D designs. Each array is (D, U)."""

    server: Ints  # the station, or NO_SERVER or OUTER_SERVER
    tier: Ints  # or -1 with no server
    sir: Floats  # with noise, the SINR: a plain ratio, and 0 with no server
    probability: Floats  # of reaching the threshold, over the fading alone
    gain_log2: Floats  # the antenna's gain less all losses, from the serving sector


def new_outcomes(designs: int, users: int) -> Outcomes:
    shape = designs, users
    return Outcomes(*np.empty((2, *shape), np.int32), *np.empty((3, *shape), np.float32))


@inplace_kernel
def serve_users(
    constants: TierConstants,
    links: Links,
    holdings: Holdings,
    demand: Demand,
    nakagami: Nakagami | None,
    rng_state: Ints,
    powers: Powers,
    faded: Floats,
    far_fading: Floats,
    series: Floats,
    outcomes: Outcomes,
) -> None:
    """Fill `outcomes`: associate each user, draw its fading, and find its SIR.

    The four arguments before it are scratch for one batch. `faded` is `powers.linear` with the
    fading, `far_fading` has a vector for each tier's far server, and `own_chance` uses `series`.
    """
    state = load_state(rng_state)
    for batch in range(links.starts.shape[1] - 1):
        top_log2 = find_powers(constants, links, batch, powers)
        for m in range(len(constants.bands)):
            for row in range(links.starts[m, batch], links.starts[m, batch + 1]):
                at = (row + powers.row_offsets[m]) * WIDTH
                fading, state = fade(constants, nakagami, m, state)
                store(faded, at, load(powers.linear, at) * fading)
            fading, state = fade(constants, nakagami, m, state)
            store(far_fading, m * WIDTH, fading)
        shared = state  # every design meets the same outer stations' caches
        for design in range(len(holdings.files)):
            server, state = associate(constants, links, batch, holdings, design, demand, shared)
            row = server.row
            tier = maximum(server.tier, 0)
            in_own_tier = tier * WIDTH + load(LANES, 0)  # in an array with a vector for each tier
            mean = exp2(server.power_log2 - top_log2)
            signal, interference = _received(constants, links, powers, faded, batch, row, tier)
            signal = where(row >= 0, signal, mean * gather(far_fading, 0, in_own_tier))
            steady = gather(powers.backgrounds, 0, in_own_tier)
            sir = signal / (interference + steady)
            heard = Interferers(powers, links.starts, batch, row, steady)
            chance = own_chance(constants, heard, tier, mean, sir, nakagami, series)
            at = design * outcomes.tier.shape[1] + links.first_user + batch * WIDTH
            record(constants, links, server, sir, chance, outcomes, at)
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
    served = server.tier >= 0
    has_row = server.row >= 0
    row = maximum(server.row, 0)
    station = ints(OUTER_SERVER)
    tx_power_log2 = gather(constants.tx_power_log2, 0, maximum(server.tier, 0))
    if mask_bits(has_row):
        found = gather(links.stations, 0, row)
        station = where(has_row & (found >= 0), found, station)
        tx_power_log2 += where(has_row, gather(links.power_offset_log2, 0, row), 0.0)
    store(outcomes.tier, at, server.tier)
    store(outcomes.server, at, where(served, station, NO_SERVER))
    store(outcomes.sir, at, where(served, minimum(sir, 1e30), 0.0))
    store(outcomes.probability, at, where(served, chance, 0.0))
    store(outcomes.gain_log2, at, server.power_log2 - tx_power_log2)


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
    best_biased_log2 = floats(ABSENT / 2)
    server = Server(ints(-1), ints(-1), floats(ABSENT))
    for m in range(len(constants.bands)):
        arc_start, arc_last, share_bits, bit = lookup(holdings.files[design, m], 0, files)
        share = from_bits(share_bits)
        first_word, words_each = holdings.list_shapes[design, m]
        # A tier must beat the best so far, so lists are searched only while that is in doubt.
        best_log2 = where(share > 0.0, best_biased_log2 - constants.bias_log2[m], -ABSENT)
        best_row = ints(-1)
        last_outer = 0
        offsets = ints(0)
        for row in range(links.starts[m, batch], links.starts[m, batch + 1]):
            station = links.stations[unsigned(row)]
            power_log2 = load(links.power_log2, row * WIDTH)
            if station >= 0 and words_each:
                if not mask_bits(power_log2 > best_log2):
                    continue
                own_words = first_word + (station - demand.bounds[m]) * words_each
                holds = has_bit(gather(holdings.bits, own_words, bit >> 5), bit)
            else:
                if station >= 0:
                    offsets = ints(demand.offsets[unsigned(station)])
                elif station != last_outer:  # each user has its own outer station, and its cache
                    last_outer = station
                    offsets, state = next_words(state)
                holds = on_arc(offsets, arc_start, arc_last)
            better = holds & (power_log2 > best_log2)
            best_log2 = where(better, power_log2, best_log2)
            best_row = where(better, row, best_row)
        won = best_row >= 0
        if constants.has_far_field[m]:
            words, state = next_words(state)
            passed = exponential(words) / maximum(share, 1e-30)  # far stations without the file
            far_log2 = far_holder(constants, links, batch, m, passed)
            better = far_log2 > best_log2
            best_log2 = where(better, far_log2, best_log2)
            best_row = where(better, -1, best_row)
            won |= better
        best_biased_log2 = where(won, best_log2 + constants.bias_log2[m], best_biased_log2)
        server = Server(
            where(won, best_row, server.row),
            where(won, m, server.tier),
            where(won, best_log2, server.power_log2),
        )
    return server, state


@inline
def on_arc(offsets: Lanes, start: Lanes, last: Lanes) -> Lanes:
    return ((offsets - start) & 0x7FFFFFFF) <= last


@inline
def has_bit(words: Lanes, bit: Lanes) -> Lanes:
    return ((words >> (bit & 31)) & 1) > 0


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
    band = gather(constants.bands, 0, tier)
    own = interference = floats(0)
    for m in range(len(constants.bands)):
        total = floats(0)
        for row in range(links.starts[m, batch], links.starts[m, batch + 1]):
            power = load(faded, (row + powers.row_offsets[m]) * WIDTH)
            own = where(server == row, power, own)
            total += where(server == row, 0.0, power)
        interference += where(band == constants.bands[m], total, 0.0)
    return own, interference
