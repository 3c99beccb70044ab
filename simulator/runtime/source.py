"""Telling one state of the source from another, which the version number cannot."""

import hashlib
import inspect
import pickle
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType

_COVERED = "simulator.runtime.simd"  # every kernel's digest has the whole of this package
_LIBRARIES = ("cmath", "llvmlite", "math", "numba", "numpy")


@cache
def fingerprint(*packages: Path) -> str:
    """A digest of the packages' source, the same wherever and on whatever system they are."""
    digest = hashlib.sha256()
    for package in packages:
        for source in sorted(package.rglob("*.py"), key=Path.as_posix):
            if source.stem.isidentifier():  # an editor's lock files and backups are no modules
                digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


@cache
def code_digest(kernel: FunctionType) -> str:
    """A digest of a kernel, of every function that it calls, and of the constants that they read.

    numba folds all of these into the compiled code, so a change to any must compile it again.
    """
    runtime = Path(__file__).parent
    digest = hashlib.sha256(fingerprint(runtime / "simd").encode())
    digest.update((runtime / "jit.py").read_bytes())
    functions = [kernel]
    for function in functions:  # the list grows as their calls are found
        digest.update(Path(inspect.getfile(function)).read_bytes())
        for value in _values_read(function):
            inner = inspect.unwrap(value) if callable(value) else value
            if not inspect.isfunction(inner):
                digest.update(_spelt(value))
            elif inner not in functions and not inner.__module__.startswith(_COVERED):
                functions.append(inner)
    return digest.hexdigest()


def _values_read(function: FunctionType) -> Iterator[object]:
    """The values that a function takes from outside itself, as in `WIDTH` or `queues.push`."""
    names = sorted(_names(function.__code__))
    yield from function.__defaults__ or ()
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    for name in filter(function.__globals__.__contains__, names):
        value = function.__globals__[name]
        if not inspect.ismodule(value):
            yield value
        elif value.__name__.partition(".")[0] not in _LIBRARIES:
            yield from (getattr(value, part) for part in names if hasattr(value, part))


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _spelt(value: object) -> bytes:
    if isinstance(value, type):  # a named tuple is compiled as its fields in their order
        return repr((value, getattr(value, "_fields", ()))).encode()
    return pickle.dumps(value) if hasattr(value, "dtype") else repr(value).encode()
