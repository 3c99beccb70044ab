"""The one loop behind threads, clusters, stopping at a precision, and resuming.

A run is cut into chunks whose sizes depend only on their place in it, and each chunk's random
stream is keyed by the seed and that place. Tallies are added in the chunks' order. So neither
the workers nor an interruption can change a result.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterator, MutableMapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from itertools import count, islice
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from simulator.arrays import Tally, assign
from simulator.errors import InputError, check_integer, check_number
from simulator.runtime.cores import usable_cores
from simulator.runtime.intervals import Proportion

MAX_TRIALS = 10**15
MAX_THREADS = 1024
GROWTH = 64  # a chunk is this fraction of the run so far, so that the last one wastes little


class Work(Protocol):
    """Something to compute that can be sent to another machine."""

    @property
    def run(self) -> Callable[..., Tally]: ...


class Job(Protocol):
    """A simulation, as an engine offers it."""

    bias: ClassVar[float]  # the most that the engine's approximations shift a probability

    @property
    def chunk_range(self) -> tuple[int, int]:
        """The trials in a chunk, at least and at most."""

    @property
    def least_trials(self) -> int:
        """A run to a precision does not stop before this many, lest it trust a chance spread."""

    def run(self, chunk: int, trials: int) -> Tally: ...

    def success(self, tally: Tally) -> Proportion: ...


class Task(NamedTuple):
    """The call `work.run(*arguments)`."""

    work: Work
    arguments: tuple[Any, ...] = ()


class Workers(Protocol):
    def results(self, tasks: Iterator[Task], ahead: int) -> Generator[Tally, None, None]:
        """The tasks' results in order, with at most `ahead` tasks under way for each core."""


class Threads:
    """Workers in this process. The kernels release the GIL."""

    def __init__(self, threads: int | None = None) -> None:
        threads = min(usable_cores(), MAX_THREADS) if threads is None else threads
        self.threads = check_integer("threads", threads, 1, MAX_THREADS)

    def results(self, tasks: Iterator[Task], ahead: int) -> Generator[Tally, None, None]:
        pool = ThreadPoolExecutor(self.threads)
        pending: deque[Future[Tally]] = deque()
        try:
            while True:
                for task in islice(tasks, ahead * self.threads - len(pending)):
                    pending.append(pool.submit(task.work.run, *task.arguments))
                if not pending:
                    return
                yield pending.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


@dataclass(frozen=True)
class Stop:
    """When a simulation ends: after `trials`, or at this half-width of the 95% interval."""

    trials: int | None = None
    precision: float | None = None

    def __post_init__(self) -> None:
        if (self.trials is None) == (self.precision is None):
            raise InputError("give either trials or precision, and not both")
        if self.precision is None:
            assign(self, trials=check_integer("trials", self.trials, 1, MAX_TRIALS))
        else:
            assign(self, precision=check_number("precision", self.precision, 1e-7, 0.5))

    @property
    def rough_trials(self) -> float:
        """About how many trials a run will take, before it has begun."""
        return self.trials or (self.precision or 1) ** -2

    def needed(self, job: Job, tally: Tally | None) -> int | None:
        """The trials that the job will take in all, as far as `tally` tells; None if it cannot."""
        if self.precision is None or tally is None:
            return self.trials
        lower, upper = job.success(tally).interval()
        excess = float(np.max(upper - lower)) / 2 / self.precision
        done = int(tally["trials"])
        wanted = done if excess <= 1 else max(int(done * excess**2), done + 1)
        return max(wanted, job.least_trials)


@dataclass
class Runner:
    """Runs work on `workers`, keeps what is done in `saved`, and tells `progress`.

    `progress` gets what is being counted, how many are done, and how many there are (or None).
    After Ctrl-C in `simulate`, `interrupted` is set and the tallies so far are returned.
    """

    workers: Workers = field(default_factory=Threads)
    saved: MutableMapping[str, Tally] = field(default_factory=dict)
    progress: Callable[[str, int, int | None], None] = lambda *_: None
    interrupted: bool = False

    def aside(self) -> "Runner":
        """A runner on the same workers and progress, whose work stays out of `saved`."""
        return Runner(self.workers, progress=self.progress)

    def compute(self, name: str, works: Sequence[Work]) -> list[Tally]:
        """The result of each work's `run()`. `name` is a plural, and unique within the run."""
        keys = [f"{name}/{i}" for i in range(len(works))]
        missing = [i for i, key in enumerate(keys) if key not in self.saved]
        done = len(works) - len(missing)
        self.progress(name, done, len(works))
        with closing(self.workers.results((Task(works[i]) for i in missing), 64)) as results:
            for i, result in zip(missing, results, strict=True):
                self.saved[keys[i]] = result
                done += 1
                self.progress(name, done, len(works))
        return [self.saved[key] for key in keys]

    def simulate_one(self, job: Job, stop: Stop) -> Tally:
        (tally,) = self.simulate([job], stop)
        assert tally is not None  # an interruption before the first chunk is raised
        return tally

    def simulate(self, jobs: Sequence[Job], stop: Stop) -> list[Tally | None]:
        """Each job's tally. It is None only for a job that an interruption left unstarted."""
        keys = [f"trials/{j}" for j in range(len(jobs))]
        tallies = [self.saved.get(key) for key in keys]
        done = [int(tally["trials"]) if tally else 0 for tally in tallies]
        needed = [stop.needed(job, tally) for job, tally in zip(jobs, tallies, strict=True)]
        owners: deque[int] = deque()

        def tasks() -> Iterator[Task]:
            """The jobs take turns, so that many short ones fill a cluster as one long one does."""
            turns = deque((j, _chunks(job, stop, tallies[j])) for j, job in enumerate(jobs))
            while turns:
                j, chunks = turns.popleft()
                if done[j] != needed[j] and (chunk := next(chunks, None)):
                    owners.append(j)
                    turns.append((j, chunks))
                    yield Task(jobs[j], chunk)

        def report() -> None:
            known = [total for total in needed if total is not None]
            self.progress("trials", sum(done), sum(known) if len(known) == len(jobs) else None)

        try:
            report()
            with closing(self.workers.results(tasks(), 3)) as results:
                while done != needed:
                    result, j = next(results), owners.popleft()
                    if done[j] != needed[j]:
                        tally = self.saved[keys[j]] = _add(self.saved.get(keys[j]), result)
                        done[j], needed[j] = int(tally["trials"]), stop.needed(jobs[j], tally)
                        report()
        except KeyboardInterrupt:
            if not any(key in self.saved for key in keys):
                raise
            self.interrupted = True
        return [self.saved.get(key) for key in keys]


def _chunks(job: Job, stop: Stop, tally: Tally | None) -> Iterator[tuple[int, int]]:
    """The index and size of each chunk after those in `tally`."""
    smallest, largest = job.chunk_range
    done = int(tally["trials"]) if tally else 0
    for index in count(int(tally["chunks"]) if tally else 0):
        size = min(max(done // GROWTH, smallest), largest, (stop.trials or MAX_TRIALS) - done)
        if size <= 0:
            return
        done += size
        yield index, size


def _add(total: Tally | None, chunk: Tally) -> Tally:
    chunk = {**chunk, "chunks": np.array(1)}
    if total is None:
        return chunk
    # A tally that an earlier release did not keep stays out, since it would cover too few trials.
    return {name: total[name] + chunk[name] for name in chunk if name in total}
