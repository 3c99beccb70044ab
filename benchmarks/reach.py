"""The network engine's bias from seeing only near stations one by one.

Run as `python -m benchmarks.reach`. The same users are served twice in the same drops: with the
usual reach, and with one that holds 16 times the stations. The mean difference of their own
success probabilities has little noise, as no fading enters it.
"""

import math
from dataclasses import replace

import numpy as np

import hetcache
from simulator.engines.network.plan import Plan
from simulator.engines.network.reach import NEAR_COUNT, field_of, widened
from simulator.model.design import Design
from simulator.model.scenario import Scenario
from simulator.runtime.seeds import STUDY, stream

WIDER = 16
USERS = 1024
DROPS = 3000  # fewer where the reach is longer
CASES: dict[str, dict[str, object]] = {
    "paper": {},
    "α = 2.1": {"channel.path_loss_exponent": 2.1},
    "α = 2.5": {"channel.path_loss_exponent": 2.5},
    "α = 6": {"channel.path_loss_exponent": 6},
    "thresholds -30 dB": {"tier.*.sir_threshold_db": -30},
    "Nakagami m = 4": {"channel.nakagami_m": 4},
    "hexagonal": {"tier.*.layout": "hexagonal"},
    "square": {"tier.*.layout": "square"},
    "Ginibre": {"tier.pico.layout": "ginibre"},
    "hard core": {"tier.pico.layout": "hardcore", "tier.pico.min_distance_m": 18},
    "clustered": {
        "tier.pico.layout": "clustered",
        "tier.pico.cluster_size": 5,
        "tier.pico.cluster_radius_m": 20,
    },
}


def reach_bias(
    scenario: Scenario,
    design: Design,
    drops: int,
    near_count: float = NEAR_COUNT,
    wider: int = WIDER,
) -> tuple[float, float]:
    """The STP at the usual reach less that at the wider one, and its standard error."""
    field, growth = field_of(scenario, near_count), np.full(len(scenario.tiers), float(wider))
    assert not field.shadowing
    assert scenario.channel.noise_dbm is None
    half_side = field.reaches_m[field.near_counts.argmax()]
    wide = Plan.of(scenario, [design], widened(field, scenario.channel, growth), half_side)
    plans, differences = (replace(wide, field=field), wide), []
    for drop in range(drops):
        rng = stream(1, STUDY, drop)
        stations, users = wide.draw_stations(rng), wide.draw_users(USERS, rng)
        near, far = (plan.serve(stations, users, rng).probability for plan in plans)
        differences.append(np.mean(near - far, dtype=float))
    return float(np.mean(differences)), float(np.std(differences, ddof=1) / math.sqrt(drops))


def main() -> None:
    print(f"{'':20} {'the optimal design':24} every file cached, at 0 dB")
    for name, settings in CASES.items():
        cells = []
        for base in ({}, {"tier.*.cache_size": 500, "tier.*.sir_threshold_db": 0}):
            scenario = hetcache.load_scenario("paper", set={**base, **settings})
            drops = round(DROPS * NEAR_COUNT / field_of(scenario).near_counts.sum())
            drops, wider = (300, 3) if name == "Ginibre" else (drops, WIDER)  # its cost is cubic
            bias, error = reach_bias(scenario, hetcache.design(scenario), drops, wider=wider)
            cells.append(f"{bias:+.1e} ± {error:.0e}")
        print(f"{name:20} {cells[0]:24} {cells[1]}", flush=True)


if __name__ == "__main__":
    main()
