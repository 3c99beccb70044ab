"""The formula against simulation."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hetcache.figures.style import COLOURS, FAINT, INK, axes_or_new, new_figure, plain, styled
from simulator.errors import check_type, unknown
from validation.results import Validation

MOST_FILES = 600  # simulated points in one picture


def draw_validation(result: Validation, kind: str = "files", *, ax: Axes | None = None) -> Axes:
    """Draw simulated values, with their 95% intervals, against the formula.

    `kind` is "files" (each cached file's success probability), "errors" (the same, less the
    formula) or "tiers" (the STP, and each tier's successes and share of requests).
    """
    check_type(result, Validation, "`validate` returns one")
    if kind not in _KINDS:
        raise unknown("kind", kind, _KINDS)
    with styled():
        ax = axes_or_new(ax)
        _KINDS[kind](result, ax)
    return ax


def validation_figure(result: Validation) -> Figure:
    """Every kind in one column, under the verdict."""
    heights = [2.0, 1.4, 0.9 + 0.3 * len(result.association.names)]
    figure, axes = new_figure(3, height=sum(heights) + 0.4)
    axes[0].get_gridspec().set_height_ratios(heights)  # type: ignore[union-attr]
    for kind, ax in zip(_KINDS, axes, strict=True):
        draw_validation(result, kind, ax=ax)
    verdict = "agrees" if result.agrees else "disagrees"
    title = f"{plain(result.method)}: the formula {verdict} with {result.trials:,} trials"
    with styled():
        axes[0].set_title(title, wrap=True)
    return figure


def _files(result: Validation, ax: Axes, relative: bool = False) -> None:
    files = result.per_file
    order = np.argsort(-files.analytic, kind="stable")
    ranks = np.arange(1, len(order) + 1)
    shown = np.flatnonzero(files.trials[order] > 0)
    step = max(-(-len(shown) // MOST_FILES), 1)
    shown = shown[::step]
    base = files.analytic[order] * relative
    low, high = files.interval[order[shown]].T - base[shown]
    few = len(shown) < 40
    ax.vlines(ranks[shown], low, high, color=COLOURS[5], linewidth=1.2 if few else 0.5)
    ax.plot(
        ranks[shown],
        files.simulated[order[shown]] - base[shown],
        "o",
        color=COLOURS[0],
        markersize=4 if few else 1.8,
        markeredgewidth=0,
        label="simulated, with 95% interval" + (f" (1 file in {step})" if step > 1 else ""),
    )
    line: Any = {"marker": "_", "linestyle": "", "markersize": 10} if few and not relative else {}
    ax.plot(ranks, files.analytic[order] - base, color=COLOURS[1], lw=0.8, label="formula", **line)
    ax.set_xlabel("Cached file, by rank of success")
    ax.set_ylabel("Simulated − formula" if relative else "Success probability")
    ax.locator_params(axis="x", integer=True, nbins=6)
    if not relative:
        ax.set_ylim(0, ax.get_ylim()[1] * 1.25)
        ax.legend(loc="upper right", frameon=True, edgecolor=FAINT)


def _errors(result: Validation, ax: Axes) -> None:
    _files(result, ax, relative=True)


def _tiers(result: Validation, ax: Axes) -> None:
    parts = {"success via": result.tier_success, "served by": result.association}
    labels = [f"{how} {plain(name, 14)}" for how, part in parts.items() for name in part.names]
    analytic = np.hstack([result.analytic, *(part.analytic for part in parts.values())])
    simulated = np.hstack([result.simulated, *(part.simulated for part in parts.values())])
    low, high = np.vstack([result.interval, *(part.interval for part in parts.values())]).T
    rows = np.arange(len(analytic))
    ax.barh(rows, analytic, 0.65, color=COLOURS[1], alpha=0.45, label="formula")
    ax.hlines(rows, low, high, color=INK, linewidth=0.8)
    ax.plot(simulated, rows, "o", color=COLOURS[0], label="simulated", clip_on=False)
    ax.set_yticks(rows, ["success (STP)", *labels])
    ax.set(xlabel="Share of requests", ylabel="Outcome", ylim=(len(rows) - 0.5, -0.5))
    ax.set_xlim(0, max(high.max(), analytic.max()) * 1.1)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 0.97), ncols=2)


_KINDS = {"files": _files, "errors": _errors, "tiers": _tiers}
