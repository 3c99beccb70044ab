"""A scenario: the tiers, the channel, the users and what they request."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from simulator.arrays import Floats, Ints, assign, distinct_names, read_only
from simulator.errors import (
    InputError,
    InputWarning,
    check_integer,
    check_number,
    check_type,
    located,
)
from simulator.model.geography import Area, Sites
from simulator.model.popularity import MAX_FILES, Popularity
from simulator.units import db_to_linear

MAX_TIERS = 12
MAX_NAKAGAMI_M = 20
SPARSEST_USUAL = 1e-3  # stations per km²; papers often state densities per m²


@dataclass(frozen=True)
class Channel:
    """How a signal weakens on its way to a user.

    Parameters
    ----------
    path_loss_exponent : float
        Mean power falls as distance to minus this power. It must exceed 2.
    nakagami_m : float
        The fading of every link. 1 is Rayleigh.
    shadowing_db : float
        Standard deviation of log-normal shadowing, independent on each link, with median 0 dB.
        Users associate by mean power with the shadowing included.
    noise_dbm, loss_at_1m_db : float, optional
        Noise power, and the path loss at one metre that sets signals against it.
    """

    path_loss_exponent: float
    nakagami_m: float = field(default=1.0, kw_only=True)
    shadowing_db: float = field(default=0.0, kw_only=True)
    noise_dbm: float | None = field(default=None, kw_only=True)
    loss_at_1m_db: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        _check_field(self, "path_loss_exponent", 2, 20, above=True)
        _check_field(self, "nakagami_m", 0.5, MAX_NAKAGAMI_M)
        _check_field(self, "shadowing_db", 0, 20)
        if (self.noise_dbm is None) != (self.loss_at_1m_db is None):
            raise InputError("noise_dbm and loss_at_1m_db go together: give both or neither")
        if self.noise_dbm is not None:
            _check_field(self, "noise_dbm", -300, 100)
            _check_field(self, "loss_at_1m_db", -100, 200)


@dataclass(frozen=True, kw_only=True)
class Tier:
    """One class of base stations, either laid out at random or standing on a map.

    Parameters
    ----------
    name : str
    power_dbm : float
        Transmit power.
    sir_threshold_db : float
        The SIR that a user of this tier needs.
    cache_size : int
        Files in each station's cache.
    density_per_km2 : float, optional
        Density of the finished pattern. Give this or `sites`.
    layout : str
        "poisson", "hexagonal", "square", "ginibre", "hardcore" (with `min_distance_m`) or
        "clustered" (with the mean `cluster_size`, and `cluster_radius_m`, the standard
        deviation of a station's offset along each axis).
    sites : Sites, optional
        Fixed positions.
    """

    name: str
    power_dbm: float
    sir_threshold_db: float
    cache_size: int
    density_per_km2: float | None = None
    layout: str = "poisson"
    min_distance_m: float | None = None
    cluster_size: float | None = None
    cluster_radius_m: float | None = None
    sites: Sites | None = None

    def __post_init__(self) -> None:
        from simulator.layouts import layout_of

        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"a tier's name must be text that is not empty, not {self.name!r}")
        with located(f"tier {self.name!r}"):
            _check_field(self, "power_dbm", -100, 150)
            _check_field(self, "sir_threshold_db", -60, 60)
            assign(self, cache_size=check_integer("cache_size", self.cache_size, 0, MAX_FILES))
            if (self.density_per_km2 is None) == (self.sites is None):
                raise InputError("give either density_per_km2 or sites, and not both")
            if self.sites is None:
                _check_field(self, "density_per_km2", 1e-9, 1e9)
                layout_of(self)
                self._doubt_density()
            elif not isinstance(self.sites, Sites):
                raise InputError(
                    "sites must be Sites(positions_m), in metres. A site list joins a scenario "
                    "through load_scenario, as the tier's sites.file"
                )
            elif self.layout != "poisson" or any(
                (self.min_distance_m, self.cluster_size, self.cluster_radius_m)
            ):
                raise InputError("stations with sites have no layout: remove the layout's keys")

    def _doubt_density(self) -> None:
        if self.density_per_km2 is not None and self.density_per_km2 < SPARSEST_USUAL:
            message = (
                f"tier {self.name!r} has one station in {1 / self.density_per_km2:,.0f} km². If "
                f"density_per_km2 = {self.density_per_km2:g} is per m², multiply it by 1e6"
            )
            warnings.warn(message, InputWarning, stacklevel=4)


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """Everything that a design is made for and a simulation runs on.

    Parameters
    ----------
    tiers : sequence of Tier
    channel : Channel
    popularity : Popularity
    user_density_per_km2 : float, optional
        Users do not load the stations, so this changes no probability: only how many users
        share one drop of the network.
    area : Area, optional
        Where the users are. A scenario with `sites` needs one.
    source : mapping
        The keys that the scenario was loaded from, which results repeat.
    """

    tiers: Sequence[Tier]
    channel: Channel
    popularity: Popularity
    user_density_per_km2: float | None = None
    area: Area | None = None
    source: Mapping[str, Any] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        assign(self, tiers=tuple(self.tiers))
        parts = [(tier, Tier) for tier in self.tiers]
        for part, kind in [*parts, (self.channel, Channel), (self.popularity, Popularity)]:
            if not isinstance(part, kind):
                raise InputError(f"expected {kind.__name__}(...), not a {type(part).__name__}")
        check_integer("the number of tiers", len(self.tiers), 1, MAX_TIERS)
        distinct_names("tier", self.tier_names, len(self.tiers))
        for tier in self.tiers:
            if tier.cache_size > len(self.popularity):
                raise InputError(
                    f"tier {tier.name!r}: cache_size {tier.cache_size:,} is larger than the "
                    f"library of {len(self.popularity):,} files; lower it, or add files"
                )
        if self.user_density_per_km2 is not None:
            _check_field(self, "user_density_per_km2", 1e-9, 1e9)
        if self.on_map and self.area is None:
            raise InputError("a scenario with sites needs an area for its users")
        if self.area is not None and not self.on_map:
            raise InputError("an area applies only on a map: remove it, or give a tier sites")

    @property
    def on_map(self) -> bool:
        """Whether any tier has fixed sites."""
        return any(tier.sites is not None for tier in self.tiers)

    @property
    def tier_names(self) -> tuple[str, ...]:
        return tuple(tier.name for tier in self.tiers)

    @property
    def cache_sizes(self) -> Ints:
        return np.array([tier.cache_size for tier in self.tiers])

    @property
    def powers_mw(self) -> Floats:
        return np.array([db_to_linear(tier.power_dbm) for tier in self.tiers])

    @property
    def sir_thresholds(self) -> Floats:
        """Each tier's threshold as a plain ratio."""
        return np.array([db_to_linear(tier.sir_threshold_db) for tier in self.tiers])

    @cached_property
    def densities_per_km2(self) -> Floats:
        """Each tier's density. On a map it is that of the area, and can be 0."""
        return read_only(np.array([self._density(tier) for tier in self.tiers], dtype=float))

    def _density(self, tier: Tier) -> float | None:
        if tier.sites is None or self.area is None:
            return tier.density_per_km2
        return int(self.area.contains(tier.sites.positions_m).sum()) / self.area.km2


def check_scenario(value: object) -> Scenario:
    """`value`, which a user has passed as a scenario."""
    return check_type(value, Scenario, "it comes first, and load_scenario or Scenario makes one")


def _check_field(owner: object, name: str, low: float, high: float, *, above: bool = False) -> None:
    assign(owner, **{name: check_number(name, getattr(owner, name), low, high, above=above)})
