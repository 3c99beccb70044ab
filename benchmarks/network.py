"""The network engine beside a NumPy users-by-stations simulator, on one thread.

Run as `python -m benchmarks.network`.
"""

from dataclasses import replace
from functools import partial

import numpy as np

import hetcache
from benchmarks import baselines
from benchmarks.timing import best_seconds, hardware
from simulator.engines.links.geometry import DropGeometry
from simulator.engines.network import USERS_PER_DROP, NetworkJob
from simulator.engines.network.plan import Plan

USERS = 2**19
SCALES = (1 / 64, 1 / 8, 1, 10)  # of the usual drop's area and users
VARIANTS: dict[str, dict[str, object]] = {
    "hexagonal": {"tier.*.layout": "hexagonal"},
    "Ginibre": {"tier.pico.layout": "ginibre"},
    "Nakagami m = 2": {"channel.nakagami_m": 2},
    "Nakagami m = 1.5": {"channel.nakagami_m": 1.5},
    "8 dB of shadowing": {"channel.shadowing_db": 8},
}


def main() -> None:
    scenario = hetcache.load_scenario("paper")
    design = hetcache.design(scenario)
    usual = NetworkJob.of(scenario, [design], seed=1, trials=10**8)
    usual.run(0, 1)
    print(hardware(), "Times are in microseconds a user.", sep="\n")
    print("| Users a drop | Stations a drop | NumPy | Engine | Ratio |\n" + "|---" * 5 + "|")
    for scale in SCALES:
        users = int(USERS_PER_DROP * scale)
        plan = Plan.of(scenario, [design], DropGeometry.of(scenario, users))
        job = replace(usual, plan=plan, mean_users=users)
        few, drops = min(users, USERS_PER_DROP), max(4 * USERS_PER_DROP // users, 1)
        baseline = partial(baselines.network, scenario, design.placement, plan, few, drops)
        if abs(baseline() - hetcache.stp(scenario, design)) > 0.03:
            raise SystemExit("the baseline is wrong")
        seconds = best_seconds({"numpy": baseline, "engine": partial(job.run, 0, USERS)}, 3)
        slow, fast = seconds["numpy"] / (few * drops) * 1e6, seconds["engine"] / USERS * 1e6
        stations = plan.geometry.draw_stations(np.random.default_rng(1)).bounds[-1]
        print(f"| {users:,} | {stations:,} | {slow:.1f} | {fast:.2f} | {slow / fast:.0f} |")

    jobs = {"paper": usual, "four designs": NetworkJob.of(scenario, [design] * 4, 1, 10**8)}
    for name, settings in VARIANTS.items():
        jobs[name] = NetworkJob.of(
            hetcache.load_scenario("paper", set=settings), [design], 1, 10**8
        )
    seconds = best_seconds({name: partial(job.run, 0, USERS // 4) for name, job in jobs.items()}, 3)
    for name, time in seconds.items():
        print(f"{name}: {time / seconds['paper']:.1f} times the time a user")


if __name__ == "__main__":
    main()
