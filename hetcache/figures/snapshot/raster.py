"""Cells under any radio without chance, traced from the mean powers on a fine grid."""

from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.path import Path
from scipy import ndimage
from scipy.spatial import KDTree

from hetcache.figures.snapshot.cells import Box, Tessellation
from hetcache.figures.snapshot.power import Powers
from simulator.arrays import Floats, Ints

_BLOCKS, _SIDE = 32, 16  # along each side of the box, and points along each side of a block
_WIDEST_LEAD = 3.0  # in levels; a border lies where the lead, taken as linear, is 0


def trace(powers: Powers, holders: Ints, box: Box, most: int) -> Tessellation | None:
    """The cells of these stations within `box`, or None if over `most` may have one."""
    xs, ys = (np.linspace(box[k], box[k + 2], _BLOCKS * _SIDE) for k in (0, 1))
    grid = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(_BLOCKS, _SIDE, _BLOCKS, _SIDE, 2)
    found = _strongest(powers, holders, grid.swapaxes(1, 2).reshape(_BLOCKS**2, -1, 2), most)
    if found is None:
        return None
    owners, leads = (
        part.reshape(_BLOCKS, _BLOCKS, _SIDE, _SIDE).swapaxes(1, 2).reshape(len(ys), len(xs))
        for part in found
    )
    stations, numbers = np.unique(np.append(owners, -1), return_inverse=True)
    numbers, cells, borders = numbers[:-1].reshape(owners.shape), [], []
    step = np.array([xs[1] - xs[0], ys[1] - ys[0]])
    for number, spans in enumerate(ndimage.find_objects(numbers), 1):
        rows, columns = (slice(max(span.start - 1, 0), span.stop + 1) for span in spans)
        near, corner = numbers[rows, columns], np.array([xs[columns.start], ys[rows.start]])
        lead = np.where(near == number, 1, -1) * leads[rows, columns]
        contours: Any = contour_generator(
            z=lead, fill_type="ChunkCombinedCode", line_type="Separate"
        )
        (points,), (codes,) = contours.filled(0, np.inf)
        cells.append(Path(corner + step * points, codes))
        for line in contours.lines(0):
            # Each point lies between two of the grid's, of which one is the rival's.
            ends = [
                near[tuple(side(np.round(line, 9)).astype(int).T[::-1])]
                for side in (np.floor, np.ceil)
            ]
            ours = np.maximum(*ends) > number  # the other cell's turn comes later, and is skipped
            drawn = np.append(False, ours[1:] | ours[:-1])
            borders.append(Path(corner + step * line, np.where(drawn, Path.LINETO, Path.MOVETO)))
    return Tessellation(stations[1:], cells, Path.make_compound_path(*borders))


def _strongest(
    powers: Powers, holders: Ints, blocks: Floats, most: int
) -> tuple[Ints, Floats] | None:
    """The strongest holder at each point of each block, and its lead over the next.

    It is -1 where a station beyond the drop's reach might be stronger.
    """
    drop, low, high = powers.drop, blocks.min(axis=1), blocks.max(axis=1)
    points, tiers = drop.station_positions_m[holders], drop.station_tiers[holders]
    unlisted = [
        powers.ceiling(m, drop.reaches_m[m]) for m in powers.tiers if drop.reaches_m[m] < np.inf
    ]
    best = np.full(blocks.shape[:2], max(unlisted, default=-1e9))
    second, owners = np.full_like(best, -np.inf), np.full(best.shape, -1)

    def enter(i: int, where: Ints) -> None:
        level, before = powers.level(holders[i], blocks[where]), best[where]
        second[where] = np.maximum(second[where], np.minimum(level, before))
        owners[where] = np.where(level > before, holders[i], owners[where])
        best[where] = np.maximum(level, before)

    # Each tier's nearest holder goes first, so that most others need not be tried in most blocks.
    nearest = {}
    for m in np.unique(tiers):
        own = np.flatnonzero(tiers == m)
        nearest[m] = own[KDTree(points[own]).query((low + high) / 2)[1]]
        for i in np.unique(nearest[m]).tolist():
            enter(i, np.flatnonzero(nearest[m] == i))
    gaps = np.hypot(*(points - points.clip(low.min(axis=0), high.max(axis=0))).T)
    if (gaps == 0).sum() > most:
        return None
    needed = best.min(axis=1)
    for m, first in nearest.items():
        for i in np.flatnonzero((tiers == m) & (powers.ceiling(m, gaps) > needed.min())).tolist():
            ceilings = powers.ceiling(m, np.hypot(*(points[i] - points[i].clip(low, high)).T))
            if len(where := np.flatnonzero((ceilings > needed) & (first != i))):
                enter(i, where)
                needed[where] = best[where].min(axis=1)
    return owners, (best - second).clip(1e-6, _WIDEST_LEAD)
