"""How much sooner the ranking engine reaches an interval than the network engine, on one thread.

Run as `python -m benchmarks.ranking`.
"""

import cProfile
import math
import pstats
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import hetcache
from benchmarks.timing import hardware
from simulator.engines.ranking import RankingJob
from simulator.model.fitting import fit
from simulator.runtime.runner import Stop

PRECISION = 5e-4
BATCHES, USERS = 200, 2**13  # enough to know a variance within a tenth
CASES: dict[str, tuple[str, dict[str, object], str]] = {
    "The paper's network": ("paper", {}, "optimal"),
    "On hexagons": ("paper", {"tier.*.layout": "hexagonal"}, "optimal"),
    "With noise and shadowing": (
        "paper",
        {"channel.noise_dbm": -60, "channel.loss_at_1m_db": 38, "channel.shadowing_db": 8},
        "optimal",
    ),
    "The city's map": ("city", {}, "optimal"),
    "The map, with cache lists": ("city", {}, "per-station"),
}
STAGES = {
    "Drawing stations and users": ("draw_stations", "draw_users", "even_points", "spread"),
    "Links": ("_links",),
    "Chances and sorting": ("rank_links",),
    "The sums": ("add", "successes"),
}


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return call(), time.process_time() - start


def long_run(job: RankingJob) -> tuple[float, list[float]]:
    """The seconds that would bring the variance to 1, and each stage's share of the time."""
    tallies, seconds = timed(lambda: [job.run(batch, USERS) for batch in range(BATCHES)])
    variance = np.var([tally["success"][0, 0] / USERS for tally in tallies], ddof=1) / BATCHES
    profile = cProfile.Profile(time.process_time)
    profile.runcall(job.run, BATCHES, 2**17)
    calls = pstats.Stats(profile).get_stats_profile().func_profiles
    spent = [sum(calls[name].cumtime for name in own if name in calls) for own in STAGES.values()]
    return float(variance * seconds), [part / sum(spent) for part in spent]


def compare_engines() -> None:
    print(f"| Scenario | Network, to ±{PRECISION} | Ranking | Times sooner | In a long run |")
    print("|---" * 5 + "|")
    stages = []
    for name, (example, settings, method) in CASES.items():
        scenario = hetcache.load_scenario(example, set=settings)
        design = fit(hetcache.design(scenario, method, rng=1), scenario)
        runs = []
        for engine in ("network", "ranking"):
            run = partial(hetcache.evaluate, scenario, design, engine=engine, rng=1, threads=1)
            run(trials=64)
            runs.append(timed(partial(run, precision=PRECISION)))
        (counted, slow), (summed, fast) = ((run.designs[0], seconds) for run, seconds in runs)
        apart = abs(counted.simulated - summed.simulated)
        if apart > 4 * math.hypot(counted.std_error, summed.std_error):
            raise SystemExit(f"{name}: the engines give {counted} and {summed}")
        cost, shares = long_run(RankingJob.of([(scenario, design)], 1, Stop(trials=10**8)))
        ratio = counted.std_error**2 * slow / cost
        print(f"| {name} | {slow:.1f} s | {fast:.2f} s | {slow / fast:.0f} | {ratio:,.0f} |")
        stages.append(f"| {name} | " + " | ".join(f"{share:.0%}" for share in shares) + " |")
    print("\n| Scenario | " + " | ".join(STAGES) + " |", "|---" * 5 + "|", *stages, sep="\n")


def compare_sweeps() -> None:
    print("\n| Method | One cache size | 100 sizes | Ratio | Their designs alone |")
    print("|---" * 5 + "|")
    for method in ("most-popular", "iid", "optimal"):
        run = partial(hetcache.sweep, "paper", designs=method, rng=1, threads=1)
        one, hundred = {"tier.pico.cache_size": [40]}, {"tier.pico.cache_size": range(1, 101)}
        single = timed(partial(run, one, engine="ranking"))[1]
        swept = timed(partial(run, hundred, engine="ranking"))[1]
        alone = timed(partial(run, hundred))[1]
        times = f"{single:.1f} s | {swept:.1f} s | {swept / single:.1f} | {alone:.1f} s"
        print(f"| `{method}` | {times} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", hetcache.InputWarning)
    print(hardware())
    compare_engines()
    compare_sweeps()
