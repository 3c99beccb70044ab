"""Values that are allowed, but that look like slips."""

import itertools
import math
import warnings
from collections.abc import Iterator

import numpy as np

from simulator.errors import InputWarning
from simulator.keys import given_in, keys_in
from simulator.model.channel import Propagation
from simulator.model.measurements import Measurements, sites_of
from simulator.model.scenario import NO_CHANNEL, Scenario, Tier
from simulator.units import M2_PER_KM2, db_to_linear

SPARSEST_USUAL = 1e-3  # stations per km²; papers often state densities per m²
LOUDEST_NOISE_DBM = -20
USUAL_LOSS_AT_1M_DB = (0, 90)  # free space loses 92 dB in a metre at 1 THz
USUAL_POWER_DBM = (5, 80)
FEW_COVERED = 0.05
ONE_MAST_M = 10.0
USUAL_BANDWIDTH_MHZ = 10.0  # of a tier that states none


def warn_of_slips(scenario: Scenario) -> None:
    if scenario.measurements is not None:
        for message in _measured(scenario, scenario.measurements):
            warnings.warn(message, InputWarning, stacklevel=4)
        return
    messages = list(_propagation(scenario.channel))
    for tier in scenario.tiers:
        messages += [f"tier {tier.name!r}: {text}" for text in (*_tier(tier), *_propagation(tier))]
    messages = messages or list(_noise(scenario))
    for message in [*messages, *_near_carriers(scenario), *_shared_stations(scenario)]:
        warnings.warn(message, InputWarning, stacklevel=4)


def _propagation(keys: Propagation) -> Iterator[str]:
    if (noise := keys.noise_dbm) is not None and noise > LOUDEST_NOISE_DBM:
        text = f"noise_dbm = {noise:g} is far above a receiver's noise, about -104 dBm in 10 MHz"
        yield text + (f". If it is in watts, write {_dbm(noise):.1f}" if noise > 0 else "")
    low, high = USUAL_LOSS_AT_1M_DB
    for loss in (keys.loss_at_1m_db, keys.los.loss_at_1m_db if keys.los else None):
        if loss is not None and loss < low:
            yield f"loss_at_1m_db = {loss:g} is a gain. If it is a path gain, write {-loss:g}"
        elif loss is not None and loss > high:
            yield (
                f"loss_at_1m_db = {loss:g} is very high for one metre. If it is the loss at 1 km, "
                "take away 30 times the exponent"
            )


def _tier(tier: Tier) -> Iterator[str]:
    if (density := tier.density_per_km2) is not None and density < SPARSEST_USUAL:
        yield (
            f"it has one station in {1 / density:,.0f} km². If density_per_km2 = {density:g} is "
            "per m², multiply it by 1e6"
        )
    (low, high), power = USUAL_POWER_DBM, tier.power_dbm
    if 0 < power <= low or power > high:
        yield (
            f"power_dbm = {power:g} is {db_to_linear(power):.3g} mW, unusual for a station. If it "
            f"is in watts, write {_dbm(power):.1f}"
        )


def _noise(scenario: Scenario) -> Iterator[str]:
    """Count the stations that a user could hear above the noise, with no interference or wall."""
    radios, densities = scenario.radios, scenario.densities_per_km2 / M2_PER_KM2
    if any(radio.noise_dbm is None for radio in radios) or not densities.any():
        return
    ground_m, user = np.geomspace(0.01, 1e8, 1000), min(scenario.surroundings.shares)
    rings, heard = np.gradient(np.pi * ground_m**2), 0.0
    for tier, radio, density in zip(scenario.tiers, radios, densities, strict=True):
        needed = db_to_linear((radio.noise_dbm or 0) + tier.sir_threshold_db)
        heard += density * rings[radio.mean_mw(ground_m, user) > needed].sum()
    if heard < FEW_COVERED:
        yield (
            f"noise_dbm leaves almost nobody covered: even with no interference, about {heard:.1%} "
            "of users would reach the threshold. Check the units of the noise, losses and powers"
        )


