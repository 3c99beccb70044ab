"""What every model of path loss offers. It is plain NumPy: the engines read it from tables."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from simulator.arrays import Floats
from simulator.radio.surroundings import Place, Surroundings


class State(NamedTuple):
    """One way that a link can be, such as in line of sight. Each part is by distance, or fixed.

    For a user indoors, the engines take `probability` at the distance to the wall.
    """

    probability: Floats | float
    loss_db: Floats
    shadowing_db: Floats | float


@dataclass(frozen=True)
class PathLoss(ABC):
    """A subclass's fields are the scenario keys that it accepts."""

    usual_mast_m: ClassVar[float] = 0.0
    masts_m: ClassVar[tuple[float, float]] = (0, 1000)  # the heights that it holds for
    users_m: ClassVar[tuple[float, float]] = (0, 1000)
    surroundings: ClassVar[Surroundings | None] = None  # its usual users, if it knows of walls

    @abstractmethod
    def states(self, ground_m: Floats, mast_m: float, user: Place) -> list[State]:
        """The states of links of these lengths along the ground, the likeliest first."""

    @property
    def absolute(self) -> bool:
        """Whether the loss is known in dB, and not only up to a constant."""
        return True
