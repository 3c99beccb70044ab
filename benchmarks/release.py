"""This checkout beside release 0.2: whole commands, and then the engines alone.

Run as `python -m benchmarks.release [commands|engines]` in a git clone. The two take turns.
Commands use every core, and a first run starts with no compiled kernels. The engines are compiled
already, and run on one thread.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.timing import hardware

RELEASE = "83f5f20"
ROOT = Path(__file__).resolve().parents[1]
COMMANDS = {
    "`validate paper --figure`": "validate paper --figure v.png",
    "`snapshot figure1`": "snapshot figure1 -o s.png",
    "`design city-3gpp`, `per-station`, with lists and a map": "design city-3gpp --method "
    "per-station --cache-lists lists.csv --map stp.png --against most-popular",
    "`replay city-3gpp`": "replay city-3gpp",
    "`evaluate` of `tuned` and two others on hexagons": "evaluate paper --set "
    "tier.*.layout=hexagonal --method tuned --method optimal --method most-popular",
    "`evaluate city-3gpp` of two designs, under load": "evaluate city-3gpp --trials 20000 --set "
    "users.density_per_km2=100 --set load.idle=true --method optimal --method most-popular",
}
LOADED = {"users.density_per_km2": 400, "load.idle": True}
# The function, the example, its settings, and the function's arguments.
ENGINES = {
    "Typical-user engine": ("validate", "paper", {}, {"trials": 2e7}),
    "Network engine": ("evaluate", "paper", {}, {"trials": 1e6}),
    "With 3GPP radio": ("evaluate", "3gpp", {}, {"trials": 5e5}),
    "Under load": ("evaluate", "paper", LOADED, {"trials": 1e5}),
    "Ranking engine": ("evaluate", "paper", {}, {"trials": 5e5, "engine": "ranking"}),
    "Replay of `lru`": ("replay", "city", {}, {"policies": "lru"}),
    "Replay of `adaptive`": ("replay", "city", {}, {"policies": "adaptive"}),
}
TIMING = """
import json, sys, time, hetcache
for line in sys.stdin:
    function, name, keys, arguments = json.loads(line)
    if function == "replay":
        keys = {"popularity": {"files": 10_000, "zipf": 0.8}}
        arguments |= {"requests": 2e6, "shot_noise": 0.05}
    scenario = hetcache.load_scenario(name, set=keys)
    designs = [] if function == "replay" else [hetcache.design(scenario)]
    start = time.perf_counter()
    getattr(hetcache, function)(scenario, *designs, **arguments, rng=1, threads=1)
    print(time.perf_counter() - start, flush=True)
"""
FIRST_RUNS, LATER_RUNS, ENGINE_RUNS = 2, 5, 21


def python(code: Path, folder: str, cache: str, *arguments: str) -> subprocess.Popen[str]:
    """Start Python on the source in `code`, with its compiled kernels in `cache`."""
    environment = {**os.environ, "PYTHONPATH": str(code), "NUMBA_CACHE_DIR": f"{folder}/{cache}"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    return subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    )


def command_seconds(code: Path, folder: str, cache: str, words: str) -> float:
    start = time.perf_counter()
    process = python(code, folder, cache, "-m", "hetcache", *words.split(), "--seed", "1")
    process.communicate()
    if process.returncode:
        raise SystemExit(f"{words} failed in {code}")
    return time.perf_counter() - start


def engine_seconds(process: subprocess.Popen[str], case: object) -> float:
    assert process.stdin is not None
    assert process.stdout is not None
    print(json.dumps(case), file=process.stdin, flush=True)
    return float(process.stdout.readline())


def show(name: str, *runs: ArrayLike) -> None:
    """Each of `runs` has rows of two times. The ratio is the median of those within a row."""
    cells = []
    for pairs in map(np.array, runs):
        before, now = np.median(pairs, axis=0)
        cells.append(f"{before:.2f} | {now:.2f} | {np.median(pairs[:, 1] / pairs[:, 0]):.2f}")
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def compare_commands(both: Sequence[Path], folder: str) -> None:
    print("| Command | First run: 0.2 | Now | Ratio | Later runs: 0.2 | Now | Ratio |")
    all_runs = []
    for n, (name, words) in enumerate(COMMANDS.items()):
        caches = [f"{n}-{min(run, FIRST_RUNS - 1)}" for run in range(FIRST_RUNS + LATER_RUNS)]
        runs = [[command_seconds(code, folder, cache, words) for code in both] for cache in caches]
        show(name, runs[:FIRST_RUNS], runs[FIRST_RUNS:])
        all_runs.append(runs)
    show("The first five together", *np.split(np.sum(all_runs[:5], axis=0), [FIRST_RUNS]))


def compare_engines(both: Sequence[Path], folder: str) -> None:
    print("| Engine | 0.2 | Now | Ratio |")
    released, now = (python(code, folder, "engines", "-c", TIMING) for code in both)
    with released, now:
        for name, case in ENGINES.items():
            runs = [
                [engine_seconds(released, case), engine_seconds(now, case)]
                for _ in range(1 + ENGINE_RUNS)
            ]
            show(name, runs[1:])  # the first compiles


def main() -> None:
    print(hardware())
    parts = {"commands": compare_commands, "engines": compare_engines}
    with tempfile.TemporaryDirectory() as folder:
        (released := Path(folder, "released")).mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=released, check=True)
        for part in sys.argv[1:] or parts:
            parts[part]((released, ROOT), folder)


if __name__ == "__main__":
    main()
