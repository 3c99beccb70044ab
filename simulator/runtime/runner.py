"""The one loop behind threads, clusters, stopping at a precision, and resuming.

A run is cut into chunks whose sizes depend only on their place in it, and each chunk's random
stream is keyed by the seed and that place. Tallies are added in the chunks' order. So neither
the workers nor an interruption can change a result.
"""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, MutableMapping, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import count, islice
from typing import Any, NamedTuple, Protocol

import numpy as np

from simulator.arrays import Tally, assign
from simulator.errors import InputError, check_integer, check_number
from simulator.runtime.cores import usable_cores
from simulator.runtime.intervals import Proportion

MAX_TRIALS = 10**15
MAX_THREADS = 1024
GROWTH = 64  # a chunk is this fraction of the run so far, so that the last one wastes little
# No wait is longer than this. Polars' signal handler restarts an untimed one, which Ctrl-C then
# cannot end.
POLL_SECONDS = 0.1

_THIS_THREAD = threading.local()  # `watch` is set while the thread runs a task


class Work(Protocol):
    """Something to compute that can be sent to another machine."""

    @property
    def run(self) -> Callable[..., Tally]: ...


class Job(Protocol):
    """A simulation, as the runner sees it. One with `all_trials` runs those, whatever is asked."""

    @property
    def chunk_range(self) -> tuple[int, int]:
        """The trials in a chunk, at least and at most."""

    @property
    def least_trials(self) -> int:
        """A run to a precision does not stop before this many, lest it trust a chance spread."""

    def run(self, chunk: int, trials: int) -> Tally: ...

    def success(self, tally: Tally) -> Proportion: ...


class Task(NamedTuple):
    """The call `work.run(*arguments)`. `watch` is told of the steps that it counts by `advance`."""

    work: Work
    arguments: tuple[Any, ...] = ()
    watch: Callable[[int], None] = lambda _: None


class Workers(Protocol):
    def results(
        self, tasks: Iterator[Task], ahead: int, *, in_order: bool = True
    ) -> Generator[tuple[int, Tally], None, None]:
        """Each task's number and result, with at most `ahead` tasks under way for each core."""


def advance(steps: int = 0) -> None:
    """Count steps of a long task on a thread, and end the task if its run is over."""
    if watch := getattr(_THIS_THREAD, "watch", None):
        watch(steps)


class Threads:
    """Workers in this process. The kernels release the GIL."""

    def __init__(self, threads: int | None = None) -> None:
        threads = min(usable_cores(), MAX_THREADS) if threads is None else threads
        self.threads = check_integer("threads", threads, 1, MAX_THREADS)

    def results(
        self, tasks: Iterator[Task], ahead: int, *, in_order: bool = True
    ) -> Generator[tuple[int, Tally], None, None]:
        pool = ThreadPoolExecutor(self.threads)
        over = threading.Event()
        numbered = enumerate(tasks)
        pending: dict[Future[Tally], int] = {}
        try:
            while True:
                for number, task in islice(numbered, ahead * self.threads - len(pending)):
                    pending[pool.submit(_run, task, over)] = number
                if not pending:
                    return
                advance()  # this loop may itself be a task of another
                awaited = list(islice(pending, 1 if in_order else None))
                for future in wait(awaited, POLL_SECONDS, FIRST_COMPLETED).done:
                    yield pending.pop(future), future.result()
        finally:
            over.set()
            pool.shutdown(wait=False, cancel_futures=True)


