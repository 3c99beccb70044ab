"""The radio's models against values from ns-3's tests, CRRM and Sionna, and its keys' checks."""

from dataclasses import replace

import numpy as np
import pytest

import hetcache
from hetcache import Channel, InputError, InputWarning, Sites
from hetcache.files.scenarios import describe
from simulator.model.geography import Sectors
from simulator.model.plain import exponent_of, is_plain
from simulator.radio.antennas import Antenna, pattern_of
from simulator.radio.path_loss import PATH_LOSSES
from simulator.radio.surroundings import TOWN, Place, wall_loss_db
from tests.support import COVERAGE, one_tier, paper

UMA = {"path_loss": "3gpp-uma", "frequency_ghz": 3.5}
RMA = {"path_loss": "3gpp-rma", "frequency_ghz": 0.8}
LOS = {"path_loss_exponent": 2, "probability": "linear", "range_m": 300}


def states(name, d, f, h=1.5):
    model = PATH_LOSSES[f"3gpp-{name}"](f)
    return model.states(np.array([float(d)]), model.usual_mast_m, Place(h))


@pytest.mark.parametrize(
    ("name", "d", "f", "h", "clear", "blocked"),
    [
        ("uma", 10, 5, 1.5, 72.9380, 82.5131),
        ("uma", 3, 5, 1.5, 72.9380, 82.5131),
        ("uma", 100, 5, 1.5, 86.2362, 106.1356),
        ("uma", 1000, 5, 1.5, 109.7252, 144.7641),
        ("uma", 5000, 5, 1.5, 137.6794, 172.0753),
        ("umi", 10, 5, 1.5, 69.8591, 76.7563),
        ("umi", 100, 5, 1.5, 88.4122, 107.9432),
        ("umi", 1000, 5, 1.5, 119.3114, 143.1886),
        ("umi", 5000, 5, 1.5, 147.2696, 167.8617),
        ("rma", 10, 5, 1.5, 77.3784, 77.3784),
        ("rma", 100, 5, 1.5, 87.2965, 95.7718),
        ("rma", 1000, 5, 1.5, 108.5577, 133.5223),
        ("rma", 5000, 5, 1.5, None, 160.5169),
        ("rma", 10000, 5, 1.5, 140.3896, None),
        ("uma", 400, 2, 1.5, 93.0192, 121.2783),
        ("uma", 300, 3.5, 22.5, 93.3784, 108.6278),
        ("umi", 50, 28, 1.5, 97.1514, 113.4165),
        ("umi", 100, 3.5, 22.5, 85.3521, 98.4075),
        ("rma", 3000, 0.8, 1.5, 112.6392, 136.0292),
    ],
)
def test_path_losses(name, d, f, h, clear, blocked):
    for state, expected in zip(states(name, d, f, h), (blocked, clear), strict=False):
        assert expected is None or state.loss_db == pytest.approx(expected, abs=1e-4)


def test_a_link_over_the_roofs_has_a_nearer_breakpoint():
    *_, blocked, clear = found = states("uma", 300, 3.5, 22.5)
    assert [*clear.loss_db, *blocked.loss_db] == pytest.approx([93.9177, 108.6278], abs=1e-4)
    c = 0.95**1.5 * 1.25 * 27 * np.exp(-2)
    assert clear.probability + blocked.probability == pytest.approx(c / (1 + c) / 4)
    assert sum(state.probability for state in found) == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "h", "expected"),
    [
        ("uma", 1.5, [0.64940, 0.34767, 0.12805, 0.03634, 0.01800]),
        ("uma", 22.5, [0.71672, 0.55427, 0.44058, 0.22393, 0.04451]),
        ("umi", 1.5, [0.51959, 0.23098, 0.09352, 0.03600, 0.01800]),
        ("rma", 1.5, [0.96079, 0.91393, 0.82696, 0.61263, 0.37158]),
    ],
)
def test_line_of_sight(name, h, expected):
    found = [
        sum(s.probability for s in states(name, d, 5, h)[1::2]).item()
        for d in (5, 50, 100, 200, 500, 1000)
    ]
    assert found == pytest.approx([1, *expected], abs=6e-6)


