"""A user's own success probability: over the fading alone, with everything else as it fell."""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import TierConstants
from simulator.engines.links.powers import Powers
from simulator.model.channel import MAX_NAKAGAMI_M
from simulator.radio.fading import MIXTURE_NODES, fading_table, mixture
from simulator.runtime.jit import inline
from simulator.runtime.simd.functions import Lanes, exp2, log2, minimum
from simulator.runtime.simd.vectors import WIDTH, floats, fma, gather, load, mask_bits, store, where

SERIES = MAX_NAKAGAMI_M + 1  # vectors of scratch for each of two series
_LOG2_E = math.log2(math.e)


class Nakagami(NamedTuple):
    """Each tier's m, the table that its fading is drawn from, and its `mixture`."""

    m: Floats
    tables: Floats
    mixtures: Floats


def nakagami_of(ms: list[float]) -> Nakagami | None:
    """None where all fading is Rayleigh, or there is none. Its code is then not compiled."""
    if set(ms) <= {1, math.inf}:
        return None
    tables, mixtures = np.array(list(map(fading_table, ms))), np.array(list(map(mixture, ms)))
    return Nakagami(np.array(ms, dtype=np.float32), tables, mixtures)


class Interferers(NamedTuple):
    """All that one batch's users hear beside their servers, relative to the strongest level."""

    powers: Powers
    starts: Ints  # (M, ·): tier m has the rows `starts[m, batch] : starts[m, batch + 1]`
    batch: int
    server_row: Lanes  # which does not interfere; -1 if it is not among those rows
    steady: Lanes  # the noise and the far field, which do not fade


@inline
def own_chance(
    constants: TierConstants,
    heard: Interferers,
    tier: Lanes,
    gain: Lanes,
    sir: Lanes,
    nakagami: Nakagami | None,
    work: Floats,
) -> Lanes:
    """The chance that a server of this tier and mean `gain` gets through."""
    threshold = gather(constants.thresholds, 0, tier)
    rate = minimum(threshold / gain, 1e18)
    if nakagami is not None:
        return _nakagami_chance(constants, heard, tier, rate, nakagami, work)
    if constants.fades:
        return _rayleigh_chance(constants, heard, tier, rate)
    return where(sir >= threshold, floats(1), 0.0)


@inline
def _term(heard: Interferers, tier: int, row: int, rate: Lanes) -> Lanes:
    """`rate` times a row's gain, or 0 for the users whom it serves."""
    gain = load(heard.powers.linear, (row + heard.powers.row_offsets[tier]) * WIDTH)
    return where(heard.server_row == row, 0.0, gain * rate)


@inline
def _excess(heard: Interferers, tier: int, rate: Lanes) -> Lanes:
    """Π (1 + rate · gain) over a tier's interferers, less 1 so that tiny terms still count."""
    even = odd = floats(0)  # two products in turn, so that neither waits for the other
    for row in range(heard.starts[tier, heard.batch], heard.starts[tier, heard.batch + 1]):
        term = _term(heard, tier, row, rate)
        even, odd = odd, minimum(fma(even, term + 1.0, term), 1e18)
    return fma(even, odd, even + odd)


@inline
def _decay(octaves: Lanes) -> Lanes:
    """2 ** -octaves, and 0 where that is under 1e-36."""
    root = exp2(octaves * -0.5)
    return where(octaves < 119.0, root * root, 0.0)


@inline
def _rayleigh_chance(
    constants: TierConstants,
    heard: Interferers,
    tier: Lanes,
    rate: Lanes,
) -> Lanes:
    """The chance that the server's fading exceeds `rate` times all else that is heard."""
    band = gather(constants.bands, 0, tier)
    chance = _decay(rate * heard.steady * _LOG2_E)
    for m in range(len(constants.bands)):
        excess = _excess(heard, m, where(band == constants.bands[m], rate, 0.0))
        chance = where(chance > 1e-18, chance, 0.0) / (minimum(excess, 1e18) + 1.0)
    return chance


@inline
def _nakagami_chance(
    constants: TierConstants,
    heard: Interferers,
    tier: Lanes,
    rate: Lanes,
    fading: Nakagami,
    work: Floats,
) -> Lanes:
    """The same for any m, once for each m that a server of the batch has.

    For a whole m, the chance is that a Poisson count, with mean proportional to the interference,
    stays under m. Other m are mixtures.
    """
    own = gather(fading.m, 0, tier)
    chance = floats(-1)
    for m in range(len(fading.m)):
        wanted = (own == fading.m[m]) & (chance < 0.0)
        total = floats(0)
        for node in range(MIXTURE_NODES * (mask_bits(wanted) != 0)):
            weight = fading.mixtures[m, 1, node]
            if weight > 0:
                scaled = minimum(rate * (fading.m[m] / fading.mixtures[m, 0, node]), 1e18)
                order = math.ceil(fading.m[m] - 1e-5)
                under = _count_under(constants, heard, tier, scaled, order, fading.m, work)
                total = fma(under, weight, total)
        chance = where(wanted, minimum(total, 1.0), chance)
    return chance


@inline
def _count_under(
    constants: TierConstants,
    heard: Interferers,
    tier: Lanes,
    rate: Lanes,
    order: int,
    ms: Floats,
    work: Floats,
) -> Lanes:
    """P(count < order) for a count that is Poisson with mean `rate` times all that is heard."""
    band = gather(constants.bands, 0, tier)
    first = minimum(rate * heard.steady, 1e18)
    octaves = first * _LOG2_E
    for k in range(2, order):
        store(work, k * WIDTH, 0.0)
    for m in range(len(ms)):
        own = where(band == constants.bands[m], rate * (1 / ms[m]), 0.0)
        octaves = fma(log2(_excess(heard, m, own) + 1.0), ms[m], octaves)
        end = heard.starts[m, heard.batch + 1] if order > 1 else 0
        for row in range(heard.starts[m, heard.batch], end):
            term = _term(heard, m, row, own)
            ratio = term / (term + 1.0)
            power = ratio * ms[m]
            first += power
            for k in range(2, order):
                power = power * ratio
                store(work, k * WIDTH, load(work, k * WIDTH) + power)
    total = _decay(octaves)
    store(work, WIDTH, first)
    store(work, SERIES * WIDTH, total)
    for k in range(1, order):  # Panjer's recursion for a compound Poisson count
        chance = floats(0)
        for i in range(1, k + 1):
            chance = fma(load(work, i * WIDTH), load(work, (SERIES + k - i) * WIDTH), chance)
        store(work, (SERIES + k) * WIDTH, chance * (1 / k))
        total += chance * (1 / k)
    return total
