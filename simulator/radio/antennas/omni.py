"""The same gain in every direction."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats
from simulator.radio.antennas.base import Pattern


@dataclass(frozen=True)
class Omni(Pattern):
    directional = False

    gain_dbi: float = 0.0

    def ahead_dbi(self, elevation: Floats, tilt: float) -> Floats:
        return np.full_like(elevation, self.gain_dbi)
