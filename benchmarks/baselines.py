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
    rng, successes, half_side = np.random.default_rng(seed), 0, plan.ground.half_side_m
    radii, beta = np.array([tier.radius_m for tier in plan.ground.tiers]), exponent_of(scenario) / 2
    edges = scenario.powers_mw * radii ** (2 - 2 * beta) * np.pi / (beta - 1)
    background = edges @ scenario.densities_per_km2 * 1e-6
    cumulative = plan.cumulative_popularity[:-1]
    starts = np.cumsum(placement, axis=1) - placement
    for _ in range(drops):
        points = [
            Poisson(density * 1e-6).sample(Window(half_side, reach), rng)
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
