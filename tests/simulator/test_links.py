"""The links' kernels against plain NumPy, quadrature, and the published calibration curves."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

import hetcache
from benchmarks import calibration, reach
from hetcache import (
    Area,
    Channel,
    Design,
    InputError,
    InputWarning,
    Popularity,
    Scenario,
    Sites,
    Tier,
)
from simulator.engines.links.geometry import DropGeometry
from simulator.engines.network import NetworkJob, proportion
from simulator.model.geography import Sectors
from simulator.radio.antennas import PATTERNS, Pattern
from simulator.units import LEVELS_PER_DB
from tests.support import one_tier

Z = 3.9  # one false alarm in 10,000
pytestmark = pytest.mark.filterwarnings("ignore:the map ends")


def network(channel, *tiers, **users):
    usual = {"power_dbm": 46, "sir_threshold_db": 0, "cache_size": 1}
    listed = [Tier(name=f"tier {m}", **usual | keys) for m, keys in enumerate(tiers)]
    return Scenario(tiers=listed, channel=Channel(**channel), popularity=Popularity([1]), **users)


def everywhere(scenario):
    return Design(scenario.tier_names, ["1"], [[1]] * len(scenario.tiers))


def simulate(scenario, users=400_000):
    return NetworkJob.of(scenario, [everywhere(scenario)], 1, users).run(0, users)


def errors(share, expected):
    return np.abs(share.value - expected) / share.std_error


FOUR = {"path_loss_exponent": 4}
SLOPES = {**FOUR, "near_exponent": 2, "breakpoint_m": 100}
MACRO, SMALL = {"density_per_km2": 1}, {"density_per_km2": 10, "power_dbm": 26}
CLEAR = {"path_loss_exponent": 2.09, "loss_at_1m_db": 41.1, "probability": "linear", "range_m": 300}
STREETS = {"path_loss_exponent": 3.75, "loss_at_1m_db": 32.9, "noise_dbm": -95, "los": CLEAR}
NOISY = {**FOUR, "loss_at_1m_db": 30, "noise_dbm": -104}


@pytest.mark.parametrize(
    ("channel", "tiers", "expected"),
    [
        (FOUR, [MACRO, {**SMALL, "bias_db": 10}], 0.48741),
        (FOUR, [{**MACRO, "path_loss_exponent": 3.5}, SMALL], 0.49459),
        (FOUR, [{**MACRO, "path_loss_exponent": 3.5}, {**SMALL, "bias_db": 10}], 0.44810),
        (SLOPES, [{"density_per_km2": 10}], 0.54634),
        (SLOPES, [{"density_per_km2": 100}], 0.32569),
        (FOUR, [{"density_per_km2": 1000, "height_m": 8.5}], 0.46864),
        (STREETS, [{"density_per_km2": 100, "power_dbm": 24}], 0.39976),
        (STREETS, [{"density_per_km2": 100, "power_dbm": 24, "height_m": 8.5}], 0.38712),
        (STREETS, [{"density_per_km2": 1000, "power_dbm": 24}], 0.21368),
        (STREETS, [{"density_per_km2": 1000, "power_dbm": 24, "height_m": 8.5}], 0.10616),
        (NOISY, [{**MACRO, "sir_threshold_db": -10}], 0.89706),
        (NOISY, [MACRO], 0.52975),
        (NOISY, [{**MACRO, "sir_threshold_db": 10}], 0.18672),
        ({"path_loss": lambda d: 30 + 40 * np.log10(d), "noise_dbm": -104}, [MACRO], 0.52975),
        # Without fading, Poisson coverage at 0 dB is sin(πδ) / (πδ), with δ = 2 / α.
        ({**FOUR, "fading": "none"}, [MACRO], 2 / np.pi),
    ],
)
def test_coverage_meets_its_value_by_quadrature(channel, tiers, expected):
    tally = simulate(network(channel, *tiers))
    success, own = proportion(tally, "success")[0], proportion(tally, "moments")[0, 0]
    assert (
        max(errors(success, expected), errors(own, expected)) < Z < errors(success, expected + 0.01)
    )


def test_a_bias_moves_users_to_its_tier():
    tally = simulate(network(FOUR, MACRO, {**SMALL, "bias_db": 10}))
    assert errors(proportion(tally, "tier_served")[0, 1], 0.75975) < Z


def test_tiers_on_different_frequencies_do_not_interfere():
    """Equal tiers: the nearest of both serves, and half of the others interfere."""
    apart = network(FOUR, {**MACRO, "frequency_ghz": 2}, {**MACRO, "frequency_ghz": 28})
    assert errors(proportion(simulate(apart), "success")[0], 1 / (1 + np.pi / 8)) < Z


def test_each_tier_fades_by_its_own_m():
    near, far = ({"sites": Sites([(x, 0)]), "nakagami_m": m} for x, m in ((100, 2.5), (-130, 0.7)))
    spot = Area.box(west=0, south=0, east=1e-3, north=1e-3)
    tally = simulate(network(FOUR, near, far, area=spot), 50_000)
    expected = stats.f.sf(1.3**-4, 5, 1.4)
    assert proportion(tally, "moments").value[0, 0] == pytest.approx(expected, abs=2e-5)
    assert errors(proportion(tally, "success")[0], expected) < Z


def test_sectors_with_their_own_aim_height_and_power_match_plain_numpy():
    rng, station = np.random.default_rng(1), np.arange(12).repeat(3)
    points, heights = rng.uniform(-900, 900, (12, 2)), rng.uniform(15, 45, 12)[station]
    azimuths, tilts, powers = rng.uniform((0, 2, 40), (360, 12, 46), (36, 3)).T
    sites = Sites(points, sectors=Sectors(station, azimuths, heights, tilts, powers))
    channel = {"path_loss_exponent": 3.6, "loss_at_1m_db": 35, "noise_dbm": -85}
    area = Area.box(west=-600, south=-600, east=600, north=600)
    keys = {"sites": sites, "antenna": {"pattern": "sector"}}
    scenario = network(channel, keys, area=area, user_height_m=2)
    drop = hetcache.simulate_drop(scenario, everywhere(scenario), rng=1, users=400)

    east, north = np.moveaxis(drop.user_positions_m[:, None] - points[station], 2, 0)
    ground, off = (
        np.hypot(east, north),
        (np.degrees(np.arctan2(east, north)) - azimuths + 180) % 360 - 180,
    )
    vertical = np.minimum(
        12 * ((np.degrees(np.arctan2(heights - 2, ground)) - tilts) / 10) ** 2, 20
    )
    gain = 14 - np.minimum(12 * (off / 70) ** 2 + vertical, 25)
    mw = 10 ** ((powers + gain - 35 - 36 * np.log10(np.hypot(ground, heights - 2))) / 10)
    best = mw.max(axis=1)
    exact = 2 * np.exp(-(10**-8.5) / best) / (1 + mw / best[:, None]).prod(axis=1)
    np.testing.assert_allclose(drop.success_probability, exact, atol=3e-3)
    assert abs(np.mean(drop.success_probability - exact)) < 5e-5
    assert np.mean(drop.servers == station[mw.argmax(axis=1)]) > 0.995
    np.testing.assert_allclose(drop.sector_azimuths_deg, azimuths, atol=1e-4)


def losses_db(channel, d, count=1, users=200_000, keys=(), **shares):
    """Each user's loss to `count` stations in one spot, and where the users are."""
    tier = {"sites": Sites([(d, 0)] * count), "power_dbm": 0, **dict(keys)}
    spot = Area.box(west=0, south=0, east=1e-3, north=1e-3)
    geometry, rng = (
        DropGeometry.of(network(channel, tier, area=spot, **shares), users),
        np.random.default_rng(1),
    )
    crowd = geometry.draw_users(users, rng)
    levels = np.concatenate(
        [part.power_log2.copy() for part in geometry.links(geometry.draw_stations(rng), crowd, rng)]
    )
    return -levels.reshape(users // 16, -1, 16).transpose(1, 0, 2).reshape(
        -1, users
    ) / LEVELS_PER_DB, crowd


