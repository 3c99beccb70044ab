"""What repeats a run, but for its seed. Results show it, and checkpoints match on it."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from hetcache.files.scenarios import describe
from hetcache.files.scenarios.description import ready
from hetcache.files.writing import to_json
from simulator.fingerprints import identity
from simulator.model.design import Design
from simulator.model.scenario import Scenario
from simulator.runtime.runner import Stop
from validation.choices import Choice

_USUAL = {"engine": "network", "rank_by": "stp"}  # released checkpoints leave these out


def inputs_of(
    command: str,
    scenario: Scenario,
    choices: Mapping[str, Choice],
    stop: Stop | None,
    **more: Any,
) -> dict[str, Any]:
    """Each of the `more` is left out while it has its usual value."""
    return {
        "command": command,
        "scenario": describe(scenario),
        "designs": describe_choices(choices),
        "trials": stop and stop.trials,
        "precision": stop and stop.precision,
        **{name: ready(value) for name, value in more.items() if value != _USUAL.get(name)},
    }


def describe_choices(choices: Mapping[str, Choice]) -> list[dict[str, Any]]:
    return [{"name": name, **describe_choice(choice)} for name, choice in choices.items()]


def describe_choice(choice: Choice) -> dict[str, Any]:
    """A method with its options, or a given design's digest."""
    design = choice.design
    if isinstance(design, str):
        return {"method": design, "options": json.loads(to_json(choice.options))}
    if not isinstance(design, Design):
        return {"function": identity(design), "options": ready(dict(choice.options))}
    digest = hashlib.sha256(json.dumps([design.tiers, design.files]).encode())
    digest.update(design.placement.astype("<f8").tobytes())
    for tier, lists in sorted(design.cache_lists.items()):
        digest.update(json.dumps([tier, lists.stations, lists.files.tolist()]).encode())
    settings = json.loads(to_json(design.settings))
    return {"sha256": digest.hexdigest(), "settings": settings}
