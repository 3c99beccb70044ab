"""Symbols of a fixed size on the page, put at places on a map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.transforms import IdentityTransform

from hetcache.figures.snapshot.key import Symbol
from simulator.arrays import Floats

_MOST_ARRANGED = 1500  # symbols; in a denser crowd no side of a station is free


def stamp(
    ax: Axes,
    symbol: Symbol,
    points: Floats,
    scale: float,
    layer: float,
    name: str,
    shift: tuple[float, float] = (0, 0),
) -> None:
    """Put a symbol at each point, whole, so that one that overlaps another covers its letter."""
    if len(points):
        paths, faces, edges, widths = zip(*(p.moved(*shift, scale) for p in symbol), strict=True)
        stamps = PathCollection(
            paths,
            sizes=[1],  # makes the paths' unit the point
            offsets=points.repeat(len(symbol), axis=0),
            offset_transform=ax.transData,
            transform=IdentityTransform(),
            facecolors=faces,
            edgecolors=edges,
            linewidths=widths,
            zorder=layer,
            label=f"_{name}",
            snap=False,
        )
        ax.add_collection(stamps, autolim=False)


def set_apart(middles: Floats, radii: Floats) -> Floats:
    """Move round symbols just so far that none hides another. The smaller gives way more."""
    middles = middles.copy()
    wanted = radii[:, None] + radii
    yielding = radii**3 / (radii[:, None] ** 3 + radii**3)  # of symbol i towards symbol j
    for _ in range(12 * (len(middles) <= _MOST_ARRANGED)):
        away = middles[:, None] - middles
        distances = np.hypot(away[..., 0], away[..., 1])
        overlaps = np.maximum(wanted - distances, 0) * (distances > 0)
        if overlaps.max(initial=0) < 0.05:
            break
        middles += (away * (yielding * overlaps / distances.clip(1e-9))[..., None]).sum(axis=1)
    return middles


def place_strips(
    symbols: Floats, girths: Floats, strips: Floats, markers: Floats, page: Floats
) -> Floats:
    """Shift each station's strip of chips to the side of it where the strip covers least.

    All lengths are in points. `symbols` are the squares to avoid, of side `girths`. The stations
    lead them, and `strips` and `markers` are the widths and heights of those two parts of each.
    """
    sides = np.array([(0, -1), (0, 1), (1, 0), (-1, 0)])
    sides = np.vstack([sides, [(0.6, -1), (-0.6, -1), (0.6, 1), (-0.6, 1)]])  # slid along
    choices = sides * ((strips + markers) / 2 + 0.12 * strips[:, 1:])[:, None]
    # A strip that the map's edge cut would read as a smaller cache.
    homes, halves = symbols[: len(strips), None], strips[:, None] / 2 + 0.5
    choices = np.clip(homes + choices, halves, page - halves) - homes
    if len(symbols) > _MOST_ARRANGED:
        return choices[:, 0]
    middles = np.vstack([symbols, symbols[: len(strips)]])
    sizes = np.vstack([np.column_stack([girths, girths]), 0 * strips])
    sizes[: len(markers)] = markers
    shifts = choices[:, 0].copy()
    for i in [*np.flatnonzero(strips[:, 0])] * 2:  # the second round sees every other strip
        own = len(symbols) + i
        sizes[own] = 0
        low, high = (symbols[i] + choices[i, :, None] + side * strips[i] / 2 for side in (-1, 1))
        shared = np.minimum(high, middles + sizes / 2) - np.maximum(low, middles - sizes / 2)
        shifts[i] = choices[i, shared.clip(min=0).prod(axis=2).sum(axis=1).round(1).argmin()]
        middles[own], sizes[own] = symbols[i] + shifts[i], strips[i] + 2
    return shifts
