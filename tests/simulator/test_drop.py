"""One drop: its arrays against a plain recomputation, and its statistics against the formula."""

from dataclasses import fields, replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from hetcache import design, stp
from simulator.engines.drop import Drop, check_drop, simulate_drop
from simulator.engines.links.truncation import truncation_of
from simulator.errors import InputError, InputWarning
from simulator.model.design import CacheLists, Design
from simulator.model.geography import Area, Sites
from simulator.model.popularity import Popularity
from simulator.model.scenario import Channel
from tests.support import network, paper

ORIGIN = np.array([2.5e6, 1.1e6])  # as on a national grid, too far out for single precision
SMALL = network(3.5, [(1, 43, -6, 4), (3, 33, -8, 3), (7, 26, -10, 2)], Popularity.zipf(8, 0.7))


def with_layouts(**layouts):
    tiers = [replace(tier, **layouts.get(tier.name, {})) for tier in SMALL.tiers]
    return replace(SMALL, tiers=tiers)


def town(synthetic=True):
    """Two tiers of sites, and a random tier between them in the list."""
    rng = np.random.default_rng(0)
    macro, micro, pico = SMALL.tiers
    macro, pico = (
        replace(tier, density_per_km2=None, sites=Sites(ORIGIN + rng.normal(0, 900, (count, 2))))
        for tier, count in ((macro, 12), (pico, 50))
    )
    area = Area(ORIGIN + np.array([(-800, -600), (800, -700), (900, 500), (-500, 700)]))
    return replace(SMALL, tiers=[macro, *[micro] * synthetic, pico], area=area)


def with_lists(scenario):
    """Uniform caches, but for the last tier's, which are listed, part empty and out of order."""
    tier, base = scenario.tiers[-1], design(scenario, "uniform")
    files = np.column_stack([np.arange(len(tier.sites)) % 8, np.full(len(tier.sites), -1)])
    lists = {tier.name: CacheLists(tier.sites.ids[::-1], files)}
    return Design(base.tiers, base.files, base.placement, cache_lists=lists)


def mean_powers(drop):
    """Every station's mean power at every user, shape (U, S)."""
    distances = cdist(drop.user_positions_m, drop.station_positions_m)
    alpha = drop.scenario.channel.path_loss_exponent
    return drop.scenario.powers_mw[drop.station_tiers] * distances**-alpha


CASES = {
    "paper": (paper(), "optimal"),
    "part-empty caches": (SMALL, "iid"),
    "lattices": (with_layouts(macro={"layout": "hexagonal"}, pico={"layout": "square"}), "uniform"),
    "other layouts": (
        with_layouts(
            macro={"layout": "hardcore", "min_distance_m": 400},
            micro={"layout": "ginibre"},
            pico={"layout": "clustered", "cluster_size": 5, "cluster_radius_m": 60},
        ),
        "optimal",
    ),
    "map": (town(synthetic=False), "uniform"),
    "map with a random tier and lists": (town(), with_lists(town())),
}


@pytest.mark.parametrize("case", CASES)
def test_each_server_is_the_strongest_station_that_lists_the_file(case):
    scenario, chosen = CASES[case]
    chosen = design(scenario, chosen) if isinstance(chosen, str) else chosen
    drop = simulate_drop(scenario, chosen, rng=1, users=300)
    holds = np.array([(drop.station_files == file).any(axis=1) for file in drop.user_files])
    powers, served = mean_powers(drop) * holds, holds.any(axis=1)
    assert served.sum() > 200
    assert (drop.servers[~served] == Drop.NO_SERVER).all()
    assert (drop.servers[served] >= 0).all()
    # The kernel works in single precision, and may take either side of a near tie.
    got = powers[served, drop.servers[served]]
    np.testing.assert_allclose(got, powers[served].max(axis=1), rtol=1e-4)
    np.testing.assert_array_equal(
        drop.server_tiers, np.where(served, drop.station_tiers[drop.servers], -1)
    )
    for user in range(30):
        np.testing.assert_array_equal(drop.holders(drop.user_files[user]), holds[user].nonzero()[0])

    thresholds = np.array([tier.sir_threshold_db for tier in scenario.tiers])
    np.testing.assert_array_equal(drop.success, drop.sir_db >= thresholds[drop.server_tiers])
    np.testing.assert_array_equal(np.isnan(drop.sir_db), ~served)
    assert not drop.success_probability[~served].any()
    assert (drop.user_positions_m >= drop.window_m[:2]).all()
    assert (drop.user_positions_m <= drop.window_m[2:]).all()


def test_a_map_keeps_its_sites_and_lists_and_gives_the_exact_own_probability():
    scenario = town(synthetic=False)
    drop = simulate_drop(scenario, with_lists(scenario), rng=2, users=300)
    sites = np.vstack([tier.sites.positions_m for tier in scenario.tiers])
    np.testing.assert_array_equal(drop.station_positions_m, sites)
    listed = drop.station_files[drop.station_tiers == 1]
    assert listed.tolist() == [[n % 8, -1, -1, -1] for n in reversed(range(50))]
    assert scenario.area.contains(drop.user_positions_m).all()
    assert np.isinf(drop.reaches_m).all()

    powers, users = mean_powers(drop), np.arange(len(drop.servers))
    loads = scenario.sir_thresholds[drop.server_tiers] / powers[users, drop.servers]
    powers[users, drop.servers] = 0
    exact = 1 / (1 + loads[:, None] * powers).prod(axis=1)
    np.testing.assert_allclose(drop.success_probability, exact, atol=1e-4)


