"""What every kernel that reads links starts with: one batch's powers, on a common scale."""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import ABSENT, Links, TierConstants
from simulator.engines.links.outer import far_at
from simulator.runtime.jit import inline
from simulator.runtime.simd.functions import Lanes, exp2, maximum, minimum
from simulator.runtime.simd.memory import vectors
from simulator.runtime.simd.vectors import WIDTH, floats, fma, load, store


class Powers(NamedTuple):
    """Scratch: one batch's powers as plain ratios to the strongest that each user hears."""

    row_offsets: Ints  # (M,): row r of tier m has vector `r + row_offsets[m]` of `linear`
    linear: Floats  # a vector for each row
    backgrounds: Floats  # a vector for each tier: its noise, and the far field on its frequency


def new_powers(links: Links) -> Powers:
    tiers, ends = len(links.starts), links.starts.sum(axis=0)
    room = vectors(tiers + int((ends[1:] - ends[:-1]).max()))
    return Powers(np.zeros(tiers, dtype=np.int64), room[tiers * WIDTH :], room[: tiers * WIDTH])


@inline
def find_powers(constants: TierConstants, links: Links, batch: int, powers: Powers) -> Lanes:
    """Fill `powers` relative to the highest level that each user hears, and return that level."""
    tiers, users = links.far_power_log2.shape
    top = floats(ABSENT)
    size = 0
    for m in range(tiers):
        top = maximum(top, load(links.far_power_log2, m * users + batch * WIDTH))
        for row in range(links.starts[m, batch], links.starts[m, batch + 1]):
            top = maximum(load(links.power_log2, row * WIDTH), top)
    for m in range(tiers):
        powers.row_offsets[m] = size - links.starts[m, batch]
        for row in range(links.starts[m, batch], links.starts[m, batch + 1]):
            store(powers.linear, size * WIDTH, exp2(load(links.power_log2, row * WIDTH) - top))
            size += 1
        background = exp2(constants.noise_log2[m] - top)
        for other in range(tiers):
            if constants.bands[other] == constants.bands[m]:
                background += exp2(load(links.far_power_log2, other * users + batch * WIDTH) - top)
        store(powers.backgrounds, m * WIDTH, background)
    return top


@inline
def far_holder(constants: TierConstants, links: Links, batch: int, tier: int, wait: Lanes) -> Lanes:
    """The level of the far station that comes `wait` stations after the last outer one."""
    at = tier * links.far_power_log2.shape[1] + batch * WIDTH
    rank = minimum(fma(wait, load(links.far_rank_steps, at), load(links.far_ranks, at)), 1e30)
    level, _ = far_at(constants.far_table, load(links.far_table_rows, at), rank)
    return level + load(links.wall_gain_log2, at)
