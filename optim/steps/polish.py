"""A local search on the STP: Algorithm 1's step, one tier at a time."""

import numpy as np

from optim.bounds.prices import Budget
from optim.steps.surrogate import Surrogate
from optim.success import Success
from simulator.arrays import Floats

_MOST_SWEEPS = 200


def polish(
    success: Success,
    budget: Budget,
    popularity: Floats,
    placement: Floats,
    tolerance: float,
    bound: float,
) -> float:
    """Improve `placement` in place, to within `tolerance` of `bound` at most. Returns its STP.

    The first sweep meets the budget. From then on a full step cannot lower the paper's STP,
    because the surrogate lies below it. With any other f, a sweep that does is taken back, and
    the steps are halved. `popularity` is for each unit of the files' room.
    """
    sizes, leave_empty, room = budget
    shares = success.w
    weights = popularity * room if len(room) else popularity
    prices, value, step = np.zeros(len(sizes)), -1.0, 1.0
    for _ in range(_MOST_SWEEPS):
        last = placement.copy()
        for m in np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]:
            surrogate = Surrogate.at(success, popularity, placement, m)
            row, prices[m] = surrogate.maximise(
                sizes[m], prices[m], leave_empty=leave_empty, room=room
            )
            placement[m] = row if step == 1 else step * row + (1 - step) * last[m]
        before, value = value, success.stp(weights, placement)
        if value < before * (1 - 1e-10):
            placement[:], value, step = last, before, step / 2
        elif value - before <= tolerance / 100 * value or value >= bound * (1 - tolerance):
            break
    return value
