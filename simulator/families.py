"""Models that stand in for each other, such as the layouts, and how a key chooses one of them."""

import inspect
from collections.abc import Mapping
from functools import cache
from typing import Any, Generic, TypeVar

from simulator.errors import InputError, unknown
from simulator.fingerprints import name_of

Model = TypeVar("Model")


class Family(dict[str, type[Model]], Generic[Model]):
    """The subclasses of `base` by their aliases. The scenario's `key` chooses one of four things:

    - an alias or a subclass, whose arguments are the scenario's keys that it takes;
    - an instance of one of ours, which has its values already, and takes no keys;
    - a function or a user's own instance, which `wrapper` checks. It is its argument `key`.
    """

    def __init__(
        self,
        key: str,
        base: Any,
        aliases: Mapping[str, type[Model]],
        wrapper: type[Model] | None = None,
        wraps_instances: bool = False,
    ) -> None:
        super().__init__(aliases)
        self.key = key
        self._base = base
        self._wrapper = wrapper
        self._wraps_instances = wraps_instances

    def checked(self, name: str, chosen: Any) -> Any:
        """`chosen`, or the class behind an alias that a user has added.

        That alias means nothing in another process. The class travels, and has a fingerprint.
        """
        kind = self.class_of(chosen)
        if kind is None and not isinstance(chosen, self._base):
            raise unknown(name, chosen, self, key=name)
        is_added = isinstance(chosen, str) and not kind.__module__.startswith("simulator.")
        return kind if is_added else chosen

    def class_of(self, chosen: object) -> type[Model] | None:
        """The class to build for `chosen`, if there is one."""
        if isinstance(chosen, str):
            return self.get(chosen)
        if isinstance(chosen, type) and issubclass(chosen, self._base):
            return chosen
        if isinstance(chosen, self._base):
            return self._wrapper if self._wraps_instances and not _is_ours(chosen) else None
        return self._wrapper if callable(chosen) else None

    def keys_of(self, chosen: object) -> Mapping[str, inspect.Parameter]:
        kind: Any = self.class_of(chosen)
        return {} if kind is None else _parameters(kind)

    def owner_of(self, key: str) -> str | None:
        """The first alias whose model takes this key."""
        return next((alias for alias in self if key in self.keys_of(alias)), None)

    def keys_of_others(self, chosen: object = None) -> set[str]:
        """The keys that some model takes, and `chosen` does not."""
        return {key for alias in self for key in self.keys_of(alias)} - set(self.keys_of(chosen))

    def make(self, chosen: Any, own: Mapping[str, Any], shared: Mapping[str, Any] = {}) -> Model:
        """The model, which must take all of the `own` keys, and may take any `shared` ones."""
        takes = self.keys_of(chosen)
        for key in own:
            if key not in takes:
                raise self.refusal(chosen, key)
        if (kind := self.class_of(chosen)) is None:
            return chosen
        given = {**shared, **own, self.key: chosen}
        for key, parameter in takes.items():
            if parameter.default is parameter.empty and key not in given:
                raise InputError(f"{self.label(chosen)} needs {key}", key=self.key)
        return kind(**{key: given[key] for key in takes if key in given})

    def refusal(self, chosen: object, key: str) -> InputError:
        """The error for a key that `chosen` does not take."""
        owner = self.owner_of(key)
        fix = f"it belongs to {self.label(owner)}, so set that or " * (owner is not None)
        return InputError(f"{key} does not apply to {self.label(chosen)}; {fix}remove it", key=key)

    def label(self, chosen: object) -> str:
        """Such as `layout 'square'`, or `layout roads` for a function."""
        return f"{self.key} {repr(chosen) if isinstance(chosen, str) else name_of(chosen)}"


def _is_ours(model: object) -> bool:
    return type(model).__module__.startswith("simulator.")


@cache
def _parameters(kind: type) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(kind).parameters
