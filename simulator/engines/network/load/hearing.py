"""The second pass under load: each user's SINR from the sectors that transmit."""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as unsigned

from simulator.arrays import Bools, Floats, Ints
from simulator.engines.links.arrays import Links, TierConstants
from simulator.engines.links.levels import far_at
from simulator.engines.links.powers import Powers, find_powers
from simulator.engines.network.kernel import Outcomes, Server, fade, record
from simulator.engines.network.reliability import Nakagami, own_chance
from simulator.runtime.jit import inline, kernel
from simulator.runtime.simd.functions import Lanes, exp2, log2, maximum, minimum
from simulator.runtime.simd.random import (
    State,
    exponential,
    load_state,
    next_words,
    store_state,
    uniform,
)
from simulator.runtime.simd.vectors import (
    LANES,
    WIDTH,
    floats,
    fma,
    gather,
    ints,
    load,
    store,
    where,
)

BEARINGS = 256


class Activity(NamedTuple):
    """Who transmits under each of D designs.

    Beyond the listed sectors, each of a tier's does so with the chance `shares`. The strongest
    `draws` of those that do are drawn for each user, and the rest add their mean. On a large map
    load varies from place to place, so there the chance is `local`: that of the listed sectors.
    """

    transmitting: Bools  # (D, A)
    shares: Floats  # (D, M)
    draws: Ints  # (D, M)
    local: Bools  # (M,)
    sectors: Floats  # (M,): those of a station
    falls: Floats  # (M, BEARINGS): the level that a far sector loses at each


@kernel
def hear_users(
    constants: TierConstants,
    links: Links,
    servers: Server,
    activity: Activity,
    nakagami: Nakagami | None,
    rng_state: Ints,
    powers: Powers,
    heard: Powers,
    fadings: Floats,
    work: Floats,
    outcomes: Outcomes,
) -> None:
    """Fill `outcomes`. `heard` is scratch for the interferers of one batch under one design."""
    state, far_state, tiers = (
        load_state(rng_state[0]),
        load_state(rng_state[1]),
        len(constants.bands),
    )
    starts, spare = (
        np.zeros((tiers, 2), dtype=np.int64),
        len(fadings) - tiers * WIDTH,
    )  # then a server's fading
    for batch in range(links.starts.shape[1] - 1):
        top, shared = find_powers(constants, links, batch, powers), far_state
        for m in range(tiers):
            for row in range(links.starts[m, batch], links.starts[m, batch + 1]):
                fading, state = fade(constants, nakagami, m, state)
                store(fadings, (row + powers.row_offsets[m]) * WIDTH, fading)
            fading, state = fade(constants, nakagami, m, state)
            store(fadings, spare + m * WIDTH, fading)
        for design in range(len(servers.row)):
            at = design * servers.row.shape[1] + links.first_user + batch * WIDTH
            server = Server(
                load(servers.row, at), load(servers.tier, at), load(servers.power_log2, at)
            )
            tier, size, own_state = maximum(server.tier, 0), 0, shared
            band, lane = gather(constants.bands, 0, tier), (tier << 4) + load(LANES, 0)
            rest, interference = exp2(gather(constants.noise_log2, 0, tier) - top), floats(0)
            for m in range(tiers):
                starts[m, 0], share, total = size, activity.shares[design, m], floats(0)
                if activity.local[m]:
                    share = _share_listed(links, batch, m, activity.transmitting[design])
                for row in range(links.starts[m, batch], links.starts[m, batch + 1]):
                    place, sector = (
                        (row + powers.row_offsets[m]) * WIDTH,
                        links.sectors[unsigned(row)],
                    )
                    gain, on = where(server.row == row, 0.0, load(powers.linear, place)), True
                    if sector >= 0:
                        on = activity.transmitting[design, unsigned(sector)]
                    else:
                        words, own_state = next_words(own_state)
                        gain = where(uniform(words) <= share, gain, 0.0)
                    store(heard.linear, size * WIDTH, gain)
                    total, size = fma(gain * np.float32(on), load(fadings, place), total), size + on
                if constants.has_far_field[m] and share > 0:
                    far, own_state = _draw_far(
                        constants,
                        links,
                        batch,
                        activity,
                        design,
                        m,
                        top,
                        heard.linear,
                        size,
                        own_state,
                    )
                    for _ in range(activity.draws[design, m]):
                        fading, own_state = fade(constants, nakagami, m, own_state)
                        total, size = fma(load(heard.linear, size * WIDTH), fading, total), size + 1
                    rest += where(band == constants.bands[m], far * share, 0.0)
                starts[m, 1] = size
                interference += where(band == constants.bands[m], total, 0.0)
            gain = exp2(server.power_log2 - top)
            sir = gain * gather(fadings, spare, lane) / (interference + rest)
            chance = own_chance(
                constants, starts, heard, 0, ints(-1), tier, gain, rest, sir, nakagami, work
            )
            record(constants, links, server, sir, chance, outcomes, at)
            far_state = own_state
    store_state(rng_state[0], state)
    store_state(rng_state[1], far_state)


@inline
def _share_listed(links: Links, batch: int, tier: int, transmitting: Bools) -> np.float32:
    on = listed = 0
    for sector in links.sectors[links.starts[tier, batch] : links.starts[tier, batch + 1]]:
        if sector >= 0:
            on, listed = on + transmitting[sector], listed + 1
    return np.float32(on / max(listed, 1))


@inline
def _draw_far(
    constants: TierConstants,
    links: Links,
    batch: int,
    activity: Activity,
    design: int,
    tier: int,
    top: Lanes,
    gains: Floats,
    row: int,
    state: State,
) -> tuple[Lanes, State]:
    """Put the strongest far sectors that transmit in `gains`. Return the mean of all after."""
    at, share = tier * links.far_power_log2.shape[1] + batch * WIDTH, activity.shares[design, tier]
    rows, rank, gap = (
        load(links.far_table_rows, at),
        load(links.far_ranks, at),
        load(links.far_rank_steps, at),
    )
    step, shift = gap / (share * activity.sectors[tier]), load(links.wall_gain_log2, at) - top
    if not activity.draws[design, tier]:
        return exp2(load(links.far_power_log2, at) - top), state
    for place in range(row, row + activity.draws[design, tier]):
        words, state = next_words(state)
        rank = minimum(fma(exponential(words), step, rank), 1e30)
        level = far_at(constants.far_table, rows, rank)[0] + shift
        if activity.falls[tier, BEARINGS - 1] > 0:
            level -= gather(activity.falls, tier * BEARINGS, words & (BEARINGS - 1))
        store(gains, place * WIDTH, exp2(level))
    return exp2(far_at(constants.far_table, rows, rank)[1] - log2(gap) + shift), state
