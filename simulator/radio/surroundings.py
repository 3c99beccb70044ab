"""Where users are: outdoors, in a car, or on a floor behind a wall (3GPP TR 38.901, 7.4.3)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints

OPEN, LOW_LOSS, HIGH_LOSS, CAR = range(4)  # what a signal must pass through
WALL_SHADOWING_DB = np.array([0, 4.4, 6.5, 5.0], dtype=np.float32)
INDOOR_DB_PER_M = 0.5
FLOOR_M = 3.0


class Place(NamedTuple):
    """All that a model of path loss asks about a user."""

    height_m: float
    indoors: bool = False


class Whereabouts(NamedTuple):
    """For each user: its place, its wall, how far inside it is, and a normal draw for that wall."""

    places: Ints
    walls: Ints
    depths_m: Floats
    normals: Floats

    def loss_db(self, frequency_ghz: float) -> Floats:
        """What each user loses to every station on this frequency."""
        mean = wall_loss_db(frequency_ghz).astype(np.float32).take(self.walls)
        spread = WALL_SHADOWING_DB.take(self.walls)
        return mean + spread * self.normals + np.float32(INDOOR_DB_PER_M) * self.depths_m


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
            shares[Place(1.5 + FLOOR_M * floor, indoors=True)] = self.indoor_share * chance
        return {place: share for place, share in shares.items() if share > 0}

    def draw(self, count: int, rng: np.random.Generator) -> Whereabouts:
        if self.indoor_share == 0 and self.outside == OPEN:
            return Whereabouts(*np.zeros((2, count), np.int32), *np.zeros((2, count), np.float32))
        pick, wall, depth = rng.random((3, count), dtype=np.float32)
        edges = np.cumsum(list(self.shares.values()), dtype=np.float32)[:-1, None]
        places = (pick >= edges).sum(axis=0, dtype=np.int8)
        indoors = places >= (self.indoor_share < 1)
        walls = np.where(indoors, LOW_LOSS + (wall < self.high_loss_share), self.outside)
        depths = (1 - np.sqrt(depth)) * np.float32(self.depth_m) * indoors
        normals = rng.standard_normal(count, dtype=np.float32)
        return Whereabouts(places.astype(np.int32), walls, depths, normals)


TOWN = Surroundings(1.5, 0.8, 0.5, floors=(4, 5, 6, 7, 8), depth_m=25.0)
COUNTRY = Surroundings(1.5, 0.5, depth_m=10.0, outside=CAR)


def wall_loss_db(frequency_ghz: float) -> Floats:
    """The mean loss of each kind of wall (tables 7.4.3-1 and 7.4.3-2, before Release 19)."""
    f = frequency_ghz
    glass, coated, concrete = (10 ** (-db / 10) for db in (2 + 0.2 * f, 23 + 0.3 * f, 5 + 4 * f))
    low, high = 0.3 * glass + 0.7 * concrete, 0.7 * coated + 0.3 * concrete
    return np.array([0, 5 - 10 * math.log10(low), 5 - 10 * math.log10(high), 9])
