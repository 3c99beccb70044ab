"""The kernels for the stations beyond the listed ones: the outer few, and the far field."""

from simulator.arrays import Floats, Ints
from simulator.engines.links.antennas import sideways
from simulator.engines.links.arrays import (
    Links,
    Listing,
)
from simulator.radio.far_field import RANKS
from simulator.radio.tables import AntennaTable
from simulator.runtime.jit import inline, inplace_kernel
from simulator.runtime.simd.functions import Lanes, locate, log2, maximum
from simulator.runtime.simd.random import (
    exponential,
    load_state,
    next_words,
    store_state,
    uniform,
)
from simulator.runtime.simd.vectors import (
    WIDTH,
    floats,
    fma,
    load,
    lookup,
    store,
)


@inline
def far_at(table: Floats, rows: Lanes, rank: Lanes) -> tuple[Lanes, Lanes]:
    """The level of the far station at a rank, and that of all weaker ones, by a `FarTable`."""
    cell, part = locate(RANKS, log2(rank))
    level, step, weaker, fall = lookup(table, 0, rows + cell)
    return fma(step, part, level), fma(fall, maximum(part, 0.0), weaker)


@inplace_kernel
def draw_far_field(
    table: Floats, tier: int, rng_state: Ints, links: Links, listing: Listing
) -> None:
    """Fill an endless tier's `outer_log2` and `far_log2`, as `list_near_sites` does on a map.

    The ranks of successive stations are a Poisson process, so their gaps are exponential.
    """
    state = load_state(rng_state)
    for at in range(0, len(listing.far_log2), WIDTH):
        table_rows = load(links.far_table_rows[tier], at)
        mean_gap = load(links.far_rank_steps[tier], at)
        rank = floats(0)
        for station in range(len(listing.outer_log2)):
            words, state = next_words(state)
            rank = fma(exponential(words), mean_gap, rank)
            store(listing.outer_log2[station], at, far_at(table, table_rows, rank)[0])
        store(links.far_ranks[tier], at, rank)
        store(listing.far_log2, at, far_at(table, table_rows, rank)[1] - log2(mean_gap))
    store_state(rng_state, state)


@inplace_kernel
def add_outer_stations(
    antenna: AntennaTable, sectors: int, listing: Listing, tier: int, rng_state: Ints, links: Links
) -> None:
    """Put a tier's outer and far stations into the links. Each outer one is turned at random."""
    state = load_state(rng_state)
    for at in range(0, len(listing.far_log2), WIDTH):
        wall_log2 = load(links.wall_gain_log2[tier], at)
        store(links.far_power_log2[tier], at, load(listing.far_log2, at) + wall_log2)
        row = links.starts[tier, at // WIDTH + 1] - listing.outer_rows
        for station in range(len(listing.outer_log2)):
            level = load(listing.outer_log2[station], at) + wall_log2
            turns = floats(0)
            if antenna.all_round > 0:
                words, state = next_words(state)
                turns = uniform(words)
            for sector in range(sectors):
                fall = sideways(antenna, turns + sector / sectors, floats(antenna.far_deepest))
                store(links.power_log2, row * WIDTH, level - fall)
                links.stations[row] = -1 - station
                links.sectors[row] = -1
                links.power_offset_log2[row] = 0
                row += 1
    store_state(rng_state, state)
