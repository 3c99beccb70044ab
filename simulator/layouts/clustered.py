"""The Thomas process: stations scattered about Poisson centres."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats
from simulator.errors import check_number
from simulator.layouts.base import Layout, Window, crop, uniform_points

MARGIN = 5.5  # in cluster radii; centres farther out add under 2e-8 of the density


@dataclass(frozen=True)
class Clustered(Layout):
    """Each centre has a Poisson number of stations, at Gaussian offsets, and is not one itself."""

    cluster_size: float
    cluster_radius_m: float

    def __post_init__(self) -> None:
        check_number("cluster_size", self.cluster_size, 0.01, 1000)
        check_number("cluster_radius_m", self.cluster_radius_m, 0, 1e9, above=True)

    def sample(self, window: Window, rng: np.random.Generator) -> Floats:
        half_side = window.box_m + MARGIN * self.cluster_radius_m
        centres = uniform_points(self.density_per_m2 / self.cluster_size, half_side, rng)
        stations = np.repeat(centres, rng.poisson(self.cluster_size, len(centres)), axis=0)
        return crop(rng.normal(stations, self.cluster_radius_m), window)

    def points_drawn(self, window: Window) -> float:
        return self.density_per_m2 * 4 * (window.box_m + MARGIN * self.cluster_radius_m) ** 2

    def near_count(self, poisson_count: float) -> float:
        # From afar a cluster acts as one station, so count clusters.
        return max(poisson_count, 16) * (1 + self.cluster_size)
