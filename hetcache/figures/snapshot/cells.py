"""The power-weighted tessellation, exactly, as paths of circular arcs.

Station i beats j where |x - p_i| / w_i < |x - p_j| / w_j, with weights w = P^(1/α). That side of
their border is g(x) = a |x|² + b · x + c > 0: a disk, the outside of one, or a half plane. A
cell is where all its g are positive, and its outline is what is left of each curve g = 0 when the
other conditions have cut it. A cell may have holes, and several parts.
"""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.path import Path
from scipy.spatial import KDTree

from simulator.arrays import Floats, Ints

Box = tuple[float, float, float, float]  # west, south, east, north

_NO_RIVAL = -1  # across an arc of the box or of the reach
_FIRST_RIVALS = 16
_WIDEST_TURN = math.pi / 4  # a cubic strays from such an arc by 4e-6 of its radius
_SHORTEST = 1e-9  # of an arc that is kept, in sides of the box


class Tessellation(NamedTuple):
    """`cells[i]` belongs to `stations[i]`. `borders` has each border between two cells once."""

    stations: Ints
    cells: list[Path]
    borders: Path


class _Arc(NamedTuple):
    """Part of an outline, with the cell on its left: a start, then 3 points for each cubic."""

    points: Floats
    rival: int


def tessellate(points: Floats, weights: Floats, box: Box, reach: float = math.inf) -> Tessellation:
    """The cells, within `box`, of stations at `points` of shape (S, 2).

    No cell extends past `reach` times its station's weight. Of stations with the same position
    and weight, the first stands for all.
    """
    low, high = np.array(box[:2]), np.array(box[2:])
    unit = float((high - low).max())
    kept = contenders(points, weights, box)
    kept = np.sort(kept[np.unique(np.c_[points, weights][kept], axis=0, return_index=True)[1]])
    stations, cells, borders = [], [], []
    for i, centre in enumerate(points[kept]):
        corners = (np.array([low, high]) - centre) / unit
        ratios, radius = weights[kept] / weights[kept[i]], reach * weights[kept[i]] / unit
        outline = _outline((points[kept] - centre) / unit, ratios, corners, radius)
        if arcs := [_Arc(centre + unit * arc.points, arc.rival) for arc in outline]:
            stations.append(kept[i])
            cells.append(Path.make_compound_path(*(_path(loop, True) for loop in _loops(arcs))))
            borders += [_path(arc.points, False) for arc in arcs if arc.rival > i]
    return Tessellation(np.array(stations, dtype=int), cells, Path.make_compound_path(*borders))


def contenders(points: Floats, weights: Floats, box: Box) -> Ints:
    """The stations that may be the strongest somewhere in the box. It misses none."""
    if not len(points):
        return np.zeros(0, dtype=int)
    (xs, dx), (ys, dy) = (np.linspace(box[k], box[k + 2], 65, retstep=True) for k in (0, 1))
    probes, slack = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2), math.hypot(dx, dy) / 2
    worst = np.full(len(probes), np.inf)  # bounds the winner's weighted distance near each probe
    for weight in np.unique(weights):
        nearest = KDTree(points[weights == weight]).query(probes)[0]
        worst = np.minimum(worst, (nearest + slack) / weight)
    gaps = np.hypot(*(points - points.clip(box[:2], box[2:])).T)
    return np.flatnonzero(gaps / weights <= worst.max())


def _outline(offsets: Floats, ratios: Floats, corners: Floats, radius: float) -> list[_Arc]:
    """The arcs around the cell of a station at the origin, given the others' relative weights."""
    distances = np.hypot(*offsets.T)
    if (ratios[distances == 0] > 1).any():
        return []
    (west, south), (east, north) = corners
    frame: list[tuple[float, ...]]
    frame = [(0, 1, 0, -west), (0, -1, 0, east), (0, 0, 1, -south), (0, 0, -1, north)]
    if radius < np.hypot(*np.abs(corners).max(axis=0)):
        frame.append((-1 / (2 * radius), 0, 0, radius / 2))
    sides = np.column_stack([1 - ratios**2, -2 * offsets, distances**2])
    sides /= np.where(distances > 0, 2 * ratios * distances, 1)[:, None]
    nearness = distances / (1 + ratios)  # of each border, at its closest
    rivals = np.argsort(nearness)[(distances == 0).sum() :]
    count = _FIRST_RIVALS
    while True:
        labels = np.concatenate([np.full(len(frame), _NO_RIVAL), rivals[:count]])
        arcs = _cut(np.vstack([frame, sides[rivals[:count]]]), labels)
        # A cubic lies within its control points, so no border beyond them all can matter.
        extent = max((np.hypot(*arc.points.T).max() for arc in arcs), default=0)
        needed = int(nearness[rivals].searchsorted(extent * (1 + 1e-4)))
        if needed <= count:
            return arcs
        count = min(needed, 3 * count)


