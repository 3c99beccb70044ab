"""The one way that functions are compiled: on first use, without the GIL, cached on disk."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba


@cache
def _fingerprint(package: Path) -> str:
    """A digest of a package's source."""
    digest = hashlib.sha256()
    for source in sorted(package.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It may call compiled code of its own package only.

    numba notices an edit only in the file of the cached function itself. Its cache files are
    named after the function, so a digest of the package in that name covers the other files.
    """
    source = Path(inspect.getfile(function))
    package = source.parents[function.__module__.count(".") - 1]
    function.__qualname__ += f"_{_fingerprint(package)}"
    try:
        return numba.njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # no folder can be written, so each process compiles for itself
        return numba.njit(nogil=True, error_model="numpy")(function)


def inline(function: Callable[..., Any], *, allocates: bool = False) -> Any:
    """Compile a helper that only compiled code calls, and fold it into its callers.

    Unless it `allocates`, it borrows its arrays. Counting references to them would cost atomic
    operations in every call: a third of the network engine's time.
    """
    return numba.njit(
        _nrt=allocates,
        nogil=True,
        error_model="numpy",
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )(function)
