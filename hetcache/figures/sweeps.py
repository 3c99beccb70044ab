"""The STP along a sweep."""

from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hetcache.figures.style import (
    COLOURS,
    DASHES,
    INK,
    MARKERS,
    axes_or_new,
    new_figure,
    plain,
    styled,
)
from simulator.errors import unknown
from validation.results import Sweep, SweepRow

LEGEND_ROWS = 24
_UNITS = {
    "_dbm": "dBm",
    "_db": "dB",
    "_per_km2": "per km²",
    "_m": "m",
    "cache_size": "files",
    "cluster_size": "stations",
}


def draw_sweep(result: Sweep, key: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the STP against `key`, by default the first varied: lines by the formula, and points
    by simulation. Each design, at each setting of the other keys, is one curve.
    """
    key = result.keys[0] if key is None else key
    if key not in result.keys:
        raise unknown("key", key, result.keys)
    curves = _curves(result, key)
    values = [row.settings[key] for row in result.rows]
    numeric = all(isinstance(value, Real) for value in values)
    categories = list(dict.fromkeys(map(str, values)))
    designs = list(dict.fromkeys(design for design, _ in curves))
    others = list(dict.fromkeys(other for _, other in curves))
    simulated = any(row.interval for row in result.rows)
    with styled():
        ax = axes_or_new(ax, height=_height(result, key))
        handles = []
        for (design, other), rows in curves.items():
            d, o = designs.index(design), others.index(other)
            colour = COLOURS[(d if len(designs) > 1 else o) % len(COLOURS)]
            style: Any = {"color": colour, "linestyle": DASHES[o % len(DASHES)]}
            marker = MARKERS[(d + o * len(designs)) % len(MARKERS)]
            if numeric:
                rows = sorted(rows, key=lambda row: row.settings[key])
            settings = [row.settings[key] for row in rows]
            x = np.array(settings if numeric else [categories.index(str(s)) for s in settings])
            analytic = np.array([row.analytic for row in rows], dtype=float)
            ax.plot(x, analytic, marker="" if simulated else marker, **style)
            if simulated:
                points = np.array([row.simulated for row in rows], dtype=float)
                bounds = np.array([row.interval or (np.nan, np.nan) for row in rows]).T
                ax.errorbar(x, points, np.abs(bounds - points), fmt=marker, color=colour)
            label = ", ".join(filter(None, (plain(design, 18), other)))
            handles.append(Line2D([], [], marker=marker, label=label, **style))
        if not numeric:
            labels = [plain(category, 16) for category in categories]
            ax.set_xticks(range(len(labels)), labels, rotation=30, ha="right")
        elif min(values) > 0 and max(values) >= 50 * min(values):
            ax.set_xscale("log")
        elif all(isinstance(value, int) for value in values):
            ax.locator_params(axis="x", integer=True)
        unit = next((unit for end, unit in _UNITS.items() if key.endswith(end)), None)
        unit = None if key.endswith("nakagami_m") else unit
        ax.set_xlabel(plain(key, 44) + (f" ({unit})" if unit else ""))
        ax.set_ylabel("STP (share of requests)")
        ax.grid()
        formula = "formula" if all(r.formula_applies for r in result.rows) else "Poisson formula"
        how = f"Lines: {formula}." + " Points: simulated, with 95% intervals." * simulated
        ax.set_title(how, fontsize=6.5, color=INK)
        ax.legend(
            handles=handles[:LEGEND_ROWS],
            title=f"The first {LEGEND_ROWS} curves" if len(handles) > LEGEND_ROWS else None,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.2 if numeric else -0.36),
            ncols=1 if any(others) else 2,
            labelspacing=0.25,
        )
    return ax


def sweep_figure(result: Sweep) -> Figure:
    figure, (ax,) = new_figure(height=_height(result, result.keys[0]))
    draw_sweep(result, ax=ax)
    return figure


def _curves(result: Sweep, key: str) -> dict[tuple[str, str], list[SweepRow]]:
    """The rows of each design at each setting of the other keys."""
    curves: dict[tuple[str, str], list[SweepRow]] = {}
    for row in result.rows:
        others = (
            f"{name.removeprefix('tier.')} = {value}"
            for name, value in row.settings.items()
            if name != key
        )
        curves.setdefault((row.method, plain(", ".join(others), 200)), []).append(row)
    return curves


def _height(result: Sweep, key: str) -> float:
    lines = min(len(_curves(result, key)), LEGEND_ROWS)
    return 2.8 + 0.125 * (lines if len(result.keys) > 1 else lines / 2)
