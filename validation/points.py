"""The points of a sweep."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from simulator.model.scenario import Scenario, check_scenario

_CACHING = re.compile(r"(popularity|option)(\..+)?|tier\..+\.cache_(size|bytes)")


@dataclass(frozen=True, eq=False)
class Point:
    """One combination of settings. Its scenario can be large, so it is built anew when needed.

    `settings` are the varied keys' values as a result shows them. `options` are the values of
    those that are methods' options.
    """

    settings: Mapping[str, Any]
    scenario: Callable[[], Scenario]
    options: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return "at " + ", ".join(f"{key}={value}" for key, value in self.settings.items())

    def __reduce__(self) -> tuple[Any, ...]:
        """Another machine gets the scenario itself, since it need not have the data files."""
        return Point, (self.settings, partial(check_scenario, self.scenario()), self.options)

    @property
    def network(self) -> str:
        """The same for points whose users rank the stations alike."""
        return repr([item for item in self.settings.items() if not _CACHING.fullmatch(item[0])])
