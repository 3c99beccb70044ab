"""Links a second in the 3GPP calibration case, and the cost of a user as maps grow. One thread.

Run as `python -m benchmarks.radio`. CRRM is timed too if it is installed (`pip install CRRM`).
"""

import importlib.util
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import hetcache
from benchmarks import baselines
from benchmarks.reach import EVERYWHERE, RADIOS
from benchmarks.timing import best_seconds, hardware
from simulator.arrays import Floats
from simulator.engines.network import NetworkJob

USERS, SLOW_USERS = 2**20, 2**15
SITES = (500, 5000, 50_000, 500_000)


def crrm(sites_m: Floats, users: int) -> None:
    """Its UMa without line of sight, with three sectors: no floors, walls or vertical pattern."""
    from CRRM import CRRM_core_08 as core

    spots = np.random.default_rng(1).uniform((-250, -216.5, 1.5), (250, 216.5, 1.5), (users, 3))
    cells = np.column_stack([sites_m, np.full(len(sites_m), 25.0)])
    keys = {"pathloss_model_name": "UMa", "fc_GHz": 6.0, "LOS": False, "n_sectors": 3}
    core.CRRM(
        core.CRRM_parameters(cell_locations=cells, ue_initial_locations=spots, **keys)
    ).sinr.update()


def calibration() -> None:
    scenario = hetcache.load_scenario("3gpp")
    sites = scenario.tiers[0].sites
    assert sites is not None
    job = NetworkJob.of(scenario, [EVERYWHERE], 1, 10**8)
    ours = job.success(job.run(0, USERS)).value.item()
    if abs(baselines.calibration(sites.positions_m, 4 * SLOW_USERS) - ours) > 0.005:
        raise SystemExit("the baseline is wrong")
    jobs: dict[str, Callable[[], object]] = {
        "hetcache": partial(job.run, 0, USERS),
        "NumPy": partial(baselines.calibration, sites.positions_m, SLOW_USERS),
    }
    if importlib.util.find_spec("CRRM"):
        jobs["CRRM"] = partial(crrm, sites.positions_m, SLOW_USERS)
    seconds = best_seconds(jobs, 7)
    rates = {k: 57 * (USERS if k == "hetcache" else SLOW_USERS) / t for k, t in seconds.items()}
    print("| Simulator | Million links a second | hetcache's lead |\n|---|---|---|")
    for name, rate in rates.items():
        print(f"| {name} | {rate / 1e6:.1f} | {rates['hetcache'] / rate:.1f} |")


def country(sites: int, density: float, keys: dict[str, Any]) -> hetcache.Scenario:
    """Users all over a square map, on which half of the sites stand in towns."""
    rng, side = np.random.default_rng(1), math.sqrt(sites / density) * 1000
    centres = rng.uniform(0, side, (sites // 100, 1, 2))
    towns = rng.normal(centres, 2000 / math.sqrt(density), (len(centres), 50, 2))
    listed = hetcache.Sites(np.vstack([*towns, rng.uniform(0, side, (sites // 2, 2))]))
    return hetcache.Scenario(
        tiers=[
            hetcache.Tier(
                name="macro", power_dbm=40, sir_threshold_db=-10, cache_size=1, sites=listed, **keys
            )
        ],
        channel=hetcache.Channel(),
        popularity=hetcache.Popularity([1]),
        area=hetcache.Area.box(west=0, south=0, east=side, north=side),
    )


def maps() -> None:
    print("\n| Radio | Sites | Set-up (s) | µs a user | Against 500 sites |\n|---|---|---|---|---|")
    for name in ("power law, α = 3", "UMa, 3.5 GHz, sectors"):
        jobs, setup = {}, {}
        for sites in SITES:
            scenario, start = country(sites, *RADIOS[name]), time.perf_counter()
            job = NetworkJob.of(scenario, [EVERYWHERE], 1, 10**7)
            setup[sites], jobs[str(sites)] = time.perf_counter() - start, partial(job.run, 0, 2**17)
        seconds = best_seconds(jobs, 3)
        for sites in SITES:
            own, ratio = seconds[str(sites)] / 2**17 * 1e6, seconds[str(sites)] / seconds["500"]
            print(f"| {name} | {sites:,} | {setup[sites]:.2f} | {own:.2f} | {ratio:.1f} |")


if __name__ == "__main__":
    print(hardware())
    calibration()
    maps()
