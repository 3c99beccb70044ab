"""Make the table and the figure of docs/methods/layouts.md. Usage: python tools/layout_study.py"""

from pathlib import Path
from typing import Any

import numpy as np

import hetcache
from hetcache.figures.looks import design_looks
from hetcache.figures.style import INK, new_figure, save_figure, styled

METHODS = ("optimal", "sca", "stochastic-sca", "per-tier", "robust-gp", "iid", "most-popular")
LAYOUTS = ("clustered", "poisson", "ginibre", "hardcore", "square", "hexagonal")
FIGURE = Path(__file__).resolve().parents[1] / "docs/figures/layout-study.png"


def settings(scenario: hetcache.Scenario, layout: str) -> dict[str, Any]:
    """Every tier in this layout, with lengths in proportion to the tier's spacing."""
    keys: dict[str, Any] = {"tier.*.layout": layout}
    for tier, density in zip(scenario.tier_names, scenario.densities_per_km2, strict=True):
        spacing_m = 1000 / np.sqrt(density)
        if layout == "hardcore":
            keys[f"tier.{tier}.min_distance_m"] = 0.5 * spacing_m
        if layout == "clustered":
            keys[f"tier.{tier}.cluster_size"] = 4
            keys[f"tier.{tier}.cluster_radius_m"] = 0.3 * spacing_m
    return keys


def main() -> None:
    paper = hetcache.load_scenario("paper")
    designs = {method: hetcache.design(paper, method, rng=1) for method in METHODS}
    rows = {"Formula": [hetcache.stp(paper, design) for design in designs.values()]}
    for layout in LAYOUTS:
        scenario = hetcache.load_scenario("paper", set=settings(paper, layout))
        result = hetcache.evaluate(scenario, designs, precision=0.0005, rng=1, progress=True)
        rows[layout] = [result[method].simulated for method in METHODS]
    print(f"| Layout | {' | '.join(f'`{method}`' for method in METHODS)} |")
    print("|---" * (len(METHODS) + 1) + "|")
    for name, values in rows.items():
        print(f"| {name} | {' | '.join(f'{value:.4f}' for value in values)} |")
    draw(rows)


def draw(rows: dict[str, list[float]]) -> None:
    figure, (ax,) = new_figure(height=3.4)
    formula, *simulated = np.array(list(rows.values()))
    with styled():
        for i, (method, look) in enumerate(zip(METHODS, design_looks(METHODS), strict=True)):
            errors = [100 * (row[i] / formula[i] - 1) for row in simulated]
            places = np.arange(len(LAYOUTS)) + 0.6 * ((i + 0.5) / len(METHODS) - 0.5)
            ax.plot(places, errors, label=method, **look.style(ls=""))
        ax.set_xticks(range(len(LAYOUTS)), LAYOUTS)
        ax.grid(axis="y")
        ax.axhline(0, color=INK, linewidth=0.6)
        ax.set(xlabel="Layout of every tier", ylabel="Simulated STP over the formula's (%)")
        ax.tick_params(axis="x", labelrotation=30)
        ax.legend(loc="lower right")
    save_figure(figure, FIGURE, dpi=200)


if __name__ == "__main__":
    main()
