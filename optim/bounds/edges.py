"""One file's best column of T when cache space has a price: max a f(T) − ν·T over [0, 1]^M.

For a fixed s = Σ w T this is a fractional knapsack. Tiers enter in falling order of
a / (c s + d) − ν / w, and at most one is partly filled, so the maximum lies on an edge of the cube.
Two tiers swap places only at the roots of a quadratic in s, which leaves few edges to visit.
Along an edge f is concave on at most one stretch, so the only candidates are the edge's ends and
the one stationary point in that stretch. docs/methods/bounds.md has the derivation.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from optim.bounds.prices import cube_corners
from optim.formula import Formula
from simulator.arrays import Bools, Floats, Ints
from simulator.runtime.jit import inline, kernel

_Network = tuple[Floats, Floats, Floats, Floats]  # w, c, d, and s at each corner
# What each bisection seeks on an edge. An end's number is its place in a stretch.
_MOST_CONCAVE, _LOW_END, _HIGH_END = -1, 0, 1


class Pick(NamedTuple):
    """For each popularity: the corner, the tier added to it in part, that part, and f."""

    corner: Ints
    tier: Ints
    amount: Floats
    success: Floats


@dataclass(frozen=True, eq=False)
class Cube:
    """The columns that one file can have. What is kept here does not depend on the prices.

    It is a `Pricer` whose choices are exact.
    """

    free: Ints
    corners: Floats
    success: Floats
    network: _Network
    stretches: Floats

    @classmethod
    def of(cls, formula: Formula, free: Bools, full: Bools) -> Self:
        """`formula` has no noise. `free` and `full` are as in `cube_corners`."""
        tiers, corners = np.flatnonzero(free), cube_corners(free, full)
        order = np.concatenate([tiers, np.flatnonzero(full)])
        s = (corners * formula.w).sum(axis=1)
        network = formula.w[order], formula.c[order], formula.d[order], s
        stretches = np.zeros((len(corners), len(tiers), 4))
        _find_stretches(network, stretches)
        return cls(tiers, corners, formula.per_file(corners.T), network, stretches)

    def best(self, levels: Floats, counts: Floats, prices: Floats) -> tuple[Pick, Floats]:
        size = len(levels)
        choice = Pick(*np.zeros((2, size), np.int64), *np.zeros((2, size)))
        totals = np.zeros(len(prices) + 1)
        costs = (self.corners[:, self.free] * prices).sum(axis=1)
        _choose(self.network, self.stretches, self.success, costs, prices, levels, tuple(choice))
        _add_up(levels, counts, choice.corner, choice.tier, choice.amount, choice.success, totals)
        return choice, totals

    def columns(self, choice: Pick) -> Floats:
        columns = self.corners.T[:, choice.corner]
        columns[self.free[choice.tier], np.arange(len(choice.tier))] += choice.amount
        return columns


@inline
def _along(
    network: _Network, free: int, corner: int, m: int, x: float
) -> tuple[float, float, float, float]:
    """f, f' and f'' at T_m = x on an edge, and the sign of the slope of f'' (c_m s + d_m)³."""
    w, c, d, base = network
    s = base[corner] + w[m] * x
    inverse = 1 / (c[m] * s + d[m])
    value = w[m] * x * inverse
    slope = (c[m] * base[corner] + d[m]) * inverse * inverse
    curve = -slope * c[m] * inverse
    trend = 0.0
    for j in range(len(w)):
        if j >= free or corner >> j & 1:
            inverse = 1 / (c[j] * s + d[j])
            term, rate = w[j] * inverse, c[j] * inverse
            value += term
            slope -= term * rate
            curve += term * rate * rate
            trend += term * rate * rate * inverse * (c[m] * d[j] - c[j] * d[m])
    return value, w[m] * slope, 2 * w[m] * w[m] * curve, trend


@kernel
def _find_stretches(network: _Network, out: Floats) -> None:
    """For each edge, the ends of the stretch on which f is concave, and f' at those ends."""
    free = out.shape[1]
    for corner in range(len(out)):
        for m in range(free):
            if corner >> m & 1:
                continue
            middle = 0.0
            for sought in (_MOST_CONCAVE, _LOW_END, _HIGH_END):
                low = middle if sought == _HIGH_END else 0.0
                high = middle if sought == _LOW_END else 1.0
                slope = 0.0
                for _ in range(52):
                    x = 0.5 * (low + high)
                    _, slope, curve, trend = _along(network, free, corner, m, x)
                    if sought == _MOST_CONCAVE:
                        lies_above = trend < 0
                    else:
                        concave = curve < 0
                        lies_above = concave if sought == _HIGH_END else not concave
                    if lies_above:
                        low = x
                    else:
                        high = x
                if sought == _MOST_CONCAVE:
                    middle = low
                else:
                    out[corner, m, sought], out[corner, m, sought + 2] = low, slope


