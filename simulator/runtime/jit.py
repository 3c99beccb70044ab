"""The one way that functions are compiled: on first use, without the GIL, cached on disk."""

import gc
import hashlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import caching, event
from numba.core.types import unliteral

from simulator.runtime.compiling import COMPILING
from simulator.runtime.source import code_digest

_KERNELS: set[Any] = set()


class _DiskCache(caching.FunctionCache):
    """numba's cache, made safe to share and unable to stop a run.

    numba numbers a function's compiled forms in one index. Two processes that compile at once can
    take the same number, and each then loads the other's code. So here each processor, signature
    and version of numba has files of its own. numba also notices an edit only in the file of the
    kernel itself, so the files are named after all the code that it calls too.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        self._select(sig, target_context.codegen())
        with suppress(Exception):  # a damaged pickle can raise anything
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        self._select(sig, data.codegen)
        with suppress(OSError):
            self.flush()  # the index may be damaged
            super().save_overload(sig, data)

    def _select(self, sig: Any, codegen: Any) -> None:
        digest = code_digest(self._py_func)
        key = repr((sig, _field_names(sig), codegen.magic_tuple(), numba.__version__, digest))
        name = f"{self._impl.filename_base}.{hashlib.sha256(key.encode()).hexdigest()[:12]}"
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, name, digest)


def _field_names(types: Any) -> list[Any]:
    """The fields of the named tuples among these types, which a type's own name leaves out."""
    return [
        (own.fields, _field_names(own.types))
        for own in getattr(types, "args", types)
        if isinstance(own, numba.types.BaseNamedTuple)
    ]


class _Listener(event.Listener):
    """Announces compiling, and pauses the garbage collector, which would add a tenth to it."""

    def __init__(self) -> None:
        self._collecting: list[bool] = []  # numba compiles on one thread at a time

    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"] in _KERNELS:
            self._collecting.append(gc.isenabled())
            gc.disable()
            COMPILING.start()

    def on_end(self, compiling: Any) -> None:
        if compiling.data["dispatcher"] in _KERNELS:
            COMPILING.finished += 1
            if self._collecting.pop():
                gc.enable()


event.register("numba:compile", _Listener())


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # no folder can be written, so each process compiles for itself
        compiled._cache = _DiskCache(function)
    _KERNELS.add(compiled)
    return compiled


def inline(function: Callable[..., Any], *, allocates: bool = False) -> Any:
    """Compile a helper that only compiled code calls, and fold it into its callers.

    Unless it `allocates`, it borrows its arrays. Counting references to them would cost atomic
    operations in every call: a third of the network engine's time.
    """
    helper = numba.njit(
        _nrt=allocates,
        nogil=True,
        error_model="numpy",
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )(function)
    # numba would compile it anew for each constant that it is called with.
    template = helper.get_call_template
    helper.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    return helper