def _near_carriers(scenario: Scenario) -> Iterator[str]:
    """Carriers that differ do not interfere at all, which is wrong if their channels overlap."""
    radios = zip(scenario.radios, scenario.tiers, strict=True)
    carriers = {radio.frequency_ghz or 0: tier for radio, tier in radios}
    for (first_ghz, first), (second_ghz, second) in itertools.combinations(carriers.items(), 2):
        gap_mhz = round(1000 * abs(first_ghz - second_ghz), 3)
        widths_mhz = [tier.bandwidth_mhz or USUAL_BANDWIDTH_MHZ for tier in (first, second)]
        if gap_mhz < sum(widths_mhz) / 2:
            yield (
                f"the carriers of tiers {first.name!r} and {second.name!r} are {gap_mhz:g} MHz "
                "apart, and are taken not to interfere. If they share a channel, give them one "
                "frequency_ghz"
            )


def _shared_stations(scenario: Scenario) -> Iterator[str]:
    """A row that passes two tiers' filters gives both a station, perhaps merged with other rows."""
    tiers = zip(scenario.tiers, scenario.radios, strict=True)
    mapped = [(t.name, t.sites, radio.frequency_ghz) for t, radio in tiers if t.sites is not None]
    for (first, a, carrier), (second, b, other) in itertools.combinations(mapped, 2):
        if carrier != other:
            continue
        here, there = (sites.positions_m @ np.array([1, 1j]) for sites in (a, b))
        by_id = dict(zip(b.ids, there.tolist(), strict=True))
        namesakes = np.array([by_id.get(name, np.inf) for name in a.ids])
        shared = here == namesakes
        if a.degrees is not None:
            shared = np.isin(here, there) | (abs(here - namesakes) <= ONE_MAST_M)
        if both := list(itertools.compress(a.ids, shared)):
            yield (
                f"tiers {first!r} and {second!r} share a frequency and {len(both):,} of their "
                f"stations, such as {both[0]!r}, so those interfere with themselves. Let each row "
                "pass one tier's `where` only, or give each tier its own frequency_ghz"
            )


def _dbm(watts: float) -> float:
    return 10 * math.log10(watts) + 30


def _measured(scenario: Scenario, measured: Measurements) -> Iterator[str]:
    unused = ["[channel]"] * (scenario.channel is not NO_CHANNEL)
    unused += ["[users]"] * bool(scenario.area or given_in(scenario))
    modelled = {*keys_in(Propagation), "height_m", "antenna"}
    unused += sorted({key for tier in scenario.tiers for key in given_in(tier) if key in modelled})
    if unused:
        yield f"the measured powers take the place of {' and '.join(unused)}, which go unused"
    strangers = np.flatnonzero(sites_of(measured, scenario.tiers) < 0)
    if len(strangers) and measured.cells:
        share = np.isin(measured._columns, strangers).mean()
        yield (
            f"{len(strangers):,} measured cells, such as {measured.cells[strangers[0]]!r}, match "
            f"no station. They have {share:.1%} of the readings, and interfere but never serve; "
            "if they are yours, check sites.cell and the tiers' `where`"
        )
    powers = measured._powers_dbm[:: 1 + len(measured._powers_dbm) // 200_000]
    if powers.min() >= 0 and powers.max() <= 127 and not (powers % 1).any():
        yield (
            "the powers are whole numbers from 0 to 127, so they look like RSRP indices; for dBm, "
            "subtract 140 from LTE's or 156 from NR's"
        )
    values, counts = np.unique(powers, return_counts=True)
    second, most = np.sort(np.append(counts, 0))[-2:]
    if len(values) > 10 and most >= max(3 * second, len(powers) / 200, 10):
        yield (
            f"{most / len(powers):.1%} of the readings are exactly {values[counts.argmax()]:g}, "
            "far more than any other value. If that means that a cell was not heard, set "
            f"missing = [{values[counts.argmax()]:g}]"
        )
