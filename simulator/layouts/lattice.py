"""Regular grids, shifted at random in every drop, and turned unless antennas have bearings."""

import cmath
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simulator.arrays import Floats
from simulator.layouts.base import Layout, Window, crop


@dataclass(frozen=True)
class Square(Layout):
    angle: ClassVar[float] = math.pi / 2  # between the lattice's two axes

    def sample(self, window: Window, rng: np.random.Generator) -> Floats:
        spacing = (self.density_per_m2 * math.sin(self.angle)) ** -0.5
        steps = math.ceil(window.box_m * math.sqrt(2) / (spacing * math.sin(self.angle))) + 1
        first, second = (np.arange(-steps, steps) + rng.random((2, 1))) * spacing
        turn = 0.0 if window.upright else rng.uniform(0, 2 * math.pi)
        points = np.add.outer(
            first * cmath.rect(1, turn), second * cmath.rect(1, turn + self.angle)
        )
        return crop(points.view(float).reshape(-1, 2), window)

    def near_count(self, poisson_count: float) -> float:
        # A lattice's far field moves in step with its near field, so its mean fits less well.
        return max(5 * poisson_count, 64)


@dataclass(frozen=True)
class Hexagonal(Square):
    """A triangular lattice, whose cells are hexagons."""

    angle: ClassVar[float] = math.pi / 3
