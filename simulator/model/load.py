"""The keys that let users load their stations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from simulator.arrays import Bools
from simulator.errors import InputError, check_type
from simulator.keys import check_values, key
from simulator.model.tier import Tier, in_tier
from simulator.units import LEVELS_PER_DB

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
        `backhaul_mbps`. Beyond that, the latter fetches the file. If no tier has backhaul, the
        margin is from the strongest station, and the request fails. By default there is no limit.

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


class Margin(NamedTuple):
    """The handover margin, as the engines read it. A holder serves only if its biased power is
    within `width_log2` of that of the strongest station in the tiers that are `anchors`.
    """

    width_log2: float  # infinite if there is no limit
    anchors: Bools  # (M,): the tiers that can fetch, or all of them if none can

    @classmethod
    def of(cls, load: Load | None, tiers: Sequence[Tier]) -> Self:
        fetching = np.array([bool(tier.backhaul_mbps) for tier in tiers])
        margin_db = load.margin_db if load else None
        width_log2 = math.inf if margin_db is None else margin_db * LEVELS_PER_DB
        return cls(width_log2, fetching | ~fetching.any())


def needs_users(load: Load, tiers: Sequence[Tier]) -> bool:
    """Whether anything depends on how many users there are."""
    return bool(load.idle or load.rate_mbps or any(tier.bandwidth_mhz for tier in tiers))


def check_load(load: Load | None, tiers: Sequence[Tier], users_per_km2: float | None) -> None:
    """Refuse keys of load that lack another, or that would have no effect."""
    if load is None:
        for m, tier in enumerate(tiers):
            if tier.backhaul_mbps:
                with in_tier(m, tier):
                    raise InputError("backhaul_mbps needs a table [load]")
        return
    check_type(load, Load, "Load(idle=True, ...) makes one")
    if users_per_km2 is None and needs_users(load, tiers):
        problem = "[load] needs users.density_per_km2 for idle or rates: the requests under way"
        raise InputError(problem, key="load")
    if load.rate_mbps or any(tier.bandwidth_mhz for tier in tiers):
        for m, tier in enumerate(tiers):
            if tier.bandwidth_mhz is None:
                with in_tier(m, tier):
                    raise InputError("it needs bandwidth_mhz for its users' rates")
