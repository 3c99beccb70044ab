"""The kernel that adds the gains of one tier's antennas to its links."""

import math

import numpy as np
from numpy import uint64 as unsigned

from simulator.arrays import Floats
from simulator.engines.links.arrays import (
    Listing,
    Transmitters,
    UserBatch,
)
from simulator.radio.tables import SINES, TURNS, AntennaTable
from simulator.runtime.jit import inline, inplace_kernel
from simulator.runtime.simd.functions import Lanes, bearing, locate, log2, maximum, minimum, nearest
from simulator.runtime.simd.vectors import (
    WIDTH,
    absolute,
    floats,
    fma,
    ints,
    load,
    lookup,
    sqrt,
    store,
)


@inline
def sideways(antenna: AntennaTable, turns: Lanes, deepest: Lanes) -> Lanes:
    """The fall in level this many turns off a sector's bearing."""
    off = turns - nearest(turns)
    if antenna.curvature > 0:
        return minimum(off * off * antenna.curvature, deepest)
    cell, part = locate(TURNS, absolute(off))
    fall, step, _, _ = lookup(antenna.sideways, 0, cell)
    return minimum(fma(step, part, fall), deepest)


@inplace_kernel
def add_antennas(
    antenna: AntennaTable,
    sectors: Transmitters,
    users: UserBatch,
    listing: Listing,
    power_log2: Floats,
) -> None:
    """Add each sector's gain toward each user to `power_log2`, which starts at the tier's rows.

    The gain is that straight ahead at the user's elevation, less a fall for the bearing.
    """
    for batch in range(len(listing.ends) - 1):
        x = load(users.x, batch * WIDTH)
        y = load(users.y, batch * WIDTH)
        height_m = load(users.heights_m, batch * WIDTH)
        last_mount = -1, np.float32(0)
        last_tilt = -1
        turns = part = ahead_log2 = deepest = floats(0)
        cell = ints(0)
        for row in range(listing.ends[batch], listing.ends[batch + 1] - listing.outer_rows):
            sector = unsigned(listing.sectors[unsigned(row)])
            mount = np.int64(sectors.stations[sector]), sectors.heights_m[sector]
            if mount != last_mount:  # sectors at one height of a mast see the user alike
                last_mount = mount  # type: ignore[assignment]
                last_tilt = -1
                east = x - sectors.x[sector]
                north = y - sectors.y[sector]
                below = sectors.heights_m[sector] - height_m
                turns = bearing(east, north)
                sine = below / sqrt(fma(east, east, fma(north, north, fma(below, below, 1e-12))))
                cell, part = locate(SINES, sine)
            if sectors.tilts[sector] != last_tilt:
                last_tilt = sectors.tilts[sector]
                first = 4 * SINES.cells * last_tilt
                gain, rise, deepest, deeper = lookup(antenna.ahead, first, cell)
                ahead_log2 = log2(maximum(fma(rise, part, gain), 1e-12))
                deepest = fma(deeper, part, deepest)
            if math.isnan(sectors.azimuths[sector]):
                fall = floats(antenna.all_round)
            else:
                fall = sideways(antenna, turns - sectors.azimuths[sector], deepest)
            store(power_log2, row * WIDTH, load(power_log2, row * WIDTH) + (ahead_log2 - fall))
