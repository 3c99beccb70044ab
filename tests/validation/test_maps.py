import warnings
from dataclasses import replace

import numpy as np
import pytest

import hetcache
from hetcache import Area, Channel, Popularity, Scenario, Sites, Tier
from simulator.engines.ranking import stps
from simulator.model.fitting import fit
from tests.support import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore:the map ends")


def town(stations=(40, 120), half_side=3000, users=600, thresholds=(-8, -12), **channel):
    rng = np.random.default_rng(1)
    tiers = [
        Tier(
            name=name,
            power_dbm=power,
            sir_threshold_db=threshold,
            cache_size=size,
            sites=Sites(rng.uniform(-half_side, half_side, (count, 2))),
        )
        for name, power, threshold, size, count in zip(
            ("macro", "small"), (46, 30), thresholds, (3, 2), stations, strict=True
        )
    ]
    return Scenario(
        tiers=tiers,
        channel=Channel(3.5, **channel),
        popularity=Popularity.zipf(12, 0.7),
        area=Area.box(west=-users, south=-users, east=users, north=users),
    )


def by_hand(scenario, holds, user):
    """The STP of one user, with `holds[b, n]` the chance that station b holds file n."""
    counts = [len(tier.sites) for tier in scenario.tiers]
    positions = np.vstack([tier.sites.positions_m for tier in scenario.tiers])
    gains = np.repeat(scenario.powers_mw, counts) * np.hypot(*(positions - user).T) ** -3.5
    thresholds = np.repeat(scenario.sir_thresholds, counts)
    waiting, total = scenario.popularity.probabilities, 0
    for b in np.argsort(-gains):
        reach = np.prod(1 / (1 + thresholds[b] * np.delete(gains, b) / gains[b]))
        total, waiting = total + reach * waiting @ holds[b], waiting * (1 - holds[b])
    return total


@pytest.mark.parametrize("thresholds", [(-8, -12), (10, -30), (-50, -50)])
def test_the_sum_over_rankings_is_the_plain_sum(thresholds):
    scenario = town((100, 300), users=1e-3, thresholds=thresholds)
    design = hetcache.Design(scenario.tier_names, ["1", "2", "5"], [[0.9, 0.01, 0], [0.3, 0, 0.02]])
    design = fit(design, scenario)
    expected = by_hand(scenario, np.repeat(design.placement, (100, 300), axis=0), (0, 0))
    assert stps(scenario, [design], 1, users=4)[0] == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("channel", [{}, {"noise_dbm": -70, "loss_at_1m_db": 15}])
def test_simulation_agrees_with_the_sum_and_cache_lists_win(channel):
    result = hetcache.evaluate(town(**channel), trials=300_000, rng=1)
    for score in result.designs:
        assert abs(score.simulated - score.exact) < 3.9 * score.std_error
    assert result.designs[0].name == "per-station"
    assert result["per-station"].poisson_prediction is None
    assert result["optimal"].difference_interval[1] < 0


def test_a_synthetic_tier_and_shadowing_join_a_map():
    scenario = town(shadowing_db=4)
    pico = Tier(name="pico", power_dbm=24, sir_threshold_db=-12, cache_size=2, density_per_km2=20)
    scenario = replace(scenario, tiers=[scenario.tiers[0], pico])
    design = hetcache.design(scenario, "per-station", cooling=10, rng=1)
    result = hetcache.evaluate(scenario, [design, "optimal"], trials=100_000, rng=2)
    assert list(design.cache_lists) == ["macro"]
    assert result["per-station"].exact is None
    assert design.stp < design.upper_bound < 1.1 * design.stp
    assert abs(result["per-station"].simulated - design.stp) < 4.5 * result["per-station"].std_error
    assert result["optimal"].difference_interval[1] < 0


def test_a_faint_map_leaves_a_synthetic_tier_as_the_formula_has_it():
    faint = replace(town().tiers[0], power_dbm=-100, cache_size=0)
    pico = Tier(name="pico", power_dbm=24, sir_threshold_db=0, cache_size=12, density_per_km2=20)
    scenario = replace(town(), tiers=[faint, pico], channel=Channel(4))
    (score,) = hetcache.evaluate(scenario, "uniform", trials=200_000, rng=1).designs
    assert abs(score.simulated - 0.560099) < 3.9 * score.std_error


def test_the_warning_of_a_maps_edge_comes_near_what_the_cut_stations_did():
    whole = town((1500, 10), half_side=10_000, users=1200)
    inner = whole.tiers[0].sites.positions_m
    kept = replace(whole.tiers[0], sites=Sites(inner[np.abs(inner).max(axis=1) < 2000]))
    whole, cut = replace(whole, tiers=whole.tiers[:1]), replace(whole, tiers=[kept])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        truth = hetcache.evaluate(whole, "uniform", trials=100, rng=1).designs[0].exact
    with pytest.warns(hetcache.InputWarning, match="the map ends close"):
        result = hetcache.evaluate(cut, "uniform", trials=100, rng=1)
    assert result.edge_bias == pytest.approx(result.designs[0].exact - truth, rel=0.5)


def test_cache_lists_need_a_map():
    with pytest.raises(hetcache.InputError, match="needs a map"):
        hetcache.design(hetcache.load_scenario("paper"), "per-station")


@needs_shared
def test_geneva():
    scenario = hetcache.load_scenario(SHARED / "scenarios/geneva.toml")
    expected = {"per-station": 0.4609, "optimal": 0.4429, "most-popular": 0.4287}
    result = hetcache.evaluate(scenario, list(expected), precision=0.002, rng=1)
    for score in result.designs:
        assert score.exact == pytest.approx(expected[score.name], abs=3e-4)
        assert abs(score.simulated - score.exact) < 3.9 * score.std_error
    assert result["per-station"].exact >= 0.459
    assert result["optimal"].poisson_prediction == pytest.approx(0.45151, abs=1e-5)


def test_stations_outside_the_area_are_flagged_or_left_with_the_most_popular_files(tmp_path):
    scenario, path = town(), tmp_path / "lists.csv"
    outside = np.abs(scenario.tiers[0].sites.positions_m).max(axis=1) > 600
    tuned, kept = (
        hetcache.design(scenario, "per-station", tune_outside=x, cooling=0, rng=1) for x in (1, 0)
    )
    assert (tuned.cache_lists["macro"].files[outside] != [0, 1, 2]).any()
    assert (kept.cache_lists["macro"].files[outside] == [0, 1, 2]).all()
    with pytest.warns(hetcache.InputWarning, match="outside the users' area"):
        hetcache.export_cache_lists(scenario, tuned, path)
    flags = [line[-1] for line in path.read_text().splitlines() if line.startswith("macro")]
    assert flags[::3] == ["0" if out else "1" for out in outside]
