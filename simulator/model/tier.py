"""A tier: one class of base stations."""

# ruff: noqa: RUF009  (`key` makes a dataclass field)

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import MISSING, dataclass

from simulator.errors import InputError, located, under
from simulator.keys import given_in, key
from simulator.layouts import LAYOUTS, layout_of
from simulator.layouts.function import LayoutFunction
from simulator.model.channel import Propagation
from simulator.model.geography import Sites
from simulator.model.popularity import MAX_FILES
from simulator.radio.antennas import Antenna
from simulator.units import bytes_in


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
    layout : str or function
        "poisson", "hexagonal", "square", "ginibre", "hardcore" (with `min_distance_m`) or
        "clustered" (with the mean `cluster_size`, and `cluster_radius_m`, the standard
        deviation of a station's offset along each axis). Or your own `layout(side_m, rng)`, which
        returns positions of shape (n, 2) in the square from 0 to `side_m`, at the tier's density.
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
    cache_bytes: int | str | None = key("the bytes in a cache", '"10 GB"', check=bytes_in)
    density_per_km2: float | None = key("the number of stations per km²", 8, (1e-9, 1e9))
    layout: str | LayoutFunction = key(
        "the pattern that stations stand in",
        '"hexagonal"',
        default="poisson",
        check=LAYOUTS.checked,
    )
    min_distance_m: float | None = key("a hard core's least distance in m", 100, (1e-6, 1e9))
    cluster_size: float | None = key("the mean number of stations in a cluster", 4, (0.01, 1000))
    cluster_radius_m: float | None = key("a cluster's radius in m", 50, (0, 1e9), above=True)
    sites: Sites | None = None
    height_m: float | None = key("the masts' height in m", 25, (0, 1000))
    bias_db: float | None = key("the association bias in dB", 6, (-100, 100))
    antenna: Antenna | None = key(
        "a table of the antennas", '{ pattern = "3gpp", tilt_deg = 12 }', table=Antenna
    )
    bandwidth_mhz: float | None = key("each sector's bandwidth in MHz", 20, (1e-6, 1e6))
    backhaul_mbps: float | None = key("each station's backhaul in Mbit/s", 100, (1e-9, 1e9))

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            problem = f"a tier's name must be text that is not empty, not {self.name!r}"
            raise InputError(problem, key="name")
        with located(f"tier {self.name!r}"):
            super().__post_init__()
            if self.cache_size is None and self.cache_bytes is None:
                raise InputError("cache_size is missing; give it in files, or give cache_bytes")
            if self.cache_size is not None and self.cache_bytes is not None:
                problem = "cache_bytes stands in place of cache_size; give only one"
                raise InputError(problem, key="cache_bytes")
            if (self.density_per_km2 is None) == (self.sites is None):
                problem = "give either density_per_km2 or sites, and not both"
                raise InputError(problem, key="density_per_km2")
            if self.sites is None:
                layout_of(self)
            elif not isinstance(self.sites, Sites):
                raise InputError(
                    "sites must be what read_sites returns, or Sites(positions_m) in metres"
                )
            elif self.layout != "poisson" or LAYOUTS.keys_of_others() & set(given_in(self)):
                problem = "stations with sites have no layout: remove the layout's keys"
                raise InputError(problem, key="layout")


@contextmanager
def in_tier(m: int, tier: Tier) -> Iterator[None]:
    """Say that any InputError raised inside is about `tier`, the scenario's m-th."""
    with under("tier", m), located(f"tier {tier.name!r}"):
        yield
