"""The paper's radio, one power law from masts of no height, and the nearest such to any other."""

import math

import numpy as np

from simulator.arrays import Floats
from simulator.keys import given_in
from simulator.layouts import LAYOUTS
from simulator.model.channel import Channel
from simulator.model.scenario import Scenario
from simulator.radio.antennas import Antenna
from simulator.radio.path_loss.power_law import PowerLaw
from simulator.units import M2_PER_KM2

# What a plain radio may have. Any other key counts as a departure, unless it changes nothing.
_CHANNEL_KEYS = ("path_loss_exponent", "loss_at_1m_db", "shadowing_db", "nakagami_m", "noise_dbm")
_TIER_KEYS = {"name", "power_dbm", "sir_threshold_db", "cache_size", "density_per_km2", "layout"}
_TIER_KEYS = _TIER_KEYS.union(LAYOUTS.keys_of_others(), ["bandwidth_mhz", "backhaul_mbps"])
_TIER_KEYS.add("cache_bytes")
_NEUTRAL = {
    "path_loss": "power-law",
    "fading": "rayleigh",
    "height_m": 0,
    "bias_db": 0,
    "antenna": Antenna(),
}


def departures(scenario: Scenario) -> list[str]:
    """The keys that take a scenario beyond the paper's radio, each in words."""
    shared, found = given_in(scenario.channel), []
    usual = {**_NEUTRAL, "frequency_ghz": scenario.radios[0].frequency_ghz}
    for key, value in shared.items():
        if key not in _CHANNEL_KEYS and value != usual.get(key):
            found.append(f"{key} is {value!r}" if isinstance(value, str) else f"{key} is set")
    for tier in scenario.tiers:
        for key, value in given_in(tier).items():
            if key not in _TIER_KEYS and value != shared.get(key, usual.get(key)):
                found.append(f"tier {tier.name!r} has its own {key}")
        if tier.sites is not None and tier.sites.sectors is not None:
            found.append(f"the sites of tier {tier.name!r} have their own sectors")
    return found + ["the users have a height_m"] * bool(scenario.user_height_m)


def stand_in(scenario: Scenario) -> tuple[Channel, Floats]:
    """The plain channel, and the tiers' powers in mW, that are most like the scenario's radio.

    Each tier's loss without line of sight is taken as the straight line through its values at one
    and at four times the spacing of its stations, to a user at the lowest height. The exponent is
    the mean of those lines', weighted by the tiers' strength, and each power is set so that the
    level at one spacing stays. The channel's noise and shadowing are kept with power laws only.
    """
    if not departures(scenario):
        return scenario.channel, scenario.powers_mw
    radios, user = scenario.radios, min(scenario.surroundings.shares)
    densities = np.maximum(scenario.densities_per_km2, 1e-6) / M2_PER_KM2
    slopes, powers, spacings = np.zeros((3, len(radios)))
    for m, radio in enumerate(radios):
        spacings[m] = densities[m] ** -0.5
        ground = np.array([1.0, 4.0]) * spacings[m]
        near, far = radio.path_loss.states(ground, radio.mast_m, user)[0].loss_db
        slopes[m] = np.clip((far - near) / (10 * math.log10(4)), 2.1, 20)
        peak = radio.pattern.ahead_dbi(np.array([radio.tilt_deg]), radio.tilt_deg).item()
        powers[m] = radio.power_dbm + peak - near
    strengths = 10 ** ((powers - powers.max()) / (5 * slopes))
    exponent = round(float(strengths @ slopes / strengths.sum()), 2)
    powers += 10 * exponent * np.log10(spacings)  # as received at 1 m
    channel, lawful = scenario.channel, all(isinstance(r.path_loss, PowerLaw) for r in radios)
    kept = {key: getattr(channel, key) for key in _CHANNEL_KEYS[1:] if lawful}
    if kept.get("loss_at_1m_db") is None:
        kept["noise_dbm"] = None
    powers += kept.get("loss_at_1m_db") or 0
    return Channel(exponent, **kept), 10 ** (powers / 10)


def exponent_of(scenario: Scenario) -> float:
    """The path-loss exponent of the scenario's plain radio, or of its stand-in."""
    exponent = stand_in(scenario)[0].path_loss_exponent
    assert exponent is not None
    return exponent


def stand_in_words(scenario: Scenario) -> str | None:
    """What `stand_in` is, for a message, unless the radio is plain."""
    if not departures(scenario):
        return None
    channel, _ = stand_in(scenario)
    return (
        f"one power law of exponent {channel.path_loss_exponent:g} from omnidirectional antennas "
        "on one frequency, with no bias" + " and no noise" * (channel.noise_dbm is None)
    )
