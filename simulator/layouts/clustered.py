"""The Thomas process: stations scattered about Poisson centres."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.layouts.base import Layout, Window, crop, uniform_points

MARGIN = 5.5  # in cluster radii; centres farther out add under 2e-8 of the density


@dataclass(frozen=True)
class Clustered(Layout):
    """Each centre has a Poisson number of stations, at Gaussian offsets, and is not one itself."""

    cluster_size: float
    cluster_radius_m: float

    def sample(self, window: Window, rng: np.random.Generator) -> Floats:
        if self.points_drawn(window) < self._points_with_margin(window):
            return self._sample_from_within(window, rng)
        half_side = window.box_m + MARGIN * self.cluster_radius_m
        centres = uniform_points(self.density_per_m2 / self.cluster_size, half_side, rng)
        return crop(self._scatter(centres, rng)[0], window)

    def _sample_from_within(self, window: Window, rng: np.random.Generator) -> Floats:
        """Wide clusters, with no margin: grow a cluster about each of some points in the window.

        One with k stations in the window could have grown from any of them, so 1 in k is kept.
        """
        seeds = uniform_points(self.density_per_m2, window.box_m, rng)
        others, owners = self._scatter(rng.normal(seeds, self.cluster_radius_m), rng)
        inside = np.abs(others).max(axis=1) < window.box_m
        kept = rng.random(len(seeds)) * (1 + np.bincount(owners[inside], minlength=len(seeds))) < 1
        return np.vstack([seeds[kept], others[inside & kept[owners]]])

    def _scatter(self, centres: Floats, rng: np.random.Generator) -> tuple[Floats, Ints]:
        owners = np.repeat(np.arange(len(centres)), rng.poisson(self.cluster_size, len(centres)))
        offsets = rng.standard_normal((len(owners), 2)) * self.cluster_radius_m
        return centres.take(owners, axis=0) + offsets, owners

    def points_drawn(self, window: Window) -> float:
        within = super().points_drawn(window) * (1 + self.cluster_size)
        return min(within, self._points_with_margin(window))

    def _points_with_margin(self, window: Window) -> float:
        return self.density_per_m2 * 4 * (window.box_m + MARGIN * self.cluster_radius_m) ** 2

    def near_count(self, poisson_count: float) -> float:
        # From afar a cluster acts as one station, so count clusters.
        return max(poisson_count, 16) * (1 + self.cluster_size)
