"""One tier's radio, with every default filled in."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats
from simulator.radio.antennas.base import Pattern
from simulator.radio.path_loss.base import PathLoss
from simulator.radio.surroundings import Place
from simulator.units import LEVELS_PER_DB, db_to_linear


class Arrival(NamedTuple):
    """One state of a link by distance: its chance, its median level, and the level's spread."""

    probability: Floats
    level: Floats
    spread: Floats


@dataclass(frozen=True)
class Radio:
    """`nakagami_m` is infinite without fading. `azimuth_deg` is None if each station draws it."""

    power_dbm: float
    path_loss: PathLoss
    pattern: Pattern
    mast_m: float
    sectors: int
    azimuth_deg: float | None
    tilt_deg: float
    bias_db: float
    frequency_ghz: float | None
    noise_dbm: float | None
    nakagami_m: float

    def arrivals(self, ground_m: Floats, user: Place, *, aimed: bool = True) -> list[Arrival]:
        """What a user on a sector's own bearing receives, before any wall.

        Unless it is `aimed`, what the kernels find for each user is left out: the gain of an
        antenna that has a direction, and the depth indoors, which makes line of sight likelier.
        """
        power = self.power_dbm + np.zeros_like(ground_m)
        if aimed or not self.pattern.directional:
            power += self.pattern.ahead_dbi(self.elevation_deg(ground_m, user), self.tilt_deg)
        mast_m = float(np.clip(self.mast_m, *self.path_loss.masts_m))
        states = at_wall = self.path_loss.states(ground_m, mast_m, user)
        if aimed and user.depth_m:
            at_wall = self.path_loss.states(np.maximum(ground_m - user.depth_m, 0), mast_m, user)
        return [
            Arrival(
                *np.broadcast_arrays(chance, (power - loss) * LEVELS_PER_DB, db * LEVELS_PER_DB)
            )
            for (chance, _, _), (_, loss, db) in zip(at_wall, states, strict=True)
        ]

    def mean_mw(self, ground_m: Floats, user: Place) -> Floats:
        """The mean of those arrivals, over line of sight and shadowing."""
        return np.sum(
            [
                chance * np.exp2(level + np.log(2) * spread**2 / 2)
                for chance, level, spread in self.arrivals(ground_m, user)
            ],
            axis=0,
        )

    def elevation_deg(self, ground_m: Floats, user: Place) -> Floats:
        return np.degrees(np.arctan2(self.mast_m - user.height_m, ground_m))

    @property
    def all_round(self) -> float:
        """A far sector's mean power over all bearings, against that on its own."""
        off, level = np.arange(0.25, 180, 0.5), np.zeros(360)
        gains = self.pattern.gain_dbi_at(off, level, self.tilt_deg)
        return float(np.mean(10 ** (gains / 10))) / db_to_linear(
            self.pattern.ahead_dbi(level[:1], self.tilt_deg).item()
        )
