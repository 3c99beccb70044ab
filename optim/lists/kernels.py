"""The compiled loops of the search.

Files are columns by falling popularity, in blocks of 512. A site's cache is one vector for each
block: bit j of lane l of `held[block, site]` says that it holds column 512 · block + 16 j + l. So
one OR joins two caches for 512 files, and one bit of every lane masks 16 neighbouring files.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.runtime.jit import inline, kernel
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
RUN = 256  # the cells whose joined caches are kept at once


class Problem(NamedTuple):
    """`Cells` and the files, as the kernels read them. C columns make whole blocks."""

    weights: Floats
    ends: Ints
    sites: Ints
    kinds: Ints
    site_ends: Ints
    site_cells: Ints
    cache_sizes: Ints
    popularity: Floats  # (C,), falling
    misses: Floats  # (kinds, C)
    files: int  # the columns from here on are padding


@inline
def _plus(total: Lanes, held: Lanes, bit: int, weight: float) -> Lanes:
    return where((held & (1 << bit)) == 0, total + weight, total)


@inline
def _add_up(
    problem: Problem,
    held: Ints,
    block: int,
    cells: Ints,
    owner: int,
    joined: Ints,
    weights: Floats,
    sums: Floats,
) -> None:
    """For each file of a block, add up the weights of the `cells` that need `owner` for it.

    With NOBODY as the owner, add up those where some site does hold it.
    """
    first, done = block * held.shape[1], 0
    while done < len(cells):
        kind, count = problem.kinds[cells[done]], 0
        while count < RUN and done < len(cells) and problem.kinds[cells[done]] == kind:
            cell, bits = cells[done], ints(0)
            for entry in range(problem.ends[cell], problem.ends[cell + 1]):
                site = problem.sites[entry]
                bits |= load(held, WIDTH * (first + site)) & -(site != owner)
            store(joined, WIDTH * count, bits ^ -(owner == NOBODY))
            weights[count] = problem.weights[cell]
            count, done = count + 1, done + 1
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


@kernel
def respond(
    problem: Problem,
    held: Ints,
    sites: Ints,
    start: Ints,
    change_cost: float,
    heat: float,
    noise: Floats,
    offsets: Ints,
    chosen: Ints,
) -> None:
    """Write into `chosen[i]` the best cache of `sites[i]`, given what the others hold.

    A file that the site did not hold at the `start` costs `change_cost`. Its gains get the `noise`
    from its own offset on, times `heat` and the gain of the last file that fits in its cache.
    """
    columns = len(problem.popularity)
    joined, weights = aligned_zeros(RUN * WIDTH, np.int32), aligned_zeros(RUN, np.float32)
    scores = aligned_zeros(columns, np.float32)
    for i in range(len(sites)):
        site = sites[i]
        cells = problem.site_cells[problem.site_ends[site] : problem.site_ends[site + 1]]
        size, most = problem.cache_sizes[site], np.float32(0)
        for cell in cells:
            most += max(problem.weights[cell], np.float32(0))
        extent = 0
        while extent < columns:
            unbeatable = bits_of(floats(most * problem.popularity[extent]))
            if _count_from(scores, extent, unbeatable) >= size:
                break
            block = extent // BLOCK
            for at in range(extent, extent + BLOCK, WIDTH):
                store(scores, at, 0)
            _add_up(problem, held, block, cells, site, joined, weights, scores)
            own = load(start, WIDTH * (block * start.shape[1] + site))
            for bit in range(32):
                gain = load(scores, extent) * load(problem.popularity, extent)
                store(scores, extent, where(((own >> bit) & 1) == 0, gain - change_cost, gain))
                extent += WIDTH
            for at in range(problem.files, extent):
                scores[at] = -np.inf
        level = _level(scores, extent, size)
        if heat > 0:
            scale = from_bits(ints(level)) * heat
            for at in range(0, extent, WIDTH):
                store(scores, at, fma(load(noise, offsets[site] + at), scale, load(scores, at)))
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
            store(chosen, WIDTH * (i * chosen.shape[1] + block), bits)


@kernel
def listed_successes(problem: Problem, held: Ints, cells: Ints, blocks: int) -> Floats:
    """What the lists add to each file's success in these cells, for the first `blocks`."""
    joined, weights = aligned_zeros(RUN * WIDTH, np.int32), aligned_zeros(RUN, np.float32)
    successes = aligned_zeros(len(problem.popularity), np.float32)
    for block in range(blocks):
        _add_up(problem, held, block, cells, NOBODY, joined, weights, successes)
    return successes


@kernel
def groups_of(problem: Problem, sites: Ints, groups: int) -> Ints:
    """A group for each of `sites`: that whose sites so far share the least weight with it."""
    group = np.full(len(problem.cache_sizes), groups)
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
