"""Reading in a forked child.

A fork copies Polars' thread pool without its threads, so a child whose parent has used Polars
would wait for ever. Such a child hands each reading to a new interpreter instead.
"""

import functools
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec, TypeVar

from simulator.errors import InputError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_FORKED_WITHOUT_EXEC = 0x40  # among a process's flags on Linux


def _is_fork() -> bool:
    try:
        flags = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]
    except (OSError, IndexError):
        flags = b"0"
    multiprocessing = sys.modules.get("multiprocessing")
    worker = multiprocessing is not None and multiprocessing.parent_process()
    method = multiprocessing and multiprocessing.get_start_method(allow_none=True)
    return bool(int(flags) & _FORKED_WITHOUT_EXEC or (worker and method == "fork"))


def _note_fork() -> None:
    global _inherited
    _inherited = "polars" in sys.modules


# The package imports this module before Polars, and perhaps only after the fork.
_inherited = "polars" in sys.modules and _is_fork()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def fork_safe(read: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Wrap a module's function that uses Polars, warns of nothing and returns plain data."""

    @functools.wraps(read)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if not _inherited:
            return read(*args, **kwargs)
        done = subprocess.run(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            input=pickle.dumps((wrapper, args, kwargs)),
            capture_output=True,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(p or "." for p in sys.path)},
        )
        if done.returncode:
            raise RuntimeError(
                "reading failed in the process that a forked child needs for it; load the "
                f"scenario before forking.\n{done.stderr.decode(errors='replace')}"
            )
        result = pickle.loads(done.stdout)
        if isinstance(result, InputError):
            raise result
        return result

    return wrapper


def serve() -> None:
    """Answer one call of a `fork_safe` function, from standard input to standard output."""
    read, args, kwargs = pickle.load(sys.stdin.buffer)
    try:
        result = read(*args, **kwargs)
    except InputError as error:
        result = error
    pickle.dump(result, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
