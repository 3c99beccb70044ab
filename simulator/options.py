"""The options of a method or a policy: the keyword-only parameters of its function.

An option is declared once, where it is used, with the same `Key` as a scenario's keys:

    def start(network, caches, rng, *, q: Annotated[float, number("...", 0, 1)] = 0.1): ...

A parameter with no `Key`, as in a user's own function, takes any value.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple

from simulator.errors import InputError, unknown
from simulator.keys import Key, check_value


class Option(NamedTuple):
    default: Any
    key: Key | None

    def checked(self, name: str, value: object) -> Any:
        """`value` in this option's type and range. True and False stand for 1 and 0."""
        if self.key is None:
            return value
        if isinstance(value, bool) and self.key.whole and self.key.span == (0, 1):
            return int(value)
        return check_value(name, self.key, value)


def number(meaning: str, low: float, high: float, *, above: bool = False) -> Key:
    """A number from `low`, or from just `above` it, to `high`."""
    return Key(meaning, str(high), (low, high), above=above)


def whole(meaning: str, low: int, high: int) -> Key:
    return Key(meaning, str(high), (low, high), whole=True)


def choice(meaning: str, *names: str) -> Key:
    return Key(meaning, names[0], choices=names)


Goal = Annotated[str, choice("what to maximise", "stp", "byte_stp")]
AnyGoal = Annotated[str, choice("what to maximise", "stp", "byte_stp", "rate_success")]


def options_in(function: Callable[..., Any]) -> dict[str, Option]:
    """The options of `function`, by name."""
    options = {}
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY:
            notes = getattr(parameter.annotation, "__metadata__", ())
            key = next((note for note in notes if isinstance(note, Key)), None)
            options[parameter.name] = Option(parameter.default, key)
    return options


def settings_of(
    options: Mapping[str, Option], given: Mapping[str, Any], kind: str, name: str
) -> dict[str, Any]:
    """Every option's value: that `given`, checked, or else its default, for which None stands.

    They belong to a `kind` of thing, such as "method", of this `name`.
    """
    settings = {own: option.default for own, option in options.items()}
    for own, value in given.items():
        if not options:
            raise InputError(f"{kind} {name!r} takes no options, so remove {own!r}", key=own)
        if own not in options:
            raise unknown(f"{name} option", own, options, key=own)
        if value is not None:
            settings[own] = options[own].checked(own, value)
    return settings
