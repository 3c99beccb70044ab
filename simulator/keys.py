"""A key, declared once: its meaning, an example, its type and its range.

A dataclass declares its keys with `key`, and checks its own values from them. A table of keys
from a file, a setting or keyword arguments is checked against the same declarations.
"""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import MISSING, field, fields
from functools import cache
from types import UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin

import numpy as np

from simulator.arrays import assign
from simulator.errors import InputError, check_integer, check_number, located, under, unknown

UNKNOWN_KEY = "unknown key"  # the code of that error
_AS_WRITTEN = {int: numbers.Integral, float: numbers.Real, bool: bool | np.bool_}


class Key(NamedTuple):
    """The first of `table`, `check`, `choices`, `span` and `kind` that is set decides a value."""

    meaning: str
    example: str = ""
    span: tuple[float, float] | None = None  # of a number
    above: bool = False  # whether the span's low end is left out
    whole: bool = False
    table: "type | Mapping[str, Key] | None" = None  # the keys inside it, or their dataclass
    check: Callable[[str, Any], Any] | None = None  # from the name and a value, the value to keep
    choices: tuple[str, ...] = ()
    kind: Any = object  # the type, which a dataclass field takes from its annotation
    required: bool = False

    @property
    def inner(self) -> Mapping[str, "Key"]:
        """The keys inside this one. A plain value has none."""
        return keys_in(self.table) if isinstance(self.table, type) else self.table or {}

    @property
    def hint(self) -> str:
        return f"Give {self.meaning}" + (f", such as {self.example}." if self.example else ".")


def key(
    meaning: str,
    example: object = "",
    span: tuple[float, float] | None = None,
    *,
    default: Any = None,
    kw_only: bool = True,
    **details: Any,
) -> Any:
    """A field that is a key. With `default=MISSING` it is required."""
    declared = Key(meaning, str(example), span, required=default is MISSING, **details)
    return field(default=default, kw_only=kw_only, metadata={"key": declared})


def keys_in(kind: Any) -> Mapping[str, Key]:
    """The keys of a dataclass."""
    return _keys_in(kind)


@cache
def _keys_in(kind: Any) -> Mapping[str, Key]:
    declared = (own for own in fields(kind) if "key" in own.metadata)
    return {own.name: own.metadata["key"]._replace(kind=own.type) for own in declared}


def given_in(part: Any) -> dict[str, Any]:
    """The keys of `part` that have a value."""
    values = {name: getattr(part, name) for name in keys_in(type(part))}
    return {name: value for name, value in values.items() if value is not None}


def check_values(part: Any) -> None:
    """Check the keys of a frozen dataclass, and turn its inner mappings into their dataclasses."""
    for name, declared in keys_in(type(part)).items():
        value = getattr(part, name)
        if value is not None or getattr(type(part), name, MISSING) is not None:
            assign(part, **{name: check_value(name, declared, value)})


def check_value(name: str, declared: Key, value: object) -> Any:
    """`value` in the type and range of the key `name`."""
    if isinstance(declared.table, type) and isinstance(value, Mapping):
        with under(name), located(name):
            check_table(declared.inner, value)
            return declared.table(**value)
    if declared.check is not None:
        return declared.check(name, value)
    if declared.choices and not (isinstance(value, str) and value in declared.choices):
        raise unknown(name, value, declared.choices, key=name)
    if declared.span is None:
        return _typed(name, declared, value, declared.kind)
    low, high = declared.span
    if declared.whole:
        return check_integer(name, value, int(low), int(high))
    return check_number(name, value, low, high, above=declared.above)


def check_table(keys: Mapping[str, Key], given: Mapping[str, Any]) -> None:
    """Raise for the first of the `given` keys that is unknown, missing or wrong, at any depth."""
    for name in given:  # A misspelt key is also a missing one, and its spelling is the cause.
        check_known(keys, name)
    for name, declared in keys.items():
        value = given.get(name)
        if value is None:
            if declared.required:
                raise InputError(f"`{name}` is missing. {declared.hint}", key=name)
        elif declared.table and get_origin(declared.kind) is list:
            for n, table in enumerate(check_value(name, declared, value)):
                with under(name, n):
                    check_table(declared.inner, table)
        elif declared.table and isinstance(value, Mapping):
            with under(name):
                check_table(declared.inner, value)
        else:
            check_value(
                name, declared, _typed(name, declared, value, float) if declared.span else value
            )


def check_known(keys: Mapping[str, Key], name: str) -> None:
    if name not in keys:
        raise InputError(unknown("key", name, keys), key=str(name), code=UNKNOWN_KEY)


def _typed(name: str, declared: Key, value: object, kind: Any) -> object:
    if _fits(value, kind):
        return value
    shown = "a table" if isinstance(value, Mapping) else repr(value)
    shown = shown if len(shown) <= 60 else shown[:57] + "..."
    if isinstance(value, str) and value.lstrip("+-.")[:1].isdigit():
        shown += " (text)"
    raise InputError(f"`{name}` cannot be {shown}. {declared.hint}", key=name)


def _fits(value: Any, kind: Any) -> bool:
    """Whether `value` has the type `kind`. A whole number is a float too, and True is neither."""
    origin = get_origin(kind)
    inner = get_args(kind)
    if origin in (Union, UnionType):
        return any(_fits(value, member) for member in inner)
    if origin is Literal:
        return isinstance(value, str | numbers.Real) and value in inner
    if origin is list and isinstance(value, list):
        one_of_each_type = {type(item): item for item in value}.values()
        return all(_fits(item, inner[0]) for item in one_of_each_type)
    if origin is dict and isinstance(value, dict):
        return all(_fits(name, inner[0]) and _fits(item, inner[1]) for name, item in value.items())
    if isinstance(value, bool) and kind in (int, float):
        return False
    return isinstance(value, _AS_WRITTEN.get(kind, origin or kind))
