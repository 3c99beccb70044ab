"""What load costs on one thread, and the bias from a drop's edge.

Run as `python -m benchmarks.load`.
"""

from functools import partial
from typing import Any

import numpy as np

import hetcache
from benchmarks.timing import best_seconds, hardware
from simulator.arrays import Floats
from simulator.engines.links.arrays import UserBatch
from simulator.engines.network import NetworkJob
from simulator.engines.network.load import Loading, Population
from simulator.engines.network.load.sizing import loading_for, widened
from simulator.model.design import Design
from simulator.model.load import Load
from simulator.model.popularity import Popularity
from simulator.model.scenario import Channel, Scenario, Tier, without_load

PLACEMENT = [1, 1, 0.75, 0.5, 0.5, 0.25, 0, 0, 0, 0]
MIXED = Design(["macro"], [str(n) for n in range(1, 11)], [PLACEMENT])
LONG_RUN = 10**8


def mixed(users: float, backhaul_mbps: float | None = None, **load: Any) -> Scenario:
    """One Poisson tier, with this many users a station, for the design MIXED."""
    keys: dict[str, Any] = {
        "power_dbm": 46,
        "sir_threshold_db": -5,
        "cache_size": 4,
        "bandwidth_mhz": 10,
    }
    return Scenario(
        tiers=[Tier(name="macro", density_per_km2=1, backhaul_mbps=backhaul_mbps, **keys)],
        channel=Channel(4),
        popularity=Popularity.zipf(10, 1),
        user_density_per_km2=users,
        load=Load(rate_mbps=1, **load),
    )


def loaded(users_per_km2: float, **settings: object) -> Scenario:
    """The paper's network. At this rate, many users of its sparsest tier can go either way."""
    keys = {"load.idle": True, "load.rate_mbps": 0.02, "tier.*.bandwidth_mhz": 20, **settings}
    return hetcache.load_scenario("paper", set={**keys, "users.density_per_km2": users_per_km2})


def edge_bias(
    scenario: Scenario, design: Design, trials: int, drops: int, narrowed: float = 1.0
) -> tuple[Floats, Floats]:
    """The STP and rate success with the margin, less those with twice the margin, and their errors.

    Both have the same stations, users and fading. `narrowed` scales the first margin.
    """
    usual, rng = loading_for(scenario, [design], trials), np.random.default_rng(1)
    narrow, wide = (widened(usual, scenario, usual.border_m * x, trials) for x in (narrowed, 2))
    gaps = np.zeros((drops, 2))
    for drop in range(drops):
        crowd = wide.draw(rng.poisson(wide.counted), 10**9, rng, rng)
        for sign, loading, own in ((1, narrow, _within(crowd, narrow)), (-1, wide, crowd)):
            served = loading.serve(own, np.random.default_rng(drop))
            shares = served.counts.moments[0, 0], served.traffic.fast.sum()
            gaps[drop] += sign * np.array(shares) / wide.counted
    return gaps.mean(axis=0), gaps.std(axis=0, ddof=1) / np.sqrt(drops)


def _within(crowd: Population, loading: Loading) -> Population:
    """Without the users beyond this loading's margin."""
    _, users, demand = crowd.others
    kept = np.flatnonzero(loading.gap_m(*users.batches[:2])[: users.size] < loading.border_m)
    order = np.resize(kept, -(-len(kept) // 16) * 16)
    spots = UserBatch(*(part[order] for part in users.batches))  # type: ignore[arg-type]
    users = users._replace(
        size=len(kept), order=order, batches=spots, wall_gain_log2=users.wall_gain_log2[:, order]
    )
    others = crowd.others._replace(users=users, demand=demand._replace(files=demand.files[order]))
    return Population(crowd.counted, others)


def cost(scenario: Scenario, design: Design, trials: int) -> tuple[float, float]:
    """Microseconds a user without load and with it, in a run of this length."""
    jobs = [NetworkJob.of(s, [design], 1, trials) for s in (without_load(scenario), scenario)]
    users = [2**17, jobs[1].chunk_range[0]]
    runs = {str(k): partial(job.run, 0, users[k]) for k, job in enumerate(jobs)}
    plain, heavy = np.array(list(best_seconds(runs, 3).values())) / users * 1e6
    return plain, heavy


def main() -> None:
    optimal = hetcache.design(hetcache.load_scenario("paper"))
    cases = {
        "One tier | 0.5": (mixed(0.5, idle=True), MIXED),
        "One tier, backhaul | 3": (mixed(3, 2.5, idle=True, margin_db=6), MIXED),
        "One tier, multicast | 50": (mixed(50, idle=True, sharing="multicast"), MIXED),
        "Paper | 0.05": (loaded(40), optimal),
        "Paper | 0.5": (loaded(400), optimal),
        "Paper | 2": (loaded(1600), optimal),
        "Paper, multicast | 5": (loaded(4000, **{"load.sharing": "multicast"}), optimal),
    }
    print(hardware())
    times = "µs a user without load | With load | Ratio | Ratio at 10⁶ trials"
    print(f"| Network | Users a station | {times} | Edge: STP | Edge: rate success |")
    print("|---" * 8 + "|")
    for name, (scenario, design) in cases.items():
        (plain, heavy), short = (cost(scenario, design, n) for n in (LONG_RUN, 10**6))
        times = f"{plain:.2f} | {heavy:.2f} | {heavy / plain:.1f} | {short[1] / short[0]:.1f}"
        bias, error = edge_bias(scenario, design, 10**6, 12)
        edges = " | ".join(f"{b:+.1e} ± {e:.0e}" for b, e in zip(bias, error, strict=True))
        print(f"| {name} | {times} | {edges} |", flush=True)


if __name__ == "__main__":
    main()
