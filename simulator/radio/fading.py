"""What is random in a link: shadowing, and Nakagami fading, whose power is Gamma with mean 1."""

import math

import numpy as np
from scipy import special

from simulator.arrays import Floats
from simulator.radio.tables import rows_of
from simulator.runtime.simd.functions import Axis
from simulator.runtime.simd.random import quantile_table

MIXTURE_NODES = 16
DEVIATIONS = Axis(-8.0, 32.0, 512)
NORMAL_BELOW = rows_of(special.ndtr(DEVIATIONS.edges()))
NORMAL = quantile_table(special.ndtri, lambda tail: -special.ndtri(tail))


def fading_table(m: float) -> Floats:
    """What `simd.random.tabulated` draws a link's fading from."""
    return quantile_table(
        lambda tail: special.gammaincinv(m, tail) / m,
        lambda tail: special.gammainccinv(m, tail) / m,
    )


def mixture(m: float) -> Floats:
    """Nodes and weights for B, where a Gamma(m) variable is B times a Gamma(⌈m⌉) one.

    B is Beta(m, ⌈m⌉ - m). The Gauss-Jacobi rule is in its fourth root, to resolve small values.
    A whole m needs one node, and the other weights are 0.
    """
    rest = math.ceil(m - 1e-6) - m
    if rest < 1e-6:
        return np.array([np.ones(MIXTURE_NODES), np.arange(MIXTURE_NODES) == 0])
    nodes, weights = special.roots_sh_jacobi(MIXTURE_NODES, rest - 1 + 4 * m, 4 * m)
    weights = weights * ((1 + nodes) * (1 + nodes**2)) ** (rest - 1)
    return np.array([nodes**4, weights / weights.sum()])
