"""Policies and static designs on one stream of requests."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hetcache.figures.style import COLOURS, INK, MARKERS, axes_or_new, new_figure, plain, styled
from simulator.errors import check_type, unknown
from validation.results import PolicyScore, Replay

DATES = (3e8, 1e10)  # seconds from 1970 that are taken as dates: 1979 to 2286


def draw_replay(result: Replay, kind: str = "time", *, ax: Axes | None = None) -> Axes:
    """Draw one view of a replay: "time" (the STP over time) or "writes" (the STP against them).

    Examples
    --------
    >>> import hetcache
    >>> result = hetcache.replay(hetcache.load_scenario("paper"), "lru", drops=2, rng=1)
    >>> draw_replay(result, "writes").get_xlabel()
    'Writes per request'
    """
    check_type(result, Replay, "`replay` returns one")
    if kind not in _KINDS:
        raise unknown("kind", kind, _KINDS)
    with styled():
        ax = axes_or_new(ax, height=2.4 + _legend_inches(result))
        _KINDS[kind](result, ax)
        ax.set_ylabel("STP")
        ax.grid(axis="y")
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, columnspacing=1)
    return ax


def replay_figure(result: Replay) -> Figure:
    """Both kinds, in one column."""
    figure, axes = new_figure(len(_KINDS), height=2 * (2.1 + _legend_inches(result)))
    for kind, ax in zip(_KINDS, axes, strict=True):
        draw_replay(result, kind, ax=ax)
    return figure


def _legend_inches(result: Replay) -> float:
    return 0.075 * (len(result.policies) + 1)


def _styles(result: Replay) -> Iterator[tuple[PolicyScore, str, dict[str, Any]]]:
    """Each score, its marker, and its colour and label."""
    for i, score in enumerate(result.policies):
        label = plain(score.name, 18) + " (static)" * score.static
        yield score, MARKERS[i % len(MARKERS)], {"color": COLOURS[i % len(COLOURS)], "label": label}


def _over_time(result: Replay, ax: Axes) -> None:
    times = result.times
    if times is None or times[0] == times[-1]:
        edges = result.steps.astype(float)
        ax.set_xlabel("Requests")
        ax.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
    elif DATES[0] < times[0] and times[-1] < DATES[1]:
        edges = dates.date2num((times * 1000).astype("datetime64[ms]"))
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        ax.set_xlabel("Time (UTC)")
    else:
        edges = times
        ax.set_xlabel("Time, in the log's own unit")
    for score, _, style in _styles(result):
        middles, dashes = (edges[:-1] + edges[1:]) / 2, "--" if score.static else "-"
        ax.plot(middles, score.stp_over_time, dashes, linewidth=0.9, **style)
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, None))
    if result.unscored:
        cut = edges[np.searchsorted(result.steps, result.unscored)]
        ax.axvspan(cut, edges[-1], color=INK, alpha=0.06, linewidth=0)
        place = {"transform": ax.get_xaxis_transform(), "ha": "right", "va": "bottom"}
        ax.text(edges[-1], 0.02, "scored ", fontsize=7, **place)  # type: ignore[arg-type]


def _against_writes(result: Replay, ax: Axes) -> None:
    for score, marker, style in _styles(result):
        errors = np.abs(np.subtract(score.interval, score.stp))[:, None]
        ax.errorbar(score.writes_per_request, score.stp, errors, fmt=marker, linewidth=0.8, **style)
    ax.set_xlabel("Writes per request")


_KINDS = {"time": _over_time, "writes": _against_writes}
