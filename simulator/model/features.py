"""What a scenario has beyond the paper's network, and who covers it.

Each engine and each method declares a `Coverage`. It refuses by name every feature that it has not
declared, so a new scenario key cannot be dropped silently.
"""

import math
from collections.abc import Iterator, Set
from dataclasses import dataclass
from enum import Enum

from simulator.errors import InputError
from simulator.keys import given_in, keys_in
from simulator.layouts import LAYOUTS, layout_name
from simulator.model.channel import Channel
from simulator.model.load import needs_users
from simulator.model.scenario import Scenario
from simulator.radio.antennas import Antenna


class Feature(Enum):
    """The value is the feature's heading in the manual's table."""

    LAYOUTS = "Other layouts"
    MAP = "Maps"
    RADIO = "Other radio"
    NAKAGAMI = "Nakagami fading"
    HOTSPOTS = "Hotspots"
    MEASUREMENTS = "Measurements"
    IDLE = "Idle stations"
    RATES = "Rates and backhaul"
    MARGIN = "Handover margin"
    SIZES = "File sizes"
    STATION_CAPACITY = "Stations' own capacities"
    UNKNOWN = "A key that belongs to no feature"  # nothing may declare this


ANY_NETWORK = frozenset({Feature.LAYOUTS, Feature.MAP, Feature.RADIO, Feature.HOTSPOTS})
STEADY_LOAD = frozenset({Feature.RATES, Feature.MARGIN})  # these leave interference as it is
LOAD = STEADY_LOAD | {Feature.IDLE}
STORAGE = frozenset({Feature.SIZES, Feature.STATION_CAPACITY})

# The keys that the paper's model has, or that `_features` looks at one by one.
_KNOWN_KEYS = {
    *("name", "power_dbm", "sir_threshold_db", "density_per_km2", "user_density_per_km2"),
    *("cache_size", "cache_bytes", "bandwidth_mhz", "backhaul_mbps", "layout", "hotspots"),
    *LAYOUTS.keys_of_others("poisson"),
}
# The paper's radio has these keys in [channel]. A tier's own value for one departs from it.
PLAIN_CHANNEL = ("path_loss_exponent", "loss_at_1m_db", "shadowing_db", "nakagami_m", "noise_dbm")
_RADIO_KEYS = {
    *keys_in(Channel),
    *("height_m", "bias_db", "antenna", "user_height_m", "indoor_share", "high_loss_share"),
}
_NEUTRAL = {
    "path_loss": "power-law",
    "fading": "rayleigh",
    "height_m": 0,
    "user_height_m": 0,
    "bias_db": 0,
    "antenna": Antenna(),
}


def features_of(scenario: Scenario) -> dict[Feature, str]:
    """The scenario's features, each with the words that a message has for it."""
    found: dict[Feature, str] = {}
    for feature, words in _features(scenario):
        found.setdefault(feature, words)
    return found


def _features(scenario: Scenario) -> Iterator[tuple[Feature, str]]:
    if scenario.measurements is not None:
        yield Feature.MEASUREMENTS, "[measurements]"
    for tier in scenario.tiers:
        if tier.sites is not None:
            yield Feature.MAP, "maps"
        elif tier.layout != "poisson":
            yield Feature.LAYOUTS, f"the {layout_name(tier)} layout"
        if tier.sites is not None and tier.sites.cache is not None:
            yield Feature.STATION_CAPACITY, "stations' own capacities (sites.cache)"
    for words in _radio_departures(scenario):
        yield Feature.RADIO, words
    for radio in scenario.radios:
        if radio.nakagami_m not in (1, math.inf):
            yield Feature.NAKAGAMI, f"Nakagami fading (nakagami_m is {radio.nakagami_m:g})"
    if scenario.hotspots is not None and scenario.hotspots.share:
        yield Feature.HOTSPOTS, "users in hotspots"
    if load := scenario.load:
        if load.idle:
            yield Feature.IDLE, "[load] with idle stations"
        elif load.margin_db is None or needs_users(load, scenario.tiers):
            yield Feature.RATES, "[load]"
        if load.margin_db is not None:
            yield Feature.MARGIN, "a handover margin (load.margin_db)"
    if scenario.tiers[0].cache_bytes is not None:
        yield Feature.SIZES, "caches in bytes (cache_bytes)"
    for part in (scenario, *scenario.tiers):
        for key in given_in(part).keys() - _KNOWN_KEYS - _RADIO_KEYS:
            yield Feature.UNKNOWN, f"the key {key}"


def _radio_departures(scenario: Scenario) -> Iterator[str]:
    """Whatever is not one power law on one carrier, from bare masts of no height."""
    channel = given_in(scenario.channel)
    plain = {key: value for key, value in channel.items() if key in PLAIN_CHANNEL}
    plain |= _NEUTRAL | {"frequency_ghz": scenario.radios[0].frequency_ghz}
    for part in (scenario.channel, *scenario.tiers, scenario):
        for key, value in given_in(part).items():
            if key in _RADIO_KEYS and value != plain.get(key):
                own = "a tier's own " if key in PLAIN_CHANNEL else ""
                yield f"{own}{key} = {value!r}" if isinstance(value, str) else f"{own}{key}"
    if any(tier.sites is not None and tier.sites.sectors is not None for tier in scenario.tiers):
        yield "the sites' own sectors"


@dataclass(frozen=True)
class Coverage:
    """The features that one engine or method takes.

    Attributes
    ----------
    name : str
        What a message calls it, such as "the ranking engine".
    exact : set of Feature
        Those that its figures hold for.
    rough : set of Feature
        Those for which it takes a simpler network, and says so. It refuses all the others.
    """

    name: str
    exact: Set[Feature] = frozenset()
    rough: Set[Feature] = frozenset()

    def gap(self, scenario: Scenario) -> str | None:
        """Why the figures do not hold for this scenario, unless they do."""
        return self._lacking(scenario, self.exact)

    def refusal(self, scenario: Scenario) -> str | None:
        """Why the scenario cannot be taken at all, unless it can."""
        return self._lacking(scenario, {*self.exact, *self.rough})

    def check(self, scenario: Scenario, advice: str) -> None:
        """Raise the refusal, if there is one. `advice` says what to do instead."""
        if refusal := self.refusal(scenario):
            raise InputError(f"{refusal}; {advice}")

    def _lacking(self, scenario: Scenario, covered: Set[Feature]) -> str | None:
        lacking = [words for own, words in features_of(scenario).items() if own not in covered]
        return f"{self.name} does not cover {' or '.join(lacking)}" if lacking else None
