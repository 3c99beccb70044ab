"""All that only serves the checkpoints of earlier releases."""

import warnings
from collections.abc import Callable, MutableMapping

import numpy as np

from simulator.arrays import Tally
from simulator.errors import InputWarning
from simulator.model.scenario import Scenario

# Marks a saved design. Checkpoints without it date from when the formula had no noise.
KNOWS_NOISE = {"knows_noise": np.array(True)}
_DESIGN_FOR_NOISE = ("optimal", "robust", "plug-in")


def _predates_noise(tally: Tally, scenario: Scenario) -> bool:
    return not tally.keys() >= KNOWS_NOISE.keys() and scenario.channel.noise_dbm is not None


def doubt_design(name: str, method: object, tally: Tally, scenario: Scenario) -> None:
    """Warn of a saved design that was made without the scenario's noise."""
    if method in _DESIGN_FOR_NOISE and _predates_noise(tally, scenario):
        message = (
            f"the checkpoint's design {name!r} dates from when that method ignored noise. Its "
            "figures are true of that design; name a new checkpoint to design for the noise"
        )
        warnings.warn(message, InputWarning, stacklevel=4)


def add_noise(
    saved: MutableMapping[str, Tally],
    row: int,
    method: object,
    scenario_of: Callable[[], Scenario],
    score_again: Callable[[Tally | None], Tally],
) -> None:
    """Correct a sweep's row that was saved when the formula had no noise.

    `score_again` takes the saved design, or None to make it afresh. The row keeps its trials,
    unless its method now makes another design.
    """
    old = saved.get(f"designs/{row}")
    if old is None or old.keys() >= KNOWS_NOISE.keys() or not _predates_noise(old, scenario_of()):
        return
    new = score_again(None if method in _DESIGN_FOR_NOISE or "placement" not in old else old)
    if f"trials/{row}" in saved and not np.allclose(new["placement"], old["placement"], 0, 1e-9):
        del saved[f"trials/{row}"]
        message = (
            f"the checkpoint's designs by {method!r} date from when that method ignored noise, "
            "so they are made and simulated again"
        )
        warnings.warn(message, InputWarning, stacklevel=4)
    saved[f"designs/{row}"] = new
