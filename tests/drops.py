"""Drops of many kinds, each simulated once."""

import csv
from dataclasses import replace
from functools import cache

import numpy as np

from hetcache.drops import simulate_drop
from hetcache.files.scenarios import load_scenario
from simulator.model.design import Design
from simulator.model.geography import Area, Sectors, Sites
from simulator.model.popularity import Popularity
from tests.support import SHARED

URLS = [f"https://example.org/{part}/{'very/long/' * 30}video.mp4" for part in "ab"]
ODD_IDS = ["$x$", "=1+1", "_a", *URLS, "007", 'a,"b"', "\\frac{$"]
RADIOS = {
    "bias": {"tier.pico.bias_db": 9, "tier.micro.antenna.gain_dbi": 5},
    "slopes": {
        "tier.macro.height_m": 120,
        "tier.micro.path_loss_exponent": 3.6,
        "tier.pico.near_exponent": 3.5,
        "tier.pico.breakpoint_m": 80,
        "tier.pico.bias_db": -3,
        "users.height_m": 10,
    },
    "sectors": {
        "tier.macro.height_m": 30,
        "tier.macro.antenna": {"pattern": "3gpp", "tilt_deg": 10},
        "tier.micro.antenna": {"pattern": "sector", "sectors": 2},
    },
}


@cache
def drop_of(case):
    small = load_scenario("figure1")
    macro, micro, pico = small.tiers
    scenario, design, keys = small, "optimal", {"users": 400}
    if case == "plain":
        keys = {}
    elif case == "paper":
        scenario, design, keys = load_scenario("paper"), "most-popular", {"users": 3000}
    elif case == "lattices":  # four cells meet at each corner of the square one
        tiers = [replace(macro, layout="square"), micro, replace(pico, layout="hexagonal")]
        scenario = replace(small, tiers=tiers)
    elif case == "rare":  # file 1's cells cover a part of the window only
        design = Design(small.tier_names, ["1", "2"], [[0, 1], [0, 0], [1e-3, 0]])
        keys["side_m"] = 30_000
    elif case == "odd ids":
        scenario, keys = replace(small, popularity=Popularity(np.ones(8), ODD_IDS)), {}
        design = "uniform"
    elif case == "map":  # on a national grid, with shared masts and a random tier
        grid = 2.5e6 + 500 * np.indices((13, 13)).reshape(2, -1).T
        sites = {"density_per_km2": None, "sites": Sites(grid)}
        tiers = [replace(macro, **sites), replace(micro, **sites), pico]
        area = Area(2.503e6 + np.array([(-900, -700), (800, -600), (0, 900)]))
        scenario, design = replace(small, tiers=tiers, area=area), "uniform"
    elif case in RADIOS:
        scenario = load_scenario("figure1", set=RADIOS[case])
    elif case == "listed":  # each sector has its own bearing (or none), height, tilt and power
        rng, owners = np.random.default_rng(1), np.arange(60).repeat(2)
        own = rng.uniform((0, 15, 0, 33), (360, 45, 12, 46), (120, 4))
        own[::7, 0] = own[::5, 1] = own[::9, 3] = np.nan
        sites = Sites(rng.uniform(-2500, 2500, (60, 2)), sectors=Sectors(owners, *own.T))
        keys_of_tier = {"density_per_km2": None, "height_m": 30, "antenna": {"pattern": "sector"}}
        area = Area.box(west=-700, south=-700, east=700, north=700)
        tiers = [replace(macro, sites=sites, **keys_of_tier), micro, pico]
        scenario, design = replace(small, tiers=tiers, area=area), "uniform"
    elif case == "geneva":
        scenario, keys = load_scenario(SHARED / "scenarios" / "geneva.toml"), {"users": 5000}
    return simulate_drop(scenario, design, rng=11, **keys)


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))
