"""The floors are the best of a few designs for other thresholds. The margin's are brute force."""

from dataclasses import replace

import numpy as np
import pytest

import hetcache
from benchmarks.load import MIXED, mixed
from hetcache import InputError, Load
from tests.replay.support import town
from tests.support import SHARED, needs_shared, one_tier, random_network

pytestmark = pytest.mark.filterwarnings("ignore:the stream is too thin|the map ends|.*within 10 m")
BUSY = {"load.idle": True, "tier.*.bandwidth_mhz": 20, "load.rate_mbps": 1}
FETCHING = {"tier.*.backhaul_mbps": 1.5, "load.margin_db": 10}


def within(margin_db, backhaul_mbps=None):
    base = mixed(1)
    tier = replace(base.tiers[0], bandwidth_mhz=None, backhaul_mbps=backhaul_mbps)
    return replace(base, tiers=[tier], load=Load(margin_db=margin_db), user_density_per_km2=None)


@pytest.mark.parametrize("engine", ["network", "ranking"])
@pytest.mark.parametrize("backhaul_mbps", [None, 5])
@pytest.mark.parametrize(
    ("margin_db", "stp", "no_holder"), [(0, 0.53454, 0.3115), (6, 0.5498, 0.2653)]
)
def test_the_margins_values(engine, backhaul_mbps, margin_db, stp, no_holder):
    scenario = within(margin_db, backhaul_mbps)
    (score,) = hetcache.evaluate(scenario, MIXED, engine=engine, trials=200_000, rng=1).designs
    tolerance = 4 * score.std_error + 0.001 * (margin_db > 0)
    assert score.simulated == pytest.approx(stp, abs=tolerance)
    missed = score.backhaul_share if backhaul_mbps else score.uncached
    assert missed == pytest.approx(no_holder, abs=tolerance)
    assert score.activity is None


def test_with_no_steering_the_most_popular_files_are_best_and_the_bound_knows_it():
    design = hetcache.design(within(0), "tuned", fit_users=50_000, rng=1)
    assert design.placement[0] == pytest.approx([1] * 4 + [0] * 6, abs=1e-3)
    assert design.gap < 0.01
    assert "handover margin of 0 dB" in str(design)
    scenario = replace(town(), load=Load(margin_db=0))
    lists = hetcache.design(scenario, "per-station", cooling=0, users_per_station=32, rng=1)
    assert set(lists.cache_lists["macro"].files.ravel()) == set(range(12))
    assert lists.gap < 0.02


def test_replay_keeps_to_the_margin():
    (score,) = hetcache.replay(within(6), designs=MIXED, requests=200_000, rng=1).policies
    assert score.stp == pytest.approx(0.5498, abs=4 * score.std_error)
    assert score.backhaul_share == pytest.approx(0.2653, abs=0.005)
    (lru,) = hetcache.replay(within(0), "lru", requests=50_000, drops=2, rng=1).policies
    assert lru.backhaul_share == pytest.approx(1 - lru.hit_ratio)


def test_replay_with_idle_stations_says_what_it_assumes_and_its_caches_can_be_scored():
    scenario = mixed(2, idle=True)
    result = hetcache.replay(scenario, "lru", MIXED, requests=100_000, rng=1)
    assert "mean activity" in str(result)
    assert result["custom"].stp == pytest.approx(0.5951, abs=0.025)
    assert hetcache.evaluate(scenario, result.caches["lru"], trials=2000).designs[0].rate_success


def test_a_tiers_own_nakagami_fading_is_not_taken_for_rayleigh():
    with pytest.raises(InputError, match="nakagami_m is 3"):
        hetcache.evaluate(one_tier(4, nakagami_m=3), "uniform", engine="ranking")


