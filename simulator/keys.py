"""A scenario key, declared once as a dataclass field: its meaning, an example, and its range.

The class checks its values from this, and the scenario file's reader its names and types.
"""

from collections.abc import Mapping
from dataclasses import MISSING, field, fields
from functools import cache
from typing import Any, NamedTuple, TypeVar

from simulator.arrays import assign
from simulator.errors import InputError, check_integer, check_number, located, unknown
from simulator.units import bytes_in

Kind = TypeVar("Kind")


class Key(NamedTuple):
    """A number has a `span`, whose low end is excluded if `above`. A `table` has keys itself."""

    meaning: str
    example: str
    span: tuple[float, float] | None = None
    above: bool = False
    whole: bool = False
    table: type | None = None
    in_bytes: bool = False  # a number, or text such as "10 GB"
    choices: tuple[str, ...] = ()  # the names to choose from


def key(
    meaning: str,
    example: object,
    span: tuple[float, float] | None = None,
    *,
    default: Any = None,
    kw_only: bool = True,
    **details: Any,
) -> Any:
    """A field that is a key. With `default=MISSING` it is required."""
    declared = Key(meaning, str(example), span, **details)
    return field(default=default, kw_only=kw_only, metadata={"key": declared})


def keys_in(kind: Any) -> dict[str, Key]:
    """The keys of a dataclass, or of an instance of one."""
    return dict(_declared(kind if isinstance(kind, type) else type(kind)))


@cache
def _declared(kind: Any) -> dict[str, Key]:
    return {own.name: own.metadata["key"] for own in fields(kind) if "key" in own.metadata}


def given_in(part: Any) -> dict[str, Any]:
    """The keys of `part` that have a value."""
    return {name: value for name in keys_in(part) if (value := getattr(part, name)) is not None}


def check_values(part: Any) -> None:
    """Check the numbers of a frozen dataclass, and turn its inner mappings into their tables."""
    defaults = {own.name: own.default for own in fields(part)}
    for name, declared in keys_in(part).items():
        value = getattr(part, name)
        if value is None and defaults[name] is None:
            continue
        assign(part, **{name: check_value(name, declared, value)})


def check_value(name: str, declared: Key, value: object) -> Any:
    """`value` in the type and range of the key `name`."""
    if declared.table is not None:
        with located(name):
            return _table(declared, value)
    if declared.in_bytes:
        return bytes_in(name, value)
    if declared.choices and not (isinstance(value, str) and value in declared.choices):
        raise unknown(name, value, declared.choices, key=name)
    if declared.span is None:
        return value
    low, high = declared.span
    if declared.whole:
        return check_integer(name, value, int(low), int(high))
    return check_number(name, value, low, high, above=declared.above)


def _table(declared: Key, value: object) -> object:
    assert declared.table is not None
    if isinstance(value, declared.table):
        return value
    if not isinstance(value, Mapping):
        raise InputError(f"give a table of keys, such as {declared.example}, not {value!r}")
    for name in value:
        if name not in keys_in(declared.table):
            raise unknown("key", name, keys_in(declared.table))
    return build(declared.table, value, "it")


def build(kind: type[Kind], given: Mapping[str, Any], owner: str) -> Kind:
    """The dataclass `kind` from `given`. Its fields are all the keys that `owner` accepts."""
    own = {part.name: part.default for part in fields(kind)}  # type: ignore[arg-type]
    for name in given:
        if name not in own:
            raise InputError(f"{name} does not apply to {owner}; remove it")
    for name, default in own.items():
        if default is MISSING and name not in given:
            raise InputError(f"{owner} needs {name}")
    return kind(**given)
