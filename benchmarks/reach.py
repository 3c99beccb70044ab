"""The bias from seeing only near stations one by one, and the rest as a far field.

Run as `python -m benchmarks.reach`. A wide drop, which lists many more stations, is drawn once.
Its users are served as they are, and again with the links of the usual sight: the same near ones,
and a far field in place of the others. Their own success probabilities are compared, so neither
the fading nor the near stations add noise.
"""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

import hetcache
from simulator.arrays import Ints
from simulator.engines.links.arrays import ABSENT, Links
from simulator.engines.links.geometry import DropGeometry
from simulator.engines.links.truncation import NEAR_COUNT, truncation_of
from simulator.engines.network.plan import Plan
from simulator.model.design import Design
from simulator.model.scenario import Scenario
from simulator.runtime.seeds import Stream
from simulator.runtime.simd.vectors import WIDTH

WIDER = 16
USERS = 256
PILOT, ERROR = 30, 1.5e-4
PLAIN: dict[str, dict[str, object]] = {
    "paper": {},
    "α = 2.1": {"channel.path_loss_exponent": 2.1},
    "α = 6": {"channel.path_loss_exponent": 6},
    "thresholds -30 dB": {"tier.*.sir_threshold_db": -30},
    "Nakagami m = 4": {"channel.nakagami_m": 4},
    "8 dB of shadowing": {"channel.shadowing_db": 8},
    "hexagonal": {"tier.*.layout": "hexagonal"},
    "Ginibre": {"tier.pico.layout": "ginibre"},
    "hard core": {"tier.pico.layout": "hardcore", "tier.pico.min_distance_m": 18},
    "clustered": {
        "tier.pico.layout": "clustered",
        "tier.pico.cluster_size": 4,
        "tier.pico.cluster_radius_m": 10,
    },
}
COLUMN = {"pattern": "3gpp", "tilt_deg": 12}
LOS = {
    "path_loss_exponent": 2.09,
    "loss_at_1m_db": 41.1,
    "probability": "exponential",
    "range_m": 300,
}
# One tier's stations per km², and its keys.
RADIOS: dict[str, tuple[float, dict[str, Any]]] = {
    "power law, α = 3": (5, {"path_loss_exponent": 3}),
    "12 dB of shadowing, α = 3.5": (5, {"path_loss_exponent": 3.5, "shadowing_db": 12}),
    "two slopes, masts": (
        300,
        {"path_loss_exponent": 4, "near_exponent": 2, "breakpoint_m": 100, "height_m": 8.5},
    ),
    "line of sight": (100, {"path_loss_exponent": 3.75, "loss_at_1m_db": 32.9, "los": LOS}),
    "sectors": (
        5,
        {
            "path_loss_exponent": 3.5,
            "height_m": 30,
            "antenna": {"pattern": "sector", "tilt_deg": 8},
        },
    ),
    "UMa, 3.5 GHz, sectors": (
        4.6,
        {"path_loss": "3gpp-uma", "frequency_ghz": 3.5, "antenna": COLUMN},
    ),
    "UMa, 30 GHz, omni": (4.6, {"path_loss": "3gpp-uma", "frequency_ghz": 30}),
    "UMi, 3.5 GHz, sectors": (
        29,
        {"path_loss": "3gpp-umi", "frequency_ghz": 3.5, "antenna": COLUMN},
    ),
    "UMi, 30 GHz, omni": (29, {"path_loss": "3gpp-umi", "frequency_ghz": 30}),
    "RMa, 0.8 GHz, sectors": (
        0.39,
        {"path_loss": "3gpp-rma", "frequency_ghz": 0.8, "antenna": COLUMN},
    ),
}
EVERYWHERE = Design(["macro"], ["1"], [[1]])


