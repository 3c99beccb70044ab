"""Loading a scenario file, and changing a scenario, with errors that say where the fault is."""

import operator
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from hetcache.examples import EXAMPLES, FOLDER
from hetcache.files.reading.text import read_text
from hetcache.files.scenarios.building import build
from hetcache.files.scenarios.description import keys_of
from hetcache.files.scenarios.keys import SCENARIO_KEYS, Keys
from hetcache.files.scenarios.parsing import key_lines, parse_toml
from hetcache.files.scenarios.settings import BOXES, PLACES, applied, on_map, spelt_out
from hetcache.files.writing import PathLike
from simulator.arrays import assign
from simulator.errors import InputError, InputWarning, KeyPath, located, unknown
from simulator.model.scenario import Scenario

AnyScenario = Scenario | PathLike  # or an example's name


def load_scenario(source: AnyScenario, *, set: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario from a TOML file, or take a bundled example by its name.

    Parameters
    ----------
    source : path, or "paper", "figure1", "city", "city-3gpp" or "3gpp"
        Or a Scenario, to change its keys. Only the data files that a setting names are read.
    set : mapping, optional
        Values that replace the file's, by dotted key: "channel.path_loss_exponent",
        "tier.pico.cache_size", or "tier.*.cache_size" for every tier. None removes a key.

    Warns
    -----
    InputWarning
        For rows of a data file that were left out, and for an area that had to be chosen.

    Examples
    --------
    >>> load_scenario("paper", set={"tier.pico.cache_size": 20}).cache_sizes
    array([80, 60, 20])
    """
    if isinstance(source, Scenario) and not set:
        return source
    return Draft.of(source).build(set or {})[0]


@dataclass(frozen=True, eq=False)
class Draft:
    """A scenario's keys before any setting: those of the file at `path`, or of `scenario`."""

    keys: Keys
    folder: Path
    scenario: Scenario | None = None
    path: Path | None = None
    name: str = ""
    lines: Mapping[KeyPath, int] = field(default_factory=dict)

    @classmethod
    def read(cls, source: PathLike) -> Self:
        path = _find(source)
        text = read_text(path)
        with located(source):
            keys = spelt_out(parse_toml(text))
        return cls(keys, path.parent, None, path.absolute(), os.fspath(source), key_lines(text))

    @classmethod
    def of(cls, source: Scenario | PathLike) -> Self:
        if not isinstance(source, Scenario):
            return cls.read(source)
        return cls(keys_of(source), Path(source.source.get("folder", ".")), source)

    def build(
        self, settings: Mapping[str, Any], like: tuple[Scenario, Keys] | None = None
    ) -> tuple[Scenario, Keys]:
        """The scenario with these settings, and its keys.

        `like` is an earlier result. Its area is kept if that was chosen, and so are its
        popularity and its map if their keys are equal.
        """
        new, names = applied(self.keys, settings)
        for path in names:
            if path[-1] == "file" and "where" not in path:
                _anchor(new, path, self.folder)
            elif path[-1] == "population" and "population" in new.get("users", {}):
                _anchor(new, (*path, "file"), self.folder)
        was_chosen = self.scenario is not None and self.scenario.source.get("area_is_chosen")
        if was_chosen and "population" in new.get("users", {}):
            asked = {path[1:2] for path in names}  # a box that was only a guess must not cut it
            new["users"] = {
                k: v for k, v in new["users"].items() if k not in BOXES or (k,) in asked
            }
        lines = self.lines
        if _count(new) < _count(self.keys):
            # The lines of tiers are known by position, which a removed tier shifts.
            lines = {path: line for path, line in lines.items() if path[0] != "tier"}
        before = None if self.scenario is None else (self.scenario, self.keys)
        if like is not None:
            before = like[0], _with_area(like[1], like[0])
            new = _shared(_with_area(new, like[0]), before[1])
        try:
            scenario = build(new, self.folder, before)
        except InputError as error:
            place = [self.name, *_origin(error.key, names, lines), _table_name(new, error)]
            prefix = ", ".join(filter(None, place))
            message = f"{prefix}: {error}" if prefix else error
            raise InputError(message, key=error.key, code=error.code) from None
        if self.path is not None:
            assign(scenario, source={**scenario.source, "path": str(self.path)})
        return scenario, new


def _find(source: PathLike) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"expected a scenario, not a {type(source).__name__}: it comes first, as a Scenario, "
            "a path or an example's name"
        )
    name = os.fspath(source)
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path's own raises for an unknown user)
    if name in EXAMPLES and not path.is_file():
        return FOLDER / f"{name}.toml"
    if path.name == name and not os.path.lexists(path):
        nearby = sorted(file.name for file in Path().glob("*.toml"))
        raise InputError(
            f"there is no such file: {unknown('scenario', name, [*EXAMPLES, *nearby])}"
        )
    return path


