"""A scenario: the tiers, the channel, the users and what they request."""

# ruff: noqa: RUF009  (`key` makes a dataclass field)

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from simulator.arrays import Floats, Ints, assign, distinct_names, read_only
from simulator.errors import InputError, check_integer, check_type, under, unknown
from simulator.keys import check_values, key
from simulator.model.channel import Channel as Channel
from simulator.model.geography import Area
from simulator.model.hotspots import Hotspots, gathered_in
from simulator.model.load import Load, Margin, check_load, needs_users
from simulator.model.measurements import Measurements, sites_of
from simulator.model.popularity import Popularity
from simulator.model.radios import on_shared_carriers, radios_for, surroundings_for
from simulator.model.storage import Storage, capacity_of, check_capacity
from simulator.model.tier import Tier as Tier
from simulator.model.tier import in_tier
from simulator.radio.surroundings import Surroundings
from simulator.radio.tier import Radio
from simulator.units import db_to_linear

MAX_TIERS = 12
NO_CHANNEL = Channel(4)  # stands in beside measurements, where nothing reads it


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """Everything that a design is made for and a simulation runs on.

    `hetcache.Scenario` documents the fields. It adds what needs files or prints.
    """

    tiers: Sequence[Tier]
    channel: Channel = NO_CHANNEL
    popularity: Popularity
    user_density_per_km2: float | None = key("the number of users per km²", 100, (1e-9, 1e9))
    load: Load | None = None
    area: Area | None = None
    user_height_m: float | None = key("the height of users outdoors in m", 1.5, (0, 1000))
    indoor_share: float | None = key("the share of users indoors", 0.8, (0, 1))
    high_loss_share: float | None = key("the indoor share behind high-loss walls", 0.5, (0, 1))
    hotspots: Hotspots | None = key(
        "a table that says where users gather", '{ tier = "small", radius_m = 50 }', table=Hotspots
    )
    measurements: Measurements | None = None
    source: Mapping[str, Any] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        assign(self, tiers=tuple(self.tiers))
        parts = [(tier, Tier) for tier in self.tiers]
        for part, kind in [*parts, (self.channel, Channel), (self.popularity, Popularity)]:
            if not isinstance(part, kind):
                raise InputError(f"expected {kind.__name__}(...), not a {type(part).__name__}")
        check_integer("the number of tiers", len(self.tiers), 1, MAX_TIERS)
        distinct_names("tier", self.tier_names, len(self.tiers))
        for m, tier in enumerate(self.tiers):
            with in_tier(m, tier):
                check_capacity(tier, self.tiers[0], self.popularity)
        check_values(self)
        assign(self, tiers=tuple(on_shared_carriers(self.channel, self.tiers)))
        if self.area is not None:
            check_type(self.area, Area, "Area.box(west=..., ...) makes one, in metres")
        if self.measurements is not None:
            self._check_measurements()
        elif self.channel is NO_CHANNEL:
            raise InputError(
                "`channel` is missing. Give a table [channel] with path_loss_exponent",
                key="channel",
            )
        elif self.on_map and self.area is None:
            raise InputError("a scenario with sites needs an area for its users", key="users")
        if self.area is not None and not self.on_map:
            raise InputError("an area applies only on a map: remove it, or give a tier sites")
        self.surroundings  # noqa: B018 (making them checks them, and the radios)
        if self.hotspots is not None and self.hotspots.tier not in self.tier_names:
            raise unknown("tier", self.hotspots.tier, self.tier_names, key=("users", "hotspots"))
        self.users_area  # noqa: B018
        check_load(self.load, self.tiers, self.user_density_per_km2)

    def _check_measurements(self) -> None:
        with under("measurements"):
            if not isinstance(self.measurements, Measurements):
                assign(self, measurements=Measurements(self.measurements))  # type: ignore[arg-type]
            assert self.measurements is not None
            sites_of(self.measurements, self.tiers)
        needs_a_model = {
            "load.idle": self.load and self.load.idle,
            "load.rate_mbps": self.load and self.load.rate_mbps,
            "users.hotspots": self.hotspots,
            "more than one frequency_ghz": len({own.frequency_ghz for own in self.radios}) > 1,
            "fading or nakagami_m": any(own.nakagami_m != 1 for own in self.radios),
        }
        for name in filter(needs_a_model.get, needs_a_model):
            raise InputError(f"{name} does not apply to [measurements]; remove one of them")

    @property
    def on_map(self) -> bool:
        """Whether any tier has fixed sites."""
        return any(tier.sites is not None for tier in self.tiers)

    @property
    def tier_names(self) -> tuple[str, ...]:
        return tuple(tier.name for tier in self.tiers)

    @cached_property
    def radios(self) -> list[Radio]:
        """Each tier's models of path loss and antennas, with every default filled in."""
        return radios_for(self.channel, self.tiers)

    @cached_property
    def surroundings(self) -> Surroundings:
        """How the users are shared among heights, buildings and cars."""
        shares = {"indoor_share": self.indoor_share, "high_loss_share": self.high_loss_share}
        return surroundings_for(self.radios, self.user_height_m, shares)

    @cached_property
    def users_area(self) -> Area | None:
        return self.area and self.with_hotspots(self.area)

    def with_hotspots(self, area: Area) -> Area:
        """`area`, with the users who gather around fixed sites."""
        if self.hotspots is None or not self.hotspots.share:
            return area
        sites = self.tiers[self.tier_names.index(self.hotspots.tier)].sites
        return area if sites is None else gathered_in(area, self.hotspots, sites.positions_m)

    @cached_property
    def storage(self) -> Storage:
        """The room that each file takes, and each tier's and station's capacity."""
        return Storage.of(self.tiers, self.popularity)

    @property
    def margin(self) -> Margin:
        return Margin.of(self.load, self.tiers)

    @property
    def cache_sizes(self) -> Ints:
        """The most files that each tier's cache can hold."""
        return self.storage.most_files(self.storage.capacities)

    @property
    def powers_mw(self) -> Floats:
        return np.array([db_to_linear(tier.power_dbm) for tier in self.tiers])

    @property
    def sir_thresholds(self) -> Floats:
        """Each tier's threshold as a plain ratio."""
        return np.array([db_to_linear(tier.sir_threshold_db) for tier in self.tiers])

    @cached_property
    def densities_per_km2(self) -> Floats:
        """Each tier's density. On a map it is that which the users see, and can be 0."""
        return read_only(np.array([self._density(tier) for tier in self.tiers], dtype=float))

    def _density(self, tier: Tier) -> float | None:
        if tier.sites is None or self.area is None:
            return tier.density_per_km2 or 0.0
        return self.area.density_per_km2(tier.sites.positions_m)


