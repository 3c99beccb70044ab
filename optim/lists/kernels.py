"""The compiled loops of the search.

Files are columns by falling popularity, in blocks of 512. A site's cache is one vector for each
block: bit j of lane l of `held[block, site]` says that it holds column 512 · block + 16 j + l. So
one OR joins two caches for 512 files, and one bit of every lane masks 16 neighbouring files.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import uint64 as unsigned

from optim.lists.turns import Turns, end_turn, take_turn
from simulator.arrays import Floats, Ints
from simulator.runtime.jit import inline, kernel
from simulator.runtime.processor import prefetch
from simulator.runtime.simd.functions import Lanes, aligned_zeros
from simulator.runtime.simd.vectors import (
    LANES,
    WIDTH,
    bits_of,
    count_bits,
    floats,
    fma,
    from_bits,
    ints,
    load,
    lowest_bit,
    mask_bits,
    store,
    where,
)

BLOCK = 32 * WIDTH
NOBODY = -1
INFINITY_BITS = 0x7F800000
AHEAD = 8  # cells
RUN = 256  # the cells whose joined caches are kept at once


class Problem(NamedTuple):
    """`Cells` and the files, as the kernels read them: Z cells, S sites and C columns."""

    weights: Floats  # (Z,)
    ends: Ints  # (Z + 1,): cell z has `sites[ends[z] : ends[z + 1]]`
    sites: Ints
    kinds: Ints  # (Z,): the cell's row of `misses`
    site_ends: Ints  # (S + 1,): site s is in `site_cells[site_ends[s] : site_ends[s + 1]]`
    site_cells: Ints
    capacities: Ints  # (S,)
    density: Floats  # (C,), falling: each file's popularity for each unit of its room
    room: Ints  # (C,): what each file takes of a capacity
    misses: Floats  # (kinds, C): the chance that no station without a list holds the file
    files: int  # the columns from here on are padding, to make whole blocks


class Move(NamedTuple):
    """The terms on which sites choose their caches in one round."""

    start: Ints  # like `held`. A file that a site did not hold here costs `change_cost`
    change_cost: float
    heat: float  # the noise's scale, as a share of the gain of the last file that fits
    noise: Floats  # Gumbel draws
    noise_offsets: Ints  # (S,): where each site's draws start
    price: float  # of a unit of room, in STP. Only `respond_by_room` reads the last two
    site_cost: float  # the room that a site is charged for having any cache


class Scratch(NamedTuple):
    joined: Ints  # (RUN · 16,): for some cells, the files that their sites hold between them
    weights: Floats  # (RUN,): of those cells
    scores: Floats  # (C,): a sum for each file


@partial(inline, allocates=True)
def new_scratch(problem: Problem) -> Scratch:
    return Scratch(
        aligned_zeros(RUN * WIDTH, np.int32),
        aligned_zeros(RUN, np.float32),
        aligned_zeros(len(problem.density), np.float32),
    )


@inline
def _plus(total: Lanes, held: Lanes, bit: int, weight: float) -> Lanes:
    return where((held & (1 << bit)) == 0, total + weight, total)


@inline
def _look_ahead(problem: Problem, cells: Ints, done: int) -> None:
    """A site's cells lie far apart in memory, so ask early for those that come soon."""
    last = len(cells) - 1
    later = unsigned(cells[unsigned(min(done + 2 * AHEAD, last))])
    sooner = unsigned(cells[unsigned(min(done + AHEAD, last))])
    prefetch(problem.ends, later)
    prefetch(problem.sites, problem.ends[sooner])


