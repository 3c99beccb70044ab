"""The parametric sector of 3GPP TR 36.814: a parabola in dB each way, down to a floor."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats
from simulator.radio.antennas.base import Pattern

SIDE_LOBES_DB, BACK_DB = 20.0, 25.0


@dataclass(frozen=True)
class Sector(Pattern):
    gain_dbi: float = 14.0
    beamwidth_deg: float = 70.0
    vertical_beamwidth_deg: float = 10.0

    def ahead_dbi(self, elevation: Floats, tilt: float) -> Floats:
        return self.gain_dbi - self._vertical_db(elevation, tilt)

    def sideways_db(self, off: Floats) -> Floats:
        return 12 * (off / self.beamwidth_deg) ** 2

    def deepest_db(self, elevation: Floats, tilt: float) -> Floats:
        return BACK_DB - self._vertical_db(elevation, tilt)

    def _vertical_db(self, elevation: Floats, tilt: float) -> Floats:
        parabola = 12 * ((elevation - tilt) / self.vertical_beamwidth_deg) ** 2
        return np.minimum(parabola, SIDE_LOBES_DB)
