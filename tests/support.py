"""Scenarios and helpers that several test modules share."""

from pathlib import Path

import numpy as np
import pytest

from hetcache import Channel, Scenario, Tier
from simulator.model.popularity import Popularity

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real data files are absent")
# Andrews, Baccelli and Ganti (2011): coverage at -10, 0 and 10 dB, by path-loss exponent.
COVERAGE = {
    2.5: (0.717528, 0.219623, 0.037009),
    3: (0.836633, 0.374350, 0.088787),
    4: (0.911699, 0.560099, 0.200050),
}


def network(alpha, tiers, popularity):
    """A scenario from rows of (density per km², power in dBm, threshold in dB, cache size)."""
    names = ["macro", "micro", "pico", "femto", "atto"]
    return Scenario(
        tiers=[
            Tier(name=name, density_per_km2=d, power_dbm=p, sir_threshold_db=t, cache_size=k)
            for name, (d, p, t, k) in zip(names, tiers, strict=False)
        ],
        channel=Channel(alpha),
        popularity=popularity,
    )


def paper(files=500, sizes=(80, 60, 40), zipf=0.55, relative_error=0.25, alpha=3.0):
    rows = zip((0.32, 8.0, 800.0), (46, 30, 16), (0, -6, -14), sizes, strict=True)
    return network(alpha, rows, Popularity.zipf(files, zipf, relative_error=relative_error))


def one_tier(alpha, threshold_db=0, channel=(), **tier):
    """One station per km², and one file that every station holds."""
    keys = {"power_dbm": 46, "sir_threshold_db": threshold_db, "cache_size": 1, **tier}
    return Scenario(
        tiers=[Tier(name="macro", density_per_km2=1, **keys)],
        channel=Channel(alpha, **dict(channel)),
        popularity=Popularity([1]),
    )


def stall():
    return network(4.0, [(1, 46, -15, 40), (8, 30, 5, 60)], Popularity.zipf(300, 0.8))


def random_network(seed, files=(100, 300), alpha=(2.1, 6), threshold_db=(-30, 30)):
    """A seeded network of 1 to 5 tiers."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(*files, endpoint=True))
    tiers = [
        (
            10 ** rng.uniform(-1, 3),
            rng.uniform(10, 46),
            rng.uniform(*threshold_db),
            int(rng.integers(1, size // 2, endpoint=True)),
        )
        for _ in range(1 + seed % 5)
    ]
    popularity = Popularity.zipf(size, rng.uniform(0.2, 1.5), relative_error=rng.uniform(0.05, 0.6))
    return network(rng.uniform(*alpha), tiers, popularity)
