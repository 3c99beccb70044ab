"""What a researcher brings, written with public names alone."""

import dataclasses

import numpy as np
from scipy import integrate

import hetcache


def poisson(side_m, rng, density_per_km2):
    return rng.uniform(0, side_m, (rng.poisson(density_per_km2 * side_m**2 / 1e6), 2))


def hexagons(side_m, rng, density_per_km2):
    """Anchored at the origin, as a user would write it."""
    spacing = 1000 / np.sqrt(density_per_km2 * np.sqrt(3) / 2)
    x, y = np.meshgrid(np.arange(0, side_m, spacing), np.arange(0, side_m, spacing * 0.75**0.5))
    x[1::2] += spacing / 2
    return np.column_stack([x.ravel(), y.ravel()])


def roads(side_m, rng, density_per_km2, per_km=2.0):
    """Stations along Poisson lines."""
    reach = side_m / np.sqrt(2)
    lines = rng.poisson(2 * reach / 1000 * density_per_km2 / per_km)
    road = np.repeat(np.arange(lines), rng.poisson(2 * reach / 1000 * per_km, lines))
    angle = rng.uniform(0, np.pi, lines)[road]
    across = rng.uniform(-reach, reach, lines)[road]
    points = (across + 1j * rng.uniform(-reach, reach, len(road))) * np.exp(1j * angle)
    return np.column_stack([points.real, points.imag]) + side_m / 2


def square_root_rule(scenario, power=0.5):
    weights = scenario.popularity.probabilities**power
    return np.minimum(scenario.cache_sizes[:, None] * weights / weights.sum(), 1)


def hotspot_coverage(scenario, design):
    """Coverage at 0 dB for α = 4, with one file everywhere and all users in hotspots."""
    rate = np.pi * (scenario.densities_per_km2 / 1e6) @ np.sqrt(scenario.powers_mw)
    rate *= 2 * scenario.hotspots.radius_m**2 / np.sqrt(scenario.powers_mw[1])
    f = 1 + np.pi / 4

    def given(b):
        nearer = integrate.quad(lambda a: rate * np.exp(-rate * f * a) / (1 + (a / b) ** 2), 0, b)
        return np.exp(-b) * (np.exp(-rate * f * b) + nearer[0])

    return integrate.quad(given, 0, np.inf)[0]


@dataclasses.dataclass
class Slope(hetcache.PathLoss):
    exponent: float

    def loss_db(self, distance_m):
        return 10 * self.exponent * np.log10(distance_m)


class Lru(hetcache.Policy):
    def start(self, caches, rng):
        self.requests = 0

    def request(self, file, caches, chances):
        self.requests += 1
        cache = caches[0]
        if file in cache:
            self.refresh(cache, file)
        elif cache.size_of(file) <= cache.size:
            while cache.free < cache.size_of(file):
                cache.remove(next(iter(cache)))
            cache.add(file)

    def refresh(self, cache, file):
        cache.touch(file)


class LruByHand(Lru):
    def refresh(self, cache, file):
        cache.remove(file)
        cache.add(file)
