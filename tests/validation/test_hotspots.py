"""The values are by quadrature, and by a sum over rankings in plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import hetcache
from hetcache import Design, InputError, Popularity
from tests.own_parts import hotspot_coverage
from tests.replay.support import town
from tests.support import network

pytestmark = pytest.mark.filterwarnings("ignore:the stream is too thin|the map ends|the Poisson f")
FILES = [str(n) for n in range(1, 11)]
MIXED = Design(
    ["macro", "micro"], FILES, [[1] * 4 + [0] * 6, [1, 1, 0.75, 0.5, 0.5, 0.25] + [0] * 4]
)


def gathered(radius_m, share=1.0, mixed=False):
    threshold, size = (-5, 4) if mixed else (0, 1)
    tiers = [(1, 46, threshold, size), (10, 30, threshold, size)]
    scenario = network(4, tiers, Popularity.zipf(10 if mixed else 1, 1))
    return replace(scenario, hotspots={"tier": "micro", "radius_m": radius_m, "share": share})


@pytest.mark.parametrize(("engine", "trials"), [("network", 600_000), ("ranking", 300_000)])
@pytest.mark.parametrize(
    ("scenario", "design", "known"),
    [
        (gathered(50), "most-popular", 0.83021),
        (gathered(20), "most-popular", 0.96205),
        (gathered(50, 0.6), "most-popular", 0.6 * 0.83021 + 0.4 * 0.56010),
        (gathered(50, mixed=True), MIXED, 0.6557),
    ],
)
def test_both_engines_meet_the_known_values(scenario, design, known, engine, trials):
    (score,) = hetcache.evaluate(scenario, design, engine=engine, trials=trials, rng=1).designs
    assert abs(score.simulated - known) < 3.5 * score.std_error + 2e-4 < 0.004


def test_small_drops_are_unbiased_too():
    """A drop with more hotspots must have more users, or those in sparse ones would count more."""
    runs = (hetcache.evaluate(gathered(50), "uniform", trials=600, rng=k) for k in range(40))
    stps = [run.designs[0].simulated for run in runs]
    assert abs(np.mean(stps) - 0.83021) < 3.5 * stats.sem(stps)


def test_the_quadrature_agrees_and_is_rejected_if_two_percent_off():
    run = {"trials": 200_000, "rng": 1}
    assert hetcache.validate(gathered(50), formula=hotspot_coverage, **run).agrees
    low = hetcache.validate(gathered(50), formula=lambda *a: 0.98 * hotspot_coverage(*a), **run)
    assert not low.agrees
    with pytest.raises(InputError, match="users in hotspots"):
        hetcache.validate(gathered(50))


def test_tuned_replay_and_load_see_the_hotspots():
    scenario = gathered(50, 0.6)
    known = 0.6 * 0.83021 + 0.4 * 0.56010
    tuned = hetcache.design(scenario, "tuned", fit_users=60_000, leave_empty=0, rng=1)
    replayed = hetcache.replay(scenario, "lru", requests=100_000, rng=1)["lru"]
    loaded = replace(scenario, load=hetcache.Load(), user_density_per_km2=30)
    counted = hetcache.evaluate(loaded, "uniform", trials=100_000, rng=1).designs[0]
    for stp, error in [(s.stp, s.std_error) for s in (tuned, replayed)] + [
        (counted.simulated, counted.std_error)
    ]:
        assert abs(stp - known) < 4 * error < 0.04
    assert counted.activity @ (counted.streams * [1, 10]) == pytest.approx(30, rel=0.03)


def test_on_a_map_users_are_gaussian_about_its_sites_and_inside_the_area():
    base = town()
    edge = replace(base.tiers[2], sites=hetcache.Sites([(500, 500), (0, 500), (9000, 0)]))
    hotspots = {"tier": "bare", "radius_m": 30, "share": 0.5}
    scenario = replace(base, tiers=[*base.tiers[:2], edge], hotspots=hotspots)
    users = hetcache.simulate_drop(scenario, "uniform", users=20_000, rng=1).user_positions_m
    assert users.min() >= 0
    # Half of the second hotspot lies outside, so the first has two thirds of those who gather.
    within = np.hypot(*(users - 500).T) < 30
    expected = 0.5 * 2 / 3 * (1 - np.exp(-0.5)) + 0.5 * np.pi * 0.03**2
    assert stats.binomtest(within.sum(), len(users), expected).pvalue > 1e-3
    lists = hetcache.design(scenario, "per-station", cooling=5, users_per_station=32, rng=1)
    (counted,) = hetcache.evaluate(scenario, lists, trials=200_000, rng=2).designs
    assert abs(lists.stp - counted.simulated) < 4 * counted.std_error


def test_lists_beside_a_random_tier_of_hotspots():
    base = town()
    random = replace(base.tiers[1], sites=None, density_per_km2=20)
    hotspots = {"tier": "small", "radius_m": 20, "share": 0.7}
    scenario = replace(base, tiers=[base.tiers[0], random], hotspots=hotspots)
    lists = hetcache.design(scenario, "per-station", cooling=5, tune_outside=1, rng=1)
    (counted,) = hetcache.evaluate(scenario, lists, trials=200_000, rng=2).designs
    assert abs(lists.stp - counted.simulated) < 4 * np.hypot(counted.std_error, lists.std_error)
    assert lists.history[-1] == pytest.approx(lists.stp, abs=0.01)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"tier": "smal", "radius_m": 50}, "unknown tier 'smal'"),
        ({"tier": "pico"}, "`radius_m` is missing"),
        ({"tier": "pico", "radius_m": 50, "share": 60}, "share"),
    ],
)
def test_a_wrong_key_is_named(table, words):
    with pytest.raises(InputError, match=words):
        hetcache.load_scenario("paper", set={"users.hotspots": table})