def follows(losses, *parts):
    """Whether the losses follow a mixture of normal laws, given as (share, mean, deviation)."""

    def below(x):
        return sum(share * stats.norm.cdf(x, mean, deviation) for share, mean, deviation in parts)

    return stats.kstest(losses, below).pvalue > 1e-4


def test_outdoor_links_draw_line_of_sight_and_its_own_shadowing():
    (loss,), _ = losses_db(
        {"path_loss": "3gpp-umi", "frequency_ghz": 5}, 100, users=16_000, indoor_share=0
    )
    assert follows(loss, (0.23098, 88.4122, 4), (0.76902, 107.9432, 7.82))
    assert not follows(loss, (0.23098, 88.4122, 4), (0.76902, 107.9432, 6))


def test_indoor_links_have_their_own_shadowing_and_line_of_sight_ends_at_the_wall():
    (loss,), crowd = losses_db({"path_loss": "3gpp-umi", "frequency_ghz": 5}, 30, indoor_share=1)
    own = (loss + crowd.wall_gain_log2[0] / LEVELS_PER_DB)[crowd.batches.heights_m == 1.5]
    depth, clear = (
        crowd.batches.depths_m[crowd.batches.heights_m == 1.5],
        32.4 + 21 * np.log10(31.18) + 13.979,
    )
    assert follows(own[depth > 12.5], (1, clear, 7))  # the wall is under 18 m away
    assert not follows(own[depth > 12.5], (1, clear, 4))
    assert not follows(own[depth < 3], (1, clear, 7))
    assert stats.kstest(crowd.batches.depths_m, lambda x: 1 - (1 - x / 25) ** 2).pvalue > 1e-4


