"""The typical-user engine beside the NumPy baseline, and beside its own random numbers alone.

Run as `python -m benchmarks.typical_user`.
"""

from collections.abc import Callable
from functools import partial

import numba
import numpy as np

import hetcache
from benchmarks import baselines
from benchmarks.timing import all_seconds, hardware
from simulator.arrays import Floats, Ints
from simulator.engines.typical_user import TypicalUserJob
from simulator.model.scenario import Scenario
from simulator.runtime.runner import Runner, Stop, Threads
from simulator.runtime.simd.random import exponential, load_state, new_state, next_words
from simulator.runtime.simd.vectors import WIDTH, floats, ints, lane_sum, to_floats

TRIALS = 200_000_000
ROUNDS = 9
BASELINE_TRIALS = 100_000
MILLION_FILES = {
    "popularity.files": 10**6,
    **{f"tier.{n}.cache_size": k for n, k in (("macro", 16000), ("micro", 12000), ("pico", 8000))},
}
CASES: dict[str, tuple[dict[str, object], str]] = {
    "paper, optimal": ({}, "optimal"),
    "paper, uniform": ({}, "uniform"),
    "α = 3.7, optimal": ({"channel.path_loss_exponent": 3.7}, "optimal"),
    "α = 3.7, uniform": ({"channel.path_loss_exponent": 3.7}, "uniform"),
    "10⁶ files, optimal": (dict(MILLION_FILES), "optimal"),
    "10⁶ files, uniform": (dict(MILLION_FILES), "uniform"),
}


@numba.njit(nogil=True)
def _draws_alone(saved: Ints, stations: int, trials: int) -> float:
    """Two exponential and two uniform draws for each station, and an exponential for each trial."""
    state, total, mixed = load_state(saved), floats(0), ints(0)
    for _ in range(0, stations, WIDTH):
        gap, state = next_words(state)
        fading, state = next_words(state)
        tier, state = next_words(state)
        offset, state = next_words(state)
        total, mixed = total + (exponential(gap) + exponential(fading)), mixed ^ tier ^ offset
    for _ in range(0, trials, WIDTH):
        signal, state = next_words(state)
        total = total + exponential(signal)
    return lane_sum(total + to_floats(mixed))


def _engine(job: TypicalUserJob, threads: int) -> Callable[[], object]:
    return lambda: Runner(Threads(threads)).simulate_one(job, Stop(trials=TRIALS))


def _measure(name: str, scenario: Scenario, placement: Floats, stp: float) -> None:
    job = TypicalUserJob.of(scenario, placement, seed=1)
    tally = job.run(0, TRIALS // 10)
    stations = int(tally["stations"]) * 10
    drawn = int(tally["file_requests"].sum()) * 10
    baseline = partial(baselines.typical_user, scenario, placement, BASELINE_TRIALS)
    if abs(baseline() - stp) > 4 * 0.5 / BASELINE_TRIALS**0.5:
        raise SystemExit(f"the baseline is wrong on {name}")
    state = new_state(np.random.default_rng(1))
    jobs: dict[str, Callable[[], object]] = {
        "baseline": baseline,
        "one": _engine(job, 1),
        "two": _engine(job, 2),
        "draws": partial(_draws_alone, state, stations, drawn),
    }
    slow, one, two, draws = TRIALS / 1e6 / np.array(list(all_seconds(jobs, ROUNDS).values()))
    slow *= BASELINE_TRIALS / TRIALS
    rows = np.median([slow, one, two, two / slow, two / one, one / draws], axis=1)
    cells = "{:.3f} | {:.0f} | {:.0f} | {:.0f} | {:.2f} | {:.0%}".format(*rows)
    print(f"| {name} | {cells} | {stations / TRIALS:.1f} |", flush=True)


def main() -> None:
    print(hardware(), "Medians of the rounds; rates in millions of trials a second.", sep="\n")
    print(
        "| Case | NumPy | One thread | Two | Two / NumPy | Two / one | Share of the limit "
        "| Stations a trial |\n" + "|---" * 8 + "|"
    )
    for name, (settings, method) in CASES.items():
        scenario = hetcache.load_scenario("paper", set=settings)
        design = hetcache.design(scenario, method)
        _measure(name, scenario, design.placement, hetcache.stp(scenario, design))


if __name__ == "__main__":
    main()
