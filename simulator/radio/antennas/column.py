"""A column of the elements of 3GPP TR 38.901 (table 7.3-1), half a wavelength apart.

The tilt is electrical: it steers the column, and does not turn the elements.
"""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats
from simulator.radio.antennas.base import Pattern

ELEMENT_DBI, BEAMWIDTH_DEG, BACK_DB = 8.0, 65.0, 30.0


@dataclass(frozen=True)
class Column(Pattern):
    elements: int = 10

    def ahead_dbi(self, elevation: Floats, tilt: float) -> Floats:
        phase = (np.sin(np.radians(elevation)) - np.sin(np.radians(tilt))) / 2  # over π
        phase -= np.rint(phase)
        array = self.elements * (np.sinc(self.elements * phase) / np.sinc(phase)) ** 2
        return ELEMENT_DBI - self.sideways_db(elevation) + 10 * np.log10(np.maximum(array, 1e-12))

    def sideways_db(self, off: Floats) -> Floats:
        return 12 * (off / BEAMWIDTH_DEG) ** 2

    def deepest_db(self, elevation: Floats, tilt: float) -> Floats:
        return BACK_DB - self.sideways_db(elevation)
