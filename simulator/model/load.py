"""The keys that let users load their stations."""

from collections.abc import Sequence
from dataclasses import dataclass

from simulator.errors import InputError, check_type
from simulator.keys import check_values, key
from simulator.model.tier import Tier, in_tier

SHARINGS = ("unicast", "multicast")


@dataclass(frozen=True, kw_only=True)
class Load:
    """How users load their stations. With it, the users' density is that of requests under way.

    Parameters
    ----------
    idle : bool
        Whether a station, or a sector, that has no user is silent.
    sharing : "unicast" or "multicast"
        Whether a station divides its tier's `bandwidth_mhz` among its users, or among the
        different files that they request.
    rate_mbps : float, optional
        The rate that a request needs.
    margin_db : float, optional
        How much weaker a station that holds the file may be than the strongest one with
        `backhaul_mbps`. Beyond that, the latter fetches the file. By default there is no limit.

    Examples
    --------
    >>> Load(idle=True, rate_mbps=2).sharing
    'unicast'
    """

    idle: bool = key("whether a station with no user is silent", "true", default=False)
    sharing: str = key(
        "how users share a station", '"multicast"', default="unicast", choices=SHARINGS
    )
    rate_mbps: float | None = key("the rate that a request needs in Mbit/s", 1, (1e-9, 1e9))
    margin_db: float | None = key("how much weaker a holder may be in dB", 6, (0, 1000))

    def __post_init__(self) -> None:
        check_values(self)


def check_load(load: Load | None, tiers: Sequence[Tier], users_per_km2: float | None) -> None:
    """Refuse keys of load that lack another, or that would have no effect."""
    if load is None:
        for m, tier in enumerate(tiers):
            if tier.backhaul_mbps:
                with in_tier(m, tier):
                    raise InputError("backhaul_mbps needs a table [load]")
        return
    check_type(load, Load, "Load(idle=True, ...) makes one")
    if users_per_km2 is None:
        problem = "[load] needs users.density_per_km2, the requests under way at one moment"
        raise InputError(problem, key="load")
    if load.margin_db is not None and not any(tier.backhaul_mbps for tier in tiers):
        problem = "margin_db needs a tier with backhaul_mbps; add that or remove it"
        raise InputError(problem, key="load")
    if load.rate_mbps or any(tier.bandwidth_mhz for tier in tiers):
        for m, tier in enumerate(tiers):
            if tier.bandwidth_mhz is None:
                with in_tier(m, tier):
                    raise InputError("it needs bandwidth_mhz for its users' rates")
