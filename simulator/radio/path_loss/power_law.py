"""Loss that grows as a power of distance, with a second slope and line of sight if wanted."""

from dataclasses import MISSING, dataclass

import numpy as np

from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.keys import check_values, key
from simulator.radio.path_loss.base import PathLoss, State
from simulator.radio.surroundings import Place

# The chance of line of sight, by distance over range_m.
ODDS = {"linear": lambda x: np.maximum(1 - x, 0), "exponential": lambda x: np.exp(-x)}


@dataclass(frozen=True)
class LineOfSight:
    """The keys of `los`: the power law of a link in line of sight, and the chance of one."""

    path_loss_exponent: float = key("the exponent in line of sight", 2.1, (0, 20), default=MISSING)
    loss_at_1m_db: float | None = key("the loss in line of sight at 1 m in dB", 41, (-100, 200))
    probability: str = key(
        "how the chance of line of sight falls", '"linear"', default=MISSING, choices=tuple(ODDS)
    )
    range_m: float = key("the range of that fall in m", 300, (0, 1e6), default=MISSING, above=True)

    def __post_init__(self) -> None:
        check_values(self)


@dataclass(frozen=True)
class PowerLaw(PathLoss):
    """The law acts on the distance in three dimensions. `los` has one slope of its own."""

    path_loss_exponent: float
    loss_at_1m_db: float | None = None
    near_exponent: float | None = None
    breakpoint_m: float | None = None
    los: LineOfSight | None = None
    shadowing_db: float = 0.0

    def __post_init__(self) -> None:
        if (self.near_exponent is None) != (self.breakpoint_m is None):
            given = "breakpoint_m" if self.near_exponent is None else "near_exponent"
            problem = "near_exponent and breakpoint_m go together: give both or neither"
            raise InputError(problem, key=given)
        if self.los and self.los.loss_at_1m_db is not None and not self.absolute:
            problem = "los has its own loss at 1 m, so give loss_at_1m_db beside it too"
            raise InputError(problem, key="los")

    @property
    def absolute(self) -> bool:
        return self.loss_at_1m_db is not None

    def states(self, ground_m: Floats, mast_m: float, user: Place) -> list[State]:
        distance, at_1m = np.hypot(ground_m, mast_m - user.height_m), self.loss_at_1m_db or 0.0
        loss = at_1m + 10 * self.path_loss_exponent * np.log10(distance)
        if self.near_exponent is not None and self.breakpoint_m is not None:
            near = np.log10(np.minimum(distance, self.breakpoint_m))
            loss += 10 * (self.near_exponent - self.path_loss_exponent) * near
        if (los := self.los) is None:
            return [State(1.0, loss, self.shadowing_db)]
        chance = ODDS[los.probability](distance / los.range_m)
        clear = at_1m if los.loss_at_1m_db is None else los.loss_at_1m_db
        direct = clear + 10 * los.path_loss_exponent * np.log10(distance)
        return [
            State(1 - chance, loss, self.shadowing_db),
            State(chance, direct, self.shadowing_db),
        ]
