"""A large map's sites in a k-d tree, so that a far group of them counts as one mean power.

This is the method of Barnes and Hut (Nature, 1986), with a term for the spread of a group.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import ABSENT, Listing, UserBatch
from simulator.radio.fading import DEVIATIONS, NORMAL, NORMAL_BELOW
from simulator.radio.far_field import GroupTable
from simulator.radio.tables import SQUARES
from simulator.runtime.jit import inline, inplace_kernel
from simulator.runtime.simd.functions import Lanes, exp2, locate, log2, maximum, minimum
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
    fma,
    load,
    lookup,
    mask_bits,
    store,
    to_ints,
    where,
)

LEAF = 8  # the most stations in a leaf
FAR = 4.0  # a group counts as one only from this many times its radius
STRONGEST = 3  # stations of a group that are drawn, where links are random
WEST, SOUTH, EAST, NORTH, X, Y, WEIGHT, SPREAD, STATIONS = range(9)


class Tree(NamedTuple):
    """Node 1 is the root, and node n has the children 2n and 2n + 1. The last half are leaves.

    A node has its box, its centre of power, that power in sectors, the mean square distance
    from the centre, and its number of stations.

    Leaf i has the sectors `starts[i] : starts[i + 1]`, and `radii[i]` about its
    centre holds the stations that a user there must see one by one.
    """

    nodes: Floats
    starts: Ints
    radii: Floats


def nearby_order(points: Floats) -> Ints:
    """An order in which each half, quarter and so on of the points lies close together."""
    from scipy.spatial import KDTree

    return KDTree(points, leafsize=LEAF // 2, compact_nodes=False).indices


def build_tree(points: Floats, weights: Floats, starts: Ints, near_count: float) -> Tree:
    """For stations in `nearby_order`, whose sectors begin at `starts`."""
    from scipy.spatial import KDTree

    firsts, levels = np.zeros(1, dtype=np.int64), [np.zeros((1, 9))]
    while True:
        sizes, total = np.diff(firsts, append=len(points)), np.add.reduceat(weights, firsts)
        centres = np.add.reduceat(points * weights[:, None], firsts) / total[:, None]
        squares = ((points - centres.repeat(sizes, axis=0)) ** 2).sum(axis=1)
        box = np.minimum.reduceat(points, firsts), np.maximum.reduceat(points, firsts)
        spread = np.add.reduceat(squares * weights, firsts) / total
        levels.append(np.column_stack([*box, centres, total, spread, sizes]))
        if sizes.max() <= LEAF:
            break
        firsts = np.column_stack([firsts, firsts + sizes // 2]).ravel()
    rank = min(math.ceil(near_count / sizes.mean()) + 1, len(centres))
    radii = KDTree(centres).query(centres, [rank])[0].ravel()
    leaves = np.append(starts[firsts], starts[-1])
    return Tree(np.vstack(levels).astype(np.float32), leaves, radii.astype(np.float32))


@inline
def _gap_squared(nodes: Floats, node: int, x: Lanes, y: Lanes) -> Lanes:
    across = maximum(maximum(nodes[node, WEST] - x, x - nodes[node, EAST]), 0.0)
    up = maximum(maximum(nodes[node, SOUTH] - y, y - nodes[node, NORTH]), 0.0)
    return fma(across, across, up * up)


@inline
def _gap(nodes: Floats, node: int, x: float, y: float) -> float:
    across = max(nodes[node, WEST] - x, x - nodes[node, EAST], np.float32(0))
    up = max(nodes[node, SOUTH] - y, y - nodes[node, NORTH], np.float32(0))
    return float(across * across + up * up)


@inline
def _near_radius(tree: Tree, x: float, y: float) -> float:
    """A radius about a user that holds enough stations, from a leaf close to it."""
    nodes, node = tree.nodes, 1
    while node < len(tree.radii):
        node = 2 * node + (_gap(nodes, 2 * node + 1, x, y) < _gap(nodes, 2 * node, x, y))
    return tree.radii[node - len(tree.radii)] + math.sqrt(_gap(nodes, node, x, y))


@inplace_kernel
def list_near_sites(
    tree: Tree, table: GroupTable, users: UserBatch, rng_state: Ints, listing: Listing
) -> None:
    """As `list_neighbours`. The groups of sites that are left out give the outer and far levels."""
    nodes = tree.nodes
    leaves = len(tree.radii)
    size = 0
    state = load_state(rng_state)
    for batch in range(len(listing.ends) - 1):
        at = batch * WIDTH
        x = load(users.x, at)
        y = load(users.y, at)
        near_m2 = floats(0)  # the squared radius within which each user must list every station
        for lane in range(WIDTH):
            radius_m = _near_radius(tree, users.x[at + lane], users.y[at + lane])
            near_m2 = where(load(LANES, 0) == lane, floats(radius_m**2), near_m2)
        for outer in range(len(listing.outer_log2)):
            store(listing.outer_log2[outer], at, ABSENT)
        first_cell = load(users.places, at) * SQUARES.cells
        # Powers are summed relative to that of a station at the near radius.
        unit_log2 = lookup(table.levels, 0, first_cell + locate(SQUARES, log2(near_m2))[0])[0]
        steepest = lookup(table.levels, 0, first_cell + (SQUARES.cells - 1))[1]
        far_power = floats(0)
        far_ring = floats(100)
        node = 1
        while node:
            across = x - nodes[node, X]
            up = y - nodes[node, Y]
            squared_m2 = fma(across, across, up * up)
            width = nodes[node, EAST] - nodes[node, WEST]
            height = nodes[node, NORTH] - nodes[node, SOUTH]
            looms = squared_m2 < (width * width + height * height) * (FAR * FAR / 4)
            if not mask_bits(looms | (_gap_squared(nodes, node, x, y) <= near_m2)):
                ring = log2(squared_m2)
                cell, part = locate(SQUARES, ring)
                mean, rise, median, median_rise = lookup(table.levels, 0, first_cell + cell)
                # The mean of r^-α over a group exceeds its centre's by (α/2)² spread / r².
                bend = minimum(rise * rise, steepest * steepest) * SQUARES.cells_per_unit**2
                weight = fma(bend, nodes[node, SPREAD] / squared_m2, 1.0) * nodes[node, WEIGHT]
                power = weight * exp2(fma(rise, part, mean) - unit_log2)
                if len(listing.outer_log2):
                    count = nodes[node, STATIONS]
                    median = fma(median_rise, part, median)
                    median += log2(weight * (1 / (count * table.sectors)))
                    rest, passed, state = _draw_strongest(
                        table.odds, first_cell + cell, count, median - unit_log2, state, listing, at
                    )
                    power = fma(power, rest, passed * table.sectors)
                far_power += power
                far_ring = minimum(far_ring, ring)
            elif node < leaves:
                node *= 2
                continue
            else:
                for sector in range(tree.starts[node - leaves], tree.starts[node - leaves + 1]):
                    listing.sectors[min(size, len(listing.sectors) - 1)] = sector
                    size += 1
            while node & 1:  # on to the next branch, which is 0 after the root
                node >>= 1
            node += node > 0
        store(listing.far_log2, at, log2(far_power * table.all_round) + unit_log2)
        store(listing.far_ring, at, far_ring)
        for outer in range(len(listing.outer_log2)):
            store(listing.outer_log2[outer], at, load(listing.outer_log2[outer], at) + unit_log2)
        size += listing.outer_rows
        listing.ends[batch + 1] = size
    store_state(rng_state, state)


@inline
def _draw_strongest(
    odds: Floats, rows: Lanes, count: float, median: Lanes, state: State, listing: Listing, at: int
) -> tuple[Lanes, Lanes, State]:
    """Draw a group's strongest stations in the state that matters, as if their number were Poisson.

    They compete for the outer stations' places. Returns the share of the group's mean that is
    left, and the power of the stations that lost their places.
    """
    chance, spread, share, _ = lookup(odds, 0, rows)
    gap = 1.0 / maximum(chance * count, 1e-30)
    above = normal = passed = floats(0)
    for _ in range(STRONGEST):
        words, state = next_words(state)
        above = minimum(fma(exponential(words), gap, above), 1.0)  # the share that is stronger
        if not mask_bits(above < 1.0):
            return maximum(1.0 - share, 0.0), passed, state
        tail = minimum(to_ints(minimum(above, 1.0 - above) * 2.0**31), 2**30 - 1)
        normal = tabulated(NORMAL, 0, where(above < 0.5, tail + 2**30, tail))
        level = where(above < 1.0, fma(spread, normal, median), ABSENT)
        for outer in range(len(listing.outer_log2)):
            kept = load(listing.outer_log2[outer], at)
            store(listing.outer_log2[outer], at, maximum(kept, level))
            level = minimum(kept, level)
        passed += exp2(level)
    cell, part = locate(DEVIATIONS, fma(spread, -math.log(2), normal))
    below, step, _, _ = lookup(NORMAL_BELOW, 0, cell)
    return maximum(fma(share, maximum(fma(step, part, below), 0.0) - 1.0, 1.0), 0.0), passed, state
