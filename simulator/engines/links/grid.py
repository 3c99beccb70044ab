"""Points sorted into cells, so that those near a batch of users are found without a search."""

import numpy as np
from numpy import uint64 as unsigned

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import Transmitters, UserBatch
from simulator.runtime.jit import inline, kernel
from simulator.runtime.simd.vectors import WIDTH, fma, lane_max, load, mask_bits

MAX_CELLS = 1024  # along one side


@inline
def _cell(coordinate: float, half_side: float, cells: int) -> int:
    return min(max(int((coordinate + half_side) * (cells / (2 * half_side))), 0), cells - 1)


@kernel
def sort_into_cells(
    x: Floats, y: Floats, half_side: float, rows: int, columns: int, winding: bool
) -> tuple[Ints, Ints]:
    """Order points by their cell in a square about the origin, row after row.

    Returns the points' indices in that order, and where each cell starts in it and the last one
    ends. If it is `winding`, every other row runs backwards, so that the order never jumps.
    """
    home = np.empty(len(x), dtype=np.uint32)
    starts = np.zeros(rows * columns + 2, dtype=np.int64)
    for i in range(len(x)):
        row, column = _cell(y[i], half_side, rows), _cell(x[i], half_side, columns)
        home[i] = row * columns + (columns - 1 - column if winding & row else column)
        starts[home[i] + 2] += 1
    for cell in range(2, len(starts)):
        starts[cell] += starts[cell - 1]
    order = np.empty(len(x), dtype=np.int64)
    for i in range(len(x)):
        order[unsigned(starts[home[i] + 1])] = i
        starts[home[i] + 1] += 1
    return order, starts


@kernel
def list_neighbours(
    heard: Transmitters,
    order: Ints,
    starts: Ints,
    half_side: float,
    cells: int,
    radius: float,
    spots: UserBatch,
    rng_state: Ints,
    far: Floats,
    spare: int,
    ends: Ints,
    rows: Ints,
) -> None:
    """List in `rows` the sectors within `radius` of any user of each batch, and `spare` more.

    `ends` is right even if `rows` is too short. `rng_state` and `far` are for a tree's use.
    """
    size, last = 0, len(rows) - 1
    for batch in range(len(ends) - 1):
        x, y = load(spots.x, batch * WIDTH), load(spots.y, batch * WIDTH)
        west, east = -lane_max(0.0 - x) - radius, lane_max(x) + radius
        south, north = -lane_max(0.0 - y) - radius, lane_max(y) + radius
        left, right = _cell(west, half_side, cells), _cell(east, half_side, cells)
        for row in range(_cell(south, half_side, cells), _cell(north, half_side, cells) + 1):
            for place in range(starts[row * cells + left], starts[row * cells + right + 1]):
                sector = order[unsigned(place)]
                across, up = x - heard.x[unsigned(sector)], y - heard.y[unsigned(sector)]
                rows[unsigned(min(size, last))] = sector
                size += mask_bits(fma(across, across, up * up) < radius * radius) != 0
        ends[batch + 1] = size = size + spare


@kernel
def hilbert_keys(x: Floats, y: Floats, half_side: float) -> Ints:
    """Each point's place along a Hilbert curve, which keeps neighbours close at any density."""
    keys = np.zeros(len(x), dtype=np.int64)
    for i in range(len(x)):
        column, row = _cell(x[i], half_side, 2**16), _cell(y[i], half_side, 2**16)
        for bit in range(15, -1, -1):
            right, up = column >> bit & 1, row >> bit & 1
            keys[i] = 4 * keys[i] + (3 * right ^ up)
            swap, flip = (column ^ row) & (up - 1), -right & (up - 1)  # turn the lower quarters
            column, row = column ^ swap ^ flip, row ^ swap ^ flip
    return keys
