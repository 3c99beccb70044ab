"""Replay's speed beside libcachesim's, and its memory. Run: python -m benchmarks.replay [SCENARIO]

SCENARIO gives the map, by default the bundled `city`. Every speed is that of a whole call of
`replay` on one thread, with the ranking of users and the scoring. libcachesim is under the GPL and
is no dependency: `pip install libcachesim` to have its row.
"""

import multiprocessing
import sys
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import hetcache
from benchmarks.timing import best_seconds, hardware, peak_megabytes
from simulator.engines.replay.streams import make_stream
from simulator.model.popularity import Popularity
from simulator.model.scenario import Scenario

MEAN_BYTES = 1000
FILES, SIZE, LIFETIME = 10_000, 200, 0.05
ONE_CACHE_REQUESTS, MAP_REQUESTS = 10_000_000, 3_200_000
LARGE_REQUESTS, LARGE_FILES = 10_000_000, 1_000_000


def log_of(requests: int, lifetime: float | None) -> Popularity:
    zipf = Popularity.zipf(FILES, 0.8)
    files = make_stream(zipf, 1, requests, lifetime, np.random.default_rng(1)).files
    return Popularity(np.bincount(files), log=files)


def with_sizes(popularity: Popularity) -> Popularity:
    assert popularity.log is not None
    sizes = np.random.default_rng(1).integers(1, 2 * MEAN_BYTES, len(popularity))
    return Popularity(np.bincount(popularity.log), log=popularity.log, sizes=sizes)


def one_cache(popularity: Popularity) -> Scenario:
    sites = hetcache.Sites([[0, 0]])
    sized = popularity.sizes is not None
    room: dict[str, Any] = {"cache_bytes": SIZE * MEAN_BYTES} if sized else {"cache_size": SIZE}
    tier = hetcache.Tier(name="one", sites=sites, power_dbm=0, sir_threshold_db=0, **room)
    area = hetcache.Area.box(west=-1, south=-1, east=1, north=1)
    return Scenario(tiers=[tier], channel=hetcache.Channel(4), popularity=popularity, area=area)


def run(scenario: Scenario, policy: str) -> int:
    result = hetcache.replay(scenario, policy, holdout=1, drops=1, rng=1, threads=1)
    return result[policy].misses


def peer(popularity: Popularity, folder: str) -> Callable[[], int]:
    """libcachesim's LRU on its quickest form of trace, which is written beforehand."""
    import libcachesim

    log, sizes = popularity.log, popularity.sizes
    assert log is not None
    capacity = SIZE if sizes is None else SIZE * MEAN_BYTES
    records = np.ones(len(log), [("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
    records["id"] = log + 1
    records["size"] = 1 if sizes is None else sizes[log]
    records.tofile(path := Path(folder, f"{capacity}.oracleGeneral.bin"))

    def misses() -> int:
        reader = libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
        return round(libcachesim.LRU(capacity, hashpower=16).process_trace(reader)[0] * len(log))

    return misses


def large(name: str) -> float:
    warnings.simplefilter("ignore", hetcache.InputWarning)
    scenario = replace(hetcache.load_scenario(name), popularity=Popularity.zipf(LARGE_FILES, 0.8))
    hetcache.replay(scenario, ["lru", "adaptive"], "most-popular", requests=LARGE_REQUESTS, rng=1)
    return peak_megabytes()


def main(name: str = "city") -> None:
    warnings.simplefilter("ignore", hetcache.InputWarning)
    # First, since a child's peak counts what this process held when it started.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        peak = pool.submit(large, name).result()
    network, log = hetcache.load_scenario(name), log_of(ONE_CACHE_REQUESTS, None)
    jobs: dict[str, Callable[[], object]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for case, popularity in ("One cache", log), ("One cache, with sizes", with_sizes(log)):
            single = one_cache(popularity)
            if find_spec("libcachesim"):
                jobs[f"{case} | libcachesim LRU"] = misses = peer(popularity, folder)
                print(f"Misses: {run(single, 'lru'):,}, and {misses():,} by libcachesim")
            jobs[f"{case} | `lru`"] = partial(run, single, "lru")
        for kind, lifetime in ("independent", None), ("shot noise", LIFETIME):
            scenario = replace(network, popularity=log_of(MAP_REQUESTS, lifetime))
            for policy in "lru", "adaptive":
                jobs[f"Map, {kind} | `{policy}`"] = partial(run, scenario, policy)
        seconds = best_seconds(jobs, rounds=3)
    print(f"{hardware()}\n\n| Case | Policy | Million requests a second |\n|---|---|---|")
    for case, time in seconds.items():
        requests = ONE_CACHE_REQUESTS if case.startswith("One") else MAP_REQUESTS
        print(f"| {case} | {requests / time / 1e6:.3g} |")
    print(f"\n{LARGE_REQUESTS:,} requests for {LARGE_FILES:,} files: {peak:,.0f} MB at the peak")


if __name__ == "__main__":
    main(*sys.argv[1:])