def _cut(sides: Floats, labels: Ints) -> list[_Arc]:
    """The arcs of each curve g = 0 on which every other g is positive.

    Rows are a, b_x, b_y and c, scaled so that g has slope 1 on its curve.
    A curve through q, with tangent t, normal n and curvature κ, is followed as
    x(u) = q + (u t + κ u² n / 2) / (1 + κ² u² / 4). That holds for lines too, and makes every
    other condition a quadratic in u.
    """
    a, b, c = sides[:, 0], sides[:, 1:3], sides[:, 3]
    size = np.hypot(*b.T)
    normal = np.where(size[:, None] > 0, b, (1, 0)) / np.where(size > 0, size, 1)[:, None]
    tangent = normal[:, ::-1] * (1, -1)
    through, bend = normal * (-2 * c / (size + 1))[:, None], -2 * a

    # Row r, column s: condition s along curve r.
    constant = np.outer((through**2).sum(axis=1), a) + through @ b.T + c
    linear = tangent @ b.T
    inward = 2 * np.outer((through * normal).sum(axis=1), a) + normal @ b.T
    square = constant * bend[:, None] ** 2 / 4 + inward * bend[:, None] / 2 + a
    for terms, own in ((constant, 1), (linear, 0), (square, 0)):
        np.fill_diagonal(terms, own)

    discriminant = linear**2 - 4 * square * constant
    crosses = discriminant > 0
    half = -(linear + np.copysign(np.sqrt(np.abs(discriminant)), linear)) / 2
    with np.errstate(all="ignore"):
        roots = np.where(crosses, [half / np.where(square == 0, 0.0, square), constant / half], 0)
    step = np.where(square < 0, -1, 1) * crosses  # in the conditions broken, at the lower root
    ends = np.full((len(a), 1), np.inf)
    places = np.hstack([-ends, roots.min(axis=0), roots.max(axis=0), ends])
    at_first = (np.where(crosses, square, square + constant) < 0).sum(axis=1, keepdims=True)
    steps = np.hstack([at_first + 1, step, -step, np.ones_like(at_first)])
    order = np.argsort(places, axis=1, kind="stable")
    broken = np.take_along_axis(steps, order, axis=1).cumsum(axis=1) - 1
    places = np.take_along_axis(places, order, axis=1)

    arcs = []
    edges = np.diff(broken == 0, axis=1, prepend=False).nonzero()
    for r, first, last in zip(edges[0][::2], edges[1][::2], edges[1][1::2], strict=True):
        span = places[r, [first, last]]
        start, end = 2 * np.arctan(bend[r] * span / 2) / bend[r] if bend[r] else span
        if start + _SHORTEST < end:
            axes = np.array([tangent[r], normal[r]])
            arcs.append(_Arc(through[r] + _cubics(bend[r], start, end) @ axes, int(labels[r])))
    return arcs


def _cubics(bend: float, start: float, end: float) -> Floats:
    """Control points between two lengths along the circle that leaves the origin eastward."""
    pieces = max(math.ceil(abs(bend) * (end - start) / _WIDEST_TURN), 1)
    along, length = np.linspace(start, end, pieces + 1, retstep=True)
    turns = bend * along
    knots = along * np.sinc(turns / (2 * math.pi)) * np.exp(0.5j * turns)
    handle = 4 / 3 * math.tan(bend * length / 4) / bend if bend else length / 3
    pull = handle * np.exp(1j * turns)
    points = np.column_stack([knots - pull, knots, knots + pull]).ravel()[1:-1]
    return np.column_stack([points.real, points.imag])


def _loops(arcs: list[_Arc]) -> list[Floats]:
    """Join each arc to the one that starts where it ends."""
    starts = np.array([arc.points[0] for arc in arcs])
    free, loops = np.ones(len(arcs), dtype=bool), []
    while free.any():
        first = current = int(free.argmax())
        parts = [starts[first, None]]
        while True:
            parts.append(arcs[current].points[1:])
            gaps = np.hypot(*(starts - parts[-1][-1]).T)
            current = int(np.where(free, gaps, np.inf).argmin())
            free[current] = False
            if current == first:
                break
        loops.append(np.vstack(parts))
    return loops


def _path(points: Floats, closed: bool) -> Path:
    codes = [Path.MOVETO, *[Path.CURVE4] * (len(points) - 1), *[Path.CLOSEPOLY] * closed]
    return Path(np.vstack([points, points[:1]]) if closed else points, codes)
