"""This checkout beside release 0.1: first runs, which compile, and then scenarios that both have.

Run as `python -m benchmarks.release` in a git clone. Figures are wall time: on every core for a
first run, and on one thread for the others.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import hardware

RELEASE = "1ba3742"
ROOT = Path(__file__).resolve().parents[1]
CLUSTERS = {
    "tier.pico.layout": "clustered",
    "tier.pico.cluster_size": 4,
    "tier.pico.cluster_radius_m": 10,
}
# The command, the example, its settings, and the trials.
CASES = {
    "`validate paper`": ("validate", "paper", {}, 4e7),
    "`evaluate paper`": ("evaluate", "paper", {}, 1e6),
    "On hexagons": ("evaluate", "paper", {"tier.*.layout": "hexagonal"}, 4e5),
    "On clusters": ("evaluate", "paper", CLUSTERS, 4e5),
    "With Nakagami m = 2": ("evaluate", "paper", {"channel.nakagami_m": 2}, 3e5),
    "With 8 dB of shadowing": ("evaluate", "paper", {"channel.shadowing_db": 8}, 3e5),
    "`evaluate city`": ("evaluate", "city", {}, 1e6),
}
TIMING = """
import json, sys, time, hetcache
seconds = []
for command, name, keys, trials in json.loads(sys.argv[1]):
    scenario = hetcache.load_scenario(name, set=keys)
    design = hetcache.design(scenario)
    run = getattr(hetcache, command)
    run(scenario, design, trials=1000, rng=1, threads=1)
    start = time.perf_counter()
    run(scenario, design, trials=trials, rng=1, threads=1)
    seconds.append(time.perf_counter() - start)
print(json.dumps(seconds))
"""


def python(code: Path, cache: str, *arguments: str) -> str:
    """Run Python on the source in `code`, with its compiled kernels in `cache`."""
    environment = {**os.environ, "PYTHONPATH": str(code), "NUMBA_CACHE_DIR": cache}
    command = [sys.executable, *arguments]
    return subprocess.check_output(
        command, cwd=code, env=environment, stderr=subprocess.DEVNULL, text=True
    )


def main() -> None:
    print(hardware(), "| Run | Release 0.1 (s) | Now (s) | Ratio |", "|---|---|---|---|", sep="\n")
    with tempfile.TemporaryDirectory() as folder:
        (released := Path(folder, "released")).mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=released, check=True)
        rows: dict[str, list[float]] = {}
        for name in ("paper", "city"):
            for code in (released, ROOT):
                start = time.perf_counter()
                python(code, f"{folder}/{name}", "-m", "hetcache", "evaluate", name, "--seed", "1")
                rows.setdefault(f"The first `evaluate {name}`", []).append(
                    time.perf_counter() - start
                )
        timing = f"{folder}/city", "-c", TIMING, json.dumps(list(CASES.values()))
        rounds = [
            [json.loads(python(code, *timing)) for code in (released, ROOT)] for _ in range(5)
        ]
        for n, case in enumerate(CASES):
            rows[case] = [min(both[side][n] for both in rounds) for side in (0, 1)]
    for case, (before, now) in rows.items():
        print(f"| {case} | {before:.2f} | {now:.2f} | {now / before:.2f} |")


if __name__ == "__main__":
    main()