def _run(task: Task, over: threading.Event) -> Tally:
    def watch(steps: int) -> None:
        if over.is_set():
            raise CancelledError  # which frees the thread; nobody waits for its result
        task.watch(steps)

    _THIS_THREAD.watch = watch
    return task.work.run(*task.arguments)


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
    After Ctrl-C in `simulate` or `compute_some`, `interrupted` is set and the tallies so far are
    returned. `prefix` starts every key in `saved`, which keeps the parts of a run apart.
    """

    workers: Workers = field(default_factory=Threads)
    saved: MutableMapping[str, Tally] = field(default_factory=dict)
    progress: Callable[[str, int, int | None], None] = lambda *_: None
    interrupted: bool = False
    prefix: str = ""

    def aside(self) -> "Runner":
        """A runner on the same workers and progress, whose work stays out of `saved`."""
        return Runner(self.workers, progress=self.progress)

    def part(self, name: str) -> "Runner":
        """A runner for one part of this run, whose work is saved under keys of its own."""
        return replace(self, prefix=f"{self.prefix}{name}/")

    def key(self, name: str, number: int) -> str:
        """Where a work's result, or a job's tally, is kept in `saved`."""
        return f"{self.prefix}{name}/{number}"

    def each(self, name: str, tasks: Sequence[Task], steps: int = 1) -> Iterator[Tally]:
        """Each task's result in turn, none of which is kept. A task is `steps` of `name`."""
        with closing(self.workers.results(iter(tasks), 2)) as results:
            for number, result in results:
                self.progress(name, (number + 1) * steps, len(tasks) * steps)
                yield result

    def compute(self, name: str, works: Sequence[Work | Task], steps: int = 1) -> list[Tally]:
        """Each work's result, which is saved as soon as it is there.

        `name` is a plural, and unique within the run. Each work is `steps` of them.
        """
        keys = [self.key(name, number) for number in range(len(works))]
        missing = [number for number, key in enumerate(keys) if key not in self.saved]
        finished = len(works) - len(missing)
        counted = finished * steps
        lock = threading.Lock()

        def watch(more_steps: int) -> None:
            nonlocal counted
            with lock:
                counted += more_steps
                self.progress(name, max(counted, finished * steps), len(works) * steps)

        def task(work: Work | Task) -> Task:
            whole = work if isinstance(work, Task) else Task(work)
            return whole._replace(watch=watch) if steps > 1 else whole

        watch(0)
        tasks = (task(works[number]) for number in missing)
        with closing(self.workers.results(tasks, 64, in_order=False)) as results:
            for place, result in results:
                self.saved[keys[missing[place]]] = result
                finished += 1
                watch(0)
        return [self.saved[key] for key in keys]

    def compute_some(self, name: str, tasks: Sequence[Task], steps: int) -> list[Tally | None]:
        """As `compute`, with None for each task that Ctrl-C cut short."""
        try:
            self.compute(name, tasks, steps)
        except KeyboardInterrupt:
            self.interrupted = True
        return [self.saved.get(self.key(name, number)) for number in range(len(tasks))]

    def simulate_one(self, job: Job, stop: Stop) -> Tally:
        (tally,) = self.simulate([job], stop)
        assert tally is not None  # an interruption before the first chunk is raised
        return tally

    def simulate(self, jobs: Sequence[Job], stop: Stop) -> list[Tally | None]:
        """Each job's tally. It is None only for a job that an interruption left unstarted."""
        keys = [self.key("trials", j) for j in range(len(jobs))]
        tallies = [self.saved.get(key) for key in keys]
        done = [int(tally["trials"]) if tally else 0 for tally in tallies]
        stops = [Stop(n) if (n := getattr(job, "all_trials", None)) else stop for job in jobs]
        needed = [stops[j].needed(job, tallies[j]) for j, job in enumerate(jobs)]
        owners: deque[int] = deque()

        def tasks() -> Iterator[Task]:
            """The jobs take turns, so that many short ones fill a cluster as one long one does."""
            turns = deque((j, _chunks(job, stops[j], tallies[j])) for j, job in enumerate(jobs))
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
                    _, result = next(results)
                    j = owners.popleft()
                    if done[j] != needed[j]:
                        tally = self.saved[keys[j]] = _add(self.saved.get(keys[j]), result)
                        done[j] = int(tally["trials"])
                        needed[j] = stops[j].needed(jobs[j], tally)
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
