"""The concave stand-in for the STP that Algorithms 1 and 3 maximise, one tier at a time."""

from typing import NamedTuple

import numpy as np

from optim.bounds.prices import EQUAL
from optim.formula import Formula
from optim.steps.waterfill import waterfill
from optim.success import Success
from simulator.arrays import Floats
from simulator.runtime.jit import kernel

_STEP = 1e-8  # of T, for differences


class Surrogate(NamedTuple):
    """Σ gain x / (1 + bend x) − cost x, as a function of one tier's row x.

    The tier's own term of the STP is kept, and the other tiers' terms, which are convex in x,
    are replaced by their tangents. Up to a constant it therefore lies below the STP, and
    touches it at the current row. For any f but the paper's it has the right slope there, and
    need not lie below.
    """

    gain: Floats
    bend: Floats
    cost: Floats

    @classmethod
    def at(
        cls, success: Success, weights: Floats, placement: Floats, tier: int | np.integer
    ) -> "Surrogate":
        """The surrogate of `tier` at `placement`, for files with popularity `weights`."""
        if isinstance(success, Formula) and success.r is None:
            terms = np.zeros((3, len(weights)))
            _terms(success.w, success.c, success.d, weights, placement, tier, terms)
            return cls(*terms)
        row, moved = placement[tier], placement.copy()
        step = np.where(row < 0.5, _STEP, -_STEP)
        moved[tier] += step
        rates = success.rates(placement)
        falls = (rates - success.rates(moved)) / step
        # gain / (1 + bend x) stands in for the tier's own g, with its value and nearly its slope.
        decay = np.maximum(falls[tier] / np.maximum(rates[tier], 1e-300), 1e-6)
        bend = decay / np.maximum(1 - decay * row, 1e-3)
        gain = rates[tier] * (1 + bend * row)
        slope = rates[tier] - (placement * falls).sum(axis=0)
        return cls(weights * gain, bend, weights * (gain / (1 + bend * row) ** 2 - slope))

    def slope(self, row: Floats) -> Floats:
        """The gradient at `row`. At the current row it is the STP's own."""
        return self.gain / (1 + self.bend * row) ** 2 - self.cost

    def maximise(
        self, size: float, guess: float = 0.0, *, leave_empty: bool = False, room: Floats = EQUAL
    ) -> tuple[Floats, float]:
        """The best row that sums to `size`, and its multiplier, of which `guess` is an estimate.

        With `leave_empty` it may sum to less. `room` weighs the files, as in `waterfill`.
        """
        if leave_empty:
            row = ((np.sqrt(self.gain / np.maximum(self.cost, 1e-300)) - 1) / self.bend).clip(0, 1)
            if (row @ room if len(room) else row.sum()) <= size:
                return row, 0.0
        row = np.empty(len(self.gain))
        return row, waterfill(self.gain, self.bend, self.cost, room, float(size), float(guess), row)


@kernel
def _terms(
    w: Floats, c: Floats, d: Floats, weights: Floats, placement: Floats, m: int, out: Floats
) -> None:
    gain, bend, cost = out[0], out[1], out[2]
    own, w_m, c_m, d_m = placement[m], w[m], c[m], d[m]
    others = bend  # the other tiers' part of s, until the last loop
    for j in range(len(w)):
        if j != m:
            row, w_j = placement[j], w[j]
            for n in range(len(weights)):
                others[n] += w_j * row[n]
    for j in range(len(w)):
        if j != m:
            row, w_j, c_j, d_j = placement[j], w[j], c[j], d[j]
            for n in range(len(weights)):
                cost[n] += w_j * c_j * row[n] / (c_j * (others[n] + w_m * own[n]) + d_j) ** 2
    for n in range(len(weights)):
        scale = w_m / (c_m * others[n] + d_m)
        gain[n] = weights[n] * scale
        bend[n] = c_m * scale
        cost[n] *= weights[n] * w_m
