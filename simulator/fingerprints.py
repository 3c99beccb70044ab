"""A name and a fingerprint for a user's own function or object, the same in every process.

Results show the name. Checkpoints compare the fingerprint, and so notice a changed model.
"""

import dis
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_PLAIN = (str, bytes, bool, int, float, complex, type(None))
_OUR_PACKAGES = ("hetcache", "optim", "simulator", "validation")
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_LONGEST_SETTING = 24  # characters of a value that a name spells out
_DEEPEST = 60  # objects within objects; beyond this only the type counts


def name_of(thing: object) -> str:
    """What to call a function, class or object, such as `roads` or `Ball(radius_m=100)`."""
    if isinstance(thing, partial):
        settings = [_setting(value) for value in thing.args]
        settings += [f"{name}={_setting(value)}" for name, value in thing.keywords.items()]
        return f"{name_of(thing.func)}({', '.join(settings)})"
    if isinstance(name := getattr(thing, "__name__", None), str):
        return name.strip("<>")
    shown = [own.name for own in fields(thing) if own.repr] if is_dataclass(thing) else []
    settings = [f"{name}={_setting(getattr(thing, name))}" for name in shown]
    return type(thing).__name__ + (f"({', '.join(settings)})" if settings else "")


def _setting(value: object) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    text = repr(value) if isinstance(value, _PLAIN) else name_of(value)
    return text if len(text) <= _LONGEST_SETTING else "..."


def fingerprint(thing: object) -> str:
    """Sixteen hex digits that change with whatever `thing` would compute from.

    That is its code, defaults, closure and fields, the globals that it reads, and the same of the
    user's other functions that it calls. Comments, line numbers and addresses do not count. An
    installed library counts by its names alone, and a file that the code opens by its path.
    """
    home = _package(thing.func if isinstance(thing, partial) else thing)
    return _Digests(home).of(thing).hex()[:16]


def identity(thing: object) -> dict[str, str]:
    """What stands for `thing` in a saved result or a checkpoint."""
    return {"name": name_of(thing), "fingerprint": fingerprint(thing)}


class _Digests:
    """Digests of objects. Code in the package `home` is the user's, even if it is installed."""

    def __init__(self, home: str) -> None:
        self._home = home
        self._known: dict[int, tuple[object, bytes]] = {}  # holding each object keeps its id taken
        self._depth = 0

    def of(self, thing: object) -> bytes:
        if type(thing) in _PLAIN:
            text = thing if isinstance(thing, bytes) else ascii(thing).encode()
            return hashlib.sha256(text).digest()
        if id(thing) not in self._known and self._depth < _DEEPEST:
            self._known[id(thing)] = thing, b"itself"
            self._depth += 1
            digest = hashlib.sha256(type(thing).__name__.encode())
            for part in self._parts(thing):
                digest.update(self.of(part))
            self._depth -= 1
            self._known[id(thing)] = thing, digest.digest()
        return self._known.get(id(thing), (thing, type(thing).__name__.encode()))[1]

    def _parts(self, thing: Any) -> Iterator[object]:
        """All that tells `thing` from another of its type."""
        if isinstance(thing, np.ndarray | np.generic):
            yield str(thing.dtype), thing.shape
            yield thing.tolist() if thing.dtype.hasobject else thing.tobytes()
        elif isinstance(thing, set | frozenset):
            yield from sorted(map(self.of, thing))
        elif isinstance(thing, list | tuple):
            yield from thing
        elif isinstance(thing, dict):
            yield from thing.items()
        elif isinstance(thing, CodeType):
            yield thing.co_varnames[: thing.co_argcount + thing.co_kwonlyargcount]
            yield from _instructions(thing)
        elif isinstance(thing, ModuleType):
            yield thing.__name__
        elif isinstance(thing, FunctionType):
            yield from self._function(thing)
        elif isinstance(thing, type):
            yield from self._class(thing)
        elif isinstance(thing, MethodType):
            yield thing.__func__, thing.__self__
        elif isinstance(thing, property | cached_property):
            yield thing.fget if isinstance(thing, property) else thing.func
        elif inspect.getattr_static(thing, "__wrapped__", None):  # as by numba.njit or lru_cache
            yield thing.__wrapped__
        else:
            yield type(thing)
            yield from _state(thing)

    def _function(self, function: FunctionType) -> Iterator[object]:
        for cell in function.__closure__ or ():
            try:
                yield cell.cell_contents
            except ValueError:  # a variable that has no value yet
                yield None
        if not self._is_users(function.__globals__.get("__name__")):
            yield _package(function), function.__qualname__
            return
        yield function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)
        names = list(dict.fromkeys(_names(function.__code__)))
        read = _names(function.__code__, "LOAD_GLOBAL")
        scopes: list[Mapping[str, Any]] = [{name: function.__globals__.get(name) for name in read}]
        for scope in scopes:  # it grows by each module of the user's that the code looks into
            for value in (scope[name] for name in names if name in scope):
                yield value
                is_users = isinstance(value, ModuleType) and self._is_users(value.__name__)
                if is_users and not any(vars(value) is seen for seen in scopes):
                    scopes.append(vars(value))

    def _class(self, kind: type) -> Iterator[object]:
        yield kind.__name__
        if self._is_users(kind.__module__):
            yield kind.__bases__
            for name, member in sorted(vars(kind).items()):
                is_bookkeeping = name.startswith(("__", "_abc_")) and not callable(member)
                if not is_bookkeeping and name not in ("__repr__", "__annotate_func__"):
                    yield name, member

    def _is_users(self, module: str | None) -> bool:
        package = str(module).partition(".")[0]
        if package in _OUR_PACKAGES:
            return False
        path = getattr(sys.modules.get(str(module)), "__file__", None) or ""
        is_standard = package in sys.builtin_module_names or path.startswith(_STANDARD_LIBRARY)
        is_installed = "site-packages" in path or "dist-packages" in path
        return package == self._home if is_installed else not is_standard


def _package(thing: object) -> str:
    return str(getattr(thing, "__module__", "")).partition(".")[0]


def _instructions(code: CodeType) -> Iterator[tuple[str, object]]:
    """Each operation with its constant or name, which leaves out a docstring."""
    return ((step.opname, step.argval) for step in dis.get_instructions(code))


def _names(code: CodeType, operation: str = "LOAD_") -> Iterator[str]:
    """The names that such operations load, in `code` and in the functions within it."""
    for opname, argument in _instructions(code):
        if isinstance(argument, CodeType):
            yield from _names(argument, operation)
        elif isinstance(argument, str) and opname.startswith(operation):
            yield argument


def _state(thing: Any) -> Iterator[object]:
    """What a pickle of `thing` would hold, less the values that it has cached."""
    try:
        recipe = thing.__reduce_ex__(4)
    except Exception:  # a lock or an open file, say; each type refuses in its own way
        recipe = (getattr(thing, "__dict__", None),)
    for part in recipe if isinstance(recipe, tuple) else [recipe]:
        if isinstance(part, dict):
            members = {name: getattr(type(thing), str(name), None) for name in part}
            part = {k: v for k, v in part.items() if not isinstance(members[k], cached_property)}
            yield part or None
        else:
            yield list(part) if isinstance(part, Iterator) else part
