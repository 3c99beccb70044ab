"""What a scenario's files gave, as `inspect scenario` shows it."""

from typing import Any

import numpy as np

from simulator.model.measurements import Measurements, sites_of
from simulator.model.scenario import Scenario
from simulator.units import bytes_text

Facts = dict[str, Any]


def summary(scenario: Scenario) -> tuple[Facts, list[str]]:
    """The facts for JSON, and in words."""
    area = scenario.area
    popularity = scenario.popularity
    facts: Facts = {"tiers": [], "area_km2": area and area.km2, "people": area and area.people}
    lines = []
    for tier, density in zip(scenario.tiers, scenario.densities_per_km2.tolist(), strict=True):
        own: Facts = {"name": tier.name, "density_per_km2": density}
        if (sites := tier.sites) is not None:
            own["stations"] = len(sites)
            words = f"Tier {tier.name}: {len(sites):,} stations"
            if sites.sectors is not None:
                own["sectors"] = len(sites.sectors)
                words += f" with {len(sites.sectors):,} sectors"
            if area is not None:
                own["in_area"] = int(area.contains(sites.positions_m).sum())
                words += f", {own['in_area']:,} of them in the area"
            lines.append(f"{words}.")
        facts["tiers"].append(own)
    if area is not None:
        people = "users spread evenly" if area.people is None else f"{area.people:,.0f} people"
        lines.append(f"Area: {area.km2:,.4g} km², with {people}.")
    facts["files"] = len(popularity)
    words = f"Library: {len(popularity):,} files"
    if popularity.sizes is not None:
        facts["library_bytes"] = int(popularity.sizes.sum())
        words += f" of {bytes_text(facts['library_bytes'])} in all"
    if popularity.log is not None or popularity.periods is not None:
        facts["requests"] = popularity.weights.sum().item()
        words += f", from {facts['requests']:,.0f} requests"
    lines.append(f"{words}. The top file has {popularity.probabilities.max():.2%} of the requests.")
    if scenario.measurements is not None:
        facts["measurements"], words = _measured(scenario, scenario.measurements)
        lines.append(words)
    return facts, lines


def _measured(scenario: Scenario, measured: Measurements) -> tuple[Facts, str]:
    sites = sites_of(measured, scenario.tiers)
    ids = [name for tier in scenario.tiers if tier.sites for name in tier.sites.ids]
    cells = np.flatnonzero(np.bincount(measured._columns))
    never = [ids[n] for n in np.setdiff1d(np.arange(len(ids)), sites[cells])]
    facts = {
        "samples": len(measured),
        "readings": len(measured._columns),
        "cells": len(cells),
        "cells_matched": int(np.count_nonzero(sites[cells] >= 0)),
        "stations_never_heard": len(never),
    }
    words = (
        "Measurements: {samples:,} samples with {readings:,} readings of {cells:,} cells, of which "
        "{cells_matched:,} match a station. Stations never heard: {stations_never_heard:,}"
    ).format_map(facts)
    return facts, words + (f", such as {', '.join(never[:5])}." if never else ".")
