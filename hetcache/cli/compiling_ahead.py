"""On a first run, a second process compiles a command's last kernels while it compiles its first.

The two meet through the cache on disk. `kernels.json` lists each command's kernels in the order of
need, with their arguments' types. `python -m tools.list_kernels` writes it. A wrong entry costs
only time, since the cache goes by the types that a kernel is really called with.
"""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from simulator.runtime.cores import usable_cores

KERNELS = Path(__file__).with_name("kernels.json")
_HELPERS: list[subprocess.Popen[bytes]] = []  # each ends when this process closes its pipe


def start_helper(arguments: Sequence[str]) -> None:
    """Start the second process for a command line, if it has a core to spare."""
    one_thread = "--threads 1 " in " ".join([*arguments, ""]).replace("=", " ")
    if one_thread or usable_cores() < 2:
        return
    with suppress(OSError):
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, arguments[0]],
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _HELPERS.append(helper)


def compile_for(command: str) -> None:
    listed = json.loads(KERNELS.read_text(encoding="utf-8"))
    for name in reversed(listed["commands"].get(command, [])):
        resolve_name(name).compile(tuple(map(numba_type, listed["arguments"][name])))


def numba_type(spelt: Any) -> Any:
    """The type of None, a number "dtype", an array "dtype axes", or a tuple [class, *members]."""
    import numba

    if spelt is None:
        return numba.types.none
    if isinstance(spelt, list):
        kind, *members = spelt
        return numba.types.BaseTuple.from_types(list(map(numba_type, members)), resolve_name(kind))
    dtype, _, axes = spelt.partition(" ")
    item = numba.from_dtype(resolve_name(dtype))
    return numba.types.Array(item, int(axes), "C") if axes else item


def _end_with_the_command() -> None:
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_command, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(10)
    compile_for(sys.argv[1])
