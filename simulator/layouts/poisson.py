"""Stations placed independently of each other, as the paper assumes."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats
from simulator.layouts.base import Layout, Window, uniform_points


@dataclass(frozen=True)
class Poisson(Layout):
    def sample(self, window: Window, rng: np.random.Generator) -> Floats:
        return uniform_points(self.density_per_m2, window.box_m, rng)
