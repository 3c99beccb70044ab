import subprocess
import sys
import threading
import time
from concurrent.futures import CancelledError
from dataclasses import dataclass, field

import numpy as np
import pytest

from simulator.errors import InputError
from simulator.runtime.intervals import Proportion
from simulator.runtime.runner import Runner, Stop, Task, Threads, advance
from simulator.runtime.seeds import Stream


@dataclass(frozen=True)
class Coin:
    chance: float
    least_trials: int = 1
    chunk_range = (100, 10_000)

    def run(self, chunk, trials):
        hits = Stream.STUDY.generator(1, chunk).binomial(trials, self.chance)
        return {"trials": np.array(trials), "hits": np.array(hits)}

    def success(self, tally):
        return Proportion.independent(tally["hits"], tally["trials"])


def interrupt_after(calls):
    left = iter(range(calls))

    def progress(*_):
        if next(left, None) is None:
            raise KeyboardInterrupt

    return progress


def test_each_job_stops_soon_after_its_own_precision_on_any_threads():
    coins = [Coin(0.5), Coin(0.05)]
    one, four = (Runner(Threads(n)).simulate(coins, Stop(precision=0.002)) for n in (1, 4))
    assert one == four
    for coin, tally in zip(coins, one, strict=True):
        lower, upper = coin.success(tally).interval()
        assert 0.00195 < (upper - lower) / 2 <= 0.002


def test_a_precision_is_not_trusted_before_the_least_trials():
    tally = Runner().simulate_one(Coin(0.5, least_trials=5000), Stop(precision=0.2))
    assert tally["trials"] == 5000


@pytest.mark.parametrize("stop", [Stop(trials=123_457), Stop(precision=0.003)])
def test_an_interrupted_run_gives_its_estimate_and_resumes_to_the_same_result(stop):
    coins = [Coin(0.3), Coin(0.6)]
    cut = Runner(progress=interrupt_after(50))
    partial = cut.simulate(coins, stop)
    whole = Runner().simulate(coins, stop)
    assert cut.interrupted
    assert 0 < partial[0]["trials"] < whole[0]["trials"]
    assert Runner(saved=cut.saved).simulate(coins, stop) == whole


def test_an_interruption_with_nothing_done_is_raised():
    with pytest.raises(KeyboardInterrupt):
        Runner(progress=interrupt_after(0)).simulate([Coin(0.5)], Stop(trials=10))


@pytest.mark.parametrize(
    "given",
    [{"trials": 0}, {"trials": 1e16}, {"precision": 0}, {"trials": 10, "precision": 0.1}],
)
def test_a_stop_out_of_range_is_refused(given):
    with pytest.raises(InputError, match=next(iter(given))):
        Stop(**given)


@dataclass
class Waiting:
    """Work that ends at once, or else only when its run is over."""

    ended: threading.Event = field(default_factory=threading.Event)

    def run(self, endless):
        try:
            for _ in range(1000 * endless):
                time.sleep(0.01)
                advance()
        except CancelledError:
            self.ended.set()
            raise
        return {"done": np.array(True)}


def test_ctrl_c_keeps_work_that_is_listed_after_unfinished_work_and_frees_the_threads():
    def press(name, done, total):
        if done and threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt

    work, runner = Waiting(), Runner(Threads(2), progress=press)
    results = runner.compute_some("works", [Task(work, (True,)), Task(work, (False,))], 1)
    assert (runner.interrupted, results) == (True, [None, {"done": True}])
    assert work.ended.wait(5)


def test_ctrl_c_does_not_wait_for_a_task_once_polars_is_imported():
    script = """
import os, signal, threading, time, types, polars
from simulator.runtime.runner import Runner
finished = threading.Event()
def run():
    time.sleep(0.3)
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    time.sleep(20)
    finished.set()
try:
    Runner().compute("works", [types.SimpleNamespace(run=run)])
except KeyboardInterrupt:
    os._exit(10 + finished.is_set())
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 10
