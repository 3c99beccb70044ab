"""Figures of what was read: a site list's stations, and popularity by rank."""

import math
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from hetcache.figures.labels import plain
from hetcache.figures.style import COLOURS, MOST_VECTOR_POINTS, colour_bar, drawing_on, legend_below
from hetcache.zipf_fit import fit_zipf
from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.model.geography import unwrapped
from simulator.model.popularity import Popularity

if TYPE_CHECKING:
    from hetcache.files.reading.requests import RequestCounts
    from hetcache.files.reading.sites import SiteList

MAP_INCHES = 3.2

_MOST_COLOURS = 7
_MOST_RANKS = 2_000  # evenly spread along the logarithmic axis


def draw_sites(sites: "SiteList", *, ax: Axes | None = None) -> Axes:
    """Draw the stations that `read_sites` found, with equal distances along both axes.

    Each sector is a stroke along its azimuth, and a ring marks an omnidirectional one.
    Stations are coloured by the column that `read_sites` was given as `colour`.

    Examples
    --------
    >>> import hetcache
    >>> _ = hetcache.write_example("city")
    >>> ax = draw_sites(hetcache.read_sites("city_sites.csv", colour="type"))
    """
    if not hasattr(sites, "stations"):
        raise InputError(f"expected the result of read_sites, not a {type(sites).__name__}")
    if sites.degrees is None:
        x, y = sites.coordinates.T / 1000
        labels, aspect = ("x (km)", "y (km)"), 1.0
    else:
        x, y = sites.degrees.T
        x = unwrapped(x)
        labels = ("Longitude (° east)", "Latitude (° north)")
        aspect = 1 / max(math.cos(math.radians(np.median(y))), 0.05)
    with drawing_on(ax, height=MAP_INCHES) as ax:
        size = float(np.clip(300 / len(x) ** 0.6, 0.3, 12))
        title = f"{len(x):,} station{'s' * (len(x) > 1)}"
        if (sectors := sites.sectors) is not None and sectors.azimuth_deg is not None:
            ink = "#999999" if sites.colour else COLOURS[1]
            _draw_sectors(ax, x[sectors.station], y[sectors.station], sectors.azimuth_deg, ink)
            size /= 1 if sites.colour else 3
            title += f", {len(sectors):,} sector{'s' * (len(sectors) > 1)}"
        dots: dict[str, Any] = {"s": size, "lw": 0, "rasterized": len(x) > MOST_VECTOR_POINTS}
        if sites.colour:
            _draw_coloured(ax, x, y, *sites.colour, **dots)
        else:
            ax.scatter(x, y, color=COLOURS[0], **dots)
        ax.set_aspect(aspect, adjustable="datalim")
        for axis, label in zip((ax.xaxis, ax.yaxis), labels, strict=True):
            axis.set_label_text(label)
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        ax.ticklabel_format(useOffset=False, style="plain")
        ax.set_title(title)
        ax.grid()
    return ax


def _draw_coloured(
    ax: Axes, x: Floats, y: Floats, column: str, cells: tuple[str, ...], **dots: Any
) -> None:
    """Many different numbers go on a scale. Otherwise the commonest values get a colour each."""
    common = [cell for cell, _ in Counter(cells).most_common()]
    parts = pl.Series(cells).str.split(" + ").cast(pl.List(pl.Float64), strict=False)
    numbers = parts.list.mean().to_numpy()
    on_scale = np.isfinite(numbers)
    if len(common) > _MOST_COLOURS and on_scale.mean() > 0.5:
        shown = ax.scatter(x[on_scale], y[on_scale], c=numbers[on_scale], **dots)
        colour_bar(ax, shown, plain(column))
        common, rest = [], ~on_scale
    else:
        common = common[:_MOST_COLOURS]
        rest = ~np.isin(cells, common)
    for cell, colour in zip(common, COLOURS, strict=False):
        own = np.array(cells) == cell
        ax.scatter(x[own], y[own], color=colour, label=plain(cell or "(empty)", 20), **dots)
    if rest.any():
        label = "other" if common else "no number"
        ax.scatter(x[rest], y[rest], color="#BBBBBB", label=label, zorder=0.95, **dots)
    if common or rest.any():
        legend_below(ax, 3, title=plain(column), markerscale=(16 / dots["s"]) ** 0.5)


def _draw_sectors(ax: Axes, x: Floats, y: Floats, azimuths: Floats, colour: str) -> None:
    """Strokes of one length on the page, which is shorter the more there are."""
    omni, angles = np.isnan(azimuths), np.radians(azimuths)
    points = float(np.clip(120 / len(x) ** 0.5, 1.8, 10))
    style: dict[str, Any] = {"rasterized": len(x) > MOST_VECTOR_POINTS, "zorder": 0.9}
    width = max(points / 9, 0.3)
    if not omni.all():
        ax.quiver(
            *(values[~omni] for values in (x, y, np.sin(angles), np.cos(angles))),
            units="inches",
            scale=72 / points,
            width=width / 72,
            headwidth=1,
            headlength=0,
            headaxislength=0,
            color=colour,
            **style,
        )
    ax.scatter(x[omni], y[omni], points**2, "none", edgecolors=colour, lw=width, **style)
    ax.margins(0.03 + points / 150)


def draw_popularity(
    counts_or_popularity: "RequestCounts | Popularity", *, ax: Axes | None = None
) -> Axes:
    """Draw each file's share of the requests against its rank, with the nearest Zipf law.

    Takes the result of `read_requests`, or a Popularity. Files with no requests are not drawn.

    Examples
    --------
    >>> import hetcache
    >>> draw_popularity(hetcache.Popularity.zipf(100, 0.8)).get_xscale()
    'log'
    """
    given = counts_or_popularity
    weights = given.weights if isinstance(given, Popularity) else getattr(given, "counts", None)
    if weights is None:
        raise InputError(
            f"expected a Popularity or the result of read_requests, not a {type(given).__name__}"
        )
    fit = fit_zipf(weights)
    requested = np.count_nonzero(weights)
    ranks = np.unique(np.geomspace(1, requested, _MOST_RANKS).round().astype(int))
    with drawing_on(ax) as ax:
        files = f"{requested:,} file{'s' * int(requested > 1)}"
        ax.loglog(ranks, fit.shares[ranks - 1], "o", ms=2.5, mew=0, color=COLOURS[0], label=files)
        law = f"Zipf fit, exponent {fit.exponent:.2f}"
        ax.loglog(ranks, fit.fitted[ranks - 1], "--", color=COLOURS[1], label=law)
        ax.set(xlabel="Rank (1 is the most requested file)", ylabel="Share of requests (%)")
        spans = (requested, fit.shares[0] / fit.shares[requested - 1])
        ax.xaxis.set_major_formatter(FuncFormatter(lambda rank, _: f"{rank:,.10g}"))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.3g}"))
        for axis, span in zip((ax.xaxis, ax.yaxis), spans, strict=True):
            steps = range(1, 10) if span < 5 else (1, 2, 5) if span < 100 else (1,)
            axis.set_major_locator(LogLocator(subs=steps))
            axis.set_minor_formatter(NullFormatter())
        ax.legend(loc="lower left")
        ax.grid()
    return ax
