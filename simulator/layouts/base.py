"""What every layout offers the network engine."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from simulator.arrays import Floats


class Window(NamedTuple):
    """The ground within `reach_m` of a square about the origin, in which users stand.

    Where antennas have fixed bearings it is `upright`: a lattice's rows then run east and west.
    """

    half_side_m: float
    reach_m: float
    upright: bool = False

    @property
    def box_m(self) -> float:
        """The half side of the square around the window."""
        return self.half_side_m + self.reach_m

    @property
    def radius_m(self) -> float:
        """The radius of the disk around the window."""
        return self.half_side_m * math.sqrt(2) + self.reach_m


@dataclass(frozen=True)
class Layout(ABC):
    """A stationary pattern of stations. A subclass's further fields are keys of the tier."""

    usual_points: ClassVar[float] = 200_000  # what one drop of a long run should draw at most
    most_points: ClassVar[float] = 5_000_000  # what any drop may draw

    density_per_m2: float = field(default=0.0, kw_only=True, repr=False)  # the tier gives it

    @abstractmethod
    def sample(self, window: Window, rng: np.random.Generator) -> Floats:
        """Stations, of shape (S, 2), that follow the pattern throughout the window."""

    def points_drawn(self, window: Window) -> float:
        """About how many points `sample` works with."""
        return self.density_per_m2 * 4 * window.box_m**2

    def seconds(self, window: Window) -> float:
        """Roughly how long `sample` takes."""
        return 5e-8 * self.points_drawn(window)

    def near_count(self, poisson_count: float) -> float:
        """How many stations a user must see one by one, where `poisson_count` Poisson ones do."""
        return poisson_count


def uniform_points(density: float, half_side: float, rng: np.random.Generator) -> Floats:
    """A Poisson pattern in the square of this half side about the origin."""
    count = rng.poisson(density * 4 * half_side**2)
    return rng.uniform(-half_side, half_side, (count, 2))


def crop(points: Floats, window: Window) -> Floats:
    """The points inside the square around the window."""
    inside = np.abs(points) < window.box_m
    return points.compress(inside[:, 0] & inside[:, 1], axis=0)
