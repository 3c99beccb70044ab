"""Policies and static designs on one stream of requests."""

from collections.abc import Iterator

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from hetcache.figures.labels import plain
from hetcache.figures.looks import Look, design_looks
from hetcache.figures.panels import Panel, draw_panel
from hetcache.figures.style import INK, curve_legend
from simulator.errors import check_type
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
    return draw_panel(PANELS, result, kind, ax)


def _height(result: Replay) -> float:
    return 2.4 + 0.06 * len(result.policies)


def _entries(result: Replay) -> Iterator[tuple[PolicyScore, Look, str]]:
    """Each score, with its look and its label."""
    looks = design_looks([score.name for score in result.policies])
    for score, look in zip(result.policies, looks, strict=True):
        yield score, look, plain(score.name, 18) + " (static)" * score.static


def _finish(ax: Axes) -> None:
    ax.set_ylabel("STP (share of requests)")
    ax.grid(axis="y")
    curve_legend(ax)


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
    middles = (edges[:-1] + edges[1:]) / 2
    for place, (score, look, label) in enumerate(_entries(result)):
        style = look.curve(place, len(result.policies), len(middles))
        ax.plot(middles, score.stp_over_time, linewidth=0.9, label=label, **style)
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, None))
    if result.unscored:
        cut = edges[np.searchsorted(result.steps, result.unscored)]
        ax.axvspan(cut, edges[-1], color=INK, alpha=0.06, linewidth=0)
        corner = {"transform": ax.get_xaxis_transform(), "ha": "right", "va": "bottom"}
        ax.text(edges[-1], 0.02, "scored ", fontsize=7, **corner)  # type: ignore[arg-type]
    _finish(ax)


def _against_writes(result: Replay, ax: Axes) -> None:
    for score, look, label in _entries(result):
        ax.vlines(score.writes_per_request, *score.interval, color=look.colour, linewidth=0.8)
        ax.plot(score.writes_per_request, score.stp, label=label, **look.style(ls=""))
    ax.set_xlabel("Writes per request")
    _finish(ax)


PANELS = {"time": Panel(_over_time, _height), "writes": Panel(_against_writes, _height)}
