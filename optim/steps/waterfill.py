"""The concave problem of one tier, behind Lemmas 1 and 3 of the paper."""

import math

import numpy as np

from simulator.arrays import Floats
from simulator.runtime.jit import inline, kernel

_MOST_STEPS = 400


@inline
def amount(gain: float, bend: float, cost: float, price: float) -> float:
    """The x in [0, 1] at which the slope gain / (1 + bend x)² − cost meets `price`."""
    if price >= gain - cost:
        return 0.0
    if price <= gain / (1 + bend) ** 2 - cost or price + cost <= 0:
        return 1.0
    return min(1.0, max(0.0, (math.sqrt(gain / (price + cost)) - 1) / bend))


@kernel
def waterfill(
    gain: Floats, bend: Floats, cost: Floats, room: Floats, size: float, guess: float, out: Floats
) -> float:
    """Maximise Σ gain x / (1 + bend x) − cost x over x in [0, 1]^N with Σ x = size.

    Unless `room` is empty, it weighs each file in both sums.

    The maximiser goes into `out`. Returns the multiplier ν of the budget, for which `guess`
    is the first try. `gain` must be non-negative and `bend` positive.

    The search keeps a price that overfills the cache and one that underfills it, and ends on
    the mix of their two solutions that fills it exactly. So where the sum jumps, as it does
    for files with no gain, the tied files share what is left equally.
    """
    files = len(gain)
    library = room.sum() if len(room) else float(files)
    low, high = math.inf, -math.inf
    for n in range(files):
        low = min(low, gain[n] / (1 + bend[n]) ** 2 - cost[n])
        high = max(high, gain[n] - cost[n])
        out[n] = 1.0 if size >= library else 0.0
    if size <= 0 or size >= library:
        return high if size <= 0 else low
    low -= 1e-15 * max(abs(low), abs(high)) + 1e-300

    # Entry i is file live[i]: `more` at the low price, `out` at the high one.
    live = np.empty(files, np.int64)
    more, trial = np.empty(files), np.empty(files)
    for n in range(files):
        live[n], more[n] = n, 1.0
    count, left = files, size
    over, under = library - size, size
    pull_low, pull_high, side = over, under, 0
    price = guess
    for step in range(_MOST_STEPS):
        if not low < price < high:
            price = 0.5 * (low + high)
        if not low < price < high or min(over, under) <= 1e-13 * size:
            break
        excess = -left
        for i in range(count):
            n = live[i]
            trial[i] = amount(gain[n], bend[n], cost[n], price)
            excess += trial[i] * (room[n] if len(room) else 1.0)
        if excess >= 0:
            low, over, pull_low = price, excess, excess
            pull_high *= 0.5 if side > 0 else 1.0
            side = 1
        else:
            high, under, pull_high = price, -excess, -excess
            pull_low *= 0.5 if side < 0 else 1.0
            side = -1
        kept = 0
        for i in range(count):  # a file that is the same at both prices is settled
            n = live[i]
            most = trial[i] if side > 0 else more[i]
            if side < 0:
                out[n] = trial[i]
            if most == out[n]:
                left -= most * (room[n] if len(room) else 1.0)
            else:
                live[kept], more[kept] = n, most
                kept += 1
        count = kept
        # The Illinois rule, with a bisection now and then for jumps.
        share = 0.5 if step % 3 == 2 else pull_low / (pull_low + pull_high)
        price = low + share * (high - low)
        if step == 0 and guess != 0:
            price = guess + side * 0.02 * abs(guess)
    mix = under / (over + under)
    for i in range(count):
        out[live[i]] += mix * (more[i] - out[live[i]])
    return low if over < under else high
