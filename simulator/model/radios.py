"""From a scenario's keys to each tier's radio and its users' surroundings, checked as a whole."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simulator.errors import InputError, check_number, under
from simulator.keys import given_in, keys_in
from simulator.model.channel import Channel, Propagation
from simulator.model.tier import Tier, in_tier
from simulator.radio.antennas import Antenna, pattern_of
from simulator.radio.antennas.base import Pattern
from simulator.radio.path_loss import PATH_LOSSES
from simulator.radio.surroundings import CAR, Surroundings
from simulator.radio.tier import Radio

USUAL_SECTORS = 3
SAME_CARRIER = 1e-6  # a relative difference; single precision rounds by 6e-8
_OF_EVERY_MODEL = ("path_loss", "frequency_ghz", "noise_dbm", "nakagami_m")


def on_shared_carriers(channel: Channel, tiers: Sequence[Tier]) -> Iterator[Tier]:
    """The tiers, with carriers that differ only by rounding made equal, so that they interfere."""
    carriers = [part.frequency_ghz for part in (channel, *tiers) if part.frequency_ghz]
    for tier in tiers:
        own = tier.frequency_ghz
        first = own and next(f for f in carriers if math.isclose(f, own, rel_tol=SAME_CARRIER))
        yield tier if first == own else replace(tier, frequency_ghz=first)


def radios_for(channel: Channel, tiers: Sequence[Tier]) -> list[Radio]:
    """Each tier's radio. Refuses keys that no tier uses, and powers that cannot be compared."""
    radios = []
    for m, tier in enumerate(tiers):
        try:
            radios.append(_radio(channel, tier))
        except InputError as error:
            is_shared = error.key[:1] and error.key[0] in given_in(channel).keys() - given_in(tier)
            with under("channel") if is_shared else in_tier(m, tier):
                raise
    chosen = [tier.path_loss or channel.path_loss or "power-law" for tier in tiers]
    for name in _model_keys(channel):
        if not any(name in PATH_LOSSES.keys_of(model) for model in chosen):
            with under("channel"):
                raise PATH_LOSSES.refusal(chosen[0], name)
    for m, radio in enumerate(radios):
        if radio.frequency_ghz is None and any(other.frequency_ghz for other in radios):
            problem = "it needs frequency_ghz too, which says whom it interferes with"
        elif not radio.path_loss.absolute and any(other.path_loss.absolute for other in radios):
            problem = "it needs loss_at_1m_db, so that its power can be compared with the others'"
        else:
            continue
        with in_tier(m, tiers[m]):
            raise InputError(problem)
    return radios


def surroundings_for(
    radios: Sequence[Radio], height_m: float | None, shares: Mapping[str, Any]
) -> Surroundings:
    """The users' keys, of which None stands for the default of the tiers' models."""
    models = [radio.path_loss for radio in radios]
    usual = {model.surroundings for model in models if model.surroundings}
    if len(usual) > 1:
        raise InputError('path_loss "3gpp-rma" has other users than the urban models; use one kind')
    given = {name: share for name, share in shares.items() if share is not None}
    if given and not usual:
        name = next(iter(given))
        problem = f'{name} needs a 3GPP model, such as path_loss = "3gpp-uma"'
        raise InputError(problem, key=("users", name))
    surroundings = replace(usual.pop() if usual else Surroundings(), **given)
    if surroundings.outside == CAR and surroundings.high_loss_share:
        problem = 'high_loss_share does not apply to "3gpp-rma"; remove it'
        raise InputError(problem, key=("users", "high_loss_share"))
    if height_m is None:
        return surroundings
    for low, high in (model.users_m for model in models):
        if not low <= height_m <= high:
            problem = f"height_m of the users must be from {low:g} to {high:g} in this model"
            raise InputError(f"{problem}, not {height_m:g}", key=("users", "height_m"))
    return replace(surroundings, height_m=height_m)


def _model_keys(part: Propagation) -> dict[str, Any]:
    """The given keys that only some models take. No shadowing is the same as no such key."""
    return {
        name: value
        for name, value in given_in(part).items()
        if name in keys_in(Propagation)
        and name not in _OF_EVERY_MODEL
        and (name, value) != ("shadowing_db", 0)
    }


def _radio(channel: Channel, tier: Tier) -> Radio:
    keys = given_in(channel) | given_in(tier)
    path_loss = PATH_LOSSES.make(keys.get("path_loss", "power-law"), _model_keys(tier), keys)
    if "noise_dbm" in keys and not path_loss.absolute:
        problem = "noise_dbm needs loss_at_1m_db, which sets the signals against it"
        raise InputError(problem, key="noise_dbm")
    if channel.fading is not None and keys["nakagami_m"] != 1:
        problem = f"nakagami_m does not apply with fading {channel.fading!r}; remove one"
        raise InputError(problem, key="nakagami_m")
    mast_m = keys.get("height_m", path_loss.usual_mast_m)
    with under("height_m"):
        check_number("height_m in this model", mast_m, *path_loss.masts_m)
    antenna = tier.antenna or Antenna()
    pattern = pattern_of(antenna)
    _check_listed_sectors(tier, antenna, pattern)
    return Radio(
        power_dbm=tier.power_dbm,
        path_loss=path_loss,
        pattern=pattern,
        mast_m=mast_m,
        sectors=antenna.sectors or (USUAL_SECTORS if pattern.directional else 1),
        azimuth_deg=antenna.azimuth_deg,
        tilt_deg=antenna.tilt_deg or 0.0,
        bias_db=tier.bias_db or 0.0,
        frequency_ghz=keys.get("frequency_ghz"),
        noise_dbm=keys.get("noise_dbm"),
        nakagami_m=math.inf if channel.fading == "none" else keys["nakagami_m"],
    )


def _check_listed_sectors(tier: Tier, antenna: Antenna, pattern: Pattern) -> None:
    if tier.sites is None or (listed := tier.sites.sectors) is None:
        return
    aimed = listed.azimuth_deg is not None
    if not pattern.directional and (aimed or not np.isnan(listed.tilt_deg).all()):
        raise InputError(
            "the sites' azimuths and tilts need an antenna that has a direction: set "
            'antenna.pattern to "sector" or "3gpp"',
            key="antenna",
        )
    if aimed and (antenna.sectors, antenna.azimuth_deg) != (None, None):
        raise InputError(
            "the sites give each sector's azimuth, so remove antenna.sectors and "
            "antenna.azimuth_deg",
            key="antenna",
        )
