"""The kernel that turns one tier's distances into mean powers, by the radio's tables.

A table is piecewise linear. `locate` finds a cell and the part of the way through it, and `lookup`
gives four numbers of that cell, the first two of which are a value and its rise.
"""

import numpy as np
from numpy import uint64 as unsigned

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import (
    ABSENT,
    Links,
    Listing,
    Numbering,
    Transmitters,
    UserBatch,
)
from simulator.radio.fading import NORMAL
from simulator.radio.tables import ODDS_FIRST, SQUARES, PathTable
from simulator.runtime.jit import inline, inplace_kernel
from simulator.runtime.simd.functions import Lanes, locate, log2, maximum, minimum
from simulator.runtime.simd.random import (
    State,
    load_state,
    next_words,
    store_state,
    tabulated,
    uniform,
)
from simulator.runtime.simd.vectors import (
    WIDTH,
    bits_of,
    floats,
    fma,
    ints,
    load,
    lookup,
    mask_bits,
    sqrt,
    store,
    where,
)


@inplace_kernel
def add_paths(
    path: PathTable,
    sectors: Transmitters,
    users: UserBatch,
    listing: Listing,
    radius_m: float,
    numbering: Numbering,
    rng_state: Ints,
    tables: Ints,
    links: Links,
) -> None:
    """Draw line of sight and shadowing, which a station's sectors share, and set `power_log2`.

    A station beyond `radius_m` of a user belongs to that user's far field, and is ABSENT here.
    `tables` is scratch, with a vector for each row of one batch.
    """
    state = load_state(rng_state)
    first_row = links.starts[numbering.tier, 0]
    for batch in range(len(listing.ends) - 1):
        if not path.straight:
            state = _choose_tables(path, sectors, users, listing, batch, state, tables)
        x = load(users.x, batch * WIDTH)
        y = load(users.y, batch * WIDTH)
        wall_log2 = load(links.wall_gain_log2[numbering.tier], batch * WIDTH)
        station = -1
        level = floats(0)
        for listed in range(listing.ends[batch], listing.ends[batch + 1] - listing.outer_rows):
            sector = unsigned(listing.sectors[unsigned(listed)])
            row = first_row + listed
            if sectors.stations[sector] != station:
                station = sectors.stations[sector]
                east = x - sectors.x[sector]
                north = y - sectors.y[sector]
                squared_m2 = fma(east, east, north * north)
                if path.straight:  # one power law, which needs no table
                    level = fma(log2(squared_m2), path.slope, path.intercept)
                    shadowing = floats(path.spread)
                else:
                    cell, part = locate(SQUARES, log2(squared_m2))
                    cell += load(tables, (listed - listing.ends[batch]) * WIDTH) * SQUARES.cells
                    level, rise, shadowing, _ = lookup(path.levels, 0, cell)
                    level = fma(rise, part, level)
                if path.spread > 0:
                    words, state = next_words(state)
                    level = fma(shadowing, tabulated(NORMAL, 0, words), level)
                level = where(squared_m2 < radius_m * radius_m, level + wall_log2, ABSENT)
            store(links.power_log2, row * WIDTH, level + sectors.power_offset_log2[sector])
            links.stations[unsigned(row)] = numbering.first_station + station
            links.sectors[unsigned(row)] = numbering.first_sector + np.int64(sector)
            links.power_offset_log2[unsigned(row)] = sectors.power_offset_log2[sector]
    store_state(rng_state, state)


@inline
def _choose_tables(
    path: PathTable,
    sectors: Transmitters,
    users: UserBatch,
    listing: Listing,
    batch: int,
    state: State,
    tables: Ints,
) -> State:
    """Leave in each station's first row of `tables` which of the path's tables its links take.

    There is one for each mast height, user's place and state of the link, such as line of sight.
    In a loop of its own, the processor can work on several stations at once.
    """
    _, places, link_states, _, _ = path.levels.shape
    x = load(users.x, batch * WIDTH)
    y = load(users.y, batch * WIDTH)
    depth_m = load(users.depths_m, batch * WIDTH)
    station = -1
    for listed in range(listing.ends[batch], listing.ends[batch + 1] - listing.outer_rows):
        sector = unsigned(listing.sectors[unsigned(listed)])
        if sectors.stations[sector] != station:
            station = sectors.stations[sector]
            case = load(users.places, batch * WIDTH) + sectors.masts[sector] * places
            table = case * link_states
            if link_states > 1:
                words, state = next_words(state)
                east = x - sectors.x[sector]
                north = y - sectors.y[sector]
                outdoors_m = sqrt(fma(east, east, north * north)) - depth_m
                table += _link_state(path.odds, case, outdoors_m, uniform(words))
            store(tables, (listed - listing.ends[batch]) * WIDTH, table)
    return state


@inline
def _link_state(odds: Floats, case: Lanes, ground_m: Lanes, draw: Lanes) -> Lanes:
    """The number of the link's state. `odds` has the states' cumulative chances, in fours."""
    groups = odds.shape[2]
    # A float's leading bits are a coarse logarithm, which picks the cell.
    cell = minimum(maximum((bits_of(ground_m) >> 19) - ODDS_FIRST, 0), SQUARES.cells - 1)
    rows = case * (groups * SQUARES.cells) + cell
    found = ints(0)
    one = ints(1)
    for group in range(groups):
        a, b, c, d = lookup(odds, 4 * group * SQUARES.cells, rows)
        found += where(draw > a, one, 0) + where(draw > b, one, 0)
        found += where(draw > c, one, 0) + where(draw > d, one, 0)
        if not mask_bits(draw > d):
            break
    return found
