"""The one way that functions are compiled: on first use, without the GIL, cached on disk.

With HETCACHE_CHECKED=1 in the environment, any index out of range raises an `IndexError`, that of
a vector's load or store too. Kernels are then slower, and have their own files in the cache.
"""

import gc
import os
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numba
from numba.core import event

from simulator.runtime.compiling import COMPILING
from simulator.runtime.numba_internals import (
    cache_on_disk,
    compile_once_for_all_constants,
    known_options,
    less_work_for_llvm,
)

CHECKED = os.environ.get("HETCACHE_CHECKED") == "1"
_KERNELS: set[Any] = set()


def kernel(function: Callable[..., Any], *, allocates: bool = True) -> Any:
    """Compile a function that Python calls."""
    compiled = _compiled(function, _nrt=allocates)
    cache_on_disk(compiled, "checked" if CHECKED else "")
    _KERNELS.add(compiled)
    return compiled


def inplace_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that only fills the arrays it is given, which is quicker to compile and to run."""
    return kernel(function, allocates=False)


def inline(function: Callable[..., Any], *, allocates: bool = False) -> Any:
    """Compile a helper that only compiled code calls, and fold it into its callers.

    Unless it `allocates`, it borrows its arrays. Counting references to them would cost atomic
    operations in every call: a third of the network engine's time. So it must not return an array,
    which its caller would free.
    """
    helper = _compiled(function, _nrt=allocates, no_cpython_wrapper=True, forceinline=True)
    compile_once_for_all_constants(helper)
    return helper


def _compiled(function: Callable[..., Any], **speed_ups: bool) -> Any:
    options = known_options(no_cfunc_wrapper=True, **speed_ups)
    return numba.njit(nogil=True, error_model="numpy", boundscheck=CHECKED, **options)(function)


class _Listener(event.Listener):
    """Announces that a kernel is being compiled, and hastens that and all that it calls."""

    def __init__(self) -> None:
        self._nested: list[ExitStack] = []  # numba compiles on one thread at a time

    def on_start(self, compiling: Any) -> None:
        function = compiling.data["dispatcher"]
        if function in _KERNELS or self._nested:
            self._nested.append(undo := ExitStack())
            undo.enter_context(less_work_for_llvm(function))
            if gc.isenabled():  # collecting would add a tenth to the time
                gc.disable()
                undo.callback(gc.enable)
            COMPILING.start()

    def on_end(self, compiling: Any) -> None:
        if self._nested:
            self._nested.pop().close()
            COMPILING.finished += compiling.data["dispatcher"] in _KERNELS


event.register("numba:compile", _Listener())
