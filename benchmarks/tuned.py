"""`tuned` beside the formula's designs. Run: python -m benchmarks.tuned"""

import time
from dataclasses import replace

import numpy as np

from benchmarks.timing import hardware
from hetcache.files.scenarios import load_scenario
from optim.methods import make_design
from optim.steps.scoring import score
from simulator.model.scenario import Scenario


def networks() -> dict[str, Scenario]:
    paper = load_scenario("paper")
    clustered = [
        replace(
            tier,
            layout="clustered",
            cluster_size=4,
            cluster_radius_m=300 / np.sqrt(density),
        )
        for tier, density in zip(paper.tiers, paper.densities_per_km2, strict=True)
    ]
    noise = {"channel.noise_dbm": -40, "channel.loss_at_1m_db": 38}
    return {
        "`paper`": paper,
        "On hexagons": load_scenario("paper", set={"tier.*.layout": "hexagonal"}),
        "In clusters of 4, of radius 0.3/√λ": replace(paper, tiers=clustered),
        "With noise at −40 dBm, and 38 dB at 1 m": load_scenario("paper", set=noise),
    }


def main() -> None:
    """The STPs come from a million further users, the same for every design."""
    print(hardware())
    print(
        "\n| Network | `most-popular` | `optimal` | `tuned` | Its bound | Standard error | Time |"
    )
    print("|---|---|---|---|---|---|---|")
    make_design(load_scenario("paper"), "tuned", rng=0, fit_users=1000)  # compiles
    for name, scenario in networks().items():
        start = time.perf_counter()
        tuned = make_design(scenario, "tuned", rng=1)
        seconds = time.perf_counter() - start
        rivals = [make_design(scenario, method) for method in ("most-popular", "optimal")]
        stps = score(scenario, [*rivals, tuned], 2, 1_000_000)
        figures = (*stps.value, tuned.upper_bound, stps.std_error[-1])
        print(f"| {name} | {' | '.join(f'{x:.5f}' for x in figures)} | {seconds:.1f} s |")


if __name__ == "__main__":
    main()
