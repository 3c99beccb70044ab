"""The chance that each station gets through, for the 16 users of a batch.

Under Rayleigh fading, a station of mean power g and threshold τ gets through with probability
(1 + τ) / L(τ / g), where L(s) = exp(s · background) Π_j (1 + s g_j) is over every sector on its
frequency, its own too. So one function serves all the stations, and they cost the same each
however many there are. L is kept as a power series, whose terms are all positive. Those past
`DEGREE` count only where L is large: they change a chance by less than 2 ** -(DEGREE + 2).
"""

from typing import NamedTuple

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import ABSENT, Links, TierConstants
from simulator.engines.links.powers import Powers
from simulator.runtime.jit import inline
from simulator.runtime.simd.functions import Lanes, maximum, minimum
from simulator.runtime.simd.vectors import WIDTH, floats, fma, load, store, where

DEGREE = 16
REST = 64.0  # powers are scaled until all but the strongest add up to this, which suits float32
TINY = 1e-30  # the least coefficient, since subnormal numbers are slow


class Heard(NamedTuple):
    """Scratch for one batch, with a vector for each station, but for `rows`."""

    rows: Ints  # as in Rankings
    standings: Floats  # the level of its best sector, with its tier's bias
    chances: Floats
    series: Floats  # the coefficients of L


@inline
def hear(
    constants: TierConstants, links: Links, batch: int, powers: Powers, renumber: Ints, heard: Heard
) -> int:
    """Fill `heard`, and return the number of stations."""
    count, band = 0, -1
    strongest = rest = floats(0)
    for m in range(len(constants.bands)):
        if constants.bands[m] != band:
            band = constants.bands[m]
            strongest, rest = _totals(constants, links, batch, powers, m)
            if constants.fades:
                _expand(constants, links, batch, powers, m, REST / rest, heard.series)
        row, end, shift = links.starts[m, batch], links.starts[m, batch + 1], powers.row_offsets[m]
        threshold, bias = constants.thresholds[m], constants.bias_log2[m]
        rate = REST / rest
        while row < end:
            station, level, gain = links.stations[row], floats(ABSENT), floats(0)
            while row < end and links.stations[row] == station:
                level = maximum(load(links.power_log2, row * WIDTH), level)
                gain = maximum(load(powers.linear, (row + shift) * WIDTH), gain)
                row += 1
            if constants.fades:
                chance = (threshold + 1.0) / _sum(heard.series, threshold / (gain * rate))
            else:
                chance = where((strongest - gain + rest) * threshold <= gain, floats(1), 0.0)
            heard.rows[count] = station + renumber[m] if station >= 0 else m
            store(heard.standings, count * WIDTH, level + bias)
            store(
                heard.chances, count * WIDTH, where(level > ABSENT / 2, minimum(chance, 1.0), 0.0)
            )
            count += 1
    return count


@inline
def _totals(
    constants: TierConstants, links: Links, batch: int, powers: Powers, tier: int
) -> tuple[Lanes, Lanes]:
    """The strongest power on a tier's frequency, and the sum of all else that is heard there."""
    strongest, rest = floats(0), load(powers.backgrounds, tier * WIDTH)
    for m in range(len(constants.bands)):
        if constants.bands[m] == constants.bands[tier]:
            for row in range(links.starts[m, batch], links.starts[m, batch + 1]):
                gain = load(powers.linear, (row + powers.row_offsets[m]) * WIDTH)
                strongest, rest = maximum(gain, strongest), rest + minimum(gain, strongest)
    return strongest, rest


@inline
def _expand(
    constants: TierConstants,
    links: Links,
    batch: int,
    powers: Powers,
    tier: int,
    scale: Lanes,
    series: Floats,
) -> None:
    """Find the coefficients of L on a tier's frequency, multiplying in two sectors at a time."""
    background, term = load(powers.backgrounds, tier * WIDTH) * scale, floats(1)
    for i in range(DEGREE + 1):
        store(series, i * WIDTH, term)
        term = maximum(term * background * (1 / (i + 1)), TINY)
    for m in range(len(constants.bands)):
        if constants.bands[m] != constants.bands[tier]:
            continue
        end = links.starts[m, batch + 1] + powers.row_offsets[m]
        for row in range(links.starts[m, batch] + powers.row_offsets[m], end, 2):
            one, other = load(powers.linear, row * WIDTH) * scale, floats(0)
            if row + 1 < end:
                other = load(powers.linear, (row + 1) * WIDTH) * scale
            linear, square, last, before = one + other, one * other, floats(1), floats(0)
            for i in range(1, DEGREE + 1):
                old = load(series, i * WIDTH)
                store(series, i * WIDTH, fma(last, linear, fma(before, square, old)))
                last, before = old, last


@inline
def _sum(series: Floats, s: Lanes) -> Lanes:
    """L(s). Its even and odd terms are summed apart, so that neither waits for the other."""
    square, even, odd = minimum(s * s, 1e30), load(series, DEGREE * WIDTH), floats(0)
    for i in range(DEGREE - 2, -1, -2):
        even = fma(even, square, load(series, i * WIDTH))
        odd = fma(odd, square, load(series, (i + 1) * WIDTH))
    return fma(odd, s, even)
