"""Points sorted into cells, so that those near a batch of users are found without a search."""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as unsigned

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import Listing, Transmitters, UserBatch
from simulator.runtime.jit import inline, inplace_kernel, kernel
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


class SectorGrid(NamedTuple):
    """A tier's sectors in the square cells of a square, as `sort_into_cells` leaves them."""

    sectors: Transmitters
    order: Ints
    starts: Ints
    half_side_m: float
    cells: int  # along one side


@inplace_kernel
def list_neighbours(
    grid: SectorGrid, radius_m: float, users: UserBatch, rng_state: Ints, listing: Listing
) -> None:
    """List the sectors within `radius_m` of any user of each batch.

    The listing's `ends` are right even if its `sectors` are too short. `rng_state` is unused.
    """
    size = 0
    last = len(listing.sectors) - 1
    for batch in range(len(listing.ends) - 1):
        x = load(users.x, batch * WIDTH)
        y = load(users.y, batch * WIDTH)
        west = _cell(-lane_max(0.0 - x) - radius_m, grid.half_side_m, grid.cells)
        east = _cell(lane_max(x) + radius_m, grid.half_side_m, grid.cells)
        south = _cell(-lane_max(0.0 - y) - radius_m, grid.half_side_m, grid.cells)
        north = _cell(lane_max(y) + radius_m, grid.half_side_m, grid.cells)
        for first in range(south * grid.cells, (north + 1) * grid.cells, grid.cells):
            for place in range(grid.starts[first + west], grid.starts[first + east + 1]):
                sector = grid.order[unsigned(place)]
                across = x - grid.sectors.x[unsigned(sector)]
                up = y - grid.sectors.y[unsigned(sector)]
                # Write every sector and keep it only if it is near, which needs no branch.
                listing.sectors[unsigned(min(size, last))] = sector
                size += mask_bits(fma(across, across, up * up) < radius_m * radius_m) != 0
        size += listing.outer_rows
        listing.ends[batch + 1] = size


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
