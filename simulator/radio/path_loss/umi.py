"""Urban micro cells in a street canyon (UMi) of 3GPP TR 38.901."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats
from simulator.radio.path_loss.base import State
from simulator.radio.path_loss.tr38901 import Standard, street_probability, two_ray_db
from simulator.radio.surroundings import TOWN


@dataclass(frozen=True)
class UrbanMicro(Standard):
    usual_mast_m, masts_m, users_m = 10.0, (2, 200), (1.5, 22.5)
    surroundings, blocked_shadowing_db = TOWN, 7.82

    def los_probability(self, d: Floats, h: float) -> Floats:
        return street_probability(d, 36)

    def clear(self, d: Floats, hb: float, h: float) -> list[State]:
        return [State(1.0, 32.4 + two_ray_db(d, hb, h, self.frequency_ghz, 1.0, 21), 4.0)]

    def blocked_db(self, r: Floats, hb: float, h: float) -> Floats:
        return 22.4 + 35.3 * np.log10(r) + 21.3 * np.log10(self.frequency_ghz) - 0.3 * (h - 1.5)
