"""Matérn's hard-core process of type II: no two stations are closer than a set distance."""

import math
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.layouts.base import Layout, Window, crop, uniform_points
from simulator.units import M2_PER_KM2


@dataclass(frozen=True)
class HardCore(Layout):
    """Poisson candidates arrive in turn, and one stays if no earlier candidate is too close.

    Candidates of density p leave (1 - exp(-p π r²)) / (π r²), which stays below 1 / (π r²).
    """

    min_distance_m: float

    def __post_init__(self) -> None:
        distance = self.min_distance_m
        if self.density_per_m2 * math.pi * distance**2 >= 1:
            raise InputError(
                f"a hard core of min_distance_m = {distance:g} cannot reach density_per_km2 = "
                f"{self.density_per_m2 * M2_PER_KM2:g}. The largest possible density is just "
                f"under {M2_PER_KM2 / (math.pi * distance**2):.6g} per km²; or keep the density, "
                f"with min_distance_m under {(math.pi * self.density_per_m2) ** -0.5:.6g}",
                key="min_distance_m",
            )

    def sample(self, window: Window, rng: np.random.Generator) -> Floats:
        from scipy.spatial import KDTree

        core = math.pi * self.min_distance_m**2
        density = -math.log1p(-self.density_per_m2 * core) / core
        candidates = uniform_points(density, window.box_m + self.min_distance_m, rng)
        tree = KDTree(candidates, balanced_tree=False)
        stays = np.ones(len(candidates), dtype=bool)
        stays[tree.query_pairs(self.min_distance_m, output_type="ndarray")[:, 1]] = False
        return crop(candidates[stays], window)

    def near_count(self, poisson_count: float) -> float:
        return max(2 * poisson_count, 32)