def test_the_top_floor_draws_the_environment_height():
    (loss,), crowd = losses_db(
        {"path_loss": "3gpp-uma", "frequency_ghz": 0.8}, 400, users=320_000, indoor_share=1
    )
    top = crowd.batches.heights_m == 22.5
    own, d = (loss + crowd.wall_gain_log2[0] / LEVELS_PER_DB)[top], 400 - 25 / 3
    c = 0.95**1.5 * 1.25 * (d / 100) ** 3 * np.exp(-d / 150)
    los = (18 / d + (1 - 18 / d) * np.exp(-d / 63)) * (1 + c)
    blocked = 1 - los, 13.54 + 39.08 * np.log10(400) - 1.938 - 12.6, 7

    def clear(roof):
        bend = 4 * (25 - roof) * (22.5 - roof) * 0.8 / 0.3
        return (
            28 - 1.938 + max(22 * np.log10(400), 40 * np.log10(400) - 9 * np.log10(bend**2 + 6.25))
        )

    roofs = [(los * c / (1 + c) / 4, clear(roof), 7) for roof in (12, 15, 18, 21)]
    assert follows(own, blocked, (los / (1 + c), clear(1), 7), *roofs)
    assert not follows(own, blocked, (los, clear(1), 7))


@pytest.mark.parametrize(
    ("name", "shares", "walls"),
    [
        (
            "uma",
            {"indoor_share": 1, "high_loss_share": 0.25},
            [(0.75, 12.698, 4.4), (0.25, 26.85, 6.5)],
        ),
        ("rma", {}, [(0.5, 12.698, 4.4), (0.5, 9, 5)]),
    ],
)
def test_a_users_wall_is_drawn_once_for_all_its_links(name, shares, walls):
    _, crowd = losses_db(
        {"path_loss": f"3gpp-{name}", "frequency_ghz": 3.5}, 500, users=32_000, **shares
    )
    assert follows(-crowd.wall_gain_log2[0] / LEVELS_PER_DB - crowd.batches.depths_m / 2, *walls)
    assert crowd.batches.depths_m.max() == pytest.approx({"uma": 25, "rma": 10}[name], rel=0.03)


def test_a_stations_sectors_share_their_draws_and_stations_do_not():
    keys = {"antenna": {"pattern": "3gpp", "sectors": 2, "azimuth_deg": 0}}
    uma = {"path_loss": "3gpp-uma", "frequency_ghz": 2}
    (north, south, other, _), _ = losses_db(uma, 200, 2, 16_000, keys, indoor_share=0)
    np.testing.assert_allclose(north, south, atol=0.01)
    assert abs(np.corrcoef(north, other)[0, 1]) < Z / np.sqrt(len(north))


