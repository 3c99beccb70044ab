"""Where users are: outdoors, in a car, or on a floor behind a wall (3GPP TR 38.901, 7.4.3)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats

OPEN, LOW_LOSS, HIGH_LOSS, CAR = range(4)  # what a signal must pass through
WALL_SHADOWING_DB = 0.0, 4.4, 6.5, 5.0  # drawn once for a user
INDOOR_DB_PER_M = 0.5
FLOOR_M = 3.0


class Place(NamedTuple):
    """All that a model of path loss asks about a user, and the mean distance from its wall."""

    height_m: float
    indoors: bool = False
    depth_m: float = 0.0


class Kind(NamedTuple):
    """A `share` of the users, in one of the places, up to `depth_m` behind one kind of wall."""

    share: float
    place: int
    height_m: float
    depth_m: float
    wall: int


@dataclass(frozen=True)
class Surroundings:
    """How users are shared among places. `height_m` is that of those outdoors.

    A building has any of `floors` floors. An indoor user is the smaller of two uniform draws up
    to `depth_m` inside it. The others are behind the wall `outside`.
    """

    height_m: float = 0.0
    indoor_share: float = 0.0
    high_loss_share: float = 0.0
    floors: tuple[int, ...] = (1,)
    depth_m: float = 0.0
    outside: int = OPEN

    @cached_property
    def shares(self) -> dict[Place, float]:
        """The share of the users in each place that has any."""
        shares = {Place(self.height_m): 1 - self.indoor_share}
        for floor in range(max(self.floors)):
            chance = sum(1 / count for count in self.floors if floor < count) / len(self.floors)
            place = Place(1.5 + FLOOR_M * floor, indoors=True, depth_m=self.depth_m / 3)
            shares[place] = self.indoor_share * chance
        return {place: share for place, share in shares.items() if share > 0}

    @cached_property
    def kinds(self) -> list[Kind]:
        """Every kind of user, by place and wall."""
        indoor = {LOW_LOSS: 1 - self.high_loss_share, HIGH_LOSS: self.high_loss_share}
        return [
            Kind(share * part, p, place.height_m, self.depth_m * place.indoors, wall)
            for p, (place, share) in enumerate(self.shares.items())
            for wall, part in (indoor if place.indoors else {self.outside: 1}).items()
            if part > 0
        ]


TOWN = Surroundings(1.5, 0.8, 0.5, floors=(4, 5, 6, 7, 8), depth_m=25.0)
COUNTRY = Surroundings(1.5, 0.5, depth_m=10.0, outside=CAR)


def wall_loss_db(frequency_ghz: float) -> Floats:
    """The mean loss of each kind of wall (tables 7.4.3-1 and 7.4.3-2, before Release 19)."""
    f = frequency_ghz
    glass, coated, concrete = (10 ** (-db / 10) for db in (2 + 0.2 * f, 23 + 0.3 * f, 5 + 4 * f))
    low, high = 0.3 * glass + 0.7 * concrete, 0.7 * coated + 0.3 * concrete
    return np.array([0, 5 - 10 * math.log10(low), 5 - 10 * math.log10(high), 9])
