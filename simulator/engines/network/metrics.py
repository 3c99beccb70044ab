"""What the network engine reports. Each metric counts a part and its whole in one drop.

A new one is a line in METRICS, and a field of `Score` by the name that it is `shown` under.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.engines.network.counting import (
    GAIN_GRID_DB,
    RELIABILITY_GRID,
    SIR_GRID_DB,
    Counts,
    count_outcomes,
)
from simulator.engines.network.kernel import Outcomes
from simulator.engines.network.plan import Plan, Scene
from simulator.model.scenario import Scenario

RATE_GRID_MBPS = 10 ** (np.arange(-80, 81) / 20)


class Traffic(NamedTuple):
    """What load adds to a drop, for D designs, U users, M tiers and A sectors."""

    fetched: Bools  # (D, U)
    rates_mbps: Floats  # (D, U)
    fast: Bools  # (D, U): whether the rate reaches `rate_mbps`
    transmitting: Bools  # (D, A)
    sectors: Ints  # (M,): those that stand among the users who count
    busy: Ints  # (D, M): those of them that have a user
    streams: Ints  # (D, M): all that they send


class Served(NamedTuple):
    """One drop, after its `size` users have been served. Without load it has no `traffic`."""

    size: int
    files: Ints
    outcomes: Outcomes
    counts: Counts
    fetched: Any  # the number under each design
    traffic: Any
    byte_weights: Any  # (U,), if the files have sizes

    @classmethod
    def of(
        cls, plan: Plan, scene: Scene, outcomes: Outcomes, traffic: Traffic | None = None
    ) -> Self:
        size = scene.users.size
        fetched = traffic.fetched if traffic else np.zeros((len(outcomes.tier), size), dtype=bool)
        counts = count_outcomes(outcomes, fetched, plan.geometry.constants.thresholds)
        number = fetched.sum(axis=1) if traffic else 0
        files = scene.demand.files[:size]
        weights = None if plan.byte_weights is None else plan.byte_weights[files]
        return cls(size, files, outcomes, counts, number, traffic, weights)

    @property
    def served(self) -> Ints:
        return self.counts.served.sum(axis=1)

    @property
    def successes(self) -> Ints:
        return self.counts.successes.sum(axis=1)


class Metric(NamedTuple):
    """`part` has a first axis over the designs, and so has `whole` unless it is one number.

    `shown` is its field in a result, or None if the engine reports it in its own way. It is counted
    in the scenarios where it `applies`. A further axis runs over `grid` if there is one, else over
    the tiers unless `pick` is one index into it. If it is `inverse`, the whole over the part is
    shown. Designs can be ranked by a metric that tells which users are `hits`.
    """

    shown: str | None
    part: Callable[[Served], Any]
    whole: Callable[[Served], Any] = lambda drop: drop.size
    applies: Callable[[Scenario], object] = lambda _: True
    grid: Floats | None = None
    pick: int | None = None
    inverse: bool = False
    hits: Callable[[Served], Bools] | None = None


def _reaching(values: Floats, grid: Floats) -> Ints:
    """How many of each row's values reach each point of the grid."""
    points = grid.astype(values.dtype)
    return values.shape[1] - np.array([row.searchsorted(points) for row in np.sort(values)])


def _has_crowd(scenario: Scenario) -> bool:
    return scenario.load is not None and scenario.user_density_per_km2 is not None


# Checkpoints hold the tallies under these names.
METRICS = {
    "success": Metric(None, lambda d: d.successes, hits=lambda d: d.counts.success),
    "byte_success": Metric(
        "byte_stp",
        lambda d: d.counts.success @ d.byte_weights,
        lambda d: d.byte_weights.sum(),
        applies=lambda s: s.popularity.sizes is not None,
    ),
    "uncached": Metric("uncached", lambda d: d.size - d.served),
    "low_sir": Metric("low_sir", lambda d: d.served - d.fetched - d.successes),
    "tier_served": Metric(None, lambda d: d.counts.served),
    "tier_successes": Metric(None, lambda d: d.counts.successes),
    "tier_load": Metric("load", lambda d: d.counts.served, lambda d: d.served),
    "sir": Metric("sir", lambda d: d.counts.by_sir, grid=SIR_GRID_DB),
    "gain": Metric("coupling_gain", lambda d: d.counts.by_gain, grid=GAIN_GRID_DB),
    "reliability": Metric("meta", lambda d: d.counts.by_reliability, grid=RELIABILITY_GRID),
    "moments": Metric("meta_second_moment", lambda d: d.counts.moments, pick=1),
    "rate_success": Metric(
        "rate_success",
        lambda d: d.traffic.fast.sum(axis=1),
        applies=lambda s: s.load and s.load.rate_mbps,
        hits=lambda d: d.traffic.fast,
    ),
    "backhaul": Metric("backhaul_share", lambda d: d.fetched, applies=lambda s: s.load),
    "rate": Metric(
        "rate",
        lambda d: _reaching(d.traffic.rates_mbps, RATE_GRID_MBPS),
        applies=lambda s: s.load and s.tiers[0].bandwidth_mhz,
        grid=RATE_GRID_MBPS,
    ),
    "activity": Metric(
        "activity", lambda d: d.traffic.busy, lambda d: d.traffic.sectors[None], _has_crowd
    ),
    "streams": Metric(
        "streams",
        lambda d: d.traffic.busy,
        lambda d: d.traffic.streams,
        _has_crowd,
        inverse=True,
    ),
}


def metrics_of(scenario: Scenario) -> tuple[str, ...]:
    return tuple(name for name, metric in METRICS.items() if metric.applies(scenario))


def paired_names(name: str) -> tuple[str, str]:
    """The tallies that pair designs: users who are hits under both, and products of drops' hits."""
    return "both" if name == "success" else f"{name}_both", f"{name}_products"
