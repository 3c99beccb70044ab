"""A user's own path loss, checked: a function from metres to dB, or a PathLoss."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.radio.path_loss.base import PathLoss, State
from simulator.radio.surroundings import Place

LossFunction = Callable[[Floats], ArrayLike]
PROBES_M = np.geomspace(0.1, 1e7, 257)  # where a function is checked, and told from another
_ON_THE_GROUND = Place(0.0, False)
_PROBES_PER_DECADE = 32
_LINEAR_GROWTH = 30  # in a decade. Free space gives 100 as a ratio, and absorption 10 in dB


@dataclass(frozen=True, eq=False)  # a user's object need not have a hash
class OwnPathLoss(PathLoss):
    path_loss: LossFunction | PathLoss
    shadowing_db: float = 0.0

    def __post_init__(self) -> None:
        loss = self.loss_db(PROBES_M)
        if not np.allclose(loss, self.loss_db(PROBES_M[::-1])[::-1], rtol=1e-5, atol=1e-3):
            raise InputError(
                "path_loss gives another loss at the same distance, so it seems to draw random "
                "numbers. It is read once into a table, which would freeze one draw. Return the "
                "median loss, and set shadowing_db for the spread",
                key="path_loss",
            )
        by_decade = loss[PROBES_M > 99][::_PROBES_PER_DECADE]
        if by_decade[0] > 0 and (by_decade[1:] > _LINEAR_GROWTH * by_decade[:-1]).all():
            raise InputError(
                f"path_loss gives {by_decade[1]:.4g} at 1 km and grows as a power of distance, so "
                "it seems to be a linear ratio. Return it in dB, as 10 * np.log10(loss)",
                key="path_loss",
            )
        if loss[-1] <= max(loss[0], 0):
            raise InputError(
                "path_loss must give a loss in dB that grows with distance, not a gain: it gives "
                f"{loss[0]:.4g} at {PROBES_M[0]:g} m and {loss[-1]:.4g} at {PROBES_M[-1]:g} m"
            )
        chances = sum(state.probability for state in self.states(PROBES_M, 0.0, _ON_THE_GROUND))
        if not np.allclose(chances, 1):
            raise InputError("the probabilities of path_loss's states must add up to 1")

    def states(self, ground_m: Floats, mast_m: float, user: Place) -> list[State]:
        if isinstance(self.path_loss, PathLoss):
            states = [State(*own) for own in self.path_loss.states(ground_m.copy(), mast_m, user)]
        else:
            states = [State(1.0, self.loss_db(np.hypot(ground_m, mast_m - user.height_m)), 0.0)]
        if self.shadowing_db:
            return [state._replace(shadowing_db=self.shadowing_db) for state in states]
        return states

    def loss_db(self, distance_m: Floats) -> Floats:
        """That of the first state, if there are several."""
        try:
            if isinstance(self.path_loss, PathLoss):
                returned: ArrayLike = self.states(distance_m, 0.0, _ON_THE_GROUND)[0].loss_db
            else:
                returned = self.path_loss(distance_m.copy())
            loss = np.asarray(returned, dtype=float).reshape(distance_m.shape)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(
                "path_loss must take one NumPy array of distances in metres, and return an array "
                f"of losses in dB ({error})"
            ) from None
        if not np.isfinite(loss).all():
            at = np.flatnonzero(~np.isfinite(loss))[0]
            raise InputError(
                f"path_loss gives {loss[at]} at {distance_m[at]:.4g} m; it must be finite at "
                "every distance above 0"
            )
        return loss