def test_drops_agree_with_the_formula_where_the_far_field_matters():
    scenario = replace(SMALL, channel=Channel(2.4))
    chosen = design(scenario, "optimal")
    drops = [simulate_drop(scenario, chosen, rng=n, side_m=8000, users=200) for n in range(150)]
    rows = np.array([(d.success.sum(), d.success_probability.sum(), len(d.success)) for d in drops])
    means, errors = rows.mean(axis=0) / 200, rows.std(axis=0, ddof=1) / 200 / np.sqrt(len(rows))
    expected = stp(scenario, chosen)
    assert (np.abs(means - (expected, expected, 1)) < 4 * errors).all()
    assert (np.abs(means[:2] - 1.1 * expected) > 4 * errors[:2]).all()
    assert abs(rows[:, 2].var(ddof=1) / 200 - 1) < 4 * np.sqrt(2 / len(rows))  # a Poisson count


def test_a_tier_too_weak_for_the_engines_share_still_has_real_servers():
    scenario = network(4, [(1000, 40, 0, 1), (0.1, 0, 0, 1)], Popularity([1, 1]))
    assert truncation_of(scenario, near_count=1000).near_counts[1] < 0.01
    drop = simulate_drop(scenario, Design(scenario.tier_names, ["1", "2"], np.eye(2)), rng=3)
    assert drop.servers.min() >= 0
    assert set(drop.user_files) == {0, 1}
    np.testing.assert_array_equal(drop.station_tiers[drop.servers], drop.user_files)


def test_a_server_out_of_reach_is_marked_and_keeps_its_tier():
    scenario = network(4, [(1, 40, 0, 1), (5, 30, 0, 1)], Popularity([1, 1, 1]))
    rare = Design(scenario.tier_names, ["1", "2"], [[1, 0], [0, 1e-8]])
    drop = simulate_drop(scenario, rare, rng=4, users=100)
    outer = drop.user_files == 1
    assert set(drop.servers[outer]) == {Drop.OUTER_SERVER}
    assert set(drop.server_tiers[outer]) == {1}
    assert drop.sir_db[outer].max() < -60
    assert set(drop.servers[drop.user_files == 2]) == {Drop.NO_SERVER}


def test_a_seed_fixes_the_network_for_every_design_and_number_of_users():
    first = simulate_drop(SMALL, design(SMALL, "uniform"))
    again = simulate_drop(SMALL, first.design, rng=first.seed)
    arrays = [f.name for f in fields(Drop) if isinstance(getattr(first, f.name), np.ndarray)]
    for name in [*(name for name in arrays if name[0] != "_"), "station_files"]:
        np.testing.assert_array_equal(getattr(again, name), getattr(first, name))
        assert not getattr(first, name).flags.writeable
    other = simulate_drop(SMALL, design(SMALL, "most-popular"), rng=first.seed)
    np.testing.assert_array_equal(other.user_positions_m, first.user_positions_m)
    np.testing.assert_array_equal(other.user_files, first.user_files)
    empty = simulate_drop(SMALL, first.design, rng=first.seed, users=0)
    np.testing.assert_array_equal(empty.station_positions_m, first.station_positions_m)
    assert empty.user_positions_m.shape == (0, 2)


def test_users_follow_the_scenarios_density_or_a_warning_says_otherwise():
    chosen = design(SMALL, "uniform")
    drop = simulate_drop(replace(SMALL, user_density_per_km2=200), chosen, rng=5, side_m=2000)
    assert abs(len(drop.servers) - 800) < 4 * np.sqrt(800)
    assert (np.diff(drop.user_files) < 0).any()  # the first few users are a fair sample
    with pytest.warns(InputWarning, match="puts 40,000 of them"):
        drop = simulate_drop(replace(SMALL, user_density_per_km2=1e4), chosen, rng=5, side_m=2000)
    assert abs(len(drop.servers) - 1000) < 4 * np.sqrt(1000)


def test_a_square_on_a_map_lies_at_the_middle_of_the_area():
    drop = simulate_drop(town(), design(town(), "uniform"), rng=6, side_m=400)
    np.testing.assert_array_equal(drop.window_m - np.tile(ORIGIN, 2), (-150, -200, 250, 200))


def test_caches_too_large_to_list_still_give_their_holders():
    scenario = network(4, [(1, 40, 0, 160_000)], Popularity.zipf(200_000, 1))
    drop = simulate_drop(scenario, design(scenario, "most-popular"), rng=7)
    assert len(drop.holders(159_999)) == len(drop.station_tiers)
    assert len(drop.holders(160_000)) == 0
    with pytest.raises(InputError, match=r"Drop\.holders"):
        _ = drop.station_files
    with pytest.raises(InputError, match="position"):
        drop.holders("1")


@pytest.mark.parametrize(
    ("scenario", "keys", "cause"),
    [
        (SMALL, {"side_m": 0}, "side_m must be"),
        (SMALL, {"side_m": float("nan")}, "side_m must be a number"),
        (SMALL, {"users": -1}, "users must be"),
        (SMALL, {"users": 1e9}, "users must be"),
        (paper(), {"side_m": 1e6}, r"\(side_m\): tier 'micro' would need"),
        (with_layouts(pico={"layout": "ginibre"}), {"side_m": 2e4}, "ginibre layout is limited"),
        (town(), {"side_m": 1500}, "does not fit at the middle"),
        (
            replace(SMALL, tiers=[replace(SMALL.tiers[0], name=name) for name in "abcdef"]),
            {"users": 1e6},
            "lower `users`",
        ),
    ],
)
def test_bad_sizes_are_refused_with_and_without_a_design(scenario, keys, cause):
    with pytest.raises(InputError, match=cause):
        check_drop(scenario, **{"side_m": None, "users": None, **keys})
    with pytest.raises(InputError, match=cause):
        simulate_drop(scenario, design(scenario, "uniform"), **keys)
