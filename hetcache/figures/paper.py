"""A panel of the paper's Figs. 3 to 6, above a strip that tells its close curves apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from hetcache.figures.looks import Look, design_looks
from hetcache.figures.style import COLOURS, INK, new_figure, styled
from optim.steps.requests import USERS
from validation.paper.panels import COUNTED_SLOTS, Panel
from validation.paper.study import Point

_AXES = {
    "iteration": "Iterations, or slots for the learners",
    "cache_size": "Cache size $K_3$ (files); $K_2 = K_3 + 20$, $K_1 = K_3 + 40$",
    "zipf": "Zipf exponent γ",
    "relative_error": "Error bound ε (share of the estimate)",
    "slots": "Slots counted, $L$",
}
_FIGURES = {
    "3": ("convergence", "STP"),
    "4": ("perfect popularity", "STP"),
    "5": ("imperfect popularity", "Worst-case STP"),
    "6": ("unknown popularity", "STP"),
}
_FEWER_USERS, _MORE_USERS = Look(COLOURS[5], "<", ":"), Look(COLOURS[2], ">", "--")
_OPTIMA = ("optimal", "robust")


def panel_figure(panel: Panel, points: Sequence[Point], *, quick: bool = False) -> Figure:
    """Lines are the formula, markers the simulation, and bands the spread over streams."""
    subject, measure = _FIGURES[panel.name[0]]
    curves: dict[str, list[Point]] = {}
    for point in points:
        curves.setdefault(point.scheme, []).append(point)
    figure, (ax, strip) = new_figure(2, height=4.2 + 0.125 * ((len(curves) + 1) // 2))
    with styled():
        ax.get_gridspec().set_height_ratios([7, 4])  # type: ignore[union-attr]
        strip.sharex(ax)
        ax.tick_params(labelbottom=False)
        handles = [_draw(ax, strip, curve, place) for place, curve in enumerate(curves.values())]
        figure.suptitle(f"Fig. {panel.name}: {subject}" + " (quick run)" * quick)
        ax.set_title(_caption(panel, points), fontsize=6.5, color=INK)
        ax.set_ylabel(f"{measure} (share of requests)")
        strip.set(xlabel=_AXES[panel.axis], ylabel="Short of the\nupper bound (%)", yscale="log")
        strip.yaxis.set_major_formatter("{x:g}")
        strip.yaxis.set_minor_locator(NullLocator())
        _fit_axes(strip, panel.axis, sorted({point.x for point in points}))
        ax.grid()
        strip.grid()
        figure.align_ylabels()
        figure.legend(
            handles=handles, loc="outside lower center", ncols=2, labelspacing=0.25, columnspacing=1
        )
    return figure


def _draw(ax: Axes, strip: Axes, curve: list[Point], place: int) -> Line2D:
    recipe = curve[0].recipe
    colour, marker, dashes = design_looks([recipe.method])[0]
    if recipe.users != USERS:
        colour, marker, dashes = _FEWER_USERS if recipe.users < USERS else _MORE_USERS
    optimum = recipe.method in _OPTIMA
    # Where curves coincide, the optimum is a pale band behind them, and their markers nest.
    line: Any = {"color": colour, "linestyle": dashes, "linewidth": 0.9}
    if optimum:
        line |= {"linewidth": 3.2, "color": to_rgba(colour, 0.3), "linestyle": "-", "zorder": 1}
    size = 7.0 - 1.5 * place if place < 3 else 4.0
    mark: Any = {"marker": marker, "mfc": "none", "mec": colour, "mew": 0.6, "ms": size}
    x, value, spread, simulated, bound = np.array(
        [(p.x, p.analytic, p.spread or 0, p.simulated, p.upper_bound) for p in curve]
    ).T
    errors = abs(np.array([point.interval for point in curve]).T - simulated)
    ax.plot(x, value, **line)
    ax.errorbar(x, simulated, errors, ls="", color=colour, elinewidth=0.6, capsize=1.2, **mark)
    if not optimum:
        strip.plot(x, 100 * (1 - value / bound), **line, **mark)
    if spread.any():
        band: Any = {"color": colour, "alpha": 0.25, "linewidth": 0}
        edges = np.array([value - spread, value + spread])
        ax.fill_between(x, *edges, **band)
        strip.fill_between(x, *(100 * (1 - edges / bound)), **band)
    return Line2D([], [], label=curve[0].scheme, **line, **mark)


def _caption(panel: Panel, points: Sequence[Point]) -> str:
    setting = points[0].recipe.setting
    fixed = {"cache_size": f"$K_3$ = {setting.cache_size}", "zipf": f"γ = {setting.zipf:g}"}
    if any(point.worst_case for point in points):
        fixed["relative_error"] = f"ε = {setting.relative_error:g}"
    if panel.name[0] == "6":
        fixed["slots"] = f"$L$ = {COUNTED_SLOTS}"
    caption = ", ".join(text for axis, text in fixed.items() if axis != panel.axis)
    caption += "\nLines: formula. Upper markers: simulated, 95% intervals."
    if streams := max(point.streams or 0 for point in points):
        caption += f"\nBands: ±1 standard deviation over {streams} request streams."
    return caption


def _fit_axes(strip: Axes, axis: str, places: list[float]) -> None:
    low = strip.get_ylim()[0]
    decades = 10.0 ** np.arange(max(np.floor(np.log10(low)), -3), 3)  # a closer curve runs off
    strip.set(ylim=(decades[0], decades[-1]), yticks=decades)
    if axis in ("iteration", "slots"):
        strip.set_xscale("symlog", linthresh=1, linscale=0.3)
        strip.set_xlim(0.85 * places[0] - 0.2, 1.2 * places[-1])
        strip.xaxis.set_minor_locator(NullLocator())
    strip.set_xticks(places, [f"{x:g}" for x in places])
