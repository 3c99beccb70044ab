"""What a design caches: by file in each tier, and on a map by station."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.axes import Axes

from hetcache.figures.ground import Ground
from hetcache.figures.labels import plain
from hetcache.figures.looks import tier_looks
from hetcache.figures.panels import Panel, draw_panel
from hetcache.figures.style import INK, MOST_VECTOR_POINTS, colour_bar, legend_above
from hetcache.files.scenarios.earlier import as_saved
from hetcache.files.scenarios.loading import AnyScenario, load_scenario
from optim.steps.solution import Library
from simulator.arrays import Floats
from simulator.model.design import Design
from simulator.model.fitting import fit
from simulator.model.geography import Area
from simulator.model.scenario import Scenario

_LANE = 1.35  # from one tier's zero to the next one's, in probability


class Placed(NamedTuple):
    """A design that is fitted to its scenario."""

    scenario: Scenario
    design: Design
    outlines_m: Sequence[Floats] = ()


def draw_design(
    scenario: AnyScenario, design: Design, kind: str = "placement", *, ax: Axes | None = None
) -> Axes:
    """Draw what a design caches.

    `kind` is "placement" (the share of each tier's stations that cache a file, against its
    popularity rank) or "lists" (a map of the stations that have cache lists, each coloured by
    the share of its list that is not among the most popular files).

    Examples
    --------
    >>> import hetcache
    >>> paper = hetcache.load_scenario("paper")
    >>> draw_design(paper, hetcache.design(paper)).get_ylabel()
    'Caching probability'
    """
    scenario = as_saved(load_scenario(scenario), [design])
    return draw_panel(PANELS, Placed(scenario, fit(design, scenario)), kind, ax)


def _placement(placed: Placed, ax: Axes) -> None:
    """Each tier has a lane of its own, the first on top."""
    scenario, design, _ = placed
    placement = design.placement[:, np.argsort(scenario.popularity.ranks)]
    last = int(np.flatnonzero((placement > 1e-9).any(axis=0)).max(initial=0))
    shown = min(int(1.1 * last) + 2, placement.shape[1])
    edges, names = np.arange(shown + 1) + 0.5, scenario.tier_names
    zeros = _LANE * np.arange(len(names))[::-1]
    for name, look, row, zero in zip(names, tier_looks(names), placement, zeros, strict=True):
        steps = zero + np.append(row[:shown], row[shown - 1])
        ax.plot(edges, steps, drawstyle="steps-post", color=look.colour, linewidth=0.9)
        ax.fill_between(edges, zero, steps, step="post", color=look.colour, alpha=0.3, linewidth=0)
        ax.text(edges[-1], zero + 1.03, plain(name), ha="right", va="bottom", size=7)
    ax.set_yticks(np.add.outer(zeros, [0, 0.5, 1]).ravel(), ["0", "0.5", "1"] * len(names))
    ax.set(xlabel="File, by popularity rank", ylabel="Caching probability")
    ax.set(xlim=(edges[0], edges[-1]), ylim=(-0.03, zeros[0] + 1.25))
    ax.locator_params(axis="x", integer=True, nbins=6)
    ax.grid(axis="y")
    ax.set_title(plain(design.method))


def _lists(placed: Placed, ax: Axes) -> None:
    scenario, design, _ = placed
    storage = scenario.storage
    library = Library.of(
        scenario, "byte_stp" if design.settings.get("goal") == "byte_stp" else "stp"
    )
    order = library.order()
    needed = np.empty(len(order))  # the capacity from which `most-popular` would hold each file
    needed[order] = np.cumsum(storage.room[order])
    sites = np.vstack([tier.sites.positions_m for tier in scenario.tiers if tier.sites])
    ground = Ground(scenario.area or Area(shapely.multipoints(sites).envelope.buffer(1, 1)), 0.06)
    shown = []
    for m, (tier, look) in enumerate(
        zip(scenario.tiers, tier_looks(scenario.tier_names), strict=True)
    ):
        if tier.sites is not None and tier.name in design.cache_lists:
            seen = ground.shows(tier.sites.positions_m)
            files = design.cache_lists[tier.name].files[seen]
            capacities = storage.station_capacities[m][seen]
            rare = storage.used(np.where(needed[files] > capacities[:, None], files, -1))
            percents = 100 * rare / np.maximum(capacities, 1)
            values = 1.0 * storage.used(files) if "budget" in design.settings else percents
            shown.append((tier, look, tier.sites.positions_m[seen], values))
    count = sum(len(shares) for *_, shares in shown)
    most = max(1, *(shares.max(initial=0) for *_, shares in shown))
    size = np.clip(300 / math.sqrt(count + 1), 1, 30)
    for tier, look, positions_m, shares in shown:
        dots = ax.scatter(
            positions_m[:, 0] / 1000,
            positions_m[:, 1] / 1000,
            size,
            shares,
            marker=look.marker,
            cmap="viridis",
            vmin=0,
            vmax=most,
            linewidths=0,
            rasterized=count > MOST_VECTOR_POINTS,
        )
        ax.plot([], [], look.marker, color=INK, label=plain(tier.name, 14))
    label = "Cache beyond the most popular files (%)"
    colour_bar(ax, dots, f"Storage ({storage.unit})" if "budget" in design.settings else label)
    ground.draw(ax, placed.outlines_m)
    legend_above(ax, 3, handlelength=1)


def _no_lists(placed: Placed) -> str:
    return "" if placed.design.cache_lists else "the design has no cache lists; use per-station"


PANELS = {
    "placement": Panel(_placement, lambda placed: max(2.2, 0.8 + 0.62 * len(placed.design.tiers))),
    "lists": Panel(_lists, lambda _: 3.0, _no_lists),
}
