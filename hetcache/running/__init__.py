"""Setting up a run: its seed, workers, checkpoint and progress bar."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, TypeVar

from hetcache.files.checkpoints import Checkpoint
from hetcache.files.writing import PathLike
from hetcache.running.progress import Progress
from simulator.errors import InputError
from simulator.runtime.compiling import COMPILING
from simulator.runtime.runner import Runner, Threads
from simulator.runtime.seeds import Rng, resolve_seed

Result = TypeVar("Result", covariant=True)


class Experiment(Protocol[Result]):
    """A question whose inputs have been checked. Its result is a dataclass that has `inputs`."""

    def run(self, seed: int, runner: Runner) -> Result: ...


def run_experiment(
    experiment: Experiment[Result],
    inputs: dict[str, Any],
    rng: Rng,
    threads: int | None,
    scheduler: Any,
    checkpoint: PathLike | None,
    progress: bool,
) -> Result:
    with running(inputs, rng, threads, scheduler, checkpoint, progress) as (seed, runner):
        result: Any = experiment.run(seed, runner)
    return replace(result, inputs=inputs)


@contextmanager
def running(
    inputs: dict[str, Any],
    rng: Rng,
    threads: int | None,
    scheduler: Any,
    checkpoint: PathLike | None,
    progress: bool,
) -> Iterator[tuple[int, Runner]]:
    """The seed and the runner. With no `rng`, a run that resumes keeps its checkpoint's seed.

    If other code did some of the checkpoint's work, `builds` is added to `inputs` to say so.
    """
    if threads is not None and scheduler is not None:
        raise InputError("give either threads or scheduler: a cluster's workers have their own")
    seed, runner = resolve_seed(rng), Runner(Threads(threads))
    with ExitStack() as stack:
        if checkpoint is not None:
            runner.saved = kept = Checkpoint(checkpoint, inputs, None if rng is None else seed)
            seed = kept.seed = seed if kept.seed is None else kept.seed
            stack.callback(kept.save)
            if len(kept.builds) > 1:
                inputs["builds"] = kept.builds
        if scheduler is not None:
            from hetcache.running.cluster import connected

            runner.workers = stack.enter_context(connected(scheduler))
        if progress:
            runner.progress = bar = Progress()
            stack.callback(bar.close)
            stack.enter_context(COMPILING.announced(partial(print, file=sys.stderr)))
        yield seed, runner
