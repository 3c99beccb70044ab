"""A user's function as a method."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from optim.steps.solution import Solution
from simulator.arrays import finite_array
from simulator.errors import InputError, located
from simulator.fingerprints import name_of
from simulator.model.design import Design
from simulator.model.fitting import fit
from simulator.model.scenario import Scenario
from simulator.runtime.seeds import Stream

OwnMethod = Callable[..., Any]


def solver_of(function: OwnMethod) -> Callable[..., Solution]:
    """`function` as the `solve` of a method.

    Its first parameter gets the scenario, and one named `rng` a generator. The others are its
    options.
    """
    name = name_of(function)
    try:
        signature = inspect.signature(function)
        signature.bind_partial(None)
    except (TypeError, ValueError):
        raise InputError(f"method {name} must take the scenario as its first argument") from None
    first, *others = signature.parameters.values()

    def solve(scenario: Scenario, *, seed: int | None = None, **options: Any) -> Solution:
        for option, value in options.items():
            if value is inspect.Parameter.empty:
                raise InputError(f"method {name} needs a value for {option!r}; give it in options")
        if seed is not None:
            options["rng"] = Stream.OWN_METHOD.generator(seed)
        design = _as_design(function(scenario, **options), name, scenario)
        return Solution(design.placement, design.history, cache_lists=design.cache_lists)

    options = [
        own.replace(name="seed" if own.name == "rng" else own.name, kind=own.KEYWORD_ONLY)
        for own in others
        if own.kind in (own.POSITIONAL_OR_KEYWORD, own.KEYWORD_ONLY) and own.name != "seed"
    ]
    solve.__signature__ = inspect.Signature([first, *options])  # type: ignore[attr-defined]
    return solve


def _as_design(returned: object, name: str, scenario: Scenario) -> Design:
    """What a function has returned, checked against the scenario and in its order."""
    with located(f"method {name}"):
        if isinstance(returned, Design):
            return fit(returned, scenario)
        shape = (len(scenario.tiers), len(scenario.popularity))
        wanted = f"it must return a Design, or an array of tiers by files, of shape {shape}"
        if returned is None:
            raise InputError(f"{wanted}, and returned nothing")
        if isinstance(returned, np.ndarray) and returned.ndim != 2:
            raise InputError(f"{wanted}, not {returned.shape}")
        placement = finite_array("its placement", returned, 2)  # type: ignore[arg-type]
        if placement.shape != shape:
            raise InputError(f"{wanted}, not {placement.shape}")
        files = scenario.popularity.files
        return fit(Design(scenario.tier_names, files, placement, method=name), scenario)
