"""What a design caches."""

import numpy as np
from matplotlib.axes import Axes

from hetcache.figures.style import COLOURS, DASHES, axes_or_new, plain, styled
from hetcache.files.scenarios.earlier import as_saved
from simulator.model.design import Design, fit
from simulator.model.scenario import Scenario, check_scenario


def draw_design(scenario: Scenario, design: Design, *, ax: Axes | None = None) -> Axes:
    """Draw the share of each tier's stations that cache a file, against its popularity rank."""
    order = np.argsort(-check_scenario(scenario).popularity.probabilities, kind="stable")
    placement = fit(design, as_saved(scenario, [design])).placement[:, order]
    last = int(np.flatnonzero((placement > 1e-9).any(axis=0)).max(initial=0))
    shown = min(int(1.1 * last) + 2, len(order))
    with styled():
        ax = axes_or_new(ax)
        for m, (name, row) in enumerate(zip(scenario.tier_names, placement, strict=True)):
            ax.plot(
                np.arange(shown + 1) + 0.5,
                np.append(row[:shown], row[shown - 1]),
                DASHES[m % len(DASHES)],
                drawstyle="steps-post",
                color=COLOURS[m % len(COLOURS)],
                label=plain(name),
            )
        ax.set(xlabel="File, by popularity rank", ylabel="Caching probability", ylim=(-0.03, 1.03))
        ax.locator_params(axis="x", integer=True, nbins=6)
        title = f"Design {plain(design.method)}"
        ax.legend(title=title, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return ax
