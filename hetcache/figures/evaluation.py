"""Designs compared on the same networks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hetcache.figures.style import (
    COLOURS,
    DASHES,
    FAINT,
    INK,
    axes_or_new,
    new_figure,
    plain,
    styled,
)
from simulator.arrays import Floats
from simulator.errors import InputError, check_type, unknown
from validation.results import Evaluation


def draw_evaluation(result: Evaluation, kind: str = "ranking", *, ax: Axes | None = None) -> Axes:
    """Draw one view of an evaluation.

    `kind` is "ranking" (the STP beside the Poisson formula), "failures" (why requests fail),
    "load" (each tier's share), "sir" (the SIR distribution) or "meta" (the meta distribution).
    The ranking engine gives only the first two.
    """
    check_type(result, Evaluation, "`evaluate` returns one")
    if kind not in _KINDS:
        raise unknown("kind", kind, _KINDS)
    if not _has(result, kind):
        raise InputError(
            f"the {result.engine} engine does not measure {kind!r}; use the network engine"
        )
    with styled():
        ax = axes_or_new(ax, height=_height(result, kind))
        _KINDS[kind](result, ax)
    return ax


def evaluation_figure(result: Evaluation) -> Figure:
    """Every kind that has something to show, in one column."""
    kinds = [kind for kind in _KINDS if _has(result, kind)]
    kinds = [kind for kind in kinds if kind != "load" or len(result.tiers) > 1]
    heights = [_height(result, kind) - 0.6 for kind in kinds]
    figure, axes = new_figure(len(kinds), height=sum(heights) + 0.55 * len(heights))
    axes[0].get_gridspec().set_height_ratios(heights)  # type: ignore[union-attr]
    for kind, ax in zip(kinds, axes, strict=True):
        draw_evaluation(result, kind, ax=ax)
    return figure


def _has(result: Evaluation, kind: str) -> bool:
    """False for a kind that is named after a field of Score which the engine left None."""
    return getattr(result.designs[0], kind, True) is not None


def _height(result: Evaluation, kind: str) -> float:
    count = len(result.designs)
    return max(2.1, 1 + 0.14 * count) if kind in ("sir", "meta") else 0.85 + 0.19 * count


def _by_design(result: Evaluation, ax: Axes, xlabel: str, columns: int) -> None:
    count = len(result.designs)
    ax.set_yticks(range(count), [plain(score.name, 18) for score in result.designs])
    ax.set(xlabel=xlabel, ylabel="Design", ylim=(count - 0.5, -0.5))
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=columns,
        borderaxespad=0,
        handlelength=1,
        handletextpad=0.4,
        columnspacing=1,
    )


def _ranking(result: Evaluation, ax: Axes) -> None:
    rows = np.arange(len(result.designs))
    simulated = np.array([score.simulated for score in result.designs])
    errors = np.abs(np.array([score.interval for score in result.designs]).T - simulated)
    predicted = np.array([score.poisson_prediction for score in result.designs], dtype=float)
    ax.errorbar(simulated, rows, xerr=errors, fmt="o", color=COLOURS[0], label="simulated (95%)")
    if np.isfinite(predicted).any():
        hollow: Any = {"markerfacecolor": "none", "markersize": 5.5, "color": COLOURS[1]}
        ax.plot(predicted, rows, "D", label="Poisson formula", **hollow)
    ax.grid(axis="y")
    ax.locator_params(axis="x", nbins=5)
    _by_design(result, ax, "STP (share of requests)", 2)


def _stacked(ax: Axes, labels: Sequence[str], parts: Floats, colours: Sequence[str]) -> None:
    left = np.zeros(parts.shape[1])
    for i, (label, shares) in enumerate(zip(labels, parts, strict=True)):
        style: Any = {"color": colours[i % len(colours)], "edgecolor": "white", "linewidth": 0.5}
        ax.barh(range(len(left)), shares, 0.75, left, label=label, **style)
        left = left + shares
    ax.set_xlim(0, 1)


def _failures(result: Evaluation, ax: Axes) -> None:
    shares = np.array([(s.simulated, s.low_sir, s.uncached) for s in result.designs]).T
    labels = ("success", "SIR too low", "cached nowhere")
    _stacked(ax, labels, shares, (COLOURS[0], COLOURS[4], FAINT))
    _by_design(result, ax, "Share of requests", 3)


def _load(result: Evaluation, ax: Axes) -> None:
    loads = np.nan_to_num(np.array([score.load for score in result.designs])).T
    labels = [plain(name, 14) for name in result.tiers]
    _stacked(ax, labels, loads, (*COLOURS[2:6], *COLOURS[7:], INK))
    _by_design(result, ax, "Tier's share of served requests", 3)


def _curves(result: Evaluation, ax: Axes, name: str, xlabel: str, ylabel: str) -> None:
    for i, score in enumerate(result.designs):
        curve, colour = getattr(score, name), COLOURS[i % len(COLOURS)]
        dashes, label = DASHES[i % len(DASHES)], plain(score.name, 18)
        ax.fill_between(curve.x, *curve.interval.T, color=colour, alpha=0.25, linewidth=0)
        ax.plot(curve.x, curve.share, dashes, color=colour, label=label)
    ax.set(xlabel=xlabel, ylabel=ylabel, ylim=(0, None))
    ax.margins(x=0)
    ax.legend(loc="upper right", labelspacing=0.25)


def _sir(result: Evaluation, ax: Axes) -> None:
    noisy = "noise_dbm" in result.inputs.get("scenario", {}).get("channel", {})
    ratio = "SINR" if noisy else "SIR"
    _curves(result, ax, "sir", f"{ratio} x (dB)", f"Share of users with {ratio} ≥ x")


def _meta(result: Evaluation, ax: Axes) -> None:
    _curves(result, ax, "meta", "Own success probability x", "Share of users above x")


_KINDS = {"ranking": _ranking, "failures": _failures, "load": _load, "sir": _sir, "meta": _meta}
