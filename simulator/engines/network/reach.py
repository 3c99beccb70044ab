"""How far each user sees stations one by one, and what stands in for those beyond.

`docs/simulation.md` explains the choices. A level is the base-2 logarithm of a mean received
power, in milliwatts before the loss at one metre.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.layouts import layout_of
from simulator.model.plain import departures
from simulator.model.scenario import Channel, Scenario
from simulator.units import M2_PER_KM2, NEPERS_PER_DB, db_to_linear

NEAR_COUNT = 64  # Poisson stations, of all tiers together, that a user sees one by one
EVERYTHING = 1e15  # the reach of a tier on a map, in metres
MIXTURE_NODES = 16


class Field(NamedTuple):
    """The constants of the network kernel. Arrays have shape (M,) but for the mixture's."""

    beta: float  # half the path-loss exponent
    shadowing: float  # standard deviation of a link's level
    nakagami_m: float
    background: float  # noise, and the mean interference of the stations that are not drawn
    power_levels: Floats
    thresholds: Floats
    reaches_m: Floats
    near_counts: Floats  # mean stations within reach, and as many above the floor; 0 on a map
    floors: Floats  # the level under which a station out of reach belongs to the background
    mixture_scales: Floats
    mixture_weights: Floats


def field_of(scenario: Scenario, near_count: float = NEAR_COUNT) -> Field:
    """The field in which users see `near_count` Poisson stations, or as many as match that."""
    channel = scenario.channel
    if departures(scenario) or channel.path_loss_exponent is None:
        raise InputError(f"{departures(scenario)[0]}, which the engines do not cover")
    beta, sigma = channel.path_loss_exponent / 2, channel.shadowing_db * NEPERS_PER_DB
    powers = scenario.powers_mw
    # At low thresholds a distant server can succeed, so look until that has become unlikely.
    near_count = max(near_count, (4 * (beta - 1) / scenario.sir_thresholds.min()) ** (1 / beta))
    drawn = [m for m, tier in enumerate(scenario.tiers) if tier.sites is None]
    densities = scenario.densities_per_km2 / M2_PER_KM2
    strengths = densities * powers ** (1 / beta)
    counts, floors = np.zeros(len(powers)), np.full(len(powers), -np.inf)
    reaches, background = np.full(len(powers), EVERYTHING), noise_mw(channel)
    for m in drawn:
        share = strengths[m] / strengths[drawn].sum()
        counts[m] = layout_of(scenario.tiers[m]).near_count(near_count * share)
        reaches[m] = math.sqrt(counts[m] / (math.pi * densities[m]))
        edge = powers[m] * reaches[m] ** (-2 * beta)
        floors[m] = math.log2(edge) + sigma**2 / (2 * beta) / math.log(2)
        background += edge * counts[m] / (beta - 1) * _weak_share(beta, sigma)
    return Field(
        beta,
        sigma / math.log(2),
        channel.nakagami_m,
        float(background),
        np.log2(powers),
        scenario.sir_thresholds,
        reaches,
        counts,
        floors,
        *_mixture(channel.nakagami_m),
    )


def widened(field: Field, channel: Channel, growth: Floats) -> Field:
    """`field` with `growth` times the ground within each tier's reach."""
    # A tier's mean interference from beyond the reach is in proportion to `far`.
    far, noise = field.near_counts * np.exp2(field.floors), noise_mw(channel)
    left = far @ growth ** (1 - field.beta) / far.sum() if far.any() else 1.0
    return field._replace(
        background=float(noise + (field.background - noise) * left),
        reaches_m=field.reaches_m * np.sqrt(growth),
        near_counts=field.near_counts * growth,
        floors=field.floors - field.beta * np.log2(growth),
    )


def noise_mw(channel: Channel) -> float:
    """The noise, raised by the loss at one metre so that signals need not be lowered by it."""
    if channel.noise_dbm is None or channel.loss_at_1m_db is None:
        return 0.0
    return db_to_linear(channel.noise_dbm + channel.loss_at_1m_db)


def _weak_share(beta: float, sigma: float) -> float:
    """Mean power from beyond the reach and under the floor, over that with no shadowing.

    With shadowing S, and the floor at F times the unshadowed power at the reach, Campbell's
    theorem gives E[S max(1, S / F)^(1/β - 1)].
    """
    if sigma == 0:
        return 1.0
    log_floor = sigma**2 / (2 * beta)
    weak = math.exp(sigma**2 / 2) * special.ndtr(log_floor / sigma - sigma)
    return float(weak + math.exp(log_floor) * special.ndtr(sigma / beta - log_floor / sigma))


def _mixture(m: float) -> tuple[Floats, Floats]:
    """Nodes and weights for B, where a Gamma(m) variable is B times a Gamma(⌈m⌉) one.

    B is Beta(m, ⌈m⌉ - m). The Gauss-Jacobi rule is in its fourth root, to resolve small values.
    """
    rest = math.ceil(m) - m
    if rest < 1e-6:
        return np.ones(1), np.ones(1)
    nodes, weights = special.roots_sh_jacobi(MIXTURE_NODES, rest - 1 + 4 * m, 4 * m)
    weights = weights * ((1 + nodes) * (1 + nodes**2)) ** (rest - 1)
    return nodes**4, weights / weights.sum()