def reach_bias(
    scenario: Scenario,
    design: Design,
    drops: int,
    near_count: float = NEAR_COUNT,
    wider: float = WIDER,
) -> tuple[float, float]:
    """The usual sight's STP less the wide one's, and its standard error."""
    truncation = truncation_of(scenario, near_count=near_count)
    counts = truncation.near_counts * (np.inf if scenario.on_map else wider)
    wide = DropGeometry.of(scenario, USERS, truncation=truncation._replace(near_counts=counts))
    usual = replace(
        DropGeometry.of(scenario, USERS, truncation=truncation), half_side_m=wide.half_side_m
    )
    plans, differences = [Plan.of(scenario, [design], geometry) for geometry in (usual, wide)], []
    for drop in range(drops):
        rng = Stream.STUDY.generator(1, drop)
        scene = plans[not scenario.on_map].draw(USERS, Stream.STUDY.generator(2, drop), rng)
        scenes = scene, scene._replace(stations=wide.draw_stations(Stream.STUDY.generator(2, drop)))
        links = [
            [
                part._replace(power_log2=part.power_log2.copy())
                for part in geometry.links(own.stations, own.users, rng)
            ]
            for geometry, own in zip((usual, wide), scenes, strict=True)
        ]
        _share_near_links(*links)
        near, far = (
            plan.serve(own, rng, drawn)
            for plan, own, drawn in zip(plans, scenes, links, strict=True)
        )
        differences.append(np.mean(near.probability - far.probability, dtype=float))
    return float(np.mean(differences)), float(np.std(differences, ddof=1) / math.sqrt(drops))


def _share_near_links(usual: list[Links], wide: list[Links]) -> None:
    """Give the wide links the line of sight and shadowing that the usual ones drew."""
    names = np.concatenate(list(map(_names, usual)))
    levels = np.concatenate([part.power_log2 for part in usual]).reshape(-1, WIDTH)
    order = np.argsort(names)
    for part in wide:
        own, rows = _names(part), part.power_log2.reshape(-1, WIDTH)
        found = order[names.searchsorted(own, sorter=order).clip(max=len(order) - 1)]
        both = np.flatnonzero((names[found] == own) & (part.stations >= 0))
        rows[both] = np.where(levels[found[both]] > ABSENT / 2, levels[found[both]], rows[both])


def _names(links: Links) -> Ints:
    """A number for each row, from its batch, its station, and its place among that one's."""
    batches = np.concatenate(
        [np.arange(len(ends) - 1).repeat(np.diff(ends)) for ends in links.starts]
    )
    names = ((batches + links.first_user // WIDTH) * 2**24 + links.stations) * 64
    firsts = np.diff(names, prepend=-1) != 0
    return names + np.arange(len(names)) - np.flatnonzero(firsts)[np.cumsum(firsts) - 1]


def one_tier(density: float, keys: dict[str, Any], layout: str) -> Scenario:
    """At 0 dB with no noise. The layout "map" has 6,000 sites, half of them in towns."""
    where: dict[str, Any] = {"density_per_km2": density, "layout": layout}
    area = None
    if layout == "map":
        rng, side = np.random.default_rng(1), math.sqrt(6000 / density) * 1000
        towns = rng.normal(rng.uniform(0, side, (12, 1, 2)), side / 40, (12, 250, 2))
        where = {"sites": hetcache.Sites(np.vstack([*towns, rng.uniform(0, side, (3000, 2))]))}
        area = hetcache.Area.box(west=0, south=0, east=side, north=side)
    tier = hetcache.Tier(
        name="macro", power_dbm=40, sir_threshold_db=0, cache_size=1, **where, **keys
    )
    return Scenario(
        tiers=[tier], channel=hetcache.Channel(), popularity=hetcache.Popularity([1]), area=area
    )


def measured(scenario: Scenario, design: Design, wider: float) -> str:
    """A short run tells how many drops the wanted standard error takes."""
    drops = round(PILOT * (reach_bias(scenario, design, PILOT, wider=wider)[1] / ERROR) ** 2)
    return "{:+.1e} ± {:.0e}".format(
        *reach_bias(scenario, design, max(drops, 4 * PILOT), wider=wider)
    )


def main() -> None:
    warnings.filterwarnings("ignore", ".*the Poisson formula leaves out")
    print("| Radio | Poisson | Hexagonal | Large map |\n|---|---|---|---|")
    for name, (density, keys) in RADIOS.items():
        cells = [
            measured(one_tier(density, keys, layout), EVERYWHERE, wider)
            for layout, wider in (("poisson", WIDER), ("hexagonal", 6), ("map", 1))
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    print("\n| Variation of the paper's network | With its `optimal` design |\n|---|---|")
    for name, settings in PLAIN.items():
        scenario = hetcache.load_scenario("paper", set=settings)
        wider = 3 if name == "Ginibre" else WIDER  # its cost is cubic
        print(f"| {name} | {measured(scenario, hetcache.design(scenario), wider)} |", flush=True)


if __name__ == "__main__":
    main()
