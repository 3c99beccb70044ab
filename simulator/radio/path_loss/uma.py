"""Urban macro cells (UMa) of 3GPP TR 38.901."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats
from simulator.radio.path_loss.base import State
from simulator.radio.path_loss.tr38901 import Standard, street_probability, two_ray_db
from simulator.radio.surroundings import TOWN


@dataclass(frozen=True)
class UrbanMacro(Standard):
    usual_mast_m, masts_m, users_m = 25.0, (2, 200), (1.5, 22.5)
    surroundings, blocked_shadowing_db = TOWN, 6.0

    def los_probability(self, d: Floats, h: float) -> Floats:
        return np.minimum(street_probability(d, 63) * (1 + _over_roofs(d, h)), 1)

    def clear(self, d: Floats, hb: float, h: float) -> list[State]:
        """A high user's link may pass over roofs, which brings its breakpoint nearer (note 1)."""
        roofs = [height for height in np.arange(12.0, h - 1.49, 3) if height < hb]
        street = 1 / (1 + _over_roofs(d, h)) if roofs else 1.0
        shares = {1.0: street} | {height: (1 - street) / len(roofs) for height in roofs}
        return [
            State(share, 28 + two_ray_db(d, hb, h, self.frequency_ghz, clutter, 22), 4.0)
            for clutter, share in shares.items()
        ]

    def blocked_db(self, r: Floats, hb: float, h: float) -> Floats:
        return 13.54 + 39.08 * np.log10(r) + 20 * np.log10(self.frequency_ghz) - 0.6 * (h - 1.5)


def _over_roofs(d: Floats, h: float) -> Floats:
    """The standard's C(d, h)."""
    return (max(h - 13, 0) / 10) ** 1.5 * 1.25 * (d / 100) ** 3 * np.exp(-d / 150) * (d > 18)
