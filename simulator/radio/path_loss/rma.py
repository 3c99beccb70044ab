"""Rural macro cells (RMa) of 3GPP TR 38.901."""

from dataclasses import dataclass

import numpy as np
from numpy import log10 as lg

from simulator.arrays import Floats
from simulator.radio.path_loss.base import State
from simulator.radio.path_loss.tr38901 import LIGHT, Standard
from simulator.radio.surroundings import COUNTRY

ROOFS_M, STREET_M = 5.0, 20.0  # the standard's building height and street width


@dataclass(frozen=True)
class RuralMacro(Standard):
    usual_mast_m, masts_m, users_m, highest_ghz = 35.0, (10, 150), (1, 10), 30.0
    surroundings, blocked_shadowing_db, indoor_shadowing_db = COUNTRY, 8.0, 8.0

    def los_probability(self, d: Floats, h: float) -> Floats:
        return np.exp(-np.maximum(d - 10, 0) / 1000)

    def clear(self, d: Floats, hb: float, h: float) -> list[State]:
        f, r = self.frequency_ghz, np.hypot(d, hb - h)
        bend = 2 * np.pi * hb * h * f / LIGHT
        x = np.where(d <= bend, r, bend)
        loss = (
            20 * lg(40 * np.pi * x * f / 3)
            + min(0.03 * ROOFS_M**1.72, 10) * lg(x)
            - min(0.044 * ROOFS_M**1.72, 14.77)
            + 0.002 * x * lg(ROOFS_M)
        )
        return [State(1.0, loss + 40 * lg(r / x), np.where(d <= bend, 4.0, 6.0))]

    def blocked_db(self, r: Floats, hb: float, h: float) -> Floats:
        return (
            161.04
            - 7.1 * lg(STREET_M)
            + 7.5 * lg(ROOFS_M)
            - (24.37 - 3.7 * (ROOFS_M / hb) ** 2) * lg(hb)
            + (43.42 - 3.1 * lg(hb)) * (lg(r) - 3)
            + 20 * lg(self.frequency_ghz)
            - (3.2 * lg(11.75 * h) ** 2 - 4.97)
        )
