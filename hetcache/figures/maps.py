"""The STP across a map, and one design's gain over another."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hetcache.figures.ground import WIDTH_INCHES, Ground
from hetcache.figures.labels import plain
from hetcache.figures.looks import tier_looks
from hetcache.figures.style import INK, colour_bar, drawing_on, legend_below, new_figure
from simulator.arrays import Floats
from simulator.model.geography import Area
from validation.results.maps import StpMap

MOST_STATIONS = 1500  # more would hide the map
CLIPPED = 0.5  # the percentage of pixels at each end that does not stretch the colour scale


def map_panel(result: StpMap, outlines_m: Sequence[Floats], ax: Axes | None) -> Axes:
    """The gain if there is one, and else the STP."""
    with drawing_on(ax, width=WIDTH_INCHES, height=Ground(_area(result)).height_inches) as drawn:
        _draw(drawn, result, outlines_m, gain=result.gain is not None)
    return drawn


def map_figure(result: StpMap, outlines_m: Sequence[Floats]) -> Figure:
    """The STP, and beside it the gain, if there is one."""
    count = len(result.designs)
    height = Ground(_area(result)).height_inches
    figure, axes = new_figure(1, count, width=WIDTH_INCHES * count, height=height)
    figure.set_layout_engine("compressed")
    for place, ax in enumerate(axes):
        with drawing_on(ax):
            _draw(ax, result, outlines_m, gain=place > 0)
    return figure


def colour_range(values: Floats, *, gain: bool) -> tuple[float, float]:
    if gain:
        high = max(float(np.nanpercentile(np.abs(values), 100 - CLIPPED)), 1e-4)
        return -high, high
    low, high = np.nanpercentile(values, [CLIPPED, 100 - CLIPPED])
    return float(low), float(max(high, low + 1e-4))


def _area(result: StpMap) -> Area:
    assert result.scenario.area is not None
    return result.scenario.area


def _draw(ax: Axes, result: StpMap, outlines_m: Sequence[Floats], *, gain: bool) -> None:
    values = result.gain if gain and result.gain is not None else result.stp
    low, high = colour_range(values, gain=gain)
    west, south, east, north = np.divide(result.bounds_m, 1000)
    style: Any = {"cmap": "RdBu" if gain else "viridis", "vmin": low, "vmax": high}
    image = ax.imshow(values, origin="lower", extent=(west, east, south, north), **style)
    ends = ("neither", "min", "max", "both")
    extend = ends[int(np.nanmin(values) < low) + 2 * int(np.nanmax(values) > high)]
    colour_bar(ax, image, "Gain in STP" if gain else "STP", extend=extend)
    ground = Ground(_area(result))
    _stations(ax, result, ground)
    ground.draw(ax, outlines_m)
    names = [result.name, result.against][: 1 + gain]
    ax.set_title(" against ".join(plain(name, 22) for name in names))


def _stations(ax: Axes, result: StpMap, ground: Ground) -> None:
    scenario = result.scenario
    shown = {
        tier.name: (tier.sites.positions_m[ground.shows(tier.sites.positions_m)] / 1000, look)
        for tier, look in zip(scenario.tiers, tier_looks(scenario.tier_names), strict=True)
        if tier.sites is not None
    }
    count = sum(len(km) for km, _ in shown.values())
    if not 0 < count <= MOST_STATIONS:
        return
    size = np.clip(120 / count**0.5, 3, 16)
    style: Any = {"c": "white", "edgecolors": INK, "linewidths": 0.35, "zorder": 2}
    for m, (name, (km, look)) in enumerate(shown.items()):
        own_size = size / (2 if m else 1)
        ax.scatter(km[:, 0], km[:, 1], own_size, marker=look.marker, label=plain(name, 14), **style)
    if len(shown) > 1:
        legend_below(ax, 3, markerscale=1.5, handletextpad=0)
