from dataclasses import replace

import numpy as np
import pytest

import hetcache
from benchmarks.load import MIXED, PLACEMENT, edge_bias, loaded, mixed
from simulator.engines.drop import simulate_drop
from simulator.engines.network import NetworkJob, proportion
from simulator.engines.network.load import Loading
from simulator.errors import InputError
from simulator.model.design import CacheLists, Design
from simulator.model.fitting import fit
from simulator.model.geography import Area, Sites
from simulator.model.load import Load
from simulator.model.popularity import Popularity
from simulator.model.scenario import Channel, Scenario, Tier
from simulator.runtime.intervals import Proportion, cluster_sums
from simulator.runtime.runner import Runner, Stop, Threads
from tests.simulator.load_oracle import on_a_torus
from tests.support import one_tier

EVERYWHERE = Design(["macro"], ["1"], [[1]])
SHARES = ("success", "rate_success", "backhaul")
Z = 3.9  # one false alarm in 10,000


def simulate(scenario, design, users, threads=1):
    job = NetworkJob.of(scenario, [fit(design, scenario)], 1, users)
    return Runner(Threads(threads)).simulate_one(job, Stop(trials=users))


def errors(tally, name, expected, spread=0.0):
    share = proportion(tally, name)[0]
    return np.max(np.abs(share.value - expected) / np.hypot(share.std_error, spread + 1e-9))


def everywhere(users, scenario=None):
    return replace(scenario or one_tier(4), user_density_per_km2=users, load=Load(idle=True))


@pytest.mark.parametrize(
    ("scenario", "design", "expected", "wrong"),
    [
        (everywhere(1), EVERYWHERE, [0.6842], 0.5601),
        (everywhere(0.2), EVERYWHERE, [0.8760], 0.6842),
        (mixed(2, idle=True), MIXED, [0.5951, 0.6334, 0], 0.5549),
        (mixed(5, sharing="multicast"), MIXED, [0.5549, 0.6011, 0], 0.5643),
        (mixed(3, 2.5, idle=True, margin_db=6), MIXED, [0.5643, 0.7065, 0.2656], 0.5549),
    ],
)
def test_values_found_by_brute_force_on_a_torus_are_met(scenario, design, expected, wrong):
    """Each wrong value belongs to another load."""
    tally = simulate(scenario, design, 200_000)
    for name, value in zip(SHARES, expected, strict=False):
        assert errors(tally, name, value, 0.0003) < Z
    assert errors(tally, "success", wrong, 0.0003) > Z


def test_multicast_tends_to_the_formula_as_users_grow():
    threshold_db = 10 * np.log10(2 ** (4 * 1 / 10) - 1)
    crowded = replace(
        mixed(1), load=None, tiers=[replace(mixed(1).tiers[0], sir_threshold_db=threshold_db)]
    )
    limit = hetcache.stp(crowded, MIXED)
    few, many = (
        simulate(mixed(n, idle=True, sharing="multicast"), MIXED, 100_000) for n in (3, 150)
    )
    assert errors(many, "rate_success", limit) < Z < errors(few, "rate_success", limit)
    assert 3.95 < 1 / proportion(many, "streams").value.item() <= 4


def test_two_tiers_with_sectors_agree_with_plain_numpy():
    antenna = {"pattern": "sector", "sectors": 3, "gain_dbi": 8, "beamwidth_deg": 65}
    shared = {"sir_threshold_db": -2, "cache_size": 4}
    macro = {"power_dbm": 36, "antenna": antenna, "bandwidth_mhz": 10, "backhaul_mbps": 7}
    small = {"power_dbm": 33, "bias_db": 4, "bandwidth_mhz": 5}
    scenario = Scenario(
        tiers=[
            Tier(name="macro", density_per_km2=1, **macro, **shared),
            Tier(name="small", density_per_km2=2, **small, **shared),
        ],
        channel=Channel(4.5),
        popularity=Popularity.zipf(10, 1),
        user_density_per_km2=8,
        load=Load(idle=True, sharing="multicast", rate_mbps=2, margin_db=5),
    )
    placement = np.array([PLACEMENT, [1, 0.5, 0.5, 0.5, 0.25, 0.25, 0.5, 0.5, 0, 0]])
    design = Design(scenario.tier_names, scenario.popularity.files, placement)
    counts = on_a_torus(scenario, placement, 7, 150, 1)
    plain = Proportion.clustered(cluster_sums(counts[:, 1:], counts[:, :1]), len(counts))
    tally = simulate(scenario, design, 150_000)
    awake = simulate(replace(scenario, load=replace(scenario.load, idle=False)), design, 30_000)
    for k, name in enumerate(SHARES):
        assert errors(tally, name, plain.value[k], plain.std_error[k]) < Z
    assert errors(awake, "success", plain.value[0], plain.std_error[0]) > Z


