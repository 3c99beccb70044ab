"""`per-station` on synthetic maps of growing size: its STP, its gap, its time and its memory.

Half of each map's sites stand in a town that covers 4% of the ground.
"""

import time

import numpy as np

import hetcache
from benchmarks.timing import hardware, peak_megabytes
from hetcache import Area, Channel, Popularity, Scenario, Sites, Tier, evaluate
from optim.methods import make_design


def country(sites: int) -> Scenario:
    rng, half = np.random.default_rng(1), 500 * sites**0.5
    positions = rng.uniform(-half, half, (sites, 2))
    positions[: sites // 2] /= 5
    common = {"power_dbm": 46, "sir_threshold_db": -10, "cache_size": 200}
    return Scenario(
        tiers=[Tier(name="macro", sites=Sites(positions), **common)],  # type: ignore[arg-type]
        channel=Channel(3.5),
        popularity=Popularity.zipf(100_000, 1.0),
        area=Area.box(west=-half, south=-half, east=half, north=half),
    )


def timed(scenario: Scenario, **options: int) -> tuple[hetcache.Design, float]:
    start = time.perf_counter()
    design = hetcache.design(scenario, "per-station", rng=1, **options)  # type: ignore[arg-type]
    return design, time.perf_counter() - start


def main() -> None:
    print(hardware())
    timed(country(10), cooling=1)  # compiles
    print("| Sites | `most-popular` | `cooling=0` | Default | Gap | Seconds | On one thread | MB |")
    print("|---|---|---|---|---|---|---|---|")
    for sites in (100, 500, 2500):
        scenario = country(sites)
        popular = make_design(scenario, "most-popular")
        plain, _ = timed(scenario, cooling=0)
        design, seconds = timed(scenario)
        _, alone = timed(scenario, threads=1)
        baseline = evaluate(scenario, popular, engine="ranking", trials=2**18, rng=1).designs[0]
        stps = baseline.simulated, plain.stp, design.stp
        cells = [f"{sites:,}", *(f"{stp:.4f}" for stp in stps), f"{design.gap:.1%}"]
        cells += [f"{seconds:.1f}", f"{alone:.1f}", f"{peak_megabytes():.0f}"]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
