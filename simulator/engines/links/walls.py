"""Putting users on floors and behind walls."""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import UserBatch
from simulator.radio.fading import NORMAL
from simulator.radio.surroundings import (
    INDOOR_DB_PER_M,
    OPEN,
    WALL_SHADOWING_DB,
    Surroundings,
    wall_loss_db,
)
from simulator.radio.tier import Radio
from simulator.runtime.jit import kernel
from simulator.runtime.simd.random import load_state, new_state, next_words, tabulated, uniform
from simulator.runtime.simd.vectors import WIDTH, fma, ints, lookup, sqrt, store, to_ints, where
from simulator.units import LEVELS_PER_DB


class Walls(NamedTuple):
    """K kinds of user: their cumulative shares, and rows of place, height and greatest depth.

    For each of M tiers, `losses` has rows of the wall's level, its spread, and that of a metre
    indoors. Only the 3GPP models have any.
    """

    edges: Floats  # (K - 1,)
    kinds: Floats  # (K, 4)
    losses: Floats  # (M, K, 4)

    @classmethod
    def of(cls, surroundings: Surroundings, radios: list[Radio]) -> "Walls":
        kinds = surroundings.kinds
        losses = np.zeros((len(radios), len(kinds), 4), dtype=np.float32)
        for own, radio in zip(losses, radios, strict=True):
            if radio.path_loss.surroundings and radio.frequency_ghz:
                means = wall_loss_db(radio.frequency_ghz)
                own[:, :3] = [
                    (means[k.wall], WALL_SHADOWING_DB[k.wall], INDOOR_DB_PER_M) for k in kinds
                ]
        rows = np.array([(k.place, k.height_m, k.depth_m, k.wall) for k in kinds], dtype=np.float32)
        edges = np.cumsum([kind.share for kind in kinds])[:-1].astype(np.float32)
        return cls(edges, rows, losses * np.float32(-LEVELS_PER_DB))

    def draw(self, x: Floats, y: Floats, rng: np.random.Generator) -> tuple[UserBatch, Floats]:
        """Users in whole batches at these positions, and each one's wall's level for each tier."""
        places, heights = np.zeros(len(x), dtype=np.int32), np.full_like(x, self.kinds[0, 1])
        users = UserBatch(x, y, heights, places, np.zeros_like(x))
        wall_gain_log2 = np.zeros((len(self.losses), len(x)), dtype=np.float32)
        if (self.kinds[:, 3] != OPEN).any():
            _draw(self, new_state(rng), users, wall_gain_log2)
        return users, wall_gain_log2


@kernel
def _draw(walls: Walls, rng_state: Ints, users: UserBatch, wall_gain_log2: Floats) -> None:
    state = load_state(rng_state)
    for at in range(0, len(users.x), WIDTH):
        words, state = next_words(state)
        pick, kind = uniform(words), ints(0)
        for edge in walls.edges:
            kind += where(pick > edge, ints(1), 0)
        place, height, deepest, _ = lookup(walls.kinds, 0, kind)
        words, state = next_words(state)
        depth = (1.0 - sqrt(uniform(words))) * deepest  # the smaller of two uniform draws
        store(users.places, at, to_ints(place))
        store(users.heights_m, at, height)
        store(users.depths_m, at, depth)
        words, state = next_words(state)
        normal = tabulated(NORMAL, 0, words)
        for m in range(len(wall_gain_log2)):
            wall, spread, metre, _ = lookup(walls.losses[m], 0, kind)
            store(wall_gain_log2[m], at, fma(spread, normal, fma(metre, depth, wall)))
