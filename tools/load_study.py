"""Make the table and the figure of the manual's study of load. Usage: python tools/load_study.py"""

from pathlib import Path

import hetcache
from hetcache.figures.looks import design_looks
from hetcache.figures.style import COLUMN_INCHES, new_figure, save_figure, styled

METHODS = ("optimal", "per-tier", "iid", "most-popular")
DENSITIES = (8, 25, 80, 250, 800, 2500, 8000)
LOAD = {"load.idle": True, "load.rate_mbps": 1, "tier.*.bandwidth_mhz": 20}
FIGURE = Path(__file__).resolve().parents[1] / "docs/figures/load-study.png"


def main() -> None:
    paper = hetcache.load_scenario("paper")
    designs = {method: hetcache.design(paper, method) for method in METHODS}
    names = " | ".join(f"`{method}`" for method in METHODS)
    print(f"| Users per km² | Picos on | STP: {names} | Rate success: {names} |")
    print("|---" * (2 * len(METHODS) + 2) + "|")
    results = []
    for density in DENSITIES:
        scenario = hetcache.load_scenario("paper", set={**LOAD, "users.density_per_km2": density})
        result = hetcache.evaluate(scenario, designs, trials=300_000, rng=1)
        results.append(scores := [result[method] for method in METHODS])
        assert scores[0].activity is not None
        values = [scores[0].activity[-1], *(s.simulated for s in scores)]
        values += [s.rate_success for s in scores]
        print(f"| {density:,} | {' | '.join(f'{value:.3f}' for value in values)} |", flush=True)
    formula = " | ".join(f"{design.stp:.3f}" for design in designs.values())
    print(f"| Formula | 1 | {formula} |" + " |" * len(METHODS))
    bounds = [b for row in results for s in row for b in (s.interval, s.rate_success_interval) if b]
    print(f"Every 95% interval is within ±{max(high - low for low, high in bounds) / 2:.4f}")

    figure, (left, right) = new_figure(1, 2, width=2 * COLUMN_INCHES, height=2.7)
    with styled():
        for i, (method, look) in enumerate(zip(METHODS, design_looks(METHODS), strict=True)):
            stps = [row[i].simulated for row in results]
            left.semilogx(DENSITIES, stps, label=method, **look.style())
            left.axhline(designs[method].stp, color=look.colour, linewidth=0.5)
            right.semilogx(DENSITIES, [row[i].rate_success for row in results], **look.style())
        left.set(xlabel="Users per km²", ylabel="STP (thin lines: the formula)")
        right.set(xlabel="Users per km²", ylabel="Share of requests at 1 Mbit/s")
        left.legend()
    save_figure(figure, FIGURE, dpi=200)


if __name__ == "__main__":
    main()
