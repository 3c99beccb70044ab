"""From a placement whose mean fits the caches to one in which every station's draw fits.

With files in falling order of size, the fullest station holds the files at the tape's whole
numbers (see `simulator.model.placement`). That can exceed the mean by nearly the size of the
largest file that is held in part. So the price of room rises until the fullest station fits, and
large files are rounded to all stations or none while that gains.
"""

import math

import numpy as np

from optim.bounds.prices import Budget
from optim.steps.surrogate import Surrogate
from optim.steps.waterfill import amount
from optim.success import Success
from simulator.arrays import Floats
from simulator.runtime.jit import kernel

FREE = -1.0  # in place of a file's fixed probability
SAFETY = 1e-5  # of a file, by which a placement that is saved as text may change and still fit
MOST_ROUNDED = 64  # files of one tier
MOST_WORK = 2**18  # files, times the large ones that are rounded


def pack(
    success: Success, budget: Budget, density: Floats, placement: Floats, tolerance: float
) -> Floats:
    """A placement near this one that fits. `density` is each file's popularity for each byte."""
    by_size = np.argsort(-budget.room, kind="stable")
    room = budget.room[by_size]
    density = density[by_size]
    packed = np.ascontiguousarray(placement[:, by_size]) * (room <= budget.sizes[:, None])
    tiers = np.argsort(-success.w, kind="stable")[: np.count_nonzero(success.w)]
    best, most = packed, -1.0
    for _ in range(1 + (len(tiers) > 1) * (len(room) < MOST_WORK // 8) * 2):
        for m in tiers:
            surrogate = Surrogate.at(success, density, packed, m)
            packed[m] = _best_row(surrogate, room, float(budget.sizes[m]), tolerance)
        if (value := success.stp(density * room, packed)) > most:
            best, most = packed.copy(), value
    placement[:, by_size] = best
    return placement


def _best_row(surrogate: Surrogate, room: Floats, capacity: float, tolerance: float) -> Floats:
    gain, bend, cost = surrogate

    def filled(fixed: Floats) -> tuple[float, Floats, Floats, Floats]:
        row, too_full = np.empty((2, len(room)))
        if not _fill(gain, bend, cost, room, fixed, capacity, row, too_full):
            return -math.inf, row, too_full, fixed
        return float(room @ (gain * row / (1 + bend * row) - cost * row)), row, too_full, fixed

    best = latest = filled(np.where(room > capacity, 0.0, FREE))
    for _ in range(min(MOST_ROUNDED, MOST_WORK // len(room))):
        _, row, too_full, fixed = latest
        partial = np.flatnonzero((too_full > 0) & (row < 1) & (fixed == FREE))
        if not len(partial) or room @ row > capacity * (1 - max(tolerance, 1e-4)):
            break
        largest = np.arange(len(room)) == partial[0]
        tries = [filled(np.where(largest, held, fixed)) for held in (0.0, 1.0)]
        latest = max(tries, key=lambda found: found[0])
        best = max(best, latest, key=lambda found: found[0])
    return best[1]


@kernel
def _fill(
    gain: Floats,
    bend: Floats,
    cost: Floats,
    room: Floats,
    fixed: Floats,
    capacity: float,
    row: Floats,
    too_full: Floats,
) -> bool:
    """Find the least price at which the fullest station fits, and say whether there is one.

    `row` gets the probabilities at that price, and `too_full` those at a slightly lower one.
    """
    low = 0.0
    high = price = 2 * gain.max() + 2 * np.abs(cost).max()
    trial = np.empty(len(room))
    too_full[:] = 0
    for step in range(64):
        fullest = length = 0.0  # of the tape of the files that are held in part
        mark = 0.0
        for n in range(len(room)):
            trial[n] = amount(gain[n], bend[n], cost[n], price) if fixed[n] == FREE else fixed[n]
            if trial[n] == 1:
                fullest += room[n]
            elif trial[n] > 0:
                length += trial[n]
                while length > mark - SAFETY:
                    fullest += room[n]
                    mark += 1
        fits = fullest <= capacity
        kept = row if fits else too_full
        for n in range(len(room)):
            kept[n] = trial[n]
        if not (fits or step):
            return False
        low, high = (low, price) if fits else (price, high)
        if high - low <= 1e-7 * high:
            break
        price = math.sqrt(low * high) if low else (0.0 if step == 0 else high / 64)
    return True
