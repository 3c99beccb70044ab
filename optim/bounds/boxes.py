"""Pricing any success function, by cutting the cube of one file's columns into boxes.

On a box each g_m of f = Σ T_m g_m lies below its multilinear interpolation, being convex along
every axis. So f exceeds its own multilinear interpolation by at most Σ_m k_m t_m (1 − t_m), where
t_m in [0, 1] is the place along side m, and k_m is that side's length times the fall of g_m along
it. With a tangent in place of each parabola this roof is multilinear, so at any prices its best
point is a corner. The corners at their true f give designs, and at the roof they give a bound.
Boxes are halved only where the two differ. docs/methods/bounds.md has the derivation.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optim.bounds.prices import Budget, Levels, Relaxation, bound_at, cube_corners, relax
from optim.success import Success
from simulator.arrays import Bools, Floats, Ints
from simulator.runtime.jit import kernel

_MOST_ROUNDS = 20
_MOST_CORNERS = 300_000  # counted once for each box that has them; then the bound stays wider
_FINEST = 1e-10  # of the STP; it also covers the error of computing f


@dataclass(frozen=True, eq=False)
class Menu:
    """A `Pricer` that chooses among its `corners` alone, which may be any columns."""

    free: Ints
    corners: Floats
    success: Floats

    def best(self, levels: Floats, counts: Floats, prices: Floats) -> tuple[Ints, Floats]:
        order, success, held = self._sorted
        choice, totals = np.empty(len(levels), np.int64), np.zeros(len(prices) + 1)
        _choose(success, held, prices, levels, counts, choice, totals)
        return order[choice], totals

    def columns(self, choice: Ints) -> Floats:
        return self.corners[choice].T

    def shortfall(self, levels: Levels, prices: Floats) -> Floats:
        """How much more f each column would need to be the best for some level."""
        asked = levels.popularity > 0
        rising = levels.popularity[asked][::-1]
        chosen = self.best(levels.popularity, levels.counts, prices)[0][asked][::-1]
        costs = (self.corners[:, self.free] * prices).sum(axis=1)
        # The levels' choices rise in cost, and only the nearest on either side can be the rival.
        above = costs[chosen].searchsorted(costs)
        rivals = np.clip([above - 1, above], 0, len(chosen) - 1)
        needed = self.success[chosen[rivals]] + (costs - costs[chosen[rivals]]) / rising[rivals]
        return needed.min(axis=0) - self.success

    @cached_property
    def _sorted(self) -> tuple[Ints, Floats, Floats]:
        order = np.argsort(self.success, kind="stable")
        return order, self.success[order], np.ascontiguousarray(self.corners[order][:, self.free])


class Boxes:
    """Boxes that together hold the best column for every popularity and price.

    Row b of `_boxes` lists box b's corners in the menu. Bit j of a corner's place in that row says
    that it is at the high end along tier `_axes[b, j]`.
    """

    def __init__(self, success: Success, free: Bools, full: Bools, *, edges_only: bool) -> None:
        tiers, corners = np.flatnonzero(free), cube_corners(free, full)
        self._success, self._rates = success, success.rates(corners.T).T
        self._menu = Menu(tiers, corners, (corners * self._rates).sum(axis=1))
        self._numbers = {column.tobytes(): i for i, column in enumerate(corners)}
        self._boxes, self._axes = np.arange(len(corners))[None], tiers[None]
        if edges_only:
            low, m = np.nonzero(corners[:, tiers] == 0)
            self._boxes, self._axes = np.column_stack([low, low | 1 << m]), tiers[m, None]
        places, bits = np.arange(self._boxes.shape[1]), 1 << np.arange(self._axes.shape[1])
        self._lows = np.array([places[places & bit == 0] for bit in bits])
        self._highs = self._lows + bits[:, None]

    def relax(self, levels: Levels, budget: Budget, tolerance: float) -> tuple[Relaxation, Menu]:
        """Price the corners and halve boxes by turns. Also returns the roof, which bounds f."""
        tolerance = max(tolerance, _FINEST)
        for turn in range(_MOST_ROUNDS):
            allowed = max(0.03 * 0.15**turn, tolerance)
            relaxed = relax(self._menu, levels, budget, allowed / 10)
            known = len(self._menu.success)
            roof = self._refine(levels, relaxed.prices, allowed * relaxed.bound)
            bound = bound_at(roof, levels, budget, relaxed.prices)[0]
            settled = bound <= relaxed.bound * (1 + 2 * allowed) or len(roof.success) == known
            if allowed == tolerance and settled:
                break
        if bound > relaxed.bound * (1 + 2 * tolerance):  # other prices may suit a high roof
            relaxed = replace(relaxed, prices=relax(roof, levels, budget, tolerance).prices)
        return relaxed, roof

    def _refine(self, levels: Levels, prices: Floats, allowed: float) -> Menu:
        """Halve boxes until no roof is more than `allowed` above the best columns."""
        done, size = [], self._boxes.size
        boxes, axes = self._boxes, self._axes
        while len(boxes):
            shortfall = self._menu.shortfall(levels, prices)
            lifts = self._lifts(boxes, axes, shortfall)
            lift = lifts.sum(axis=0)
            excess = lift - shortfall[boxes]
            worst, most = excess.argmax(axis=1), excess.max(axis=1)
            # The worst go first, since the room for boxes may run out.
            split = np.flatnonzero(most > max(allowed, most.max() / 8))
            split = split[np.argsort(-most[split])[: (_MOST_CORNERS - size) // boxes.shape[1]]]
            final = (most <= allowed) | (len(split) == 0)
            done.append((boxes[final], axes[final], lift[final]))
            if not len(split):
                break
            size += boxes[split].size
            halves = self._halves(boxes[split], lifts[:, split, worst[split]].argmax(axis=0))
            final[split] = True
            boxes = np.concatenate([boxes[~final], *halves])
            axes = np.concatenate([axes[~final], axes[split], axes[split]])
        self._boxes, self._axes, lift = map(np.concatenate, zip(*done, strict=True))
        raised = np.zeros(len(self._menu.success))
        np.maximum.at(raised, self._boxes, lift)
        return replace(self._menu, success=(self._menu.success + raised) * (1 + _FINEST))

    def _lifts(self, boxes: Ints, axes: Ints, shortfall: Floats) -> Floats:
        """What each side adds to the roof at each corner: (sides, boxes, corners).

        The tangent of t (1 − t) at any t₀ runs from t₀² to (1 − t₀)². It is taken where the
        column comes nearest to being the best.
        """
        corners, lifts = self._menu.corners, np.empty((axes.shape[1], *boxes.shape))
        for lift, m, lows, highs in zip(
            lifts, axes.T[..., None], self._lows, self._highs, strict=True
        ):
            low, high = boxes[:, lows], boxes[:, highs]
            fall = self._rates[low, m] - self._rates[high, m]
            k = np.maximum((corners[high, m] - corners[low, m]) * fall, 1e-100)
            touch = 0.5 + 0.5 * np.clip(shortfall[low] - shortfall[high], -k, k) / k
            lift[:, lows], lift[:, highs] = k * touch**2, k * (1 - touch) ** 2
        return lifts

    def _halves(self, boxes: Ints, sides: Ints) -> tuple[Ints, Ints]:
        """Cut each box across one of its sides. The new corners join the menu."""
        rows, lows, highs = np.arange(len(boxes))[:, None], self._lows[sides], self._highs[sides]
        menu, known = self._menu, self._numbers
        middles = 0.5 * (menu.corners[boxes[rows, lows]] + menu.corners[boxes[rows, highs]])
        keys = middles.view(f"V{8 * middles.shape[2]}").ravel().tolist()
        numbers = np.array([known.setdefault(key, len(known)) for key in keys]).reshape(lows.shape)
        corners = np.resize(menu.corners, (len(known), middles.shape[2]))
        corners[numbers] = middles
        added = corners[len(menu.corners) :]
        rates = self._success.rates(added.T).T
        self._rates = np.concatenate([self._rates, rates])
        self._menu = Menu(menu.free, corners, np.append(menu.success, (added * rates).sum(axis=1)))
        lower, upper = boxes.copy(), boxes.copy()
        lower[rows, highs] = upper[rows, lows] = numbers
        return lower, upper


@kernel
def _choose(
    success: Floats,
    held: Floats,
    prices: Floats,
    levels: Floats,
    counts: Floats,
    choice: Ints,
    totals: Floats,
) -> None:
    """The columns come in rising f, and the levels falling.

    Only a column on the lower convex hull of cost against f can be best, and each level takes
    the one at which the hull's slope passes its popularity.
    """
    hull, f, cost = np.empty(len(success), np.int64), np.empty(len(success)), np.empty(len(success))
    top = -1
    for p in range(len(success)):
        own = 0.0
        for m in range(len(prices)):
            own += prices[m] * held[p, m]
        while top > 0:
            before = (cost[top] - cost[top - 1]) * (success[p] - f[top])
            if before < (own - cost[top]) * (f[top] - f[top - 1]):
                break
            top -= 1
        top += 1
        hull[top], f[top], cost[top] = p, success[p], own
    for n in range(len(levels)):
        while top > 0 and levels[n] * (f[top] - f[top - 1]) < cost[top] - cost[top - 1]:
            top -= 1
        choice[n] = hull[top]
        totals[-1] += counts[n] * levels[n] * f[top]
        for m in range(len(prices)):
            totals[m] += counts[n] * held[hull[top], m]