def test_unlisted_servers_carry_their_users():
    """Under strong shadowing many servers are not listed. Users then choose independently."""
    scenario = everywhere(1, one_tier(3, channel={"shadowing_db": 20}))
    tally = simulate(scenario, EVERYWHERE, 100_000)
    busy, sectors = tally["activity"][:2, 0, 0]
    assert tally["streams"][1, 0, 0] / sectors == pytest.approx(1, abs=4 / np.sqrt(sectors))
    assert 1 - np.exp(-1) - 0.01 < busy / sectors < 1 - np.exp(-1) + 0.005


def test_a_rare_file_meets_the_few_far_stations_that_transmit():
    """One user wakes each station, so those that transmit are nearly Poisson and independent."""
    share, activity = 0.02, 1 - np.exp(-0.01)
    scenario = replace(everywhere(0.01), popularity=Popularity([1] * 50))
    design = Design(["macro"], scenario.popularity.files, [[share] * 50])
    expected = share / (share + activity * (share * np.pi / 4 + (1 - share) * np.pi / 2))
    tally = simulate(scenario, design, 8000)
    assert errors(tally, "success", expected) < Z


def test_a_map_goes_on_with_users_beyond_the_area():
    grid = np.arange(-15, 16) * 1000.0
    sites = Sites(np.stack(np.meshgrid(grid, grid), axis=-1).reshape(-1, 2))
    tier = replace(one_tier(4).tiers[0], density_per_km2=None, sites=sites, bandwidth_mhz=1)
    area = Area.box(west=-1000, south=-1000, east=1000, north=1000)
    load = Load(idle=True, rate_mbps=1)
    on_map = replace(everywhere(5), tiers=[tier], area=area, load=load)
    endless = replace(everywhere(5, one_tier(4, layout="square", bandwidth_mhz=1)), load=load)
    tally, lattice = simulate(on_map, EVERYWHERE, 4000), simulate(endless, EVERYWHERE, 50_000)
    for name in SHARES[:2]:
        expected = proportion(lattice, name)[0]
        assert errors(tally, name, expected.value, expected.std_error) < Z
    assert errors(tally, "streams", (1 - np.exp(-5)) / 5) < Z


def test_one_stations_backhaul_is_shared_by_its_fetched_streams():
    keys = {"power_dbm": 30, "sir_threshold_db": 0, "cache_size": 1}
    scenario = Scenario(
        tiers=[Tier(name="a", sites=Sites([(0, 0)]), bandwidth_mhz=1e3, backhaul_mbps=6, **keys)],
        channel=Channel(4),
        popularity=Popularity([1, 1, 1, 1]),
        area=Area.box(west=-500, south=-500, east=500, north=500),
        user_density_per_km2=200,
        load=Load(sharing="multicast"),
    )
    lists = {"a": CacheLists(scenario.tiers[0].sites.ids, [[0]])}
    design = Design(["a"], scenario.popularity.files, [[1, 0, 0, 0]], cache_lists=lists)
    drop = simulate_drop(scenario, design, rng=1)
    assert np.array_equal(drop.fetched, drop.user_files > 0)
    assert np.array_equal(drop.success, ~drop.fetched)
    assert set(drop.rates_mbps[drop.fetched]) == {2}


def test_a_drop_shows_the_stations_that_have_no_user():
    drop = simulate_drop(everywhere(1), EVERYWHERE, rng=1, side_m=25_000)
    inside = np.flatnonzero(np.abs(drop.station_positions_m).max(axis=1) < 10_000)
    assert np.array_equal(drop.station_silent[inside], ~np.isin(inside, drop.servers))
    assert drop.station_silent[inside].mean() == pytest.approx(0.415, abs=0.08)


