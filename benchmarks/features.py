"""What each feature costs, beside the plainer case or a peer. Run: python -m benchmarks.features"""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import hetcache
from benchmarks.reach import reach_bias
from benchmarks.reading import apart, write_log
from benchmarks.timing import best_seconds, hardware, peak_megabytes
from simulator.arrays import Floats
from simulator.model.scenario import Scenario
from tests.own_parts import hexagons, poisson, roads

MILLION = 10**6
CELLS, HEARD = 300, 7
Job = Callable[[], object]


def evaluating(keys: dict[str, Any], engine: str) -> Job:
    scenario = hetcache.load_scenario("paper", set=keys)
    return partial(
        hetcache.evaluate, scenario, "most-popular", engine=engine, trials=500_000, rng=1
    )


def designing(name: str, keys: dict[str, Any], method: str) -> Job:
    return partial(hetcache.design, hetcache.load_scenario(name, set=keys), method, rng=1)


def million_files(sized: bool) -> Scenario:
    paper = hetcache.load_scenario("paper")
    sizes = np.random.default_rng(1).lognormal(13, 1.5, MILLION).astype(int) + 1
    weights = hetcache.Popularity.zipf(MILLION, 0.8).probabilities
    capacities: list[dict[str, Any]] = [
        {"cache_size": None, "cache_bytes": int(files * sizes.mean())}
        if sized
        else {"cache_size": files}
        for files in (16_000, 12_000, 8_000)
    ]
    tiers = [replace(tier, **own) for tier, own in zip(paper.tiers, capacities, strict=True)]
    popularity = hetcache.Popularity(weights, sizes=sizes if sized else None)
    return replace(paper, tiers=tiers, popularity=popularity)


def write_reports(folder: str) -> None:
    rng = np.random.default_rng(1)
    cells = (rng.integers(CELLS, size=(MILLION, 1)) + np.arange(HEARD)) % CELLS
    powers = np.round(rng.normal(-95, 8, cells.shape), 1)
    samples = np.arange(MILLION).repeat(HEARD)
    columns = {"report": samples, "cell": cells.ravel(), "rsrp_dbm": powers.ravel()}
    pl.DataFrame(columns).write_csv(Path(folder, "reports.csv"))
    places: Floats = rng.uniform(0, 0.1, (2, CELLS)) + 10
    sites = {"id": range(CELLS), "lon": places[0], "lat": places[1]}
    pl.DataFrame(sites).write_csv(Path(folder, "sites.csv"))


def score_reports(folder: str) -> None:
    keys = {
        "measurements.file": f"{folder}/reports.csv",
        "tier.macro.sites": {"file": f"{folder}/sites.csv"},
    }
    hetcache.evaluate(hetcache.load_scenario("measured", set=keys), "most-popular", rng=1)


def afresh(path: Path, job: Job) -> Job:
    """The job on a file that has changed, so that no earlier reading is remembered."""

    def run() -> object:
        with path.open("a") as stream:
            stream.write("\n")
        return job()

    return run


def read_sort_count(path: Path) -> object:
    return pl.read_csv(path).sort("time")["file"].value_counts()


def pairs(folder: str) -> Iterator[tuple[str, Job, Job]]:
    """A name, the job, and the one that it is held against."""
    hotspots = {"users.hotspots": {"tier": "micro", "radius_m": 50}}
    for engine in "network", "ranking":
        for name, own in ("poisson", poisson), ("hexagonal", hexagons):
            jobs = (evaluating({"tier.*.layout": layout}, engine) for layout in (own, name))
            yield f"A user's `{name}`, {engine} engine | The built-in one", next(jobs), next(jobs)
        plain = evaluating({}, engine)
        yield f"Hotspots, {engine} engine | Uniform users", evaluating(hotspots, engine), plain
    for name, method, users in ("paper", "tuned", 250), ("city", "per-station", 20):
        load = {"users.density_per_km2": users, "load.idle": True}
        plain = designing(name, {}, method)
        yield f"`{method}` under load | Without load", designing(name, load, method), plain
    sized, equal = (partial(hetcache.design, million_files(own)) for own in (True, False))
    yield "`optimal` for a million sizes | Equal sizes", sized, equal
    reports, log = Path(folder, "reports.csv"), Path(folder, "log.csv")
    scoring = afresh(reports, partial(score_reports, folder))
    yield "Scoring a million reports | Polars reading them", scoring, partial(pl.read_csv, reports)
    write_log(log, "csv", 4 * MILLION)
    reading = afresh(log, partial(hetcache.read_requests, log, in_order=True))
    yield (
        "Reading a timed log | Polars reading, sorting, counting",
        reading,
        partial(read_sort_count, log),
    )


def peak_of(folder: str | None) -> float:
    warnings.simplefilter("ignore", hetcache.InputWarning)
    if folder:
        score_reports(folder)
    else:
        hetcache.design(million_files(True))
    return peak_megabytes()


def main() -> None:
    warnings.simplefilter("ignore", hetcache.InputWarning)
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        apart(write_reports, folder)
        # First, since a child's peak counts what this process held when it started.
        print(f"A million reports take {apart(peak_of, folder):,.0f} MB at the peak.")
        print(f"A million sizes take {apart(peak_of, None):,.0f} MB.")
        print("| Case | Against | Seconds | Ratio |")
        for name, job, other in pairs(folder):
            seconds = best_seconds({"ours": job, "other": other}, rounds=2)
            ratio = seconds["ours"] / seconds["other"]
            print(f"| {name} | {seconds['ours']:.2f} | {ratio:.1f} |", flush=True)
    scenario = hetcache.load_scenario("figure1", set={"tier.*.layout": roads})
    bias, error = reach_bias(scenario, hetcache.design(scenario), 100)
    print(f"The far field's bias on roads: {bias:+.1e} ± {error:.0e}")


if __name__ == "__main__":
    main()