@inline
def _add_up(
    problem: Problem, held: Ints, block: int, cells: Ints, owner: int, scratch: Scratch
) -> None:
    """For each file of a block, add up the weights of the `cells` that need `owner` for it.

    With NOBODY as the owner, add up those where some site does hold it.
    """
    joined, weights, sums = scratch
    first = block * held.shape[1]
    several_kinds = len(problem.misses) > 1
    done = 0
    while done < len(cells):
        kind = problem.kinds[unsigned(cells[unsigned(done)])]
        count = 0
        while count < RUN and done < len(cells):
            cell = unsigned(cells[unsigned(done)])
            if several_kinds and problem.kinds[cell] != kind:
                break
            _look_ahead(problem, cells, done)
            bits = ints(0)
            entry = unsigned(problem.ends[cell])
            while entry < unsigned(problem.ends[cell + unsigned(1)]):
                site = problem.sites[entry]
                bits |= load(held, WIDTH * (first + site)) & -(site != owner)
                entry += unsigned(1)
            store(joined, WIDTH * count, bits ^ -(owner == NOBODY))
            weights[unsigned(count)] = problem.weights[cell]
            count += 1
            done += 1
        for bit in range(0, min((problem.files - BLOCK * block + WIDTH - 1) // WIDTH, 32), 8):
            a = b = c = d = e = f = g = h = floats(0)  # eight sums fill the processor's pipeline
            for i in range(count):
                bits, w = load(joined, WIDTH * i) >> bit, weights[i]
                a, b = _plus(a, bits, 0, w), _plus(b, bits, 1, w)
                c, d = _plus(c, bits, 2, w), _plus(d, bits, 3, w)
                e, f = _plus(e, bits, 4, w), _plus(f, bits, 5, w)
                g, h = _plus(g, bits, 6, w), _plus(h, bits, 7, w)
            at = BLOCK * block + WIDTH * bit
            for total in (a, b, c, d, e, f, g, h):
                missed = load(problem.misses, kind * len(sums) + at)
                store(sums, at, fma(total, missed, load(sums, at)))
                at += WIDTH


@inline
def _count_from(scores: Floats, extent: int, level: Lanes) -> int:
    """How many scores reach a level, given by its bits. From 0 up, bits sort as floats do."""
    count = 0
    for at in range(0, extent, WIDTH):
        count += count_bits(mask_bits(bits_of(load(scores, at)) >= level))
    return count


@inline
def _level(scores: Floats, extent: int, size: int) -> int:
    """The bits of a level that the `size` highest scores reach and only ties join, or else 0."""
    low, high = 0, INFINITY_BITS
    while high - low > 1:
        middle = (low + high) // 2
        count = _count_from(scores, extent, ints(middle))
        if count == size:
            return middle
        low, high = (middle, high) if count > size else (low, middle)
    return low


@inline
def most_gain(problem: Problem, cells: Ints) -> np.float32:
    """The most that a site which is in these cells can add to any file's chance of success."""
    most = np.float32(0)
    for cell in cells:
        most += max(problem.weights[unsigned(cell)], np.float32(0))
    return most


@inline
def score_block(
    problem: Problem, held: Ints, site: int, cells: Ints, first: int, scratch: Scratch
) -> None:
    """Score the block of columns from `first`: what the site's copy adds for each unit of room."""
    for at in range(first, first + BLOCK, WIDTH):
        store(scratch.scores, at, 0)
    _add_up(problem, held, first // BLOCK, cells, site, scratch)
    for at in range(first, first + BLOCK, WIDTH):
        store(scratch.scores, at, load(scratch.scores, at) * load(problem.density, at))
    for column in range(problem.files, first + BLOCK):
        scratch.scores[column] = -np.inf


@kernel
def respond(problem: Problem, held: Ints, move: Move, turns: Turns) -> None:
    """Give each site in turn its best cache, given what the others hold.

    Every file takes one unit of room, so that is the files of the highest scores.
    """
    columns = len(problem.density)
    scratch = new_scratch(problem)
    scores = scratch.scores
    while True:
        turn = take_turn(turns)
        if turn < 0:
            return
        site = turns.sites[turn]
        size = problem.capacities[site]
        cells = problem.site_cells[problem.site_ends[site] : problem.site_ends[site + 1]]
        most = most_gain(problem, cells)
        extent = 0  # the columns that are scored; no later one could be chosen
        while extent < columns:
            unbeatable = bits_of(floats(most * problem.density[extent]))
            if _count_from(scores, extent, unbeatable) >= size:
                break
            score_block(problem, held, site, cells, extent, scratch)
            own = load(move.start, WIDTH * (extent // BLOCK * held.shape[1] + site))
            for bit in range(32):
                gain = load(scores, extent)
                store(scores, extent, where(((own >> bit) & 1) == 0, gain - move.change_cost, gain))
                extent += WIDTH
        level = _level(scores, extent, size)
        if move.heat > 0:
            scale = from_bits(ints(level)) * move.heat
            for at in range(0, extent, WIDTH):
                noise = load(move.noise, move.noise_offsets[site] + at)
                store(scores, at, fma(noise, scale, load(scores, at)))
            level = _level(scores, extent, size)

        # Ties go to the more popular file. A file that would lower the STP is never taken.
        ties = size - _count_from(scores, extent, ints(level + 1))
        for block in range(columns // BLOCK):
            bits = ints(0)
            for bit in range(32 if block * BLOCK < extent else 0):
                keys = bits_of(load(scores, BLOCK * block + WIDTH * bit))
                taken = keys > level
                tied = mask_bits(keys == level)
                if tied:
                    last = -1
                    while tied and ties:
                        last, tied, ties = lowest_bit(tied), tied & (tied - 1), ties - 1
                    taken |= (keys == level) & (load(LANES, 0) <= last)
                bits |= where(taken, ints(1) << bit, 0)
            store(turns.chosen, WIDTH * (turn * len(held) + block), bits)
        end_turn(turns, turn)


@kernel
def listed_successes(problem: Problem, held: Ints, cells: Ints, blocks: int) -> Floats:
    """What the lists add to each file's success in these cells, for the first `blocks`."""
    scratch = new_scratch(problem)
    for block in range(blocks):
        _add_up(problem, held, block, cells, NOBODY, scratch)
    return scratch.scores


@kernel
def groups_of(problem: Problem, sites: Ints, groups: int) -> Ints:
    """A group for each of `sites`: that whose sites so far share the least weight with it."""
    group = np.full(len(problem.capacities), groups)
    shared = np.zeros(groups + 1)
    for i in range(len(sites)):
        for other in range(groups):
            shared[other] = 0
        for place in range(problem.site_ends[sites[i]], problem.site_ends[sites[i] + 1]):
            cell = problem.site_cells[place]
            for entry in range(problem.ends[cell], problem.ends[cell + 1]):
                shared[group[problem.sites[entry]]] += abs(problem.weights[cell])
        best = i % groups
        for step in range(groups):
            if shared[(i + step) % groups] < shared[best]:
                best = (i + step) % groups
        group[sites[i]] = best
    return group


@kernel
def set_bits(columns: Ints, held: Ints) -> None:
    """Mark in `held` the columns of each site's list, where -1 is an empty slot."""
    for site in range(len(columns)):
        for column in columns[site]:
            if column >= 0:
                held[column // BLOCK, site, column % WIDTH] |= 1 << (column % BLOCK // WIDTH)


@kernel
def list_bits(held: Ints, files: Ints, lists: Ints) -> None:
    """Write the `files` of each site's columns into its row of `lists`, in order."""
    for site in range(len(lists)):
        slot = 0
        for block in range(len(held)):
            bits = load(held, WIDTH * (block * held.shape[1] + site))
            for bit in range(32):
                lanes = mask_bits(((bits >> bit) & 1) == 1)
                while lanes:
                    lists[site, slot] = files[BLOCK * block + WIDTH * bit + lowest_bit(lanes)]
                    slot, lanes = slot + 1, lanes & (lanes - 1)
