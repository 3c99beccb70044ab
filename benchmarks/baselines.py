"""Plain NumPy simulators to time the engines against. Each returns its share of successes."""

import numpy as np

from simulator.arrays import Floats
from simulator.engines.network.plan import Plan
from simulator.layouts.base import Window
from simulator.layouts.poisson import Poisson
from simulator.model.plain import exponent_of
from simulator.model.scenario import Scenario

BATCH = 500
STATIONS = 200
LINKS_AT_ONCE = 2**16  # keeps the arrays in the processor's cache


def typical_user(scenario: Scenario, placement: Floats, trials: int, seed: int = 1) -> float:
    """Batches of trials in float64, with the 200 strongest stations and the rest by their mean."""
    rng, beta = np.random.default_rng(seed), exponent_of(scenario) / 2
    rates = scenario.densities_per_km2 * scenario.powers_mw ** (1 / beta)
    edges = np.cumsum(rates)[:-1] / rates.sum()
    cumulative = np.cumsum(scenario.popularity.probabilities)[:-1]
    thresholds, by_file = scenario.sir_thresholds, placement.T.ravel()
    rows, shape, successes = np.arange(BATCH), (BATCH, STATIONS), 0
    for _ in range(trials // BATCH):
        files = cumulative.searchsorted(rng.random(BATCH))
        positions = rng.standard_exponential(shape).cumsum(axis=1)
        picks, tiers = rng.random(shape), np.zeros(shape, dtype=np.int8)
        for edge in edges:
            tiers += picks >= edge
        holds = rng.random(shape) < by_file.take(files[:, None] * len(rates) + tiers)
        received = positions**-beta * rng.standard_exponential(shape)
        server = holds.argmax(axis=1)
        signal = received[rows, server]
        interference = received.sum(axis=1) - signal + positions[:, -1] ** (1 - beta) / (beta - 1)
        strong = signal >= thresholds[tiers[rows, server]] * interference
        successes += int((holds[rows, server] & strong).sum())
    return successes / (trials // BATCH * BATCH)


def network(
    scenario: Scenario, placement: Floats, plan: Plan, users: int, drops: int, seed: int = 1
) -> float:
    """Matrices of users by stations, on Poisson tiers, with the plan's window, reach and far field.

    Sharing those with the engine gives the two the same bias.
    """
    rng, successes, half_side = np.random.default_rng(seed), 0, plan.geometry.half_side_m
    radii, beta = (
        np.array([tier.radius_m for tier in plan.geometry.tiers]),
        exponent_of(scenario) / 2,
    )
    edges = scenario.powers_mw * radii ** (2 - 2 * beta) * np.pi / (beta - 1)
    background = edges @ scenario.densities_per_km2 * 1e-6
    cumulative = plan.cumulative_popularity[:-1]
    starts = np.cumsum(placement, axis=1) - placement
    for _ in range(drops):
        points = [
            Poisson(density_per_m2=density * 1e-6).sample(Window(half_side, reach), rng)
            for density, reach in zip(scenario.densities_per_km2, radii, strict=True)
        ]
        tiers = np.repeat(np.arange(len(points)), list(map(len, points)))
        (x, y), offsets = np.vstack(points).T.copy(), rng.random(len(tiers))
        powers, reaches = scenario.powers_mw[tiers], radii[tiers] ** 2
        for first in range(0, users, step := max(LINKS_AT_ONCE // len(tiers), 1)):
            rows = np.arange(min(step, users - first))
            spots = rng.uniform(-half_side, half_side, (len(rows), 2))
            files = cumulative.searchsorted(rng.random(len(rows)))
            squares = (spots[:, :1] - x) ** 2 + (spots[:, 1:] - y) ** 2
            gains = powers * squares**-beta * (squares < reaches)
            along = offsets - starts.T[files].take(tiers, axis=1)
            held = gains * (along - np.floor(along) < placement.T[files].take(tiers, axis=1))
            server = held.argmax(axis=1)
            received = gains * rng.standard_exponential(gains.shape)
            signal = received[rows, server]
            interference = received.sum(axis=1) - signal + background
            strong = signal >= scenario.sir_thresholds[tiers[server]] * interference
            successes += int((strong & (held[rows, server] > 0)).sum())
    return successes / (users * drops)


def calibration(sites_m: Floats, users: int, seed: int = 1) -> float:
    """The 3GPP urban macro calibration at 6 GHz, on arrays of users by sites by sectors.

    It is written from the standard's formulas, and shares nothing with the engine.
    """
    rng, f, mast, covered = np.random.default_rng(seed), 6.0, 25.0, 0
    lg, step = np.log10, LINKS_AT_ONCE // (3 * len(sites_m))
    for size in np.diff([*range(0, users, step), users]):
        spots = rng.uniform((-250, -216.5), (250, 216.5), (size, 2))
        indoors, high = rng.random((size, 1)) < 0.8, rng.random((size, 1)) < 0.5
        h = 1.5 + 3 * indoors * rng.integers(rng.integers(4, 9, (size, 1)))
        depth = indoors * rng.uniform(0, 25, (2, size, 1)).min(axis=0)
        wall = np.where(high, 30.693, 13.402) + np.where(high, 6.5, 4.4) * rng.normal(
            size=(size, 1)
        )
        east, north = spots[:, :1] - sites_m[:, 0], spots[:, 1:] - sites_m[:, 1]
        ground = np.hypot(east, north)
        d, out = np.maximum(ground, 10), np.maximum(ground - depth, 18)
        c = (np.maximum(h - 13, 0) / 10) ** 1.5 * 1.25 * (out / 100) ** 3 * np.exp(-out / 150)
        los = rng.random(d.shape) < (18 / out + (1 - 18 / out) * np.exp(-out / 63)) * (1 + c)
        roofs = 12 + 3 * np.floor(rng.random(d.shape) * (h - 10.5) / 3)
        clutter = np.where(rng.random(d.shape) < 1 / (1 + c), 1, roofs)
        bend, lg_r = 4 * (mast - clutter) * (h - clutter) * f / 0.3, lg(np.hypot(d, mast - h))
        clear = 28 + np.maximum(22 * lg_r, 40 * lg_r - 9 * lg(bend**2 + (mast - h) ** 2))
        loss = np.where(los, clear, np.maximum(clear, 13.54 + 39.08 * lg_r - 0.6 * (h - 1.5)))
        loss += np.where(indoors, 7, np.where(los, 4, 6)) * rng.normal(size=d.shape)
        loss += 20 * lg(f) + indoors * (wall + 0.5 * depth)
        elevation = np.arctan2(mast - h, ground)
        phase = np.pi / 2 * (np.sin(elevation) - np.sin(np.radians(12)))
        column = 10 * lg(np.sin(10 * phase) ** 2 / (10 * np.sin(phase) ** 2))
        off = (np.degrees(np.arctan2(east, north))[..., None] - (90, 210, 330) + 180) % 360 - 180
        element = 8 - np.minimum(12 * (off**2 + np.degrees(elevation)[..., None] ** 2) / 65**2, 30)
        mw = 10 ** (((49 + column - loss)[..., None] + element) / 10)
        best = mw.max(axis=(1, 2))
        covered += int((best >= mw.sum(axis=(1, 2)) - best + 10**-9.2).sum())
    return covered / users
