"""Workers on a Dask cluster."""

import time
import warnings
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from itertools import count, islice, takewhile
from typing import Any

from hetcache.build import BUILD
from simulator.arrays import Tally
from simulator.errors import InputError, InputWarning, SolverError, import_extra
from simulator.runtime.runner import POLL_SECONDS, Task, Work

CONNECT_SECONDS = 10
RECOUNT_SECONDS = 2.0  # between looks at how many cores the cluster has
_SAME_CODE = "install the same code on every machine, and restart the workers"


@contextmanager
def connected(scheduler: Any) -> Iterator["Cluster"]:
    """The cluster at an address, or that of a client, which is left open."""
    distributed = import_extra("distributed", "cluster", "running on a Dask cluster")
    if isinstance(scheduler, distributed.Client):
        yield Cluster(scheduler)
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(
            "scheduler must be an address, such as tcp://127.0.0.1:8786, or a Dask client, "
            f"not {scheduler!r}"
        )
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler} ({error}); give the address that "
            "`dask scheduler` printed"
        ) from None
    with client:
        yield Cluster(client)


class Cluster:
    """Sends each work to the cluster once, and then only the arguments of its tasks.

    The scheduler keeps what it was sent, so it can repeat the tasks of a worker that dies.
    """

    def __init__(self, client: Any) -> None:
        self.client = client
        try:  # Each task checks too, for the workers that join later.
            client.run(_check_build, BUILD)
        except InputError:
            raise
        except Exception as error:  # Dask gives a failed import no narrower type
            raise InputError(f"a worker cannot run this hetcache ({error}); {_SAME_CODE}") from None
        self._cores, self._counted = sum(client.nthreads().values()), time.monotonic()
        if not self._cores:
            message = "the cluster has no workers yet, so the run waits for them"
            warnings.warn(message, InputWarning, stacklevel=2)

    def results(
        self, tasks: Iterator[Task], ahead: int, *, in_order: bool = True
    ) -> Generator[tuple[int, Tally], None, None]:
        from distributed import CancelledError, KilledWorker

        sent: dict[int, tuple[Work, Any]] = {}
        numbers = count()
        pending: dict[Any, int] = {}  # each future's number
        try:
            while True:
                batch = list(islice(tasks, max(ahead * self._count_cores() - len(pending), 0)))
                if batch:
                    pending.update(zip(self._submit(batch, sent), numbers, strict=False))
                if not pending:
                    return
                with suppress(TimeoutError):
                    next(iter(pending)).exception(timeout=POLL_SECONDS)
                choose = takewhile if in_order else filter
                ready = list(choose(lambda future: future.done(), pending))
                yield from zip(map(pending.pop, ready), self.client.gather(ready), strict=True)
        except (CancelledError, KilledWorker, OSError) as error:
            raise SolverError(
                f"the cluster stopped the run, which a checkpoint would let you resume: {error}"
            ) from None
        finally:
            for future in (*pending, *(handle for _, handle in sent.values())):
                future.release()

    def _submit(self, batch: list[Task], sent: dict[int, tuple[Work, Any]]) -> list[Any]:
        if fresh := {id(task.work): task.work for task in batch if id(task.work) not in sent}:
            parcels = [_Parcel(work) for work in fresh.values()]
            handles = self.client.map(_unpack, parcels, pure=False)
            sent.update(zip(fresh, zip(fresh.values(), handles, strict=True), strict=True))
        handles = [sent[id(task.work)][1] for task in batch]
        return self.client.map(_run, handles, [task.arguments for task in batch], pure=False)

    def _count_cores(self) -> int:
        if time.monotonic() > self._counted + RECOUNT_SECONDS:
            self._cores, self._counted = sum(self.client.nthreads().values()), time.monotonic()
        return max(self._cores, 1)


class _Parcel:
    """A work that Dask does not look into, with the build that packed it."""

    def __init__(self, work: Work) -> None:
        self.work, self.build = work, BUILD


def _check_build(clients: str) -> None:
    if clients != BUILD:
        raise InputError(f"a worker has hetcache {BUILD}, and this is {clients}; {_SAME_CODE}")


def _unpack(parcel: _Parcel) -> _Parcel:
    _check_build(parcel.build)
    return parcel


def _run(parcel: _Parcel, arguments: tuple[Any, ...]) -> Tally:
    return _unpack(parcel).work.run(*arguments)