def _with_area(keys: Keys, earlier: Scenario) -> Keys:
    """`keys` with the area of `earlier`, if they have a map and would leave its area to choose."""
    users = keys.get("users", {})
    if not on_map(keys) or not isinstance(users, dict) or any(key in users for key in PLACES):
        return keys
    boxes = {key: box for key, box in (earlier.source.get("area") or {}).items() if key in BOXES}
    return {**keys, "users": {**users, **boxes}}


def _shared(new: Any, old: Any) -> Any:
    """`new`, made of the very objects of `old` wherever the two are equal."""
    if new is old or type(new) is not type(old):
        return new
    if isinstance(new, dict):
        table = {key: _shared(value, old.get(key)) for key, value in new.items()}
        same = table.keys() == old.keys() and all(table[key] is old[key] for key in old)
        return old if same else table
    if isinstance(new, list) and len(new) == len(old):
        items = list(map(_shared, new, old))
        return old if all(map(operator.is_, items, old)) else items
    return old if isinstance(new, str | int | float) and new == old else new


def _count(keys: Keys) -> int:
    return len(keys["tier"]) if isinstance(keys.get("tier"), list) else 0


def _anchor(keys: Any, path: KeyPath, folder: Path) -> None:
    """A path in a setting starts at the scenario's folder, or else at the working folder.

    The examples' own folder is of no use to a user, so there the working folder comes first.
    """
    for step in path[:-1]:
        keys = keys.get(step, {}) if isinstance(keys, dict) else keys[step]
    written = keys.get("file") if isinstance(keys, dict) else None
    if not isinstance(written, str) or not os.path.lexists(written):
        return
    there, here = os.path.realpath(folder / written), os.path.realpath(written)
    if there == here:
        return
    if folder == FOLDER or not os.path.lexists(there):
        keys["file"] = str(Path(written).absolute())
    else:
        message = f"{written} is taken from the scenario's folder, {folder}, not the working one"
        warnings.warn(message, InputWarning, stacklevel=4)


def _origin(path: KeyPath, names: Mapping[KeyPath, str], lines: Mapping[KeyPath, int]) -> list[str]:
    """The setting or the line that gave the key at `path`, or else its nearest table."""
    for own, name in reversed(list(names.items())):
        if path[: len(own)] == own:
            return [f"setting {name}"]
    inside = [f"setting {name}" for own, name in names.items() if path and own[: len(path)] == path]
    starts = (path[:length] for length in range(len(path), 0, -1))
    line = next((lines[start] for start in starts if start in lines and start != ("tier",)), None)
    return ([f"line {line}"] if line else []) + inside[-1:]


def _table_name(keys: Keys, error: InputError) -> str:
    """The table that the key at fault is in, unless the message starts with it."""
    table, position = (*error.key, None, None)[:2]
    if table != "tier":
        return f"[{table}]" if table in SCENARIO_KEYS and isinstance(keys.get(table), dict) else ""
    if not isinstance(position, int):
        return ""
    name = keys["tier"][position].get("name")
    label = f"tier {name!r}" if isinstance(name, str) else f"tier {position + 1}"
    return "" if label == error.subject else label
