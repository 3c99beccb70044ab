"""Write hetcache/cli/kernels.json: the kernels that a short run of each command calls.

Usage: python -m tools.list_kernels
"""

import contextlib
import json
import multiprocessing
import sys
import tempfile
from collections import ChainMap
from typing import Any
from unittest import mock

import numpy as np
from numba import types
from numba.core.dispatcher import Dispatcher
from numba.np.numpy_support import as_dtype

from hetcache.cli import main
from hetcache.cli.compiling_ahead import KERNELS

ONE = "--seed 1 --threads 1"  # which fixes the order
RUNS = {
    "validate": f"paper --trials 1000 {ONE}",
    "sweep": f"paper --vary popularity.zipf=1 --trials 1000 -o sweep.csv {ONE}",
    "snapshot": "figure1 -o snapshot.png --seed 1",
    "design": f"city-3gpp --method per-station --option users_per_station=32 {ONE}",
    "evaluate": f"paper --method tuned --option fit_users=10000 --trials 1000 {ONE}",
    "replay": f"city-3gpp --drops 1 {ONE}",
}


def name_of(thing: Any) -> str:
    return f"{thing.__module__}:{thing.__name__}"


def spelt(kind: Any) -> Any:
    """What `compiling_ahead.numba_type` reads."""
    if kind == types.none:
        return None
    if isinstance(kind, types.BaseTuple):
        return [name_of(getattr(kind, "instance_class", tuple)), *map(spelt, kind)]
    if isinstance(kind, types.Array):
        return f"{spelt(kind.dtype)} {kind.ndim}"
    if not isinstance(kind, types.Record):
        return name_of(as_dtype(kind).type)
    return min(
        f"{module}:{name}"
        for module in list(sys.modules)
        if module.startswith("simulator.")
        for name, value in vars(sys.modules[module]).items()
        if isinstance(value, np.dtype) and value == as_dtype(kind)
    )


def kernels_of(command: str) -> dict[str, list[Any]]:
    """Each kernel's arguments, in the order of first use. It needs a new process."""
    used = {}
    compile_or_load = Dispatcher.compile

    def noting(kernel: Any, signature: Any) -> Any:
        name = name_of(kernel.py_func)
        if not kernel.targetoptions.get("no_cpython_wrapper") and not name.startswith("numba."):
            used[name] = list(map(spelt, signature))
        return compile_or_load(kernel, signature)

    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(sys.stderr),
        mock.patch.object(Dispatcher, "compile", noting),
    ):
        try:
            main([command, *RUNS[command].split()])
        except SystemExit as stop:
            if stop.code:
                raise RuntimeError(f"{command} failed") from None
    return used


def text() -> str:
    with multiprocessing.get_context("spawn").Pool(2, maxtasksperchild=1) as pool:
        used = dict(zip(RUNS, pool.map(kernels_of, RUNS, chunksize=1), strict=True))
    parts = {
        "commands": {command: list(kernels) for command, kernels in used.items()},
        "arguments": dict(sorted(ChainMap(*used.values()).items())),
    }
    tables = [
        f'"{part}": {{\n'
        + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in table.items())
        + "\n}"
        for part, table in parts.items()
    ]
    return "{" + ",\n".join(tables) + "}\n"


if __name__ == "__main__":
    KERNELS.write_text(text(), encoding="utf-8")
