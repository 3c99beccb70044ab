"""A user's own success probability: over the fading alone, with everything else as it fell."""

import math

import numpy as np

from simulator.arrays import Floats
from simulator.engines.network.reach import Field
from simulator.model.channel import MAX_NAKAGAMI_M
from simulator.runtime.jit import inline
from simulator.runtime.simd.functions import minimum
from simulator.runtime.simd.vectors import WIDTH, floats, fma, lane_product, lane_sum, load, store


def new_workspace() -> tuple[Floats, Floats]:
    orders = MAX_NAKAGAMI_M + 1
    return np.zeros(orders * WIDTH, dtype=np.float32), np.zeros((2, orders))


@inline
def own_probability(
    gains: Floats, size: int, load_factor: float, background: float, field: Field, work: tuple
) -> float:
    """The chance that the server's fading exceeds `load_factor` times the interference.

    The interferers have mean powers `gains[:size]`. For a whole m, the chance is that a Poisson
    count, with mean proportional to the interference, stays under m. Other m are mixtures.
    """
    if field.nakagami_m == 1:
        return math.exp(-load_factor * background) / _product(gains, size, load_factor)
    total = 0.0
    for node in range(len(field.mixture_scales)):
        rate = load_factor / field.mixture_scales[node]
        chance = _count_under(gains, size, rate, background, field.nakagami_m, work)
        total += field.mixture_weights[node] * chance
    return min(total, 1.0)


@inline
def _product(gains: Floats, size: int, rate: float) -> float:
    """Π (1 + rate · gain). Each lane keeps its product less 1, so that tiny terms still count."""
    excess, rate = floats(0), min(rate, 1e30)
    for at in range(0, size, WIDTH):
        term = load(gains, at) * rate
        excess = minimum(fma(excess, term, excess + term), 1e30)
    return lane_product(excess + 1.0)


@inline
def _count_under(
    gains: Floats, size: int, rate: float, background: float, m: float, work: tuple
) -> float:
    """P(count < ⌈m⌉) for a count that is Poisson with mean m · rate · interference."""
    sums, series = work
    order = math.ceil(m - 1e-6)
    nothing = math.exp(-m * (rate * background + math.log(_product(gains, size, rate))))
    if nothing == 0 or order == 1:
        return nothing
    sums[: order * WIDTH] = 0
    for at in range(0, size, WIDTH):
        term = load(gains, at) * rate
        ratio = power = term / (term + 1.0)
        for i in range(1, order):
            store(sums, i * WIDTH, load(sums, i * WIDTH) + power)
            power = power * ratio
    total = series[1, 0] = nothing
    for k in range(1, order):  # Panjer's recursion for a compound Poisson count
        series[0, k] = m * (lane_sum(load(sums, k * WIDTH)) + (rate * background if k == 1 else 0))
        series[1, k] = 0
        for i in range(1, k + 1):
            series[1, k] += series[0, i] * series[1, k - i] / k
        total += series[1, k]
    return total
