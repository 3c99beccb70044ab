"""The second pass under load: each user's SINR from the sectors that transmit."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy import uint64 as unsigned
from numpy.random import Generator

from simulator.arrays import Bools, Floats, Ints
from simulator.engines.links.arrays import Links, TierConstants
from simulator.engines.links.outer import far_at
from simulator.engines.links.powers import Powers, find_powers, new_powers
from simulator.engines.network.kernel import Outcomes, Server, fade, new_outcomes, record
from simulator.engines.network.load.attaching import Attachments
from simulator.engines.network.plan import Plan
from simulator.engines.network.reliability import SERIES, Interferers, Nakagami, own_chance
from simulator.runtime.jit import inline, inplace_kernel
from simulator.runtime.simd.functions import Lanes, exp2, log2, maximum, minimum
from simulator.runtime.simd.memory import vectors
from simulator.runtime.simd.random import (
    State,
    exponential,
    load_state,
    new_state,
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
    """Who transmits under each of D designs, of A sectors in M tiers."""

    transmitting: Bools  # (D, A)
    shares: Floats  # (D, M): the chance that an outer or a far sector does
    far_draws: Ints  # (D, M): so many of those are drawn for each user; the rest are a mean
    local: Bools  # (M,): on a large map load varies, so the chance is that of the listed sectors
    sectors: Floats  # (M,): those of a station
    falls: Floats  # (M, BEARINGS): the level that a far sector loses at each bearing


class HearingScratch(NamedTuple):
    """For one batch."""

    powers: Powers
    fadings: Floats  # a vector for each of those
    signal_fading: Floats  # a vector for each tier, for a server of that tier
    interferers: Powers  # under one design: the rows that transmit, and the far ones drawn
    starts: Ints  # (M, 2): where each tier's interferers start and end
    series: Floats  # for `own_chance`


@inplace_kernel
def hear_users(
    constants: TierConstants,
    links: Links,
    attached: Attachments,
    activity: Activity,
    nakagami: Nakagami | None,
    fading_state: Ints,
    silence_state: Ints,
    scratch: HearingScratch,
    outcomes: Outcomes,
) -> None:
    """Fill `outcomes`. Two generators keep the listed links' fading the same under all designs."""
    powers, fadings, signal_fading, interferers, starts, series = scratch
    fading_rng = load_state(fading_state)
    rng = load_state(silence_state)
    for batch in range(links.starts.shape[1] - 1):
        top_log2 = find_powers(constants, links, batch, powers)
        for m in range(len(constants.bands)):
            for row in range(links.starts[m, batch], links.starts[m, batch + 1]):
                fading, fading_rng = fade(constants, nakagami, m, fading_rng)
                store(fadings, (row + powers.row_offsets[m]) * WIDTH, fading)
            fading, fading_rng = fade(constants, nakagami, m, fading_rng)
            store(signal_fading, m * WIDTH, fading)
        shared = rng
        for design in range(len(attached.rows)):
            at = design * attached.rows.shape[1] + links.first_user + batch * WIDTH
            server = Server(
                load(attached.rows, at), load(attached.tiers, at), load(attached.power_log2, at)
            )
            tier = maximum(server.tier, 0)
            band = gather(constants.bands, 0, tier)
            steady = exp2(gather(constants.noise_log2, 0, tier) - top_log2)
            interference = floats(0)
            size = 0  # of `interferers`
            rng = shared
            for m in range(len(constants.bands)):
                starts[m, 0] = size
                share = activity.shares[design, m]
                if activity.local[m]:
                    share = _share_listed(links, batch, m, activity.transmitting[design])
                total = floats(0)
                for row in range(links.starts[m, batch], links.starts[m, batch + 1]):
                    place = (row + powers.row_offsets[m]) * WIDTH
                    sector = links.sectors[unsigned(row)]
                    power = where(server.row == row, 0.0, load(powers.linear, place))
                    on = True
                    if sector >= 0:
                        on = activity.transmitting[design, unsigned(sector)]
                    else:  # an outer station, which is another for each user
                        words, rng = next_words(rng)
                        power = where(uniform(words) <= share, power, 0.0)
                    store(interferers.linear, size * WIDTH, power)
                    total = fma(power * np.float32(on), load(fadings, place), total)
                    size += on
                if constants.has_far_field[m] and share > 0:
                    drawn = interferers.linear[size * WIDTH :]
                    far, rng = _draw_far(
                        constants, links, batch, activity, design, m, top_log2, drawn, rng
                    )
                    for _ in range(activity.far_draws[design, m]):
                        fading, rng = fade(constants, nakagami, m, rng)
                        total = fma(load(interferers.linear, size * WIDTH), fading, total)
                        size += 1
                    steady += where(band == constants.bands[m], far * share, 0.0)
                starts[m, 1] = size
                interference += where(band == constants.bands[m], total, 0.0)
            mean = exp2(server.power_log2 - top_log2)
            signal = mean * gather(signal_fading, 0, tier * WIDTH + load(LANES, 0))
            sir = signal / (interference + steady)
            heard = Interferers(interferers, starts, batch=0, server_row=ints(-1), steady=steady)
            chance = own_chance(constants, heard, tier, mean, sir, nakagami, series)
            record(constants, links, server, sir, chance, outcomes, at)
    store_state(fading_state, fading_rng)
    store_state(silence_state, rng)


