"""How many stations of each tier a user sees one by one. See `docs/methods/simulation.md`."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats
from simulator.layouts import layout_of
from simulator.model.scenario import Scenario
from simulator.radio.far_field import Spectrum, spectra
from simulator.units import LEVELS_PER_DB, M2_PER_KM2, db_to_linear

NEAR_COUNT = 64  # Poisson stations that a user sees one by one, of all tiers on one frequency
SMALL_MAP = 2500  # a tier with no more sites than this is summed exactly
NEAR_SITES = 128  # of each tier of a larger map
HOPELESS = 12  # a ranking goes on until the mean chance of getting through is exp(-HOPELESS)
MOST_RANKED = 20_000


class Truncation(NamedTuple):
    """How far a user sees each of M tiers. Each array is (M,)."""

    near_counts: Floats  # the mean number of listed stations; infinite if all are
    outer_floor_log2: Floats  # beyond those, stations above this level are drawn as outer ones
    ranked_counts: Floats  # the stations that a ranking can need, or 0 if none is asked for


def truncation_of(
    scenario: Scenario, *, ranking: bool = False, near_count: float = NEAR_COUNT
) -> Truncation:
    """Tiers share `near_count` so that each is cut off at the same level."""
    tiers, radios, places = scenario.tiers, scenario.radios, scenario.surroundings.shares
    densities = np.maximum(scenario.densities_per_km2, 1e-9) / M2_PER_KM2
    cut = [m for m, tier in enumerate(tiers) if tier.sites is None or len(tier.sites) > SMALL_MAP]
    heard = {m: spectra(radios[m], places, densities[m] ** -0.5 / 1024)[0] for m in cut}
    bands = {m: [k for k in cut if radios[k].frequency_ghz == radios[m].frequency_ghz] for m in cut}
    truncation = Truncation(np.full(len(tiers), np.inf), np.zeros(len(tiers)), np.zeros(len(tiers)))

    def count(members: list[int], level: float) -> float:
        return sum(densities[k] * heard[k].count_above(level) for k in members)

    def plenty(m: int, level: float) -> bool:
        return count(bands[m], level) > near_count

    def hopeless(m: int, level: float) -> bool:
        rate = db_to_linear(tiers[m].sir_threshold_db) / 2.0**level
        noise = 0.0 if (dbm := radios[m].noise_dbm) is None else db_to_linear(dbm)
        exponent = rate * noise + sum(
            densities[k] * _laplace_exponent(heard[k], rate) for k in bands[m]
        )
        return exponent > HOPELESS or count(bands[m], level) > MOST_RANKED

    floors = {m: _highest(partial(plenty, m)) for m in cut if m == bands[m][0]}
    for m in cut:
        truncation.outer_floor_log2[m] = floors[bands[m][0]]
        share = count([m], truncation.outer_floor_log2[m])
        on_map = tiers[m].sites is not None
        truncation.near_counts[m] = (
            max(share, NEAR_SITES) if on_map else layout_of(tiers[m]).near_count(share)
        )
    if ranking or any(tiers[m].sites is not None for m in cut):
        # A station that has no hope itself still takes users from those ranked after it.
        biases = [radio.bias_db * LEVELS_PER_DB for radio in radios]
        last = min((_highest(partial(hopeless, m)) + biases[m] for m in cut), default=0)
        for m in cut:
            needed = min(count([m], last - biases[m]), MOST_RANKED)
            if tiers[m].sites is not None:
                truncation.near_counts[m] = max(truncation.near_counts[m], needed)
            elif ranking:
                truncation.ranked_counts[m] = needed
    return truncation


def _laplace_exponent(spectrum: Spectrum, rate: float) -> float:
    """Minus the log of a server's mean chance under Rayleigh fading, at τ over its power."""
    relative = np.minimum(spectrum.powers / spectrum.counts, 1e30 / rate) * rate
    return float(spectrum.counts @ (relative / (1 + relative)) + rate * spectrum.beyond)


def _highest(enough: Callable[[float], bool]) -> float:
    """Bisect for the largest log2 power at which `enough` holds."""
    low, high = -900.0, 300.0
    while high - low > 0.01:
        middle = (low + high) / 2
        low, high = (middle, high) if enough(middle) else (low, middle)
    return low
