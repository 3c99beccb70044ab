"""The optimisers against general solvers, and at scale. Run: python -m benchmarks.optimisers"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

from benchmarks.general_solver import GeneralSolver
from benchmarks.timing import best_seconds, hardware, peak_megabytes
from hetcache import design
from hetcache.files.scenarios import load_scenario
from optim.formula import Formula
from simulator.model.scenario import Scenario

MILLION, MILLION_SIZES = 1_000_000, (16_000, 12_000, 8_000)


def paper(files: int = 500, sizes: tuple[int, ...] = (80, 60, 40)) -> Scenario:
    """The paper's network with another library."""
    names = (f"tier.{name}.cache_size" for name in ("macro", "micro", "pico"))
    changes = dict(zip(names, sizes, strict=True))
    return load_scenario("paper", set={"popularity.files": files, **changes})


def against_ipopt(files: int, sizes: tuple[int, ...]) -> None:
    """IPOPT starts from T = K/N, and the time to build its derivatives is not counted."""
    scenario = paper(files, sizes)
    ipopt = partial(GeneralSolver(scenario).solve, design(scenario, "uniform").placement)
    ours = design(scenario).stp
    theirs = Formula.of(scenario).stp(scenario.popularity.probabilities, ipopt())
    seconds = best_seconds({"optimal": partial(design, scenario), "IPOPT": ipopt}, 3)
    print(f"\nProblem 1, {files:,} files, caches {sizes}")
    print(f"  optimal    {seconds['optimal']:8.4f} s   STP {ours:.8f}")
    print(f"  IPOPT      {seconds['IPOPT']:8.4f} s   STP {theirs:.8f}")
    print(f"  ratio      {seconds['IPOPT'] / seconds['optimal']:8.1f}     (target: at least 10)")


def against_algorithm_2() -> None:
    scenario = paper()
    jobs = {
        "robust": partial(design, scenario, "robust"),
        "robust-gp": partial(design, scenario, "robust-gp", iterations=30, tolerance=0),
    }
    worst = {name: job().worst_case_stp for name, job in jobs.items()}
    seconds = best_seconds(jobs, 3)
    print("\nThe paper's scenario, 30 iterations of Algorithm 2")
    for name in jobs:
        print(f"  {name:10} {seconds[name]:8.4f} s   worst case {worst[name]:.8f}")
    ratio = seconds["robust-gp"] / seconds["robust"]
    print(f"  ratio      {ratio:8.1f}     (target: at least 100)")


def growth() -> None:
    """The paper finds that each algorithm's time grows about in proportion to the library."""
    small, large = paper(), paper(2_000, (320, 240, 160))
    print("\nThe paper's algorithms: time for 2,000 files over time for 500")
    runs: dict[str, dict[str, Any]] = {
        "sca": {"iterations": 20, "tolerance": 0},
        "robust-gp": {"iterations": 5, "tolerance": 0},
        "stochastic-sca": {"rng": 0},
    }
    for method, options in runs.items():
        run = partial(design, method=method, **options)
        seconds = best_seconds({"small": partial(run, small), "large": partial(run, large)}, 3)
        print(f"  {method:15} {seconds['large'] / seconds['small']:4.1f}")


def at_scale(method: str) -> None:
    tenth = paper(MILLION // 10, tuple(size // 10 for size in MILLION_SIZES))
    jobs = {
        "100,000": partial(design, tenth, method),
        "1,000,000": partial(design, paper(MILLION, MILLION_SIZES), method),
    }
    gaps = {name: job().gap for name, job in jobs.items()}
    seconds = best_seconds(jobs)
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        peak = pool.submit(design_megabytes, method).result()
    print(f"\n{method} on a large library")
    for name in jobs:
        print(f"  {name:10} {seconds[name]:8.4f} s   gap {gaps[name]:.1e}")
    ratio = seconds["1,000,000"] / seconds["100,000"]
    print(f"  ratio      {ratio:8.1f}     (target: at most 12)")
    print(f"  memory     {peak:8.0f} MB  (target: under 1,000)")


def design_megabytes(method: str) -> float:
    """The peak memory of a fresh process that makes one design for a million files."""
    design(paper(MILLION, MILLION_SIZES), method)
    return peak_megabytes()


def main() -> None:
    print(hardware())
    against_ipopt(5_000, (800, 600, 400))
    against_ipopt(5_000, (80, 60, 40))
    against_algorithm_2()
    growth()
    for method in ("optimal", "robust"):
        at_scale(method)


if __name__ == "__main__":
    main()
