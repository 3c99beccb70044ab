"""What every model of path loss offers. It is plain NumPy: the engines read it from tables."""

from typing import ClassVar, NamedTuple

import numpy as np

from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.radio.surroundings import Place, Surroundings


class State(NamedTuple):
    """One way that a link can be, such as in line of sight. Each part is by distance, or fixed.

    For a user indoors, the engines take `probability` at the distance to the wall.
    """

    probability: Floats | float
    loss_db: Floats
    shadowing_db: Floats | float


class PathLoss:
    """The base of a model of path loss. Give an instance as a channel's or a tier's `path_loss`.

    A subclass has fields of its own, and defines `loss_db`. Its shadowing is the scenario's
    `shadowing_db`, or else its field of that name. For line of sight, or a loss that depends on
    heights, it defines `states` instead.

    Examples
    --------
    >>> import dataclasses, hetcache, numpy as np
    >>> @dataclasses.dataclass
    ... class Absorbing(PathLoss):
    ...     db_per_km: float
    ...
    ...     def loss_db(self, distance_m):
    ...         return 40 + 30 * np.log10(distance_m) + self.db_per_km * distance_m / 1000
    >>> hetcache.Channel(path_loss=Absorbing(5)).path_loss
    Absorbing(db_per_km=5)
    """

    usual_mast_m: ClassVar[float] = 0.0
    masts_m: ClassVar[tuple[float, float]] = (0, 1000)  # the heights that it holds for
    users_m: ClassVar[tuple[float, float]] = (0, 1000)
    surroundings: ClassVar[Surroundings | None] = None  # its usual users, if it knows of walls

    def loss_db(self, distance_m: Floats) -> Floats:
        """The median loss over each of these straight distances."""
        problem = f"{type(self).__name__} needs a method loss_db(distance_m)"
        raise InputError(problem, key="path_loss")

    def states(self, ground_m: Floats, mast_m: float, user: Place) -> list[State]:
        """The states of links of these lengths along the ground, the likeliest first.

        Each is (probability, loss_db, shadowing_db), as numbers or by distance. `user.height_m`
        is the user's height.
        """
        loss = self.loss_db(np.hypot(ground_m, mast_m - user.height_m))
        return [State(1.0, loss, getattr(self, "shadowing_db", 0.0))]

    @property
    def absolute(self) -> bool:
        """Whether the loss is known in dB, and not only up to a constant."""
        return True
