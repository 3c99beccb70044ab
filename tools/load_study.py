"""Make the tables and the figure of docs/load.md. Usage: python tools/load_study.py"""

from pathlib import Path

import hetcache
from hetcache.figures.panels import compose
from hetcache.figures.style import save_figure
from hetcache.figures.sweeps import PANELS

METHODS = ("optimal", "per-tier", "iid", "most-popular")
DENSITY, DENSITIES = "users.density_per_km2", [8, 25, 80, 250, 800, 2500, 8000]
LOAD = {"load.idle": True, "load.rate_mbps": 1, "tier.*.bandwidth_mhz": 20}
FIGURE = Path(__file__).resolve().parents[1] / "docs/figures/load-study.png"


def main() -> None:
    result = hetcache.sweep(
        "paper", {DENSITY: DENSITIES}, METHODS, set=LOAD, trials=400_000, rng=1, progress=True
    )
    points = [result.rows[i : i + len(METHODS)] for i in range(0, len(result.rows), len(METHODS))]
    names = " | ".join(f"`{method}`" for method in METHODS)
    print(f"| Users per km² | STP: {names} | Rate success: {names} |")
    print("|---" * (2 * len(METHODS) + 1) + "|")
    for density, rows in zip(DENSITIES, points, strict=True):
        values = [row.simulated for row in rows] + [row.rate_success for row in rows]
        print(f"| {density:,} | {' | '.join(f'{value:.3f}' for value in values)} |")
    print(f"| Formula | {' | '.join(f'{row.analytic:.3f}' for row in points[0])} |" + " |" * 4)
    print(f"Largest standard error of an STP: {max(r.std_error or 0 for r in result.rows):.4f}")
    save_figure(compose(PANELS, result, ["stp", "rate_success"]), FIGURE, dpi=200)


if __name__ == "__main__":
    main()
