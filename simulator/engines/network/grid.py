"""Points sorted into square cells, so that those near a place are found without a search."""

import numpy as np
from numpy import uint64 as unsigned

from simulator.arrays import Floats, Ints
from simulator.runtime.jit import inline, kernel

MAX_CELLS = 1024  # along one side


@inline
def cell_of(coordinate: float, half_side: float, cells: int) -> int:
    return min(max(int((coordinate + half_side) * (cells / (2 * half_side))), 0), cells - 1)


@kernel
def sort_into_cells(points: Floats, half_side: float, cells: int, first: int) -> tuple[Ints, Ints]:
    """Order (P, 2) points by cell, row after row of a cells × cells grid about the origin.

    Returns the points' indices in that order, and where each cell starts in it and the last one
    ends. Both count from `first`.
    """
    home = np.empty(len(points), dtype=np.uint32)
    starts = np.zeros(cells * cells + 2, dtype=np.int64)
    for i in range(len(points)):
        row = cell_of(points[i, 1], half_side, cells)
        home[i] = row * cells + cell_of(points[i, 0], half_side, cells)
        starts[home[i] + 2] += 1
    for cell in range(2, len(starts)):
        starts[cell] += starts[cell - 1]
    order = np.empty(len(points), dtype=np.int64)
    for i in range(len(points)):
        order[unsigned(starts[home[i] + 1])] = first + i
        starts[home[i] + 1] += 1
    return order, starts[:-1] + first
