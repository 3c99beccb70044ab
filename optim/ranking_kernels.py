"""The compiled loops over users' rankings. `optim.rankings` explains the arrays."""

import math

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.runtime.jit import kernel

SERIES_BELOW = 0.02  # for smaller x, three terms give log(1 + x) within a relative 2e-6


@kernel
def reach_chances(
    gains: Floats, top: Ints, thresholds: Floats, background: Floats, negligible: float
) -> Floats:
    """The chance that each of a user's `top` stations, strongest first, reaches it: (U, R).

    Chances under `negligible` may be given as 0. The last is NaN if `top` is too short: if a
    station outside it may have a chance that counts, or interferes too much for the series.
    """
    users, depth = top.shape
    chances = np.zeros((users, depth), dtype=np.float32)
    near, tails = np.empty(depth), np.empty((depth + 1, 3))
    least, whole = thresholds.min(), depth == gains.shape[1]
    for user in range(users):
        scale = max(gains[user, top[user, 0]], 1e-300)
        rest = gains[user] / scale
        for place in range(depth):
            near[place] = rest[top[user, place]]
            rest[top[user, place]] = 0
        first, second, third = background[user] / scale, 0.0, 0.0
        for gain in rest:
            first, second, third = first + gain, second + gain**2, third + gain**3
        for place in range(depth, -1, -1):  # sums of powers of the gains from each place on
            tails[place] = first, second, third
            gain = near[place - 1]
            first, second, third = first + gain, second + gain**2, third + gain**3
        settled = whole
        for place in range(depth):
            if near[place] == 0:
                settled = True
                break
            rate, product, other = thresholds[top[user, place]] / near[place], 1.0, 0
            while other < depth and (other <= place or rate * near[other] > SERIES_BELOW):
                if other != place:
                    product *= 1 + rate * near[other]
                other += 1
            if other == depth and not whole and product * negligible < 1:
                break
            if product * negligible < 1:
                tail = tails[other]
                series = rate * (tail[0] - rate * (tail[1] / 2 - rate * tail[2] / 3))
                chances[user, place] = math.exp(-series) / product
            ahead = 1.0  # no later station does better than this one would at the least threshold
            for other in range(place):
                ahead *= 1 + least * near[other] / near[place]
            if ahead * negligible > 1:
                settled = True
                break
        if not settled:
            chances[user, depth - 1] = np.nan
    return chances


@kernel
def add_successes(ends: Ints, rows: Ints, chances: Floats, table: Floats, total: Floats) -> None:
    """Add each user's chance of success with each file, where `table[row]` says who holds it."""
    value = np.empty(table.shape[1], dtype=np.float32)
    for user in range(len(ends) - 1):
        value[:] = 0
        for entry in range(ends[user + 1] - 1, ends[user] - 1, -1):
            held, chance = table[rows[entry]], chances[entry]
            for file in range(len(value)):
                value[file] += held[file] * (chance - value[file])
        for file in range(len(value)):
            total[file] += value[file]


@kernel
def holding_gains(
    entries: Ints, users: Ints, ends: Ints, rows: Ints, chances: Floats, table: Floats, files: int
) -> Floats:
    """What one station adds by holding each of the first `files` files, given the other stations.

    It stands at `entries` of the rankings of `users`.
    """
    total = np.zeros(files)
    value = np.empty(files, dtype=np.float32)
    for i in range(len(entries)):
        own, user = entries[i], users[i]
        value[:] = 0
        for entry in range(ends[user + 1] - 1, own, -1):
            held, chance = table[rows[entry]], chances[entry]
            for file in range(files):
                value[file] += held[file] * (chance - value[file])
        for file in range(files):
            value[file] = chances[own] - value[file]
        for entry in range(ends[user], own):
            held = table[rows[entry]]
            for file in range(files):
                value[file] -= held[file] * value[file]
        for file in range(files):
            total[file] += value[file]
    return total
