"""What lists made with a bare power law promise, and what they deliver on measured powers.

Usage: python tools/powder_study.py SITES.csv POWERS.csv
The files hold the POWDER testbed's receivers, and a row for each sample with a column for each.
"""

import sys
from dataclasses import replace

import hetcache


def main(sites: str, powers: str) -> None:
    keys = {
        "tier.macro.sites": {"file": sites, "merge_m": 0},
        "measurements": {"file": powers, "missing": [-101], "time": "timestamp"},
    }
    measured = hetcache.load_scenario("measured", set=keys)
    positions_m = measured.tiers[0].sites.positions_m
    (west, south), (east, north) = positions_m.min(axis=0), positions_m.max(axis=0)
    area = hetcache.Area.box(west=west, south=south, east=east, north=north)
    model = replace(measured, measurements=None, channel=hetcache.Channel(3.5), area=area)
    designs = {"lists": hetcache.design(model, "per-station", rng=1), "popular": "most-popular"}
    for word, scenario in ("Promised", model), ("Delivered", measured):
        result = hetcache.evaluate(scenario, designs, engine="ranking", rng=1)
        lists, popular = (result[name].simulated for name in designs)
        print(f"{word}: {lists:.4f} against {popular:.4f}, a gain of {lists / popular - 1:.1%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
