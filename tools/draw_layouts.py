"""Draw docs/figures/layouts.png: each layout at one density. Usage: python tools/draw_layouts.py"""

from pathlib import Path

import matplotlib.pyplot as plt

import hetcache

LAYOUTS = {
    "poisson": {},
    "hexagonal": {},
    "square": {},
    "ginibre": {},
    "hardcore": {"min_distance_m": 200},
    "clustered": {"cluster_size": 6, "cluster_radius_m": 100},
}

figure, axes = plt.subplots(2, 3, figsize=(6, 4.4), sharex=True, sharey=True, layout="constrained")
for ax, (layout, keys) in zip(axes.flat, LAYOUTS.items(), strict=True):
    changes = {f"tier.pico.{key}": value for key, value in {"layout": layout, **keys}.items()}
    scenario = hetcache.load_scenario("figure1", set=changes)
    drop = hetcache.simulate_drop(scenario, rng=2, side_m=5000)
    ax.scatter(*drop.station_positions_m[drop.station_tiers == 2].T / 1000, s=9, linewidths=0)
    ax.set(title=layout, xlabel="x (km)", ylabel="y (km)", aspect="equal")
    ax.set(xlim=(-2.5, 2.5), ylim=(-2.5, 2.5), xticks=[-2, 0, 2], yticks=[-2, 0, 2])
    ax.label_outer()
figure.savefig(Path(__file__).resolve().parents[1] / "docs/figures/layouts.png", dpi=150)