def test_rural_shadowing_widens_past_the_breakpoint():
    assert [states("rma", d, 0.8)[1].shadowing_db.item() for d in (870, 890)] == [4, 6]


def test_the_far_field_takes_line_of_sight_to_an_indoor_users_wall():
    (radio,) = one_tier(None, channel=UMA).radios
    depths = np.random.default_rng(1).uniform(0, 25, (2, 10**5)).min(axis=0)
    (ground_floor,) = (place for place in TOWN.shares if place.indoors and place.height_m == 1.5)
    _, clear = radio.arrivals(np.array([2000.0]), ground_floor)
    assert clear.probability == pytest.approx(np.mean(18 / (2000 - depths)), rel=1e-4)


def test_walls():
    low, high = np.array([wall_loss_db(f)[1:3] for f in (2, 3.5, 6, 30, 70)]).T
    assert low == pytest.approx([11.825, 12.698, 13.402, 18.229, 26.229], abs=6e-4)
    assert high == pytest.approx([22.425, 26.850, 30.693, 38.549, 50.549], abs=6e-4)


def test_users_are_spread_over_the_floors_of_buildings():
    shares = {place.height_m: share for place, share in TOWN.shares.items() if place.indoors}
    assert list(shares) == [1.5, 4.5, 7.5, 10.5, 13.5, 16.5, 19.5, 22.5]
    assert shares[1.5] == pytest.approx(0.8 * np.mean([1 / n for n in range(4, 9)]))
    assert shares[22.5] == pytest.approx(0.8 / 5 / 8)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"pattern": "3gpp", "elements": 1}, [7.591, 8, 7.929, -2.296, -22, 5.444, 7.716]),
        ({"pattern": "3gpp"}, [17.591, -10.260, 11.951, 1.726, -12, 2.451, -8.195]),
        ({"pattern": "sector"}, [14, -3.28, 8.12, -0.696, -11, -6, -6]),
        ({"gain_dbi": 5}, [5] * 7),
    ],
)
def test_antennas(keys, expected):
    off, elevation = np.array([[0, 0, 0, 300, 180, 0, 0], [12.0, 0, 5, 5, 12, 30, -10]])
    gains = pattern_of(Antenna(**keys)).gain_dbi_at(off, elevation, 12)
    assert gains == pytest.approx(expected, abs=6e-4)


def two_tiers(channel, first=(), second=(), **users):
    (tier,) = one_tier(3).tiers
    tiers = [replace(tier, **dict(first)), replace(tier, name="small", **dict(second))]
    return replace(one_tier(3), tiers=tiers, channel=Channel(**channel), **users)


