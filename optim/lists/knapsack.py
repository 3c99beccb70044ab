"""A site's best cache where files differ in size, or where room has a price: a knapsack.

The files of the highest gain for their room go in first. What is left is filled with the best of
those that still fit. A small cache is also filled with each other file first.
The columns and bits are those of `kernels`.
"""

import numpy as np

from optim.lists.kernels import BLOCK, Move, Problem, most_gain, new_scratch, score_block
from optim.lists.turns import Turns, end_turn, take_turn
from simulator.arrays import Bools, Floats, Ints
from simulator.runtime.jit import inline, kernel
from simulator.runtime.simd.vectors import WIDTH, floats, lane_sum, load, where

LEVEL_STEPS = 16
FEW_FILES = 6  # in a cache this small, one large file can be worth several denser ones
TRIED_FIRST = 32  # columns


@kernel
def respond_by_room(problem: Problem, held: Ints, move: Move, turns: Turns) -> None:
    """As `respond`. What a turn has `gained` is after the price of its room."""
    scratch = new_scratch(problem)
    gains = scratch.scores
    room = problem.room.astype(np.float32)
    noisy = np.empty_like(gains)
    taken = np.empty(len(gains), dtype=np.bool_)
    trial = np.empty(len(gains), dtype=np.bool_)
    present = np.empty(len(gains), dtype=np.bool_)
    while True:
        turn = take_turn(turns)
        if turn < 0:
            return
        site = turns.sites[turn]
        capacity = problem.capacities[site]
        cells = problem.site_cells[problem.site_ends[site] : problem.site_ends[site + 1]]
        most = most_gain(problem, cells)
        extent = 0
        while extent < len(gains):
            ceiling = most * problem.density[extent]
            hopeless = ceiling <= move.price
            if hopeless or _room_above(gains, room, extent, ceiling) >= 2 * capacity:
                break
            score_block(problem, held, site, cells, extent, scratch)
            for column in range(extent, extent + BLOCK):
                present[column] = _holds(held, site, column)
                if problem.room[column] > capacity:
                    gains[column] = -np.inf
                elif move.change_cost and not _holds(move.start, site, column):
                    gains[column] -= move.change_cost / room[column]
            extent += BLOCK
        scores = gains
        level = _level(scores, room, extent, capacity, move.price)
        if move.heat > 0:
            scores = noisy
            for column in range(extent):
                noise = move.noise[move.noise_offsets[site] + column] - np.euler_gamma
                scores[column] = gains[column] + move.heat * level * noise
            level = _level(scores, room, extent, capacity, move.price)
        _fill(scores, problem.room, extent, capacity, level, move.price, taken)
        if level > move.price:
            _try_others_first(scores, problem.room, extent, capacity, move, trial, taken)

        surplus, _ = _surplus(gains, problem.room, extent, taken, move)
        before, used_before = _surplus(gains, problem.room, extent, present, move)
        kept = taken
        if move.heat == 0 and before >= surplus and used_before <= capacity:
            kept = present
            surplus = before
        if surplus < 0:
            extent = 0
            surplus = 0.0
        turns.gained[turn] = surplus - before
        chosen = turns.chosen[turn]
        chosen[:] = 0
        for column in range(extent):
            chosen[column // BLOCK, column % WIDTH] |= kept[column] << (column % BLOCK // WIDTH)
        end_turn(turns, turn)


@inline
def _holds(held: Ints, site: int, column: int) -> bool:
    return (held[column // BLOCK, site, column % WIDTH] >> (column % BLOCK // WIDTH)) & 1 == 1


@inline
def _room_above(scores: Floats, room: Floats, extent: int, level: float) -> float:
    total = floats(0)
    for at in range(0, extent, WIDTH):
        total += where(load(scores, at) > level, load(room, at), 0.0)
    return lane_sum(total)


@inline
def _level(scores: Floats, room: Floats, extent: int, capacity: int, price: float) -> float:
    """About the lowest score, from `price` up, above which all files fit together."""
    if _room_above(scores, room, extent, price) <= capacity:
        return price
    high = price
    for column in range(extent):
        high = max(high, scores[column])
    low = max(price, high * 1e-12)
    for _ in range(LEVEL_STEPS):
        middle = np.sqrt(low * high)
        if _room_above(scores, room, extent, middle) <= capacity:
            high = middle
        else:
            low = middle
    return high


@inline
def _fill(
    scores: Floats, room: Ints, extent: int, capacity: int, level: float, price: float, taken: Bools
) -> None:
    """Take the files above `level`, and then one by one the best above `price` that still fits."""
    free = capacity
    for column in range(extent):
        taken[column] = (scores[column] > level) & (room[column] <= free)
        free -= taken[column] * room[column]
    _top_up(scores, room, extent, free, price, taken)


@inline
def _try_others_first(
    scores: Floats, room: Ints, extent: int, capacity: int, move: Move, trial: Bools, taken: Bools
) -> None:
    """Replace a cache of few files by any better one that starts with a file which it lacks."""
    count = 0
    for column in range(extent):
        count += taken[column]
    if count > FEW_FILES:
        return
    best, _ = _surplus(scores, room, extent, taken, move)
    for first in range(min(extent, TRIED_FIRST)):
        if taken[first] or scores[first] <= move.price or room[first] > capacity:
            continue
        for column in range(extent):
            trial[column] = column == first
        _top_up(scores, room, extent, capacity - room[first], move.price, trial)
        surplus, _ = _surplus(scores, room, extent, trial, move)
        if surplus > best:
            best = surplus
            for column in range(extent):
                taken[column] = trial[column]


@inline
def _top_up(scores: Floats, room: Ints, extent: int, free: int, price: float, taken: Bools) -> None:
    while free:
        best, highest = -1, price
        for column in range(extent):
            if scores[column] > highest and room[column] <= free and not taken[column]:
                best, highest = column, scores[column]
        if best < 0:
            return
        taken[best] = True
        free -= room[best]


@inline
def _surplus(gains: Floats, room: Ints, extent: int, taken: Bools, move: Move) -> tuple[float, int]:
    """What a cache gains beyond its price, and the room that it uses."""
    total = 0.0
    used = 0
    for column in range(extent):
        if taken[column]:
            total += gains[column] * room[column]
            used += room[column]
    return total - move.price * (used + move.site_cost * (used > 0)), used
