"""The kernels that turn one tier's geometry into levels, by the radio's tables.

Batch b has rows `ends[b] : ends[b + 1]`, of which the last `spare` are for outer stations.
"""

import math

import numpy as np
from numpy import uint64 as unsigned

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import ABSENT, Links, Transmitters, UserBatch
from simulator.radio.fading import NORMAL
from simulator.radio.far_field import RANKS
from simulator.radio.tables import ODDS_FIRST, SINES, SQUARES, TURNS, AntennaTable, PathTable
from simulator.runtime.jit import inline, kernel
from simulator.runtime.simd.functions import Lanes, bearing, locate, log2, maximum, minimum, nearest
from simulator.runtime.simd.random import (
    State,
    exponential,
    load_state,
    next_words,
    store_state,
    tabulated,
    uniform,
)
from simulator.runtime.simd.vectors import (
    WIDTH,
    absolute,
    bits_of,
    floats,
    fma,
    from_bits,
    ints,
    load,
    lookup,
    mask_bits,
    sqrt,
    store,
    where,
)


@kernel
def add_paths(
    path: PathTable,
    heard: Transmitters,
    spots: UserBatch,
    rows: Ints,
    spare: int,
    radius: float,
    tier: int,
    first_station: int,
    first_sector: int,
    rng_state: Ints,
    links: Links,
) -> None:
    """Draw line of sight and shadowing, which a station's sectors share, and set the levels."""
    state, ends = load_state(rng_state), links.starts[tier]
    for batch in range(len(ends) - 1):
        at, previous, level = batch * WIDTH, -1, floats(0)
        if not path.straight:
            state = _draw_states(
                path, heard, spots, rows, ends, batch, spare, state, links.power_log2
            )
        x, y, shift = load(spots.x, at), load(spots.y, at), load(links.wall_gain_log2[tier], at)
        for row in range(ends[batch], ends[batch + 1] - spare):
            sector = unsigned(rows[unsigned(row - ends[0])])
            if heard.stations[sector] != previous:
                previous = heard.stations[sector]
                east, north = x - heard.x[sector], y - heard.y[sector]
                square = fma(east, east, north * north)
                if path.straight:
                    level, spread = (
                        fma(log2(square), path.slope, path.intercept),
                        floats(path.spread),
                    )
                else:
                    kind = bits_of(load(links.power_log2, row * WIDTH))
                    cell, part = locate(SQUARES, log2(square))
                    level, step, spread, _ = lookup(path.levels, 0, kind * SQUARES.cells + cell)
                    level = fma(step, part, level)
                if path.spread > 0:
                    words, state = next_words(state)
                    level = fma(spread, tabulated(NORMAL, 0, words), level)
                level = where(square < radius * radius, level + shift, ABSENT)
            store(links.power_log2, row * WIDTH, level + heard.power_offset_log2[sector])
            links.stations[unsigned(row)] = first_station + previous
            links.sectors[unsigned(row)] = first_sector + np.int64(sector)
            links.power_offset_log2[unsigned(row)] = heard.power_offset_log2[sector]
    store_state(rng_state, state)


@inline
def _draw_states(
    path: PathTable,
    heard: Transmitters,
    spots: UserBatch,
    rows: Ints,
    ends: Ints,
    batch: int,
    spare: int,
    state: State,
    levels: Floats,
) -> State:
    """Leave in each station's first row which of the path's tables its links take.

    In a loop of its own, the processor can work on several stations at once.
    """
    (_, places, states, _, _), at, previous = path.levels.shape, batch * WIDTH, -1
    x, y, depth = load(spots.x, at), load(spots.y, at), load(spots.depths_m, at)
    for row in range(ends[batch], ends[batch + 1] - spare):
        sector = unsigned(rows[unsigned(row - ends[0])])
        if heard.stations[sector] != previous:
            previous = heard.stations[sector]
            case = load(spots.places, at) + heard.masts[sector] * places
            kind = case * states
            if states > 1:
                words, state = next_words(state)
                east, north = x - heard.x[sector], y - heard.y[sector]
                outdoors = sqrt(fma(east, east, north * north)) - depth
                kind += _link_state(path.odds, case, outdoors, uniform(words))
            store(levels, row * WIDTH, from_bits(kind))
    return state


@inline
def _link_state(odds: Floats, case: Lanes, ground_m: Lanes, draw: Lanes) -> Lanes:
    groups, found, one = odds.shape[2], ints(0), ints(1)
    rows = case * (groups * SQUARES.cells) + minimum(
        maximum((bits_of(ground_m) >> 19) - ODDS_FIRST, 0), SQUARES.cells - 1
    )
    for group in range(groups):
        a, b, c, d = lookup(odds, 4 * group * SQUARES.cells, rows)
        found += where(draw > a, one, 0) + where(draw > b, one, 0)
        found += where(draw > c, one, 0) + where(draw > d, one, 0)
        if not mask_bits(draw > d):
            break
    return found


