"""What a formula says of a design: the paper's, or a user's own."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from optim.formula import POISSON, Formula
from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.fingerprints import name_of
from simulator.model.design import Design
from simulator.model.scenario import Scenario

OwnFormula = Callable[[Scenario, Design], Any]
FALSE_ALARM_RATE = 1e-3  # of a verdict
OVERSHOOT = 0.05  # an approximate formula may stray this far from a probability


def prediction(
    formula: OwnFormula | None, scenario: Scenario, design: Design
) -> tuple[float, Floats] | None:
    """As `own_prediction`, or else by the paper's formula if that has a value for the design."""
    if formula is not None:
        return own_prediction(formula, scenario, design)
    if design.cache_lists or POISSON.refusal(scenario) or not scenario.densities_per_km2.any():
        return None
    per_file = Formula.of(scenario).per_file(design.placement)
    return float((scenario.popularity.probabilities * per_file).sum()), per_file


def check_formula(formula: object) -> None:
    try:
        if formula is not None:
            inspect.signature(formula).bind(None, None)  # type: ignore[arg-type]
    except TypeError:
        raise InputError(
            f"formula must be a function f(scenario, design), not {formula!r:.60}", key="formula"
        ) from None


def own_prediction(formula: OwnFormula, scenario: Scenario, design: Design) -> tuple[float, Floats]:
    """The STP of a fitted design, and each file's chance of success, which is NaN if not given."""
    returned = formula(scenario, design)
    files = len(scenario.popularity)
    problem = f"formula {name_of(formula)} must return the STP, or an array of the {files:,} files'"
    values = np.asarray(returned)
    if values.dtype.kind not in "fiu":
        raise InputError(f"{problem} chances of success, not {returned!r:.60}")
    if values.shape not in ((), (files,)):
        raise InputError(f"{problem} chances of success, not an array of shape {values.shape}")
    if values.ndim:  # a file that is cached nowhere often comes out as 0/0
        values = np.where(np.isnan(values) & ~design.placement.any(axis=0), 0.0, values)
    strays = values[~(np.abs(values - 0.5) <= 0.5 + OVERSHOOT)]
    if strays.size:
        raise InputError(
            f"formula {name_of(formula)} returned {strays[0]:g}; it must give probabilities, "
            "from 0 to 1"
        )
    if values.ndim:
        return float(scenario.popularity.probabilities @ values), values.astype(float)
    return float(values), np.full(files, np.nan)
