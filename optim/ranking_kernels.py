"""The compiled loops over users' rankings. `optim.rankings` explains the arrays."""

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.runtime.jit import kernel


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
