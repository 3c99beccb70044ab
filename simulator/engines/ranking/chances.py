"""The chance that each station gets through, for the 16 users of a batch.

Under Rayleigh fading, a station of mean power g and threshold τ gets through with probability
(1 + τ) / L(τ / g), where L(s) = exp(s · background) Π_j (1 + s g_j) is over every sector on its
frequency, its own too. So one function serves all the stations, and they cost the same each
however many there are. L is kept as a power series, whose terms are all positive. Those past
`DEGREE` count only where L is large: they change a chance by less than 2 ** -(DEGREE + 2).

Where sectors can be silent, L is over those that are on the air for this user. A station that is
not among them would transmit if it served, and its chance is 1 / L(τ / g).
"""

from typing import NamedTuple

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import ABSENT, Links, TierConstants
from simulator.engines.links.powers import Powers
from simulator.runtime.jit import inline
from simulator.runtime.simd.functions import Lanes, maximum, minimum
from simulator.runtime.simd.vectors import WIDTH, floats, fma, load, store, where

DEGREE = 16
SCALED_REST = 64.0  # powers are scaled until all but the strongest add up to this, for float32
TINY = 1e-30  # the least coefficient, since subnormal numbers are slow


class Candidates(NamedTuple):
    """Scratch for the S stations that one batch hears, in no order. A vector has its 16 users."""

    rows: Ints  # (S,): each one's row in `Rankings`
    biased_log2: Floats  # S vectors: the mean power of its best sector, with its tier's bias
    chances: Floats  # S vectors: the probability that this sector reaches its tier's threshold
    rates: Floats  # S vectors: τ / g, at which L is taken, with the powers scaled
    numerators: Floats  # S vectors: 1 + τ, or 1 for a silent sector, or 0 for one that is not heard
    series: Floats  # DEGREE + 1 vectors: the coefficients of L on one frequency


@inline
def success_probabilities(
    constants: TierConstants,
    links: Links,
    batch: int,
    powers: Powers,
    on_air: Powers,
    row_offsets: Ints,
    candidates: Candidates,
) -> int:
    """Fill `candidates`, and return their number. `row_offsets` is as in `rank_links`.

    `on_air` is `powers` with 0 for each sector that is silent.
    """
    count, band = 0, -1
    strongest = rest = floats(0)
    for m in range(len(constants.bands)):
        if constants.bands[m] != band:
            band = constants.bands[m]
            strongest, rest = _band_totals(constants, links, batch, on_air, m)
            if constants.fades:
                _expand(constants, links, batch, on_air, m, SCALED_REST / rest, candidates.series)
        threshold = constants.thresholds[m]
        scale = SCALED_REST / rest
        first = count
        link, end = links.starts[m, batch], links.starts[m, batch + 1]
        while link < end:
            station = links.stations[link]
            best_log2, best, best_on_air = floats(ABSENT), floats(0), floats(0)
            while link < end and links.stations[link] == station:
                best_log2 = maximum(load(links.power_log2, link * WIDTH), best_log2)
                at = (link + powers.row_offsets[m]) * WIDTH
                power = load(powers.linear, at)
                best_on_air = where(power > best, load(on_air.linear, at), best_on_air)
                best = maximum(power, best)
                link += 1
            at = count * WIDTH
            is_heard = best_log2 > ABSENT / 2
            if constants.fades:
                own_factor = where(best_on_air > 0.0, floats(threshold + 1.0), 1.0)
                store(candidates.numerators, at, where(is_heard, own_factor, 0.0))
                store(candidates.rates, at, threshold / (best * scale))
            else:
                clear = (strongest - best_on_air + rest) * threshold <= best
                store(candidates.chances, at, where(is_heard & clear, floats(1), 0.0))
            candidates.rows[count] = station + row_offsets[m] if station >= 0 else m
            store(candidates.biased_log2, at, best_log2 + constants.bias_log2[m])
            count += 1
        if constants.fades:  # in a loop of its own, the processor overlaps several stations
            for at in range(first * WIDTH, count * WIDTH, WIDTH):
                laplace = _sum(candidates.series, load(candidates.rates, at))
                store(
                    candidates.chances, at, minimum(load(candidates.numerators, at) / laplace, 1.0)
                )
    return count


@inline
def _band_totals(
    constants: TierConstants, links: Links, batch: int, powers: Powers, tier: int
) -> tuple[Lanes, Lanes]:
    """The strongest power on a tier's frequency, and the sum of all else that is heard there."""
    strongest, rest = floats(0), load(powers.backgrounds, tier * WIDTH)
    for m in range(len(constants.bands)):
        if constants.bands[m] == constants.bands[tier]:
            for link in range(links.starts[m, batch], links.starts[m, batch + 1]):
                power = load(powers.linear, (link + powers.row_offsets[m]) * WIDTH)
                rest += minimum(power, strongest)
                strongest = maximum(power, strongest)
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
    """Find the coefficients of L on a tier's frequency, with all powers times `scale`.

    They start as those of the background's exponential. Sectors of powers a and b are then
    multiplied in two at a time, as 1 + (a + b) s + a b s².
    """
    background, term = load(powers.backgrounds, tier * WIDTH) * scale, floats(1)
    for i in range(DEGREE + 1):
        store(series, i * WIDTH, term)
        term = maximum(term * background * (1 / (i + 1)), TINY)
    for m in range(len(constants.bands)):
        if constants.bands[m] != constants.bands[tier]:
            continue
        end = links.starts[m, batch + 1] + powers.row_offsets[m]
        for row in range(links.starts[m, batch] + powers.row_offsets[m], end, 2):
            a = load(powers.linear, row * WIDTH) * scale
            b = load(powers.linear, (row + 1) * WIDTH) * scale if row + 1 < end else floats(0)
            one_back, two_back = floats(1), floats(0)  # the old coefficients i - 1 and i - 2
            for i in range(1, DEGREE + 1):
                old = load(series, i * WIDTH)
                store(series, i * WIDTH, fma(one_back, a + b, fma(two_back, a * b, old)))
                one_back, two_back = old, one_back


@inline
def _sum(series: Floats, s: Lanes) -> Lanes:
    """L(s). Its even and odd terms are summed apart, so that neither waits for the other."""
    square = minimum(s * s, 1e30)
    even, odd = load(series, DEGREE * WIDTH), floats(0)
    for i in range(DEGREE - 2, -1, -2):
        even = fma(even, square, load(series, i * WIDTH))
        odd = fma(odd, square, load(series, (i + 1) * WIDTH))
    return fma(odd, s, even)