@pytest.mark.parametrize("case", calibration.PUBLISHED, ids=str)
def test_the_published_calibration_curves_are_met(case):
    error = calibration.largest_error_db(case, calibration.curve(case, 400_000))
    assert error < calibration.PUBLISHED[case][0]


@pytest.mark.parametrize("slip", [{"tilt_deg": 10}, {"tilt_deg": 14}, {"azimuth_deg": 60}], ids=str)
def test_a_wrong_tilt_or_bearing_misses_them(slip):
    cases = [case for case in calibration.PUBLISHED if case[:2] == ("UMa", 6)]
    assert any(
        calibration.largest_error_db(case, calibration.curve(case, 200_000, **slip))
        > calibration.PUBLISHED[case][0]
        for case in cases
    )


def test_a_lattice_with_fixed_bearings_keeps_its_rows_east_and_west():
    scenario = one_tier(4, layout="hexagonal", antenna={"pattern": "3gpp", "azimuth_deg": 90})
    drop = hetcache.simulate_drop(scenario, everywhere(scenario), rng=1)
    assert len(np.unique(drop.station_positions_m[:, 1].round())) < len(drop.station_tiers) / 20
    assert set(drop.sector_azimuths_deg.round()) == {90, 210, 330}


@pytest.mark.parametrize(
    ("radio", "limit"), [("power law, α = 3", 2e-4), ("RMa, 0.8 GHz, sectors", 5e-4)]
)
def test_a_large_maps_far_field_stays_within_its_bias(radio, limit):
    scenario = reach.one_tier(*reach.RADIOS[radio], "map")
    bias, error = reach.reach_bias(scenario, reach.EVERYWHERE, drops=12)
    assert abs(bias) < limit + Z * error


def test_a_loss_that_lets_the_far_field_diverge_is_refused():
    with pytest.raises(InputError, match="more than 20 dB a decade"):
        simulate(network({"path_loss": lambda d: 40 + 20 * np.log10(d)}, MACRO))


def test_sparse_users_low_thresholds_and_wide_clusters_need_no_larger_drops():
    def stations_a_user(scenario):
        job = NetworkJob.of(scenario, [everywhere(scenario)], 1, 10**6)
        ((tier,), half_side) = job.plan.geometry.tiers, job.plan.geometry.half_side_m
        return tier.layout.points_drawn(tier.window(half_side)) / job.mean_users

    assert stations_a_user(replace(one_tier(3), user_density_per_km2=1e-5)) < 4
    assert stations_a_user(one_tier(3, -40, layout="ginibre")) < 1
    assert (
        stations_a_user(one_tier(3, layout="clustered", cluster_size=4, cluster_radius_m=1e5)) < 10
    )


def test_a_run_that_must_be_slow_says_why_and_for_how_long():
    area = Area.box(west=0, south=0, east=6e4, north=6e4)
    scenario = network(FOUR, {"sites": Sites([(0, 0)])}, {"density_per_km2": 1000}, area=area)
    with pytest.warns(InputWarning, match=r"'tier 1' draws 3,6.* stations .* about \d+ minutes"):
        NetworkJob.of(scenario, [everywhere(scenario)], 1, 10**7)


def test_an_antenna_is_one_class_and_one_line(monkeypatch):
    """Two beams of a quarter turn, and nothing between: half the far stations are heard."""

    @dataclass(frozen=True)
    class Flat(Pattern):
        def ahead_dbi(self, elevation, tilt):
            return np.zeros_like(elevation)

        def sideways_db(self, off):
            return np.interp(off, [45, 45.01], [0, 100])

    monkeypatch.setitem(PATTERNS, "flat", Flat)
    beams = {"density_per_km2": 2, "antenna": {"pattern": "flat", "sectors": 2}}
    assert errors(proportion(simulate(network(NOISY, beams)), "success")[0], 0.52975) < Z