@pytest.mark.parametrize(
    ("channel", "second", "users", "cause"),
    [
        ({}, {}, {}, "needs path_loss_exponent"),
        ({"path_loss": "3gpp-umb"}, {}, {}, "Did you mean '3gpp-um"),
        ({"path_loss": "3gpp-uma"}, {}, {}, "needs frequency_ghz"),
        ({**UMA, "path_loss_exponent": 3}, {}, {}, "path_loss_exponent does not apply"),
        ({**UMA, "shadowing_db": 8}, {}, {}, "shadowing_db does not apply"),
        (UMA, {"los": LOS}, {}, "tier 'small': los does not apply"),
        ({**RMA, "frequency_ghz": 39}, {}, {}, "frequency_ghz .* at most 30"),
        (RMA, {"height_m": 5}, {}, "tier 'small': height_m .* at least 10"),
        (RMA, {}, {"user_height_m": 12}, "height_m of the users must be from 1 to 10"),
        (RMA, {}, {"high_loss_share": 0.5}, "high_loss_share does not apply"),
        (RMA, UMA, {}, "other users"),
        (UMA, {"path_loss": "power-law", "path_loss_exponent": 3}, {}, "needs loss_at_1m_db"),
        ({"path_loss_exponent": 3}, {}, {"indoor_share": 0.5}, "indoor_share needs a 3GPP"),
        ({"path_loss_exponent": 3}, {"frequency_ghz": 28}, {}, "'macro': it needs frequency_ghz"),
        ({"path_loss_exponent": 3}, {"noise_dbm": -90}, {}, "noise_dbm needs loss_at_1m_db"),
        ({"path_loss_exponent": 3, "near_exponent": 2}, {}, {}, "breakpoint_m go together"),
        ({"path_loss_exponent": 3, "los": {**LOS, "loss_at_1m_db": 40}}, {}, {}, "beside it"),
        ({"path_loss_exponent": 3, "los": {"range_m": 9}}, {}, {}, "los: .path_loss_exponent"),
        ({"path_loss_exponent": 3, "fading": "none"}, {"nakagami_m": 2}, {}, "nakagami_m does"),
        (UMA, {"antenna": {"tilt_deg": 8}}, {}, "antenna: tilt_deg does not apply to .*'omni'"),
        (UMA, {"antenna": {"pattern": "3gpp", "gain_dbi": 8}}, {}, "gain_dbi does not apply"),
        (UMA, {"antenna": {"patern": "3gpp"}}, {}, "Did you mean 'pattern'"),
        (UMA, {"antenna": "3gpp"}, {}, "`antenna` cannot .* Give a table"),
        ({"path_loss": lambda d: d**-4.0}, {}, {}, "not a gain"),
        ({"path_loss": lambda d: 30 * d if d > 1 else 0}, {}, {}, "one NumPy array"),
        ({"path_loss": lambda d: np.where(d < 1e3, d, np.inf)}, {}, {}, "must be finite"),
    ],
)
def test_what_makes_no_sense_is_refused_by_its_key(channel, second, users, cause):
    with pytest.raises(InputError, match=cause):
        two_tiers(channel, second=second, **users)


def test_a_sites_azimuths_need_an_antenna_that_has_one():
    (tier,) = (usual := hetcache.load_scenario("3gpp")).tiers
    aimed = replace(tier, sites=Sites([(0, 0)], sectors=Sectors([0], [90])))
    for antenna, cause in ((None, "antenna.pattern"), (tier.antenna, "remove antenna.sectors")):
        with pytest.raises(InputError, match=cause):
            replace(usual, tiers=[replace(aimed, antenna=antenna)])


def test_a_file_gets_the_line_of_the_key(tmp_path):
    (path, _) = hetcache.write_example("3gpp", tmp_path / "mine.toml")
    text = path.read_text()
    for old, new, line in (("= 6.0", "= 200.0", 7), ("= 25.0", "= 1.0", 17), ("= 0.8", "= 80", 24)):
        path.write_text(text.replace(old, new))
        with pytest.raises(InputError, match=f"line {line}"):
            hetcache.load_scenario(path)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"channel.noise_dbm": 4e-14, "channel.loss_at_1m_db": 38}, "in watts, write -104.0"),
        ({"channel.noise_dbm": -104, "channel.loss_at_1m_db": 128.1}, "the loss at 1 km"),
        ({"channel.noise_dbm": -104, "channel.loss_at_1m_db": -38}, "write 38"),
        ({"tier.micro.power_dbm": 1}, "in watts, write 30.0"),
        ({"tier.pico.power_dbm": 0.04}, "in watts, write 16.0"),
        ({"channel.noise_dbm": -24, "channel.loss_at_1m_db": 50}, "almost nobody covered"),
    ],
)
def test_slips_of_unit_draw_a_warning(keys, cause):
    with pytest.warns(InputWarning, match=cause):
        hetcache.load_scenario("paper", set=keys)


@pytest.mark.filterwarnings("error")
def test_usual_values_draw_no_warning_and_neutral_keys_leave_the_radio_plain():
    keys = {"channel.noise_dbm": -40, "channel.loss_at_1m_db": 38, "channel.frequency_ghz": 2}
    neutral = {"tier.*.bias_db": 0, "tier.*.height_m": 0, "tier.pico.path_loss_exponent": 3}
    assert is_plain(hetcache.load_scenario("paper", set=keys | neutral))


