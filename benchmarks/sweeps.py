"""The memory and time of a sweep at a million files, as its points grow in number.

python -m benchmarks.sweeps
"""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import hetcache
from benchmarks.timing import hardware, peak_megabytes


def measure(points: int, trials: int | None) -> tuple[float, float]:
    scenario = hetcache.load_scenario("paper", set={"popularity.files": 1_000_000})
    start = time.process_time()
    vary = {"popularity.zipf": np.linspace(0.5, 1.5, points)}
    hetcache.sweep(scenario, vary, "most-popular", trials=trials, rng=1, threads=2)
    return time.process_time() - start, peak_megabytes()


def main() -> None:
    print(hardware())
    print(f"{'points':>6}{'simulated':>11}{'CPU s':>7}{'peak MB':>9}")
    for points, trials in ((5, None), (20, None), (5, 10_000), (20, 10_000)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, peak = pool.submit(measure, points, trials).result()
        print(f"{points:6}{'yes' if trials else 'no':>11}{seconds:7.1f}{peak:9.0f}", flush=True)


if __name__ == "__main__":
    main()
