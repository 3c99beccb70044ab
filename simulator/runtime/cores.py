"""How many cores, and how much memory, this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

_ROOT = Path("/")


def usable_cores() -> int:
    """The cores that it may run on, or fewer if a container's quota allows less CPU time."""
    allowed = getattr(os, "sched_getaffinity", None)
    limits = _limits("cpu", ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
    quotas = [math.ceil(quota / period) for quota, period in limits]
    return min([len(allowed(0)) if allowed else os.cpu_count() or 1, *quotas])


def check_memory(needed_bytes: int, subject: str, fix: str) -> None:
    """Say now, and not minutes into a run, that `subject` (a plural) will not fit."""
    problem = f"{subject} need about {needed_bytes / 1e9:.2g} GB of memory"
    free = min(_free_bytes(), default=math.inf)
    if needed_bytes > free:
        raise MemoryError(f"{problem}, and {free / 1e9:.2g} GB is free; {fix}")
    try:
        np.empty(needed_bytes, dtype=np.uint8)  # never touched, so this tries only the limits
    except MemoryError:
        raise MemoryError(f"{problem}, which this process cannot get; {fix}") from None


def _free_bytes() -> Iterator[int]:
    """What Linux has left, swap included, and each limit that a container sets."""
    with suppress(OSError, KeyError):
        lines = (_ROOT / "proc/meminfo").read_text().splitlines()
        kilobytes = dict(line.split()[:2] for line in lines)
        yield 1024 * (int(kilobytes["MemAvailable:"]) + int(kilobytes["SwapFree:"]))
    for (limit,) in _limits("memory", ["memory.max"], ["memory.limit_in_bytes"]):
        yield limit


def _limits(controller: str, files: list[str], version_1_files: list[str]) -> Iterator[list[int]]:
    """The numbers in these files of this process's Linux control group, and of each above it."""
    try:
        lines = (_ROOT / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers:  # version 2
            mount, names = "sys/fs/cgroup", files
        elif controller in controllers.split(","):
            mount, names = f"sys/fs/cgroup/{controller}", version_1_files
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (_ROOT / mount / level for level in (own, *own.parents)):
            with suppress(OSError, ValueError):  # no limit is written as "max", or as -1
                text = " ".join((folder / name).read_text() for name in names)
                numbers = [int(word) for word in text.split()]
                if numbers and numbers[0] > 0:
                    yield numbers
