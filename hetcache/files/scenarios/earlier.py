"""Maps as release 0.1 read them, for the cache lists and checkpoints that were made on them."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from hetcache.files.checkpoints import has_first_rules
from hetcache.files.scenarios.loading import load_scenario
from hetcache.files.writing import PathLike
from simulator.errors import InputError, InputWarning
from simulator.model.cache_lists import stations_of
from simulator.model.design import Design
from simulator.model.scenario import Scenario


def as_saved(
    scenario: Scenario, designs: Iterable[object], checkpoint: PathLike | None = None
) -> Scenario:
    """`scenario`, or with a warning the same on the map that the saved work needs."""
    settings = first_rules(scenario, designs, checkpoint)
    return _quietly(scenario, settings) if settings else scenario


def first_rules(
    scenario: Scenario, designs: Iterable[object], checkpoint: PathLike | None = None
) -> dict[str, Any]:
    """The settings that give the map of release 0.1, if that is another and the work needs it."""
    origins = scenario.source.get("sites", {})
    names = [name for name, origin in origins.items() if "rules" not in origin]
    given = [design for design in designs if isinstance(design, Design)]
    resumed = bool(names) and checkpoint is not None and has_first_rules(checkpoint)
    if not (resumed or (names and _misfit(scenario, given))):
        return {}
    settings: dict[str, Any] = {f'tier."{name}".sites.rules': 1 for name in names}
    if scenario.source.get("area_is_chosen"):
        settings |= {f"users.{key}": None for key in scenario.source["area"]}
    try:
        earlier = _quietly(scenario, settings)
    except InputError:  # the release could not read this list, so it made nothing on it
        return {}
    now, then = ([t.sites for t in s.tiers if t.sites is not None] for s in (scenario, earlier))
    same = all(
        a.ids == b.ids and np.array_equal(a.coordinates, b.coordinates)
        for a, b in zip(now, then, strict=True)
    )
    if same or _misfit(earlier, given):
        return {}
    message = (
        f"the {'checkpoint was' if resumed else 'cache lists were'} made on the map as release 0.1 "
        f"read it, so this run uses that map, with its {sum(map(len, then)):,} stations. Today's "
        f"reading gives {sum(map(len, now)):,} and is the better one, as it merges the rows of "
        "one mast: start afresh to use it"
    )
    warnings.warn(message, InputWarning, stacklevel=4)
    return settings


def _misfit(scenario: Scenario, designs: list[Design]) -> bool:
    """Whether any cache lists are for other stations than the map has, or for fewer."""
    try:
        return any(
            len(stations_of(design.cache_lists[tier.name], tier.sites, [])) < len(tier.sites)
            for design in designs
            for tier in scenario.tiers
            if tier.sites is not None and tier.name in design.cache_lists
        )
    except InputError:
        return True


def _quietly(scenario: Scenario, settings: dict[str, Any]) -> Scenario:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # loading the scenario has given them
        return load_scenario(scenario, set=settings)
