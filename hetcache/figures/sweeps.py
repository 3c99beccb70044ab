"""The STP along a sweep."""

from numbers import Real
from typing import Any, NamedTuple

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
from simulator.errors import check_type, unknown
from validation.results import Sweep, SweepRow

LEGEND_ROWS = 24
_WORDS = {  # for the last part of a key: its name, and its unit
    "power_dbm": ("power", "dBm"),
    "sir_threshold_db": ("SIR threshold", "dB"),
    "cache_size": ("cache size", "files"),
    "density_per_km2": ("density", "per km²"),
    "min_distance_m": ("least distance", "m"),
    "cluster_size": ("cluster size", "stations"),
    "cluster_radius_m": ("cluster radius", "m"),
    "path_loss_exponent": ("path-loss exponent", ""),
    "nakagami_m": ("Nakagami m", ""),
    "shadowing_db": ("shadowing", "dB"),
    "noise_dbm": ("noise", "dBm"),
    "loss_at_1m_db": ("loss at 1 m", "dB"),
    "zipf": ("Zipf exponent", ""),
    "files": ("library size", "files"),
}


class _Look(NamedTuple):
    colour: str
    marker: str
    dashes: str


def draw_sweep(result: Sweep, key: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the STP against `key`, by default the first varied.

    Each design, at each setting of the other keys, is one curve. Its markers are simulated if
    the sweep was. Its line is the formula, but joins the markers where that does not apply.
    """
    check_type(result, Sweep, "`sweep` returns one")
    key = result.keys[0] if key is None else key
    if key not in result.keys:
        raise unknown("key", key, result.keys)
    curves = _curves(result, key)
    looks, legend = _looks(list(curves))
    values = [row.settings[key] for row in result.rows]
    numeric = all(isinstance(value, Real) for value in values)
    categories = list(dict.fromkeys(map(str, values)))
    with styled():
        ax = axes_or_new(ax, height=_height(result, key))
        for place, (rows, look) in enumerate(zip(curves.values(), looks, strict=True)):
            if numeric:
                rows.sort(key=lambda row: row.settings[key])
                x = [row.settings[key] for row in rows]
            else:
                shift = 0.3 * ((place + 0.5) / len(curves) - 0.5)
                x = [categories.index(str(row.settings[key])) + shift for row in rows]
            _draw_curve(ax, x, rows, look)
        if not numeric:
            labels = [plain(category, 16) for category in categories]
            ax.set_xticks(range(len(labels)), labels, rotation=20 * (len("".join(labels)) > 36))
        elif min(values) > 0 and max(values) >= 50 * min(values):
            ax.set_xscale("log")
        elif all(isinstance(value, int) for value in values):
            ax.locator_params(axis="x", integer=True)
        name, unit = _words(key)
        ax.set_xlabel(plain(name[:1].upper() + name[1:], 44) + (f" ({unit})" if unit else ""))
        ax.set_ylabel("STP (share of requests)")
        ax.grid()
        ax.set_title(_caption(result), fontsize=6.5, color=INK)
        ax.legend(
            handles=legend[:LEGEND_ROWS],
            title=f"The first {LEGEND_ROWS} entries" if len(legend) > LEGEND_ROWS else None,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.18 if numeric else -0.24),
            ncols=_columns(legend),
            labelspacing=0.25,
            handlelength=2.8,
        )
    return ax


def sweep_figure(result: Sweep) -> Figure:
    figure, (ax,) = new_figure(height=_height(result, result.keys[0]))
    draw_sweep(result, ax=ax)
    return figure


def _draw_curve(ax: Axes, x: list[float], rows: list[SweepRow], look: _Look) -> None:
    analytic = np.array([row.analytic for row in rows], dtype=float)
    simulated = np.array([row.simulated for row in rows], dtype=float)
    marks: Any = {"color": look.colour, "marker": look.marker, "mfc": "none", "ms": 4.5}
    if np.isnan(simulated).all():
        ax.plot(x, analytic, linestyle=look.dashes, **marks)
        return
    line = analytic if all(row.formula_applies for row in rows) else simulated
    bounds = np.array([row.interval or (np.nan, np.nan) for row in rows]).T
    ax.plot(x, line, color=look.colour, linestyle=look.dashes)
    ax.errorbar(x, simulated, np.abs(bounds - simulated), linestyle="", **marks)


def _looks(curves: list[tuple[str, str]]) -> tuple[list[_Look], list[Line2D]]:
    """Each curve's look, and the legend. Colour tells designs apart, and dashes the settings."""

    def look(colour: int, dashes: int) -> _Look:
        return _Look(COLOURS[colour % len(COLOURS)], MARKERS[colour % len(MARKERS)], DASHES[dashes])

    def entry(label: str, look: _Look) -> Line2D:
        return Line2D(
            [], [], c=look.colour, marker=look.marker, ls=look.dashes, mfc="none", label=label
        )

    designs, others = (list(dict.fromkeys(names)) for names in zip(*curves, strict=True))
    if len(designs) > 1 and 1 < len(others) <= len(DASHES):
        legend = [entry(design, look(d, 0)) for d, design in enumerate(designs)]
        legend += [entry(other, _Look(INK, "", DASHES[o])) for o, other in enumerate(others)]
        return [look(designs.index(d), others.index(o)) for d, o in curves], legend
    looks = [look(i, i % len(DASHES)) for i in range(len(curves))]
    return looks, list(map(entry, (", ".join(filter(None, names)) for names in curves), looks))


def _curves(result: Sweep, key: str) -> dict[tuple[str, str], list[SweepRow]]:
    """The rows of each design at each setting of the other keys that vary, by their labels."""
    varied = [k for k in result.keys if len({str(row.settings[k]) for row in result.rows}) > 1]
    curves: dict[tuple[str, str], list[SweepRow]] = {}
    for row in result.rows:
        others = (f"{_words(k)[0]} {row.settings[k]} {_words(k)[1]}" for k in varied if k != key)
        labels = plain(row.method, 200), plain(", ".join(map(str.strip, others)), 200)
        curves.setdefault(labels, []).append(row)
    return curves


def _words(key: str) -> tuple[str, str]:
    """A scenario key in words, and its unit."""
    owner, _, last = key.rpartition(".")
    name, unit = _WORDS.get(last, (last.replace("_", " "), ""))
    if owner == "users":
        return f"user {name}", unit
    tier = owner.removeprefix("tier.")
    return name if owner in ("channel", "popularity", "tier.*") else f"{tier} {name}".strip(), unit


def _caption(result: Sweep) -> str:
    applies = {row.formula_applies for row in result.rows}
    if not any(row.interval for row in result.rows):
        return "By the formula." if all(applies) else "By the Poisson formula, not this network."
    if all(applies):
        return "Lines: formula. Markers: simulated, with 95% intervals."
    return "Markers: simulated, with 95% intervals."


def _columns(legend: list[Line2D]) -> int:
    return 2 if max(len(str(entry.get_label())) for entry in legend) <= 20 else 1


def _height(result: Sweep, key: str) -> float:
    legend = _looks(list(_curves(result, key)))[1][:LEGEND_ROWS]
    return 2.8 + 0.125 * len(legend) / _columns(legend)
