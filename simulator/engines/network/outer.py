"""Stations out of a user's reach that still matter: strong through shadowing, or rare holders.

They are drawn afresh for each user, as Poisson stations in order of mean power. The one at
position Γ in its tier's order arrives at level `floor - β log2(Γ / near_count)`.
"""

import math

import numpy as np

from simulator.engines.network.reach import Field
from simulator.runtime.jit import inline


@inline
def level_at(position: float, field: Field, tier: int) -> float:
    return field.floors[tier] - field.beta * math.log2(position / field.near_counts[tier])


@inline
def out_of_reach(position: float, normal: float, field: Field, tier: int) -> bool:
    """Whether a station is out of reach, given a standard normal draw for its shadowing.

    Given its power, a station's shadowing S is biased by S^(1/β), and that fixes its distance.
    """
    spread = field.shadowing * math.log(2) / field.beta
    return position * math.exp(spread * (normal + spread / 2)) > field.near_counts[tier]


@inline
def weak_holder_level(key: int, share: float, field: Field, tier: int) -> float:
    """The level of the strongest station out of reach and under the floor that holds a file.

    `share` of the tier's stations hold it. The draws depend on the user's `key` and the tier
    alone, so every design meets the same ones.
    """
    counter = np.uint64(key) + np.uint64(tier << 40)
    position = field.near_counts[tier]
    while True:
        position -= math.log(_uniform(counter)) / max(share, 1e-290)
        if field.shadowing == 0:
            break
        radius = math.sqrt(-2 * math.log(_uniform(counter + np.uint64(1))))
        normal = radius * math.cos(2 * math.pi * _uniform(counter + np.uint64(2)))
        if out_of_reach(position, normal, field, tier):
            break
        counter += np.uint64(3)
    return level_at(position, field, tier)


@inline
def _uniform(counter: int) -> float:
    """Output number `counter` of SplitMix64 (Steele, Lea and Flood, 2014), in (0, 1)."""
    z = counter * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (((z ^ (z >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52
