"""The keys that let users load their stations."""

from copy import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from simulator.arrays import assign
from simulator.errors import InputError, check_type, unknown
from simulator.keys import check_values, key
from simulator.model.radios import KeyedError

if TYPE_CHECKING:
    from simulator.model.scenario import Scenario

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
    sharing: str = key("how users share a station", '"multicast"', default="unicast")
    rate_mbps: float | None = key("the rate that a request needs in Mbit/s", 1, (1e-9, 1e9))
    margin_db: float | None = key("how much weaker a holder may be in dB", 6, (0, 1000))

    def __post_init__(self) -> None:
        check_values(self)
        if not isinstance(self.idle, bool | np.bool_):
            raise InputError(f"idle must be True or False, not {self.idle!r}")
        if self.sharing not in SHARINGS:
            raise unknown("sharing", self.sharing, SHARINGS)


def check_load(scenario: "Scenario") -> None:
    """Refuse keys of load that lack another, or that would have no effect."""
    load, tiers = scenario.load, scenario.tiers
    fetching = [m for m, tier in enumerate(tiers) if tier.backhaul_mbps]
    if load is None:
        for m in fetching:
            raise KeyedError(f"tier {tiers[m].name!r}: backhaul_mbps needs a table [load]", m)
        return
    check_type(load, Load, "Load(idle=True, ...) makes one")
    if scenario.user_density_per_km2 is None:
        problem = "[load] needs users.density_per_km2, the requests under way at one moment"
        raise KeyedError(problem, "load")
    if load.margin_db is not None and not fetching:
        raise KeyedError("margin_db needs a tier with backhaul_mbps; add that or remove it", "load")
    if load.rate_mbps or any(tier.bandwidth_mhz for tier in tiers):
        for m, tier in enumerate(tiers):
            if tier.bandwidth_mhz is None:
                raise KeyedError(f"tier {tier.name!r} needs bandwidth_mhz for its users' rates", m)


def without_load(scenario: "Scenario") -> "Scenario":
    """The same network when it is crowded. It is copied, so that its warnings are not repeated."""
    if scenario.load is None:
        return scenario
    crowded, tiers = copy(scenario), (replace(t, backhaul_mbps=None) for t in scenario.tiers)
    assign(crowded, load=None, tiers=tuple(tiers))
    return crowded


def refuse_load(scenario: "Scenario", what: str) -> None:
    """Stop `what`, which takes every station as transmitting whatever the others hold."""
    if scenario.load is not None:
        raise InputError(
            f"{what} does not cover [load], where interference and rates depend on the design and "
            "on all other users. Simulate it with `evaluate` or `sweep` in the network engine, "
            "or remove [load]"
        )
