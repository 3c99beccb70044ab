"""How many cores this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ROOT = Path("/")


def usable_cores() -> int:
    """The cores that it may run on, or fewer if a container's quota allows less CPU time."""
    allowed = getattr(os, "sched_getaffinity", None)
    return min([len(allowed(0)) if allowed else os.cpu_count() or 1, *_quotas()])


def _quotas() -> Iterator[int]:
    """The quota, in whole cores, of this process's Linux control group and of those above it."""
    try:
        lines = (_ROOT / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers:  # version 2
            mount, names = "sys/fs/cgroup", ["cpu.max"]
        elif "cpu" in controllers.split(","):
            mount, names = "sys/fs/cgroup/cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (_ROOT / mount / level for level in (own, *own.parents)):
            with suppress(OSError, ValueError):  # no limit is written as "max", or as -1
                text = " ".join((folder / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0:
                    yield math.ceil(quota / period)
