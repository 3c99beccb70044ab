"""This checkout beside release 0.2: whole commands, and then the engines alone.

Run as `python -m benchmarks.release` in a git clone. Commands use every core, and a first run
starts with no compiled kernels. The engines are compiled already, and run on one thread.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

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
seconds = []
for function, name, keys, arguments in json.loads(sys.argv[1]):
    if function == "replay":
        keys = {"popularity": {"files": 10_000, "zipf": 0.8}}
        arguments |= {"requests": 2e6, "shot_noise": 0.05}
    scenario = hetcache.load_scenario(name, set=keys)
    designs = [] if function == "replay" else [hetcache.design(scenario)]
    times = []
    for _ in range(3):
        start = time.perf_counter()
        getattr(hetcache, function)(scenario, *designs, **arguments, rng=1, threads=1)
        times.append(time.perf_counter() - start)
    seconds.append(min(times))
print(json.dumps(seconds))
"""


def python(code: Path, folder: str, cache: str, *arguments: str) -> str:
    """Run Python on the source in `code`, with its compiled kernels in `cache`."""
    environment = {**os.environ, "PYTHONPATH": str(code), "NUMBA_CACHE_DIR": f"{folder}/{cache}"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, *arguments]
    return subprocess.check_output(
        command, cwd=folder, env=environment, stderr=subprocess.DEVNULL, text=True
    )


def command_seconds(code: Path, folder: str, cache: str, words: str) -> float:
    start = time.perf_counter()
    python(code, folder, cache, "-m", "hetcache", *words.split(), "--seed", "1")
    return time.perf_counter() - start


def show(name: str, *pairs: list[float]) -> None:
    cells = [f"{before:.2f} | {now:.2f} | {now / before:.2f}" for before, now in pairs]
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        (released := Path(folder, "released")).mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=released, check=True)
        both = released, ROOT
        print("| Command | First run: 0.2 | Now | Ratio | Later runs: 0.2 | Now | Ratio |")
        for n, (name, words) in enumerate(COMMANDS.items()):
            first, later = (
                [command_seconds(code, folder, str(n), words) for code in both] for _ in range(2)
            )
            show(name, first, later)
        print("| Engine | 0.2 | Now | Ratio |")
        timing = folder, str(n), "-c", TIMING, json.dumps(list(ENGINES.values()))
        rounds = [[json.loads(python(code, *timing)) for code in both] for _ in range(3)]
        for name, pair in zip(ENGINES, np.min(rounds, axis=0).T, strict=True):
            show(name, pair)


if __name__ == "__main__":
    main()
