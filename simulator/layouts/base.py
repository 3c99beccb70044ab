"""What every layout offers the network engine."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats


@dataclass(frozen=True)
class Layout(ABC):
    """A stationary pattern of stations. A subclass's further fields are keys of the tier."""

    density_per_m2: float

    @abstractmethod
    def sample(self, half_side_m: float, rng: np.random.Generator) -> Floats:
        """The stations, of shape (S, 2), in the square of this half side about the origin."""

    def near_count(self, poisson_count: float) -> float:
        """How many stations a user must see one by one, where `poisson_count` Poisson ones do."""
        return poisson_count

    @property
    def affordable_count(self) -> float:
        """The most stations that one drop of a long run should hold."""
        return math.inf


def uniform_points(density: float, half_side: float, rng: np.random.Generator) -> Floats:
    """A Poisson pattern in the square of this half side about the origin."""
    count = rng.poisson(density * 4 * half_side**2)
    return rng.uniform(-half_side, half_side, (count, 2))


def crop(points: Floats, half_side: float) -> Floats:
    """The points inside the square of this half side about the origin."""
    return points[(np.abs(points[:, 0]) < half_side) & (np.abs(points[:, 1]) < half_side)]
