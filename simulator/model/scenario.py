"""A scenario: the tiers, the channel, the users and what they request."""

# ruff: noqa: RUF009  (`key` makes a dataclass field)

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import MISSING, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from simulator.arrays import Floats, Ints, assign, distinct_names, read_only
from simulator.errors import InputError, check_integer, check_type, located
from simulator.keys import check_values, key
from simulator.layouts import layout_of
from simulator.model.channel import Channel as Channel
from simulator.model.channel import Propagation
from simulator.model.geography import Area, Sites, UnplacedSites
from simulator.model.load import Load, check_load
from simulator.model.popularity import MAX_FILES, Popularity
from simulator.model.radios import KeyedError, check_radios, on_shared_carriers
from simulator.model.reports import scenario_report
from simulator.model.slips import warn_of_slips
from simulator.model.storage import Storage, capacity_of, check_capacity
from simulator.radio.antennas import Antenna
from simulator.report import Reported
from simulator.units import db_to_linear

MAX_TIERS = 12


@dataclass(frozen=True, kw_only=True)
class Tier(Propagation):
    """One class of base stations, either laid out at random or standing on a map.

    Parameters
    ----------
    name : str
    power_dbm : float
        Transmit power.
    sir_threshold_db : float
        The SIR that a user of this tier needs.
    cache_size : int, optional
        Files in each station's cache. Give this or `cache_bytes`.
    cache_bytes : int or str, optional
        Bytes in each station's cache, or text such as "10 GB" or "4 MiB". It needs the
        popularity's `sizes`.
    density_per_km2 : float, optional
        Density of the finished pattern. Give this or `sites`.
    layout : str
        "poisson", "hexagonal", "square", "ginibre", "hardcore" (with `min_distance_m`) or
        "clustered" (with the mean `cluster_size`, and `cluster_radius_m`, the standard
        deviation of a station's offset along each axis).
    sites : Sites, optional
        Fixed positions, such as those that `read_sites` returns.
    height_m : float, optional
        The masts' height. By default 0, or the usual one of a 3GPP model.
    bias_db : float, optional
        Added to mean power when a user chooses a station, and nowhere else.
    antenna : mapping, optional
        Such as `{"pattern": "3gpp", "sectors": 3, "tilt_deg": 12}`. By default omnidirectional.
    bandwidth_mhz, backhaul_mbps : float, optional
        Under a `Load`: the bandwidth of each sector, and the backhaul of each station.
        Only a station with backhaul can fetch a file that it does not hold.
    path_loss, path_loss_exponent, frequency_ghz, noise_dbm, ... : optional
        Any key of `Channel` but `fading`, for this tier's stations alone.

    Examples
    --------
    >>> Tier(name="small", density_per_km2=10, power_dbm=30, sir_threshold_db=-5, cache_size=20,
    ...      bias_db=6).layout
    'poisson'
    """

    name: str = key("the tier's name in quotes", '"macro"', default=MISSING)
    power_dbm: float = key("each sector's power in dBm", 46, (-100, 150), default=MISSING)
    sir_threshold_db: float = key("the SIR that a user needs in dB", -6, (-60, 60), default=MISSING)
    cache_size: int = key("the whole number of files in a cache", 80, (0, MAX_FILES), whole=True)
    cache_bytes: int | str | None = key("the bytes in a cache", '"10 GB"', in_bytes=True)
    density_per_km2: float | None = key("the number of stations per km²", 8, (1e-9, 1e9))
    layout: str = key("the pattern that stations stand in", '"hexagonal"', default="poisson")
    min_distance_m: float | None = key("a hard core's least distance in m", 100, (1e-6, 1e9))
    cluster_size: float | None = key("the mean number of stations in a cluster", 4, (0.01, 1000))
    cluster_radius_m: float | None = key("a cluster's radius in m", 50, (0, 1e9), above=True)
    sites: Sites | None = None
    height_m: float | None = key("the masts' height in m", 25, (0, 1000))
    bias_db: float | None = key("the association bias in dB", 6, (-100, 100))
    antenna: Antenna | None = key(
        "the antennas", '{ pattern = "3gpp", tilt_deg = 12 }', table=Antenna
    )
    bandwidth_mhz: float | None = key("each sector's bandwidth in MHz", 20, (1e-6, 1e6))
    backhaul_mbps: float | None = key("each station's backhaul in Mbit/s", 100, (1e-9, 1e9))

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"a tier's name must be text that is not empty, not {self.name!r}")
        with located(f"tier {self.name!r}"):
            super().__post_init__()
            if self.cache_size is None and self.cache_bytes is None:
                raise InputError("cache_size is missing; give it in files, or give cache_bytes")
            if self.cache_size is not None and self.cache_bytes is not None:
                raise InputError("cache_bytes stands in place of cache_size; give only one")
            if (self.density_per_km2 is None) == (self.sites is None):
                raise InputError("give either density_per_km2 or sites, and not both")
            if self.sites is None:
                layout_of(self)
            elif not isinstance(self.sites, Sites):
                raise InputError(
                    "sites must be what read_sites returns, or Sites(positions_m) in metres"
                )
            elif self.layout != "poisson" or any(
                (self.min_distance_m, self.cluster_size, self.cluster_radius_m)
            ):
                raise InputError("stations with sites have no layout: remove the layout's keys")


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario(Reported):
    """Everything that a design is made for and a simulation runs on.

    Parameters
    ----------
    tiers : sequence of Tier
    channel : Channel
    popularity : Popularity
    user_density_per_km2 : float, optional
        With `load`, the requests under way at one moment. Without, it changes no probability:
        only how many users share one drop of the network.
    load : Load, optional
        By default every station transmits, however many users it has.
    area : Area, optional
        Where the users are. A scenario with `sites` needs one. With site lists from `read_sites`
        it may be keys of [users], such as `{"area_file": "district.geojson"}`.
    user_height_m : float, optional
        By default 0, or 1.5 outdoors in the 3GPP models.
    indoor_share, high_loss_share : float, optional
        In the 3GPP models: the users indoors, and those of them behind high-loss walls.
    source : mapping
        The keys that the scenario was loaded from, which results repeat.

    Examples
    --------
    >>> macro = Tier(name="macro", density_per_km2=1, power_dbm=46, sir_threshold_db=0,
    ...              cache_size=5)
    >>> Scenario(tiers=[macro], channel=Channel(4), popularity=Popularity.zipf(50, 0.8)).tier_names
    ('macro',)
    """

    tiers: Sequence[Tier]
    channel: Channel
    popularity: Popularity
    user_density_per_km2: float | None = key("the number of users per km²", 100, (1e-9, 1e9))
    load: Load | None = None
    area: Area | None = None
    user_height_m: float | None = key("the height of users outdoors in m", 1.5, (0, 1000))
    indoor_share: float | None = key("the share of users indoors", 0.8, (0, 1))
    high_loss_share: float | None = key("the indoor share behind high-loss walls", 0.5, (0, 1))
    source: Mapping[str, Any] = field(default_factory=dict, init=False, repr=False)

    _report = scenario_report

    def __post_init__(self) -> None:
        assign(self, tiers=tuple(self.tiers))
        parts = [(tier, Tier) for tier in self.tiers]
        for part, kind in [*parts, (self.channel, Channel), (self.popularity, Popularity)]:
            if not isinstance(part, kind):
                raise InputError(f"expected {kind.__name__}(...), not a {type(part).__name__}")
        check_integer("the number of tiers", len(self.tiers), 1, MAX_TIERS)
        distinct_names("tier", self.tier_names, len(self.tiers))
        for m, tier in enumerate(self.tiers):
            try:
                check_capacity(tier, self.tiers[0], self.popularity)
            except InputError as error:
                raise KeyedError(f"tier {tier.name!r}: {error}", m) from None
        try:
            check_values(self)
        except InputError as error:
            raise KeyedError(error, "users") from None
        assign(self, tiers=tuple(on_shared_carriers(self.channel, self.tiers)))
        self._place_sites()
        if self.on_map and self.area is None:
            raise InputError("a scenario with sites needs an area for its users")
        if self.area is not None and not self.on_map:
            raise InputError("an area applies only on a map: remove it, or give a tier sites")
        check_radios(self)
        check_load(self)
        warn_of_slips(self)

    def _place_sites(self) -> None:
        sites = {tier.name: tier.sites for tier in self.tiers if tier.sites is not None}
        if unplaced := [s for s in sites.values() if isinstance(s, UnplacedSites)]:
            placed, area = unplaced[0]._place(sites, self.area)
            tiers = (replace(t, sites=placed[t.name]) if t.sites else t for t in self.tiers)
            assign(self, tiers=tuple(tiers), area=area)
        if self.area is not None:
            check_type(self.area, Area, "Area.box(west=..., ...) makes one, in metres")

    @property
    def on_map(self) -> bool:
        """Whether any tier has fixed sites."""
        return any(tier.sites is not None for tier in self.tiers)

    @property
    def tier_names(self) -> tuple[str, ...]:
        return tuple(tier.name for tier in self.tiers)

    @cached_property
    def storage(self) -> Storage:
        """The room that each file takes, and each tier's and station's capacity."""
        return Storage.of(self.tiers, self.popularity)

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
            return tier.density_per_km2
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
