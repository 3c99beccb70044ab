"""How scenarios and designs read."""

from collections.abc import Container
from typing import TYPE_CHECKING

import numpy as np

from simulator.keys import given_in, keys_in
from simulator.model.channel import Propagation
from simulator.model.storage import capacity_of
from simulator.report import LONGEST_CELL, Report, decimals
from simulator.units import bytes_text

if TYPE_CHECKING:
    from simulator.model.design import Design
    from simulator.model.scenario import Scenario, Tier


def scenario_report(scenario: "Scenario") -> list[Report]:
    rows = [
        [
            tier.name,
            f"{len(tier.sites):,} sites" if tier.sites else tier.layout,
            f"{density:.4g}",
            f"{tier.power_dbm:g}",
            f"{tier.sir_threshold_db:g}",
            _capacity(tier),
        ]
        for tier, density in zip(scenario.tiers, scenario.densities_per_km2, strict=True)
    ]
    channel = scenario.channel
    fading = (
        "Rayleigh fading" if channel.nakagami_m == 1 else f"Nakagami m = {channel.nakagami_m:g}"
    )
    sizes = scenario.popularity.sizes
    in_all = "" if sizes is None else f" of {bytes_text(sizes.sum())} in all"
    facts = [
        f"{len(scenario.popularity):,} files{in_all}",
        channel.path_loss if isinstance(channel.path_loss, str) else "",
        f"path-loss exponent {channel.path_loss_exponent:g}" if channel.path_loss_exponent else "",
        f"{channel.frequency_ghz:g} GHz" if channel.frequency_ghz else "",
        "no fading" if channel.fading == "none" else fading,
        f"{channel.shadowing_db:g} dB of shadowing" if channel.shadowing_db else "",
        "" if channel.noise_dbm is None else f"noise at {channel.noise_dbm:g} dBm",
        f"users on {scenario.area.km2:.4g} km²" if scenario.area else "",
    ]
    header = ["Tier", "Layout", "Per km²", "Power (dBm)", "Threshold (dB)", "Cache"]
    radio = [*keys_in(Propagation), "height_m", "bias_db", "antenna"]
    own = {tier.name: _spelt(tier, radio) for tier in scenario.tiers}
    notes = [f"{name}: {keys}" for name, keys in own.items() if keys]
    return [Report("Scenario: " + ", ".join(filter(None, facts)), header, rows, notes, labels=2)]


def _capacity(tier: "Tier") -> str:
    text = "{:,.0f}".format if tier.cache_bytes is None else bytes_text
    if tier.sites is None or tier.sites.cache is None:
        return text(capacity_of(tier))
    capacities = np.nan_to_num(tier.sites.cache, nan=capacity_of(tier))
    return f"{text(capacities.min())} to {text(capacities.max())}"


def _spelt(part: object, names: Container[str]) -> str:
    """Those of these keys that `part` gives, with their values."""
    words = []
    for name, value in given_in(part).items():
        if name in names and (table := keys_in(part)[name].table):
            words.append(f"{name} ({_spelt(value, keys_in(table))})")
        elif name in names:
            text = f"{value:g}" if isinstance(value, float) else getattr(value, "__name__", value)
            words.append(f"{name} {text}")
    return ", ".join(words)


def design_report(design: "Design") -> list[Report]:
    rows = []
    for name, row in zip(design.tiers, design.placement, strict=True):
        always, held = int((row > 1 - 1e-9).sum()), int((row > 1e-9).sum())
        top = [design.files[n] for n in np.argsort(-row, kind="stable")[: min(held, 3)]]
        while len(top) > 1 and len(", ".join(top)) > LONGEST_CELL:
            top.pop()
        rows.append([name, ", ".join(top), f"{row.sum():.6g}", f"{always:,}", f"{held - always:,}"])
    notes = _scores(design)
    if design.history is not None:
        notes.append(f"Iterations: {len(design.history) - 1:,}")
    if "seed" in design.settings:
        notes.append(f"Seed: {design.settings['seed']}")
    header = ["Tier", "Most cached", "Cache", "Files at every station", "Files at some stations"]
    title = f"Design {design.method}, for {len(design.files):,} files"
    return [Report(title, header, rows, notes, labels=2)]


def _scores(design: "Design") -> list[str]:
    by = {True: " by the formula", False: " by the Poisson formula", None: ""}[
        design.formula_applies
    ]
    digits, error = 7, ""
    if design.std_error is not None:
        by, digits = " on fresh users", decimals((-2 * design.std_error, 2 * design.std_error))
        error = f" (standard error {design.std_error:.{digits}f})"
    if design.cache_lists:
        by, digits = " on the map", digits if error else 3
    notes = []
    if design.stp is not None:
        notes.append(f"STP{by}: {design.stp:.{digits}f}{error}")
    if design.worst_case_stp is not None:
        notes.append(f"Worst-case STP{by}: {design.worst_case_stp:.{digits}f}")
    if design.upper_bound is not None:
        notes += _bound(design, digits)
    if design.formula_applies is False:
        notes.append("The formula does not hold here, so this network's own STP will differ.")
        notes.append("Method `tuned` designs for this network, and gives its STP.")
    return notes


def _bound(design: "Design", digits: int) -> list[str]:
    whose = "the Poisson formula's" if design.formula_applies is False else "the"
    bounded = (
        "worst case" if design.method == "robust" or design.settings.get("worst_case") else "STP"
    )
    caches = "full or part-empty" if design.settings.get("leave_empty") else "full"
    among = "any cache lists" if design.cache_lists else f"{caches} caches"
    gap = "" if design.gap is None else f" (relative gap {design.gap:.1e})"
    notes = [
        f"Upper bound on {whose} {bounded}, with {among}: {design.upper_bound:.{digits}f}{gap}"
    ]
    if design.bound_margin is not None:
        notes.append(f"The bound includes {design.bound_margin:.{digits}f} for its sampling error.")
    return notes
