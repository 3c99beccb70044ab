"""The scenarios of a sweep: every combination of some keys' values, each built when needed."""

import math
from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from itertools import islice, product
from typing import Any

import numpy as np

from hetcache.files.scenarios.description import describe
from hetcache.files.scenarios.frames import is_frame
from hetcache.files.scenarios.loading import Draft
from hetcache.files.scenarios.parsing import MAX_ROWS
from hetcache.files.writing import PathLike
from simulator.errors import InputError, check_integer
from simulator.layouts import LAYOUTS
from simulator.model.scenario import Scenario

Settings = Mapping[str, Any]


class Grid:
    """A scenario, settings for every point, and the values of the keys that vary.

    A point's values and the settings are applied together to the scenario's own keys, so the
    rules of `load_scenario` hold between them. `base` is the scenario with the settings alone,
    or the first point if it is incomplete without. Points share its data wherever they can.
    """

    def __init__(
        self, source: Scenario | PathLike, vary: Mapping[str, Iterable[Any]], settings: Settings
    ) -> None:
        self.values = _listed(vary)
        self._settings = dict(settings)
        if any(key.endswith(".layout") for key in self.values):
            # A layout's own keys can be set only at the points that have that layout.
            for key in settings:
                if LAYOUTS.owner_of(key.rpartition(".")[2]):
                    self.values.setdefault(key, [self._settings.pop(key)])
        self.size = math.prod(map(len, self.values.values()))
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
        return (dict(zip(self.values, v, strict=True)) for v in product(*self.values.values()))

    def at(self, point: Settings) -> Scenario:
        """The scenario at one point. Only the latest is kept, as each can be large."""
        known, scenario = self._latest
        if known is not point:
            scenario, _ = self._draft.build(self._all(point), like=self._base)
            self._latest = point, scenario
        return scenario

    def inputs(self) -> dict[str, Any]:
        """What repeats the sweep, beside the description of `base`."""
        inputs: dict[str, Any] = {"vary": list(map(list, self.values.items()))}
        if self._entangled:  # `base` alone does not show what the settings do
            inputs["set"] = self._settings
        if any(key.endswith(("file", "sites", "population")) for key in self.values):
            inputs["scenarios"] = [describe(self.at(point)) for point in self]
        return inputs

    def _all(self, point: Settings) -> Settings:
        """A point's settings, less the keys of layouts other than the one that it sets."""
        settings, kept = {**self._settings, **point}, {}
        for key, value in settings.items():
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