def test_the_edge_costs_under_the_stated_bias_with_densities_far_apart():
    scenario = loaded(100)
    design = hetcache.design(replace(scenario, load=None), "optimal")
    bias, error = edge_bias(scenario, design, trials=10**5, drops=10)
    assert (np.abs(bias) + 2 * error).max() < 5e-4
    assert np.abs(edge_bias(scenario, design, trials=10**5, drops=4, narrowed=0.03)[0]).max() > 5e-4


def test_intervals_cover_the_true_values():
    scenario, runs = mixed(3, 2.5, idle=True, margin_db=6), 60
    job = NetworkJob.of(scenario, [MIXED], 1, 10**4)
    job = replace(job, mean_users=1000, loading=replace(job.loading, counted=1000, uncounted=24))
    covered, narrow = np.zeros((2, 3))
    for run in range(runs):
        tally = job.run(run, 8000)
        for k, (name, truth) in enumerate(zip(SHARES, (0.5643, 0.7065, 0.2656), strict=True)):
            share = proportion(tally, name)[0]
            low, high = share.interval()
            covered[k] += low < truth < high
            narrow[k] += abs(share.value - truth) < (high - low) / 6
    assert narrow.max() < 0.85 * runs < covered.min()


def test_links_that_are_drawn_again_give_what_kept_ones_do(monkeypatch):
    scenario = everywhere(1, one_tier(4, channel={"shadowing_db": 8}))
    kept = simulate(scenario, EVERYWHERE, 3000)
    monkeypatch.setattr("simulator.engines.network.load.keeping.MOST_ROWS", 1)
    redrawn = simulate(scenario, EVERYWHERE, 3000)
    assert all(np.array_equal(kept[key], redrawn[key]) for key in kept)


def test_a_large_map_gives_what_its_layout_does():
    sites = Sites(np.random.default_rng(1).uniform(-50_000, 50_000, (10_000, 2)))
    tier = replace(one_tier(4).tiers[0], density_per_km2=None, sites=sites)
    area = Area.box(west=-30_000, south=-30_000, east=30_000, north=30_000)
    tally = simulate(replace(everywhere(1), tiers=[tier], area=area), EVERYWHERE, 20_000)
    assert errors(tally, "success", 0.6842, 0.003) < Z < errors(tally, "success", 0.5601, 0.003)


def test_a_seed_gives_the_same_tallies_on_any_number_of_threads():
    one, three = (simulate(mixed(50, 2, idle=True), MIXED, 9001, threads=n) for n in (1, 3))
    assert one["success"][1, 0] == 9001
    assert all(np.array_equal(one[key], three[key]) for key in one)


@pytest.mark.parametrize(("users", "words"), [(1e7, "too high.*under about"), (1e-9, "too low")])
def test_a_density_that_cannot_be_simulated_is_refused(users, words):
    with pytest.raises(InputError, match=words):
        NetworkJob.of(everywhere(users), [EVERYWHERE], 1, 1000)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hetcache.InputWarning")
@pytest.mark.parametrize("sharing", ["unicast", "multicast"])
def test_drops_that_share_their_outskirts_give_what_whole_ones_do(sharing, monkeypatch):
    keys = {"users.density_per_km2": 12, "load.idle": True, "load.sharing": sharing}
    scenario = hetcache.load_scenario("city", set=keys)
    design = hetcache.design(scenario, "iid")

    def shares(expected_drops):
        job = NetworkJob.of(scenario, [fit(design, scenario)], 1, 200_000)
        assert job.loading.sharing_drops == expected_drops
        tally = Runner().simulate_one(job, Stop(trials=200_000))
        return [proportion(tally, name) for name in ("success", "activity", "streams")]

    def agree(ones, others):
        return all(
            (abs(one.value - other.value) <= Z * np.hypot(one.std_error, other.std_error)).all()
            for one, other in zip(ones, others, strict=True)
        )

    with monkeypatch.context() as patch:
        patch.setattr("simulator.engines.network.load.sizing.SHARING_DROPS", 1)
        whole = shares(1)
    assert agree(shares(12), whole)
    monkeypatch.setattr(Loading, "_outskirts_calls", lambda _, drops, rng: [None] * len(drops))
    assert not agree(shares(12), whole)
