"""The Ginibre process: stations that repel each other like a random matrix's eigenvalues.

The n eigenvalues fill a disk of radius √n at density 1/π, and away from its rim they follow the
infinite process. They are sampled exactly, by the algorithm of Hough, Krishnapur, Peres and Virág
(Probability Surveys, 2006). That is several times faster than diagonalising a matrix, and it does
not depend on the linear algebra library's threads.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simulator.arrays import Floats
from simulator.layouts.base import Layout, Window, crop

RIM = 2.5  # this far inside the rim, the density is short by under 1e-6


@dataclass(frozen=True)
class Ginibre(Layout):
    usual_points: ClassVar[float] = 500  # the cost grows with the cube of the count
    most_points: ClassVar[float] = 3000

    def sample(self, window: Window, rng: np.random.Generator) -> Floats:
        from simulator.layouts.ginibre_kernel import sample_eigenvalues

        points = sample_eigenvalues(math.ceil(self.points_drawn(window)), rng)
        return crop(points / math.sqrt(math.pi * self.density_per_m2), window)

    def points_drawn(self, window: Window) -> float:
        return (window.radius_m * math.sqrt(math.pi * self.density_per_m2) + RIM) ** 2

    def seconds(self, window: Window) -> float:
        return 5e-11 * self.points_drawn(window) ** 3

    def near_count(self, poisson_count: float) -> float:
        return max(poisson_count, 32)
