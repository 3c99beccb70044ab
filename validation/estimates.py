"""From proportions to the plain numbers and arrays that results hold."""

from typing import Any

import numpy as np

from simulator.arrays import Floats, read_only
from simulator.runtime.intervals import Proportion


def estimate(share: Proportion) -> dict[str, Any]:
    """`simulated`, `std_error` and `interval` of a single proportion."""
    lower, upper = share.interval()
    return {
        "simulated": share.value.item(),
        "std_error": share.std_error.item(),
        "interval": (lower.item(), upper.item()),
    }


def intervals(shares: Proportion) -> Floats:
    """The interval of each of K proportions: (K, 2)."""
    return read_only(np.column_stack(shares.interval()))
