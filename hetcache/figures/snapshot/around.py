"""A small, wider map for the legend, which brings every tier into view."""

import numpy as np
from matplotlib.offsetbox import DrawingArea
from matplotlib.patches import PathPatch, Rectangle

from hetcache.figures.labels import plain
from hetcache.figures.snapshot.frame import FRAME, view_of
from hetcache.figures.snapshot.key import Key
from hetcache.figures.style import INK
from simulator.arrays import Ints

HEIGHT = 66.0  # points
_MOST_STATIONS = 250  # of one tier


def wider_map(key: Key, missing: Ints, width: float) -> tuple[DrawingArea, float, list[str]]:
    """A map that reaches the nearest station of each `missing` tier.

    With it come its width in metres, and words for the stations that it leaves out.
    """
    drop, page = key.drop, np.array([width, HEIGHT])
    view, points = np.reshape(view_of(drop), (2, 2)), drop.station_positions_m
    away = np.abs((points - view.mean(axis=0)) / page).max(axis=1)
    nearest = [np.where(drop.station_tiers == m, away, np.inf).argmin() for m in missing]
    needed = np.vstack([view, points[nearest]])
    low, high = needed.min(axis=0), needed.max(axis=0)
    metres = ((high - low) / (page - 20)).max()  # in a point
    on_page, corners = ((xy - (low + high) / 2) / metres + page / 2 for xy in (points, view))
    inside = ((on_page > 3) & (on_page < page - 3)).all(axis=1)
    holds = np.isin(range(len(points)), np.concatenate([drop.holders(n) for n in key.coloured]))

    area, left_out = DrawingArea(*page), []
    for m in np.argsort(drop.scenario.powers_mw).tolist():
        own = np.flatnonzero(inside & (drop.station_tiers == m))
        name = plain(drop.scenario.tier_names[m])
        ends = drop.reaches_m[m] < metres * np.hypot(*page) / 2  # the drop does not fill the strip
        if len(own) > _MOST_STATIONS or (ends and m not in missing):
            left_out.append(name)
            continue
        left_out += [f"the far stations of {name}"] * bool(ends)
        for (x, y), bold in zip(on_page[own], holds[own], strict=True):
            for part in key.station(m, bold):
                path, face, edge, line = part.moved(x, y, 0.8 if len(own) < 20 else 0.5)
                area.add_artist(PathPatch(path, fc=face, ec=edge, linewidth=line, snap=False))
    area.add_artist(Rectangle(corners[0], *np.ptp(corners, axis=0), fill=False, ec=INK, lw=0.8))
    area.add_artist(Rectangle((0, 0), *page, fill=False, ec=FRAME, lw=0.5))
    return area, metres * width, left_out
