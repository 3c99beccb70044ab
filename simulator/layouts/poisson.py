"""Stations placed independently of each other, as the paper assumes."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats
from simulator.layouts.base import Layout, uniform_points


@dataclass(frozen=True)
class Poisson(Layout):
    def sample(self, half_side_m: float, rng: np.random.Generator) -> Floats:
        return uniform_points(self.density_per_m2, half_side_m, rng)
