"""The paper's radio, one power law from masts of no height, and the nearest such to any other."""

import math

import numpy as np

from simulator.arrays import Floats
from simulator.model.channel import Channel
from simulator.model.features import PLAIN_CHANNEL, Feature, features_of
from simulator.model.scenario import Scenario
from simulator.radio.path_loss.power_law import PowerLaw
from simulator.units import M2_PER_KM2


def is_plain(scenario: Scenario) -> bool:
    """Whether the scenario has the paper's radio."""
    return Feature.RADIO not in features_of(scenario)


def stand_in(scenario: Scenario) -> tuple[Channel, Floats]:
    """The plain channel, and the tiers' powers in mW, that are most like the scenario's radio.

    Each tier's loss without line of sight is taken as the straight line through its values at one
    and at four times the spacing of its stations, to a user at the lowest height. The exponent is
    the mean of those lines', weighted by the tiers' strength, and each power is set so that the
    level at one spacing stays. The channel's noise and shadowing are kept with power laws only.
    """
    if is_plain(scenario):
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
    kept = {key: getattr(channel, key) for key in PLAIN_CHANNEL[1:] if lawful}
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
    if is_plain(scenario) or scenario.measurements is not None:
        return None
    channel, _ = stand_in(scenario)
    return (
        f"one power law of exponent {channel.path_loss_exponent:g} from omnidirectional antennas "
        "on one frequency, with no bias" + " and no noise" * (channel.noise_dbm is None)
    )