@inline
def _sideways(antenna: AntennaTable, turns: Lanes, deepest: Lanes) -> Lanes:
    """The fall in level this many turns off a sector's bearing."""
    off = turns - nearest(turns)
    if antenna.curvature > 0:
        return minimum(off * off * antenna.curvature, deepest)
    cell, part = locate(TURNS, absolute(off))
    fall, step, _, _ = lookup(antenna.sideways, 0, cell)
    return minimum(fma(step, part, fall), deepest)


@kernel
def add_antennas(
    antenna: AntennaTable,
    heard: Transmitters,
    spots: UserBatch,
    rows: Ints,
    ends: Ints,
    spare: int,
    levels: Floats,
) -> None:
    """Add each sector's gain toward each user."""
    for batch in range(len(ends) - 1):
        at, previous = batch * WIDTH, (-1, np.float32(0), -1)
        x, y, height = load(spots.x, at), load(spots.y, at), load(spots.heights_m, at)
        turns = ahead = deepest = floats(0)
        for row in range(ends[batch], ends[batch + 1] - spare):
            sector = unsigned(rows[unsigned(row)])
            mount = heard.stations[sector] + 0, heard.heights_m[sector], heard.tilts[sector] + 0
            if mount != previous:
                previous = mount
                east, north = x - heard.x[sector], y - heard.y[sector]
                turns, fall = bearing(east, north), heard.heights_m[sector] - height
                sine = fall / sqrt(fma(east, east, fma(north, north, fma(fall, fall, 1e-12))))
                cell, part = locate(SINES, sine)
                start = 4 * SINES.cells * heard.tilts[sector]
                gain, step, deepest, deeper = lookup(antenna.ahead, start, cell)
                ahead = log2(maximum(fma(step, part, gain), 1e-12))
                deepest = fma(deeper, part, deepest)
            if math.isnan(heard.azimuths[sector]):
                fall = floats(antenna.all_round)
            else:
                fall = _sideways(antenna, turns - heard.azimuths[sector], deepest)
            store(levels, row * WIDTH, load(levels, row * WIDTH) + (ahead - fall))


@inline
def far_at(table: Floats, rows: Lanes, rank: Lanes) -> tuple[Lanes, Lanes]:
    """The level of the far station at a rank, and that of all weaker ones, by a `FarTable`."""
    cell, part = locate(RANKS, log2(rank))
    level, step, weaker, fall = lookup(table, 0, rows + cell)
    return fma(step, part, level), fma(fall, maximum(part, 0.0), weaker)


@kernel
def draw_far_field(table: Floats, tier: int, rng_state: Ints, links: Links, far: Floats) -> None:
    """Fill `far` for an endless tier as `list_near_sites` does for a map, before any wall."""
    state, users = load_state(rng_state), far.shape[1]
    for at in range(0, users, WIDTH):
        rows, gap, rank = (
            load(links.far_table_rows[tier], at),
            load(links.far_rank_steps[tier], at),
            floats(0),
        )
        for station in range(2, len(far)):
            words, state = next_words(state)
            rank = fma(exponential(words), gap, rank)
            store(far, station * users + at, far_at(table, rows, rank)[0])
        store(links.far_ranks[tier], at, rank)
        store(far, at, far_at(table, rows, rank)[1] - log2(gap))
    store_state(rng_state, state)


@kernel
def add_outer_stations(
    antenna: AntennaTable, sectors: int, far: Floats, tier: int, rng_state: Ints, links: Links
) -> None:
    """Put a tier's `far` into the links, with each outer station's sectors turned at random."""
    state, users = load_state(rng_state), far.shape[1]
    for at in range(0, users, WIDTH):
        shift = load(links.wall_gain_log2[tier], at)
        row = links.starts[tier, at // WIDTH + 1] - (len(far) - 2) * sectors
        store(links.far_power_log2[tier], at, load(far, at) + shift)
        for station in range(2, len(far)):
            level, turns = load(far, station * users + at) + shift, floats(0)
            if antenna.all_round > 0:
                words, state = next_words(state)
                turns = uniform(words)
            for sector in range(sectors):
                fall = _sideways(antenna, turns + sector / sectors, floats(antenna.far_deepest))
                store(links.power_log2, row * WIDTH, level - fall)
                links.stations[row], links.sectors[row], links.power_offset_log2[row] = (
                    1 - station,
                    -1,
                    0,
                )
                row += 1
    store_state(rng_state, state)
