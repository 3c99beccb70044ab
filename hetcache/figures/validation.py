"""The formula against simulation."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hetcache.figures.labels import plain
from hetcache.figures.looks import design_looks
from hetcache.figures.panels import Panel, draw_panel
from hetcache.figures.style import INK, legend_above
from simulator.errors import check_type
from validation.results import Validation

MOST_FILES = 600  # simulated points in one picture


def draw_validation(result: Validation, kind: str = "files", *, ax: Axes | None = None) -> Axes:
    """Draw simulated values, with their 95% intervals, against the formula.

    `kind` is "files" (each cached file's success probability), "errors" (the same, less the
    formula) or "tiers" (the STP, and each tier's successes and share of requests).

    Examples
    --------
    >>> import hetcache
    >>> result = hetcache.validate(hetcache.load_scenario("paper"), trials=2000, rng=1)
    >>> draw_validation(result, "errors").get_ylabel()
    'Simulated − formula'
    """
    check_type(result, Validation, "`validate` returns one")
    return draw_panel(PANELS, result, kind, ax)


def _files(result: Validation, ax: Axes, relative: bool = False) -> None:
    files, colour = result.per_file, design_looks([result.method])[0].colour
    ranks, xlabel = result.popularity_ranks, "File, by popularity rank"
    if ranks is None:
        ranks, xlabel = np.arange(1, len(files.names) + 1), "Cached file, in the library's order"
    order = np.argsort(ranks)
    ranks = ranks[order]
    shown = np.flatnonzero(files.trials[order] > 0)
    step = max(-(-len(shown) // MOST_FILES), 1)
    shown = shown[::step]
    base = files.analytic[order] * relative
    low, high = files.interval[order[shown]].T - base[shown]
    few = len(shown) < 40
    ax.vlines(ranks[shown], low, high, color=colour, alpha=0.4, linewidth=1.2 if few else 0.5)
    ax.plot(
        ranks[shown],
        files.simulated[order[shown]] - base[shown],
        "o",
        color=colour,
        markersize=4 if few else 1.8,
        markeredgewidth=0,
        label="simulated (95%)" + (f" (1 file in {step})" if step > 1 else ""),
    )
    line: Any = {"marker": "_", "linestyle": "", "markersize": 10} if few and not relative else {}
    ax.plot(ranks, files.analytic[order] - base, color=INK, lw=0.7, label="formula", **line)
    ax.set_xlabel(xlabel)
    ax.set_ylabel("Simulated − formula" if relative else "Success probability")
    ax.locator_params(axis="x", integer=True, nbins=6)
    if not relative:
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    legend_above(ax, 2, handlelength=1.2)


def _errors(result: Validation, ax: Axes) -> None:
    _files(result, ax, relative=True)


def _tiers(result: Validation, ax: Axes) -> None:
    parts = {"succeeded via": result.tier_success, "associated with": result.association}
    labels = [f"{how} {plain(name, 14)}" for how, part in parts.items() for name in part.names]
    analytic = np.hstack([result.analytic, *(part.analytic for part in parts.values())])
    simulated = np.hstack([result.simulated, *(part.simulated for part in parts.values())])
    low, high = np.vstack([result.interval, *(part.interval for part in parts.values())]).T
    rows = np.arange(len(analytic))
    ax.barh(rows, analytic, 0.65, color="#C8C8C8", label="formula")
    ax.hlines(rows, low, high, color=INK, linewidth=0.8)
    colour = design_looks([result.method])[0].colour
    ax.plot(simulated, rows, "o", color=colour, label="simulated (95%)", clip_on=False)
    ax.set_yticks(rows, ["successful (STP)", *labels])
    ax.set(xlabel="Share of requests", ylabel="Outcome", ylim=(len(rows) - 0.5, -0.5))
    ax.set_xlim(0, max(high.max(), analytic.max()) * 1.1)
    legend_above(ax, 2, handlelength=1.2)


PANELS = {
    "files": Panel(_files),
    "errors": Panel(_errors),
    "tiers": Panel(_tiers, lambda result: 0.9 + 0.3 * len(result.association.names)),
}
