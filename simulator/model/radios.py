"""From a scenario's keys to each tier's radio and its users' surroundings, checked as a whole."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.errors import InputError, check_number
from simulator.keys import build, given_in, keys_in
from simulator.model.channel import Channel, Propagation
from simulator.radio.antennas import Antenna, pattern_of
from simulator.radio.path_loss import PATH_LOSSES, PathLoss
from simulator.radio.path_loss.function import OwnFunction
from simulator.radio.surroundings import CAR, Surroundings
from simulator.radio.tier import Radio

if TYPE_CHECKING:
    from simulator.model.scenario import Scenario, Tier

USUAL_SECTORS = 3
SAME_CARRIER = 1e-6  # a relative difference; single precision rounds by 6e-8
_OF_EVERY_MODEL = ("path_loss", "frequency_ghz", "noise_dbm", "nakagami_m")


class KeyedError(InputError):
    """A problem of the whole scenario that lies in one table: a tier's place, or a table's name."""

    def __init__(self, problem: object, table: int | str = "") -> None:
        super().__init__(str(problem))
        self.table = table


def on_shared_carriers(channel: Channel, tiers: "Sequence[Tier]") -> "Iterator[Tier]":
    """The tiers, with carriers that differ only by rounding made equal, so that they interfere."""
    carriers = [part.frequency_ghz for part in (channel, *tiers) if part.frequency_ghz]
    for tier in tiers:
        own = tier.frequency_ghz
        first = own and next(f for f in carriers if math.isclose(f, own, rel_tol=SAME_CARRIER))
        yield tier if first == own else replace(tier, frequency_ghz=first)


def radios_of(scenario: "Scenario") -> list[Radio]:
    radios = []
    for m, tier in enumerate(scenario.tiers):
        try:
            radios.append(_radio(scenario.channel, tier))
        except InputError as error:
            own, shared = given_in(tier), given_in(scenario.channel)
            named = [word for word in str(error).split() if word in own or word in shared]
            if named and named[0] not in own:
                raise KeyedError(error, "channel") from None
            raise KeyedError(f"tier {tier.name!r}: {error}", m) from None
    return radios


def surroundings_of(scenario: "Scenario") -> Surroundings:
    """The users' keys, with the defaults of the tiers' models."""
    models = [radio.path_loss for radio in radios_of(scenario)]
    usual = {model.surroundings for model in models if model.surroundings}
    if len(usual) > 1:
        raise KeyedError('path_loss "3gpp-rma" has other users than the urban models; use one kind')
    shares = {name: getattr(scenario, name) for name in ("indoor_share", "high_loss_share")}
    given = {name: share for name, share in shares.items() if share is not None}
    if given and not usual:
        problem = f'{next(iter(given))} needs a 3GPP model, such as path_loss = "3gpp-uma"'
        raise KeyedError(problem, "users")
    surroundings = replace(usual.pop() if usual else Surroundings(), **given)
    if surroundings.outside == CAR and surroundings.high_loss_share:
        raise KeyedError('high_loss_share does not apply to "3gpp-rma"; remove it', "users")
    if (height := scenario.user_height_m) is None:
        return surroundings
    for low, high in (model.users_m for model in models):
        if not low <= height <= high:
            problem = f"height_m of the users must be from {low:g} to {high:g} in this model"
            raise KeyedError(f"{problem}, not {height:g}", "users")
    return replace(surroundings, height_m=height)


def check_radios(scenario: "Scenario") -> None:
    """Refuse keys that no tier uses, and tiers whose powers cannot be compared."""
    radios, channel = radios_of(scenario), scenario.channel
    used = {field.name for radio in radios for field in fields(radio.path_loss)}
    for name in _given(channel):
        if name not in used and name not in _OF_EVERY_MODEL:
            model = _name(scenario.tiers[0].path_loss or channel.path_loss)
            raise KeyedError(f"{name} does not apply to {model}; remove it", "channel")
    for m, (tier, radio) in enumerate(zip(scenario.tiers, radios, strict=True)):
        if radio.frequency_ghz is None and any(other.frequency_ghz for other in radios):
            problem = "needs frequency_ghz too, which says whom it interferes with"
        elif not radio.path_loss.absolute and any(other.path_loss.absolute for other in radios):
            problem = "needs loss_at_1m_db, so that its power can be compared with the others'"
        else:
            continue
        raise KeyedError(f"tier {tier.name!r} {problem}", m)
    surroundings_of(scenario)


def _given(part: Propagation) -> dict[str, Any]:
    """The keys of propagation that say something. No shadowing is the same as no such key."""
    own = {name: value for name, value in given_in(part).items() if name in keys_in(Propagation)}
    return {name: value for name, value in own.items() if (name, value) != ("shadowing_db", 0)}


def _name(path_loss: object) -> str:
    return "a function" if callable(path_loss) else f"path_loss {path_loss or 'power-law'!r}"


def _path_loss(channel: Channel, tier: "Tier") -> PathLoss:
    """The tier's model. Of the channel's keys it takes those that it accepts."""
    chosen = tier.path_loss or channel.path_loss or "power-law"
    kind = OwnFunction if callable(chosen) else PATH_LOSSES[chosen]
    accepted = [field.name for field in fields(kind)]
    own = {key: value for key, value in _given(tier).items() if key not in _OF_EVERY_MODEL}
    shared = given_in(channel) | given_in(tier)
    return build(kind, {k: shared[k] for k in accepted if k in shared} | own, _name(chosen))


def _radio(channel: Channel, tier: "Tier") -> Radio:
    keys, antenna = given_in(channel) | given_in(tier), tier.antenna or Antenna()
    path_loss, pattern = _path_loss(channel, tier), pattern_of(antenna)
    if "noise_dbm" in keys and not path_loss.absolute:
        raise InputError("noise_dbm needs loss_at_1m_db, which sets the signals against it")
    if channel.fading is not None and keys["nakagami_m"] != 1:
        raise InputError(f"nakagami_m does not apply with fading {channel.fading!r}; remove one")
    mast_m = keys.get("height_m", path_loss.usual_mast_m)
    check_number("height_m in this model", mast_m, *path_loss.masts_m)
    if tier.sites is not None and (listed := tier.sites.sectors) is not None:
        aimed = listed.azimuth_deg is not None
        if not pattern.directional and (aimed or not np.isnan(listed.tilt_deg).all()):
            raise InputError(
                "the sites' azimuths and tilts need an antenna that has a direction: set "
                'antenna.pattern to "sector" or "3gpp"'
            )
        if aimed and (antenna.sectors, antenna.azimuth_deg) != (None, None):
            raise InputError(
                "the sites give each sector's azimuth, so remove antenna.sectors and "
                "antenna.azimuth_deg"
            )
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
