"""The scenarios of a sweep: every combination of some keys' values, each built when needed."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from functools import partial
from itertools import islice, pairwise, product
from typing import Any

import numpy as np

from hetcache.files.scenarios.description import describe, ready
from hetcache.files.scenarios.frames import is_frame
from hetcache.files.scenarios.loading import AnyScenario, Draft
from hetcache.files.scenarios.parsing import MAX_ROWS
from simulator.arrays import Floats
from simulator.errors import InputError, check_integer
from simulator.fingerprints import name_of
from simulator.layouts import LAYOUTS
from simulator.model.scenario import Scenario
from validation.points import Point

Settings = Mapping[str, Any]
OPTION = "option."  # starts a varied key that is a method's option
SMOOTH_POINTS = 36  # along one line of the formula
MOST_BETWEEN = 150  # along all of them


class Grid:
    """A scenario, settings for every point, and the values of the keys that vary.

    A point's values and the settings are applied together to the scenario's own keys, so the
    rules of `load_scenario` hold between them. `base` is the scenario with the settings alone,
    or the first point if it is incomplete without. Points share its data wherever they can.
    """

    def __init__(
        self,
        source: AnyScenario,
        vary: Mapping[str, Iterable[Any]],
        settings: Settings,
        together: bool = False,
    ) -> None:
        self.values = _listed(vary)
        self.together = together
        self._settings = dict(settings)
        lengths = {key: len(values) for key, values in self.values.items()}
        if together and len(set(lengths.values())) > 1:
            counts = ", ".join(f"{key} has {length}" for key, length in lengths.items())
            raise InputError(f"keys that vary together need as many values each, but {counts}")
        repeats = max(lengths.values()) if together else 1
        if any(key.endswith(".layout") for key in self.values):
            # A layout's own keys can be set only at the points that have that layout.
            for key in settings:
                if LAYOUTS.owner_of(key.rpartition(".")[2]):
                    self.values.setdefault(key, [self._settings.pop(key)] * repeats)
        self.size = repeats if together else math.prod(lengths.values())
        check_integer("the number of rows in a sweep", self.size, 1, MAX_ROWS)
        self._draft = Draft.of(source)
        self._entangled = any(
            fnmatchcase(f"{key}.", f"{varied}.*") and key != varied
            for key in self._settings
            for varied in self.values
        )
        try:
            self._base = self._draft.build(self._settings)
        except InputError:
            self._base, self._entangled = self._draft.build(self._all(next(iter(self)))), True
        self.base = self._base[0]
        self._latest: tuple[Settings | None, Scenario] = None, self.base

    def __iter__(self) -> Iterator[Settings]:
        """The points, with the last key changing fastest."""
        combine = zip if self.together else product
        return (dict(zip(self.values, v, strict=True)) for v in combine(*self.values.values()))

    def points(self) -> list[Point]:
        return [self._point(values) for values in self]

    def between(self) -> list[list[Point]]:
        """More points along the first key, if its values are numbers: each in its forms to try."""
        first, *others = self.values
        moving = list(self.values) if self.together else [first]
        if not all(_are_numbers(self.values[key]) for key in moving):
            return []
        order = np.argsort(self.values[first])
        fixed = [] if self.together else others
        curves = math.prod(len(self.values[key]) for key in fixed)
        steps = min(SMOOTH_POINTS, MOST_BETWEEN // curves) // max(len(order) - 1, 1)
        filled = [_filled(np.array(self.values[key])[order], steps) for key in moving]
        found = []
        for exact in zip(*filled, strict=True):
            for rest in product(*(self.values[key] for key in fixed)):
                forms = ([*exact, *rest], [*map(round, exact), *rest])
                found.append([self._point(dict(zip(self.values, f, strict=True))) for f in forms])
        return found

    def _point(self, values: Settings) -> Point:
        options = {k.removeprefix(OPTION): v for k, v in values.items() if k.startswith(OPTION)}
        shown = {key: _shown(value, self.values[key]) for key, value in values.items()}
        return Point(shown, partial(self.at, values), options)

    def at(self, point: Settings) -> Scenario:
        """The scenario at one point. Only the latest is kept, as each can be large."""
        known, scenario = self._latest
        if known is not point:
            scenario, _ = self._draft.build(self._all(point), like=self._base)
            self._latest = point, scenario
        return scenario

    def inputs(self) -> dict[str, Any]:
        """What repeats the sweep, beside the description of `base`."""
        inputs: dict[str, Any] = {"vary": [[k, described(v)] for k, v in self.values.items()]}
        if self.together:
            inputs["together"] = True
        if self._entangled:  # `base` alone does not show what the settings do
            inputs["set"] = {k: described([v])[0] for k, v in self._settings.items()}
        if any(key.endswith(("file", "sites", "population")) for key in self.values):
            inputs["scenarios"] = [describe(self.at(point)) for point in self]
        return inputs

    def _all(self, point: Settings) -> Settings:
        """A point's settings, less the keys of layouts other than the one that it sets."""
        settings, kept = {**self._settings, **point}, {}
        for key, value in settings.items():
            if key in point and key.startswith(OPTION):
                continue
            tier, _, name = str(key).rpartition(".")
            layout = settings.get(f"{tier}.layout", settings.get("tier.*.layout"))
            if key not in point or layout is None or name not in LAYOUTS.keys_of_others(layout):
                kept[key] = value
        return kept


def _listed(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError('vary needs a key and its values, such as {"popularity.zipf": [0.5, 1]}')
    lists = {}
    for key, values in vary.items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        first = islice(values if is_list else (), MAX_ROWS + 1)
        listed = [value.item() if isinstance(value, np.generic) else value for value in first]
        if not listed:
            raise InputError(f"vary needs a list of one or more values for {key}, not {values!r}")
        if len(listed) > MAX_ROWS:
            raise InputError(f"a sweep has at most {MAX_ROWS:,} rows; give fewer values of {key}")
        if any(map(is_frame, [values, *listed])):
            raise InputError(f"a sweep's rows cannot name data frames; give {key} files' paths")
        lists[str(key)] = listed
    return lists


def described(values: list[Any]) -> list[Any]:
    """A key's values, ready for JSON. Objects stand by their names and fingerprints."""
    return [value if _is_json(value) else ready(value) for value in values]


def _is_json(value: Any) -> bool:
    if isinstance(value, dict | list | tuple):
        return all(map(_is_json, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str | int | float | None)


def _shown(value: Any, values: list[Any]) -> Any:
    """How a result shows one of a key's `values`. Objects of one name are numbered."""
    if _is_json(value):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    namesakes = [other for other in values if name_of(other) == name_of(value)]
    number = next(n for n, other in enumerate(namesakes, 1) if other is value)
    return name_of(value) + f" {number}" * (len(namesakes) > 1)


def _are_numbers(values: list[Any]) -> bool:
    return len(values) > 1 and all(type(x) in (int, float) and math.isfinite(x) for x in values)


def _filled(values: Floats, steps: int) -> list[float]:
    """The points that cut each gap between `values` into `steps`: by ratios, if they span many."""
    space = np.geomspace if 0 < 50 * values.min() <= values.max() else np.linspace
    inner = (space(low, high, steps + 1)[1:-1] for low, high in pairwise(values))
    return [float(f"{x:.6g}") for gap in inner for x in gap]