def test_a_design_under_load_has_the_loaded_networks_figures_and_no_bound(tmp_path):
    scenario = hetcache.load_scenario("paper", set={"users.density_per_km2": 25, "load.idle": True})
    run = {"fit_users": 100_000, "rng": 1, "checkpoint": tmp_path / "a.npz"}
    design = hetcache.design(scenario, "tuned", **run)
    assert design.upper_bound is None
    assert "under load: 25 users per km², idle" in str(design)
    (score,) = hetcache.evaluate(scenario, design, trials=100_000, rng=2).designs
    assert design.stp == pytest.approx(score.simulated, abs=5 * design.std_error)
    assert design.stp > 0.825
    assert np.array_equal(hetcache.design(scenario, "tuned", **run).placement, design.placement)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("users", "goal", "more", "floor"),
    [
        (25, "stp", {}, 0.835),
        (250, "stp", {}, 0.537),
        (2500, "rate_success", {}, 0.286),
        (800, "rate_success", FETCHING, 0.568),
    ],
)
def test_tuned_reaches_the_floors(users, goal, more, floor):
    scenario = hetcache.load_scenario("paper", set=BUSY | more | {"users.density_per_km2": users})
    assert getattr(hetcache.design(scenario, "tuned", goal=goal, rng=1), goal) > floor - 0.002


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_no_rival_wins_on_a_random_loaded_network(seed):
    rng = np.random.default_rng(seed)
    blind = town() if seed % 2 else random_network(seed // 2, alpha=(3, 4.5), threshold_db=(-12, 3))
    users = blind.densities_per_km2.sum() * 10 ** rng.uniform(-0.7, 0.7)
    goal = ("stp", "rate_success", "rate_success")[seed % 3]
    tiers = [replace(tier, bandwidth_mhz=10) for tier in blind.tiers]
    load = Load(idle=True, rate_mbps=rng.uniform(0.5, 4))
    scenario = replace(blind, tiers=tiers, load=load, user_density_per_km2=users)
    method = "per-station" if blind.on_map else "tuned"
    rivals = {name: name for name in ("optimal", "iid", "most-popular", "per-tier")}
    rivals |= {"ours": method, "blind": hetcache.design(blind, method, rng=1)}
    result = hetcache.evaluate(scenario, rivals, rank_by=goal, trials=100_000, rng=2)
    assert result["ours"].difference_interval[1] > -0.002


@needs_shared
@pytest.mark.slow
def test_geneva_under_load():
    def geneva(keys):
        return hetcache.load_scenario(
            SHARED / "scenarios/geneva.toml", set={"load.idle": True, **keys}
        )

    assert hetcache.design(geneva({"users.density_per_km2": 5}), "per-station", rng=1).stp > 0.524
    keys = {"users.density_per_km2": 60, "load.rate_mbps": 3, "tier.*.backhaul_mbps": 5}
    busy = geneva(BUSY | FETCHING | keys)
    result = hetcache.evaluate(busy, ["per-station", "most-popular"], rank_by="rate_success", rng=1)
    assert result["most-popular"].difference_interval[1] < 0


@needs_shared
def test_default_lists_rob_nobody_around_the_area():
    geneva = hetcache.load_scenario(SHARED / "scenarios/geneva.toml")
    lists = hetcache.design(geneva, "per-station", rng=1)
    assert lists.stp > 0.459
    area = geneva.source["area"]["area_deg"]
    for side, other, step in (
        ("west", "east", -1),
        ("east", "west", 1),
        ("south", "north", -1),
        ("north", "south", 1),
    ):
        strip = area | {other: area[side], side: area[side] + 0.02 * step}
        beside = hetcache.load_scenario(geneva, set={"users.area_deg": strip})
        result = hetcache.evaluate(
            beside, [lists, "most-popular"], engine="ranking", trials=2e4, rng=1
        )
        assert result.designs[0].name == "per-station"


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize(("margin_db", "stp"), [(6, 0.246), (3, 0.223), (0, 0.192)])
def test_lru_within_a_margin_on_wikipedia(margin_db, stp):
    path = SHARED / "scenarios/wikipedia.toml"
    scenario = hetcache.load_scenario(path, set={"load.margin_db": margin_db})
    result = hetcache.replay(scenario, "lru", requests=3_200_000, rng=1)
    assert result["lru"].stp == pytest.approx(stp, abs=0.003)
