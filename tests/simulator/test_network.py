from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

import hetcache
from benchmarks.reach import reach_bias
from simulator.engines import NETWORK
from simulator.engines.network import NetworkJob, proportion
from simulator.engines.network.counting import SIR_GRID_DB
from simulator.errors import InputError
from simulator.model.design import Design
from simulator.model.fitting import fit
from simulator.model.geography import Area, Sites
from simulator.model.popularity import Popularity
from simulator.model.scenario import Channel, Scenario, Tier
from simulator.runtime.runner import Runner, Stop, Threads
from tests.support import COVERAGE, one_tier, paper

EVERYWHERE = Design(["macro"], ["1"], [[1]])
Z = 3.9  # one false alarm in 10,000


def simulate(scenario, users, design=EVERYWHERE, seed=1, threads=None):
    job = NetworkJob.of(scenario, [fit(design, scenario)], seed, users)
    return Runner(Threads(threads)).simulate_one(job, Stop(trials=users))


def errors(shares, expected):
    return np.abs(shares.value - expected) / shares.std_error


@pytest.mark.parametrize(("alpha", "moment"), [(2.5, 0.128273), (3, 0.242787), (4, 0.411845)])
def test_poisson_stations_give_the_known_sir_and_meta_distributions(alpha, moment):
    tally = simulate(one_tier(alpha), 600_000)
    sir = proportion(tally, "sir")[0][np.searchsorted(SIR_GRID_DB, [-10, 0, 10])]
    assert errors(sir, COVERAGE[alpha]).max() < Z
    assert errors(proportion(tally, "moments")[0], [COVERAGE[alpha][1], moment]).max() < Z
    # The mean of a probability is the area under its complementary distribution.
    above = proportion(tally, "reliability")[0].value
    assert above[1:].sum() / 100 < COVERAGE[alpha][1] < above.sum() / 100


@pytest.mark.parametrize(
    ("scenario", "users", "expected", "wrong"),
    [
        (one_tier(3, layout="hexagonal"), 400_000, 0.5341, 0.5249),
        (one_tier(4, layout="hexagonal"), 300_000, 0.7319, 0.7175),
        (one_tier(3, layout="square"), 400_000, 0.5249, 0.5341),
        (one_tier(4, layout="square"), 300_000, 0.7175, 0.7319),
        (one_tier(4, layout="ginibre"), 15_000, 0.64366, 0.5601),
        (one_tier(3, channel={"nakagami_m": 2}), 300_000, 0.39482, 0.37435),
        (one_tier(4, channel={"nakagami_m": 2}), 300_000, 0.59657, 0.5601),
        (one_tier(3, channel={"shadowing_db": 12}), 200_000, 0.374350, 0.39),
        (one_tier(4, channel={"shadowing_db": 12}), 200_000, 0.560099, 0.575),
        (
            one_tier(3.76, channel={"noise_dbm": -85, "loss_at_1m_db": 15.3}),
            400_000,
            0.510147,
            0.525702,
        ),
    ],
)
def test_layouts_and_channels_meet_their_reference_values(
    scenario, users, expected, wrong, monkeypatch
):
    monkeypatch.setattr("simulator.engines.network.LEAST_DROPS", 64)
    tally = simulate(scenario, users)
    success, own = proportion(tally, "success")[0], proportion(tally, "moments")[0, 0]
    assert max(errors(success, expected), errors(own, expected)) < Z < errors(success, wrong)


@pytest.mark.parametrize("m", [0.5, 1, 1.6, 3])
def test_own_probability_between_two_stations_is_the_f_distributions(m):
    sites = Sites([(100, 0), (-150, 0)])
    scenario = Scenario(
        tiers=[Tier(name="macro", power_dbm=30, sir_threshold_db=3, cache_size=1, sites=sites)],
        channel=Channel(4, nakagami_m=m),
        popularity=Popularity([1]),
        area=Area.box(west=-1e-3, south=-1e-3, east=1e-3, north=1e-3),
    )
    expected = stats.f.sf(10**0.3 / 1.5**4, 2 * m, 2 * m)
    tally = simulate(scenario, 50_000)
    assert proportion(tally, "moments").value[0, 0] == pytest.approx(expected, abs=1e-5)
    assert errors(proportion(tally, "success")[0], expected) < Z


def test_a_rare_files_server_is_found_beyond_the_reach():
    """One station in 200 holds the file, and the threshold is low enough for it to matter."""
    tau, share = 1e-4, 0.005
    near = np.sqrt(tau) * (np.pi / 2 - np.arctan(1 / np.sqrt(tau)))
    expected = share / (share * (1 + near) + (1 - share) * np.sqrt(tau) * np.pi / 2)
    tally = simulate(one_tier(4, -40), 300_000, Design(["macro"], ["1"], [[share]]))
    assert proportion(tally, "uncached").value == 0
    assert errors(proportion(tally, "success")[0], expected) < Z


def test_shadowing_raises_the_mean_power_against_noise():
    """Shadowing S acts on Poisson stations as a density E[S^δ] times as high."""
    channel = {"noise_dbm": -80, "loss_at_1m_db": 10, "shadowing_db": 8}
    density = 1e-6 * np.exp((0.8 * np.log(10) / 2) ** 2 / 2)
    rate, noise = np.pi * density * special.hyp2f1(1, -0.5, 0.5, -1), 10 ** (-11.6)
    expected = (
        np.pi * density * integrate.quad(lambda v: np.exp(-rate * v - noise * v**2), 0, 1e7)[0]
    )
    tally = simulate(one_tier(4, channel=channel), 200_000)
    assert errors(proportion(tally, "success")[0], expected) < Z


def test_the_reach_costs_under_the_stated_bias_with_densities_far_apart():
    scenario = paper()
    design = Design(
        scenario.tier_names, scenario.popularity.files, [[0.16] * 500, [0.12] * 500, [0.08] * 500]
    )
    bias, error = reach_bias(scenario, design, drops=600)
    assert abs(bias) + 3 * error < NETWORK.bias
    assert abs(reach_bias(scenario, design, drops=150, near_count=8)[0]) > NETWORK.bias


def test_a_seed_gives_the_same_tallies_on_any_number_of_threads():
    one, three = (simulate(one_tier(3), 150_001, threads=n) for n in (1, 3))
    assert one["success"][1, 0] == 150_001
    assert all(np.array_equal(one[key], three[key]) for key in one)


def test_the_users_density_changes_the_drops_and_not_the_probability():
    sparse = simulate(replace(one_tier(3), user_density_per_km2=0.05), 100_000)
    dense = simulate(replace(one_tier(3), user_density_per_km2=500), 100_000)
    shares = [proportion(tally, "success")[0] for tally in (sparse, dense)]
    assert max(errors(share, 0.374350) for share in shares) < Z
    assert shares[1].std_error > 3 * shares[0].std_error


def test_a_drop_too_large_to_draw_is_refused_before_any_design_is_made(monkeypatch):
    monkeypatch.delattr("validation.choices.Choice.make")
    scenario = one_tier(3, layout="clustered", cluster_size=1000, cluster_radius_m=1e6)
    with pytest.raises(InputError, match="tighter clusters"):
        hetcache.evaluate(scenario, "iid")
    with pytest.raises(InputError, match=r"cluster_radius_m=1000000\.0: .*tighter clusters"):
        hetcache.sweep(scenario, {"tier.macro.cluster_radius_m": [10, 1e6]}, "iid", trials=10)
