"""What every antenna pattern offers. Angles are in degrees, and elevation is below the horizon."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simulator.arrays import Floats


@dataclass(frozen=True)
class Pattern(ABC):
    """A subclass's fields are the keys of `antenna` that it accepts."""

    directional: ClassVar[bool] = True

    @abstractmethod
    def ahead_dbi(self, elevation: Floats, tilt: float) -> Floats:
        """The gain on the sector's own bearing."""

    def sideways_db(self, off: Floats) -> Floats:
        """How much less it is at 0 to 180 degrees off that bearing, on either side."""
        return np.zeros_like(off)

    def deepest_db(self, elevation: Floats, tilt: float) -> Floats:
        """The most that turning sideways can take away at this elevation."""
        return np.full_like(elevation, 100.0)

    def gain_dbi_at(self, off: Floats, elevation: Floats, tilt: float) -> Floats:
        sideways = self.sideways_db(np.abs((off + 180) % 360 - 180))
        deepest = self.deepest_db(elevation, tilt)
        return self.ahead_dbi(elevation, tilt) - np.minimum(sideways, deepest)