@inline
def _share_listed(links: Links, batch: int, tier: int, transmitting: Bools) -> np.float32:
    on = listed = 0
    for sector in links.sectors[links.starts[tier, batch] : links.starts[tier, batch + 1]]:
        if sector >= 0:
            on += transmitting[sector]
            listed += 1
    return np.float32(on / max(listed, 1))


@inline
def _draw_far(
    constants: TierConstants,
    links: Links,
    batch: int,
    activity: Activity,
    design: int,
    tier: int,
    top_log2: Lanes,
    drawn: Floats,
    state: State,
) -> tuple[Lanes, State]:
    """Put the strongest far sectors that transmit in `drawn`.

    Returns the mean power of all those after them, were they all to transmit.
    """
    at = tier * links.far_power_log2.shape[1] + batch * WIDTH
    if not activity.far_draws[design, tier]:
        return exp2(load(links.far_power_log2, at) - top_log2), state
    table_rows = load(links.far_table_rows, at)
    rank = load(links.far_ranks, at)
    station_gap = load(links.far_rank_steps, at)
    mean_gap = station_gap / (activity.shares[design, tier] * activity.sectors[tier])
    shift_log2 = load(links.wall_gain_log2, at) - top_log2
    for place in range(activity.far_draws[design, tier]):
        words, state = next_words(state)
        rank = minimum(fma(exponential(words), mean_gap, rank), 1e30)
        level = far_at(constants.far_table, table_rows, rank)[0] + shift_log2
        if activity.falls[tier, BEARINGS - 1] > 0:
            level -= gather(activity.falls, tier * BEARINGS, words & (BEARINGS - 1))
        store(drawn, place * WIDTH, exp2(level))
    rest_log2 = far_at(constants.far_table, table_rows, rank)[1] - log2(station_gap)
    return exp2(rest_log2 + shift_log2), state


def hear(
    plan: Plan, drawn: Iterable[Links], attached: Attachments, activity: Activity, rng: Generator
) -> Outcomes:
    """Run `hear_users` over a drop's links."""
    outcomes = new_outcomes(*attached.rows.shape)
    fading_state = new_state(rng)
    silence_state = new_state(rng)
    tiers = len(plan.geometry.tiers)
    far_draws = int(activity.far_draws.sum(axis=1).max())
    for links in drawn:
        powers = new_powers(links)
        rows = len(powers.linear) // WIDTH
        no_offsets = np.zeros_like(powers.row_offsets)
        scratch = HearingScratch(
            powers=powers,
            fadings=vectors(rows),
            signal_fading=vectors(tiers),
            interferers=Powers(no_offsets, vectors(rows + far_draws), powers.backgrounds),
            starts=np.zeros((tiers, 2), dtype=np.int64),
            series=vectors(2 * SERIES),
        )
        hear_users(
            plan.geometry.constants,
            links,
            attached,
            activity,
            plan.nakagami,
            fading_state,
            silence_state,
            scratch,
            outcomes,
        )
    return outcomes