@pytest.mark.parametrize(
    "keys",
    [
        {"tier.pico.bias_db": 6},
        {"tier.pico.shadowing_db": 6},
        {"tier.*.frequency_ghz": 2, "tier.pico.frequency_ghz": 28},
        {"tier.macro.antenna.pattern": "sector"},
        {"channel.fading": "none"},
        {"users.height_m": 1.5},
        {"channel.path_loss": "3gpp-umi", "channel.frequency_ghz": 2},
    ],
)
def test_the_formula_names_its_stand_in_for_any_other_radio(keys):
    scenario = hetcache.load_scenario("paper", set=keys)
    with pytest.warns(InputWarning, match="stand-in for this radio is one power law of exponent 3"):
        assert hetcache.design(scenario, "most-popular").formula_applies is False
    with pytest.raises(InputError, match="evaluate"):
        hetcache.validate(scenario, "most-popular")
    assert describe(scenario) != describe(paper())


def test_an_evaluation_names_the_stand_in_too():
    biased = hetcache.load_scenario("paper", set={"tier.pico.bias_db": 3})
    assert "as one power law of exponent 3 " in str(hetcache.evaluate(biased, "sca", trials=100))
    assert hetcache.evaluate(hetcache.load_scenario("paper"), "iid", trials=100).stand_in is None


def test_a_sweep_names_its_stand_ins_and_saves_them(tmp_path):
    result = hetcache.sweep("paper", {"tier.pico.path_loss_exponent": [3, 4, 5]}, "iid", trials=10)
    hetcache.save_result(result, tmp_path / "sweep.json")
    opened = hetcache.load_result(tmp_path / "sweep.json")
    assert opened.stand_ins == result.stand_ins
    assert len(result.stand_ins) == 2  # the first point has the paper's radio
    assert f"as {result.stand_ins[0]}. That differs" in str(opened)


def test_the_stand_in_for_urban_macro_has_its_slope():
    assert exponent_of(two_tiers(UMA)) == 3.91


def test_a_function_is_described_by_its_values():
    one, same, other = (
        two_tiers({"path_loss": lambda d, k=k: k * np.log10(d)}) for k in (30, 30, 31)
    )
    assert describe(one) == describe(same) != describe(other)


def on_carriers(first, second, **keys):
    channel = {"path_loss_exponent": 4, "frequency_ghz": first}
    return two_tiers(channel, keys, {"frequency_ghz": second, **keys})


@pytest.mark.filterwarnings("error")
def test_carriers_that_differ_by_rounding_interfere():
    scenario = on_carriers(2.1, np.float32(2.1))
    (score,) = hetcache.evaluate(scenario, "most-popular", trials=2e4, rng=1).designs
    assert score.simulated == pytest.approx(COVERAGE[4][1], abs=np.ptp(score.interval))
    assert hetcache.design(scenario, "most-popular").formula_applies


@pytest.mark.parametrize(
    ("second", "keys", "gap"), [(2.1024, {}, "2.4"), (2.115, {"bandwidth_mhz": 20}, "15")]
)
def test_carriers_that_nearly_meet_draw_a_warning(second, keys, gap):
    with pytest.warns(InputWarning, match=f"'macro' and 'small' are {gap} MHz apart"):
        on_carriers(2.1, second, **keys)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("second", "keys"), [(2.12, {}), (2.13, {"bandwidth_mhz": 20})])
def test_neighbouring_channels_draw_no_warning(second, keys):
    on_carriers(2.11, second, **keys)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda d: 35 * np.log10(d) + np.random.default_rng().normal(0, 8, d.shape), "random"),
        (lambda d: 35 * np.log10(d) + np.random.default_rng().normal(0, 8), "random"),
        (lambda d: 35 * np.log10(d) + np.random.default_rng(1).normal(0, 8, d.shape), "random"),
        (lambda d: d**4, "linear.*10 \\* np.log10"),
        (lambda d: 1 + (d / 1000) ** 2 * 1e9, "linear"),
    ],
)
def test_a_function_that_is_no_loss_in_db_is_refused_by_its_cause(function, cause):
    with pytest.raises(InputError, match=cause):
        two_tiers({"path_loss": function})


def test_absorption_is_not_taken_for_a_linear_loss():
    two_tiers({"path_loss": lambda d: 68 + 25 * np.log10(d) + 0.015 * d})
