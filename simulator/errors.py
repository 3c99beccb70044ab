"""The errors and warnings that users see, and the checks that raise them."""

import difflib
import importlib
import math
import numbers
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import TypeVar

Kind = TypeVar("Kind")
KeyPath = tuple[str | int, ...]  # such as ("tier", 0, "sites", "file")


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the fix.

    Attributes
    ----------
    key : tuple
        The path of the key at fault, as far as it is known, such as ("tier", 0, "power_dbm").
    code : str
        The kind of fault, for a caller that treats some kinds apart. It is empty for most.
    subject : str
        What the message starts by naming, such as a file or a tier, if anything.
    """

    def __init__(
        self, message: object = "", *, key: str | KeyPath = (), code: str = "", subject: str = ""
    ) -> None:
        super().__init__(str(message))
        self.key: KeyPath = (key,) if isinstance(key, str) else key
        self.code = code
        self.subject = subject


class SolverError(RuntimeError):
    """A numerical solver failed, so there is no result to give."""


class InputWarning(UserWarning):
    """Input that was used, but that may not mean what its author thinks.

    Attributes
    ----------
    code : str
        The kind of doubt, for a caller that treats some kinds apart. It is empty for most.
    """

    def __init__(self, message: object = "", *, code: str = "") -> None:
        super().__init__(str(message))
        self.code = code


def check_number(
    name: str, value: object, low: float, high: float, *, above: bool = False
) -> float:
    """Return `value` as a float in [low, high], or in (low, high] if `above` is set."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or math.isnan(value):
        raise InputError(f"{name} must be a number, not {value!r}", key=name)
    number = float(value)
    if not low <= number <= high or (above and number == low):
        least = "greater than" if above else "at least"
        problem = f"{name} must be {least} {low:g} and at most {high:g}, not {number:g}"
        raise InputError(problem, key=name)
    return number


def check_integer(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int in [low, high]. A whole float, such as 1e6, is accepted."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}", key=name)
    if not low <= int(value) <= high:
        raise InputError(f"{name} must be from {low:,} to {high:,}, not {int(value):,}", key=name)
    return int(value)


def check_type(value: object, kind: type[Kind], hint: str) -> Kind:
    """Return `value` if it is a `kind`. `hint` says how to get one."""
    if not isinstance(value, kind):
        raise InputError(f"expected {kind.__name__}, not {type(value).__name__}; {hint}")
    return value


def unknown(
    kind: str, name: object, known: Iterable[str], *, key: str | KeyPath = ()
) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    shown = ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
    return InputError(f"unknown {kind} {name!r}.{hint} Choose from: {shown}", key=key)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` (a file, a key) in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        error.subject = str(place)
        raise error from None


@contextmanager
def under(*path: str | int) -> Iterator[None]:
    """Put `path` in front of the key of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        error.key = (*path, *error.key)
        raise


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs the {extra!r} extra, which brings {module}. "
            f'In a clone of hetcache, run: pip install ".[{extra}]"'
        ) from None