def with_library(scenario: Scenario, popularity: Popularity) -> Scenario:
    """`scenario` with other files. A cache with room for more than them all holds them all."""

    def limited(tier: Tier) -> Tier:
        if tier.cache_bytes is not None:
            return tier
        sites = tier.sites
        if sites is not None and sites.cache is not None:
            capacities = np.minimum(sites.cache, len(popularity))
            sites = copy(sites)
            assign(sites, cache=read_only(capacities))
        return replace(tier, cache_size=min(capacity_of(tier), len(popularity)), sites=sites)

    return replace(scenario, tiers=list(map(limited, scenario.tiers)), popularity=popularity)


def check_scenario(value: object) -> Scenario:
    """`value`, which a user has passed as a scenario."""
    return check_type(value, Scenario, "it comes first, and load_scenario or Scenario makes one")


def varied(scenario: Scenario, **changes: Any) -> Scenario:
    """As `replace`, for changes that need no check. The scenario's warnings are not repeated."""
    other = object.__new__(type(scenario))
    assign(other, **{own.name: getattr(scenario, own.name) for own in fields(scenario)} | changes)
    return other


def without_load(scenario: Scenario) -> Scenario:
    """The same network when it is crowded, and steers its users without limit."""
    tiers = tuple(replace(tier, backhaul_mbps=None) for tier in scenario.tiers)
    return varied(scenario, load=None, tiers=tiers)


def load_words(scenario: Scenario) -> str:
    """The scenario's load, for a note beside a number."""
    load = scenario.load or Load()
    words = []
    if scenario.user_density_per_km2 and needs_users(load, scenario.tiers):
        words.append(f"{scenario.user_density_per_km2:,g} users per km²")
    if load.idle:
        words.append("idle stations silent")
    if load.rate_mbps:
        words.append(f"a rate of {load.rate_mbps:g} Mbit/s")
    if load.margin_db is not None:
        words.append(f"a handover margin of {load.margin_db:g} dB")
    return ", ".join(words)
