"""The STP across a map, and one design's gain over another."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hetcache.figures.labels import plain
from hetcache.figures.style import INK, colour_bar, drawing_on, legend_below, new_figure
from hetcache.files.scenarios.earlier import as_saved
from hetcache.files.scenarios.loading import AnyScenario, load_scenario
from simulator.arrays import Floats
from simulator.model.design import Design
from simulator.model.fitting import fit
from simulator.model.scenario import Scenario
from simulator.runtime.runner import Runner
from simulator.runtime.seeds import Rng, resolve_seed
from validation.choices import Designs, choose, make_all
from validation.planning import StpMap, check_mappable, stp_map

WIDTH_INCHES = 4.0
MARKERS = "^osDv"
MOST_STATIONS = 1500  # more would hide the map
CLIPPED = 0.5  # the percentage of pixels at each end that does not stretch the colour scale


def draw_map(
    scenario: AnyScenario,
    design: str | Design = "optimal",
    *,
    against: str | Design | None = None,
    rng: Rng = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a design's STP across a map's area, or its gain over the design `against`.

    Each is a design, or the name of the method that makes it. The pixels' values are in
    `ax.images[0].get_array()`.

    Examples
    --------
    >>> import hetcache
    >>> city = hetcache.load_scenario("city")
    >>> hetcache.draw_map(city, "optimal", against="most-popular", rng=1).get_title()
    'optimal against most-popular'
    """
    designs = [design] if against is None else [design, against]
    scenario = as_saved(load_scenario(scenario), designs)
    names, found = _mapped(scenario, designs, resolve_seed(rng), Runner())
    with drawing_on(ax, width=WIDTH_INCHES, height=_height(found)) as drawn:
        _draw(drawn, scenario, names, found)
    return drawn


def map_figure(scenario: Scenario, designs: Designs, seed: int, runner: Runner) -> Figure:
    """The first design's STP, and beside it its gain over the second, if there is one."""
    names, found = _mapped(scenario, designs, seed, runner)
    figure, axes = new_figure(1, len(names), width=WIDTH_INCHES * len(names), height=_height(found))
    for count, ax in enumerate(axes, 1):
        with drawing_on(ax):
            _draw(ax, scenario, names[:count], found)
    return figure


def _mapped(
    scenario: Scenario, designs: Designs, seed: int, runner: Runner
) -> tuple[list[str], StpMap]:
    check_mappable(scenario)
    made = make_all(scenario, choose(designs, None), seed, runner)
    fitted = [fit(design, scenario) for design in made.values()]
    return list(made), stp_map(scenario, fitted, seed, runner)


def _height(found: StpMap) -> float:
    rows, columns = found.stps.shape[1:]
    return float(np.clip((WIDTH_INCHES - 1.2) * rows / columns, 1.2, 5)) + 0.9


def _draw(ax: Axes, scenario: Scenario, names: Sequence[str], found: StpMap) -> None:
    """One name draws that design's STP, and two draw the first's gain over the second."""
    style: dict[str, Any]
    if len(names) == 1:
        values, label = found.stps[0], "STP"
        low, high = np.nanpercentile(values, [CLIPPED, 100 - CLIPPED])
        style = {"cmap": "viridis"}
    else:
        values, label = found.stps[0] - found.stps[1], "Gain in STP"
        high = max(np.nanpercentile(np.abs(values), 100 - CLIPPED), 1e-4)
        low, style = -high, {"cmap": "RdBu"}
    west, south, east, north = found.bounds_m
    origin, corner = np.array([west, south]), np.array([east - west, north - south]) / 1000
    extent = (0, corner[0], 0, corner[1])
    image = ax.imshow(
        values, origin="lower", extent=extent, vmin=low, vmax=high, interpolation="none", **style
    )
    ends = ("neither", "min", "max", "both")
    extend = ends[int(np.nanmin(values) < low) + 2 * int(np.nanmax(values) > high)]
    colour_bar(ax, image, label, extend=extend)
    _stations(ax, scenario, origin, corner)
    ax.set(xlim=extent[:2], ylim=extent[2:], xlabel="km east", ylabel="km north")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    ax.set_title(" against ".join(plain(name, 22) for name in names))


def _stations(ax: Axes, scenario: Scenario, origin_m: Floats, corner_km: Floats) -> None:
    shown = {}
    for tier in scenario.tiers:
        if tier.sites is not None:
            km = (tier.sites.positions_m - origin_m) / 1000
            shown[tier.name] = km[((km >= 0) & (km <= corner_km)).all(axis=1)]
    count = sum(map(len, shown.values()))
    if not 0 < count <= MOST_STATIONS:
        return
    size = np.clip(120 / count**0.5, 3, 16)
    style: dict[str, Any] = {"c": "white", "edgecolors": INK, "linewidths": 0.35}
    for m, (name, km) in enumerate(shown.items()):
        marker = MARKERS[m % len(MARKERS)]
        ax.scatter(
            km[:, 0],
            km[:, 1],
            size / (2.5 if m else 1),
            marker=marker,
            label=plain(name, 14),
            **style,
        )
    if len(shown) > 1:
        legend_below(ax, 3, markerscale=1.5, handletextpad=0)