@inline
def _stationary(
    network: _Network, stretches: Floats, corner: int, m: int, target: float
) -> tuple[float, float]:
    """The x in an edge's concave stretch at which f' = `target`, and f there."""
    low, high = stretches[corner, m, 0], stretches[corner, m, 1]
    steep, flat = stretches[corner, m, 2], stretches[corner, m, 3]
    x = low + (high - low) * (steep - target) / (steep - flat)
    for _ in range(100):
        value, slope, curve, _ = _along(network, stretches.shape[1], corner, m, x)
        if slope > target:
            low = x
        else:
            high = x
        # By concavity, no point of the stretch beats x by more than this.
        if abs(slope - target) * (high - low) <= 1e-14 * value:
            break
        step = x - (slope - target) / curve
        x = step if low < step < high else 0.5 * (low + high)
    else:
        value = _along(network, stretches.shape[1], corner, m, x)[0]
    return x, value


@inline
def _swaps(network: _Network, prices: Floats, a: float, cuts: Floats) -> int:
    """Put the ends of the range of s in `cuts`, and in order between them each s where two tiers
    swap places. Returns how many there are."""
    w, c, d, base = network
    cuts[0] = base[0]
    count = 1
    for i in range(len(prices)):
        for j in range(i):
            apart = prices[i] / w[i] - prices[j] / w[j]
            square = apart * c[i] * c[j]
            linear = apart * (c[i] * d[j] + c[j] * d[i]) - a * (c[j] - c[i])
            constant = apart * d[i] * d[j] - a * (d[j] - d[i])
            discriminant = linear * linear - 4 * square * constant
            if discriminant > 0:
                q = -0.5 * (linear + math.copysign(math.sqrt(discriminant), linear))
                for root in (q / square, constant / q):
                    if base[0] < root < base[-1]:
                        k = count
                        while cuts[k - 1] > root:
                            cuts[k] = cuts[k - 1]
                            k -= 1
                        cuts[k] = root
                        count += 1
    cuts[count] = base[-1]
    return count + 1


@kernel
def _choose(
    network: _Network,
    stretches: Floats,
    success: Floats,
    costs: Floats,
    prices: Floats,
    levels: Floats,
    choice: tuple[Ints, Ints, Floats, Floats],
) -> None:
    """Fill `choice` by halving the range of levels.

    The maximum is convex in a. So a corner that is best at both ends of a range is best all
    through it, which settles the uncached tail of a library in a few steps.
    """
    w, c, d, base = network
    corners, tiers, amounts, successes = choice
    free, last = len(prices), len(levels) - 1
    cuts, worth = np.empty(free * free + 2), np.empty(free)
    order, ends = np.empty(free, np.int64), np.empty(66, np.int64)
    for m in range(free):
        order[m] = m
    done, n, depth = -1, 0, 0  # levels up to `done` are settled; `ends` stacks solved ones beyond
    while True:
        a = levels[n]
        best = -math.inf
        for piece in range(_swaps(network, prices, a, cuts) - 1):
            s = 0.5 * (cuts[piece] + cuts[piece + 1])
            for i in range(free):  # an insertion sort, from the nearly right order of last time
                m, k = order[i], i
                key = a / (c[m] * s + d[m]) - prices[m] / w[m]
                while k and worth[k - 1] < key:
                    order[k], worth[k] = order[k - 1], worth[k - 1]
                    k -= 1
                order[k], worth[k] = m, key
            corner = 0
            for i in range(free + 1):
                if a * success[corner] - costs[corner] > best:
                    best = a * success[corner] - costs[corner]
                    corners[n], amounts[n], successes[n] = corner, 0.0, success[corner]
                if i == free or base[corner] > cuts[piece + 1]:
                    break
                m = order[i]
                inside = a * stretches[corner, m, 3] < prices[m] < a * stretches[corner, m, 2]
                if inside and base[corner | 1 << m] >= cuts[piece]:
                    x, value = _stationary(network, stretches, corner, m, prices[m] / a)
                    if a * value - costs[corner] - prices[m] * x > best:
                        best = a * value - costs[corner] - prices[m] * x
                        corners[n], tiers[n], amounts[n], successes[n] = corner, m, x, value
                corner |= 1 << m
        ends[depth] = n
        depth += 1
        while depth:
            end = ends[depth - 1]
            if end > done + 1:
                if corners[done] != corners[end] or amounts[done] or amounts[end]:
                    break
                for k in range(done + 1, end):
                    corners[k], successes[k] = corners[end], successes[end]
            done = end
            depth -= 1
        if done == last:
            return
        n = (done + ends[depth - 1]) // 2 if depth else last


@kernel
def _add_up(
    levels: Floats,
    counts: Floats,
    corners: Ints,
    tiers: Ints,
    amounts: Floats,
    successes: Floats,
    totals: Floats,
) -> None:
    for n in range(len(levels)):
        totals[-1] += counts[n] * levels[n] * successes[n]
        totals[tiers[n]] += counts[n] * amounts[n]
        if corners[n]:
            for m in range(len(totals) - 1):
                totals[m] += counts[n] * (corners[n] >> m & 1)
