"""Dotted settings: as text, on files, and on scenarios built from arrays."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hetcache.files.scenarios import describe, load_scenario, parse_setting, parse_values
from simulator.errors import InputError, InputWarning
from simulator.model.geography import Area, Sites
from simulator.model.popularity import Popularity
from simulator.model.scenario import Channel, Scenario, Tier
from tests.support import paper

SMALL = "tier.small 2.4 GHz"


@pytest.fixture(params=["on loading", "afterwards"])
def load(request):
    if request.param == "on loading":
        return lambda path, settings: load_scenario(path, set=settings)
    return lambda path, settings: load_scenario(load_scenario(path), set=settings)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("20", 20),
        ("-1e-3", -0.001),
        (".5", 0.5),
        ("true", True),
        ("null", None),
        ('"null"', "null"),
        ("none", "none"),
        ("007", "007"),
        ("1,5", "1,5"),
        ("1,", "1,"),
        (",", ","),
        ("5#6", "5#6"),
        ("2024-01-02", "2024-01-02"),
        ("Outdoor > 6=x", "Outdoor > 6=x"),
        ("[1, 2]", [1, 2]),
        ('{ a = "b" }', {"a": "b"}),
    ],
)
def test_parse_setting(text, value):
    key, parsed = parse_setting(f"a.b = {text}")
    assert (key, parsed, type(parsed)) == ("a.b", value, type(value))


def test_parse_values_keeps_commas_inside_quotes_and_brackets():
    assert parse_values('k=1, 2.5,square,"a,b",[1,2],{x=1,y=2},null') == (
        "k",
        [1, 2.5, "square", "a,b", [1, 2], {"x": 1, "y": 2}, None],
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [("k", "KEY="), ("=1", "KEY="), ("k=", "null"), ("k=1,,2", "spare comma"), ("k=[1,2", "close")],
)
def test_bad_setting_text(text, message):
    with pytest.raises(InputError, match=message):
        parse_values(text)


@pytest.mark.parametrize("tier", [SMALL, 'tier."small 2.4 GHz"'])
def test_one_tier_wins_over_every_tier(plain, load, tier):
    scenario = load(plain, {f"{tier}.cache_size": np.int64(7), "tier.*.cache_size": 5})
    assert scenario.cache_sizes.tolist() == [5, 7]


def test_a_tier_whose_name_starts_with_anothers(plain):
    scenario = load_scenario(plain, set={f"{SMALL}.name": "macro.b"})
    assert load_scenario(scenario, set={"tier.macro.b.cache_size": 9}).cache_sizes.tolist() == [
        4,
        9,
    ]
    assert load_scenario(scenario, set={"tier.macro.cache_size": 9}).cache_sizes.tolist() == [9, 2]


def test_settings_are_checked_together(plain, load):
    scenario = load(plain, {"popularity.files": 3, "tier.macro.cache_size": 1})
    assert scenario.popularity.probabilities == pytest.approx([6 / 11, 3 / 11, 2 / 11])


def test_none_removes_a_key_or_a_tier(plain, load):
    settings = {"popularity.relative_error": None, "tier.macro": None, "users.area_m.west": None}
    scenario = load(plain, settings | {f"{SMALL}.power_dbm": 21})
    assert scenario.popularity.lower is None
    assert [(tier.name, tier.power_dbm) for tier in scenario.tiers] == [("small 2.4 GHz", 21)]


def test_a_setting_displaces_the_keys_that_it_excludes(plain, load):
    scenario = load(plain, {f"{SMALL}.layout": "square", "popularity.absolute_error": 0.5})
    assert (scenario.tiers[1].layout, scenario.tiers[1].min_distance_m) == ("square", None)
    assert scenario.popularity.upper[0] == pytest.approx(0.5 + 2520 / 7381)


def test_displaced_data_is_reported(mapped, load):
    settings = {"tier.*.density_per_km2": 2, "popularity.zipf": 0, "popularity.files": 4}
    with pytest.warns(InputWarning, match="takes the place of `(sites|file)`"):
        scenario = load(mapped, settings)
    assert (scenario.area, scenario.densities_per_km2.tolist()) == (None, [2, 2])
    assert scenario.popularity.probabilities.tolist() == [0.25] * 4


def test_a_synthetic_tier_joins_a_map(mapped, load):
    tier = {"density_per_km2": 9, "power_dbm": 20, "sir_threshold_db": 0, "cache_size": 1}
    scenario = load(mapped, {"tier.new": tier, "tier.*.sites.id": 0})
    assert scenario.tier_names == ("macro", "small", "new")
    assert (scenario.tiers[0].sites.ids, scenario.densities_per_km2[2]) == (("1", "2", "4"), 9)


def test_keys_inside_sites_and_the_area(mapped, load):
    scenario = load(
        mapped, {"tier.macro.sites.where.id": ["M1", "M2"], "users.area_deg.east": 10.03}
    )
    assert scenario.tiers[0].sites.ids == ("M1", "M2")
    assert scenario.area.km2 == pytest.approx(2 * 3.18986, rel=1e-4)


def test_a_set_path_starts_at_the_scenario_or_else_here(mapped, load):
    Path("here.csv").write_text("file,count\nx,2\ny,1\n")
    assert load(mapped, {"popularity.file": Path("here.csv")}).popularity.files == ("x", "y")
    mapped.with_name("here.csv").write_text("file,count\np,2\nq,1\n")
    with pytest.warns(InputWarning, match="scenario's folder"):
        assert load(mapped, {"popularity.file": "here.csv"}).popularity.files == ("p", "q")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"chanel.nakagami_m": 2}, "Did you mean 'channel'"),
        ({"channel.nakagami": None}, "Did you mean 'nakagami_m'"),
        ({"zipf": 2}, r"a key of \[popularity\]"),
        ({"tier.marco.cache_size": 2}, "Did you mean 'macro'"),
        ({"tier.macro.cachesize": 2}, "Did you mean 'cache_size'"),
        ({"tier.cache_size": 2}, r"tier\.\*\.cache_size"),
        ({"tier.macro": 2}, r"`tier` cannot be \[2"),
        ({"tier": None}, "`tier` is missing"),
        ({"popularity.zipf.x": 2}, "no keys of its own"),
        ({"tier.macro.cache_size": 11}, r"setting tier\.macro\.cache_size: .*larger"),
        ({"tier.macro.power_dbm": "loud"}, r"setting tier\.macro\.power_dbm.*cannot be 'loud'"),
        ({"tier.macro.power_dbm": None}, "`power_dbm` is missing"),
        ({"popularity.absolute_error": 0, "popularity.relative_error": 0}, "only one of"),
        ({"popularity.item": 2}, "cannot go with"),
        ({"users.area_m": {"west": 0, "south": 0, "east": 1, "north": 1}}, "only on a map"),
    ],
)
def test_bad_settings(plain, load, settings, message):
    with pytest.raises(InputError, match=message):
        load(plain, settings)


@pytest.mark.parametrize("exponent", [0, 0.55, 0.1 + 0.2, 1 / 3, 2, 20])
def test_zipf_built_in_python_is_recognised(exponent):
    scenario = paper(zipf=exponent)
    longer = load_scenario(scenario, set={"popularity.files": 600}).popularity
    assert longer.weights == pytest.approx(np.arange(1.0, 601) ** -exponent, rel=1e-14)
    assert longer.relative_error == 0.25
    assert load_scenario(scenario, set={"popularity.zipf": 1}).popularity.weights[-1] == 1 / 500


def from_arrays(second=(900, 0)):
    sites = Sites([(0, 0), second])
    return Scenario(
        tiers=[Tier(name="a", power_dbm=30, sir_threshold_db=0, cache_size=1, sites=sites)],
        channel=Channel(4),
        popularity=Popularity([2, 1], ["x", "y"], log=[0, 1, 0]),
        area=Area.box(west=-500, south=-500, east=500, north=500),
    )


def test_arrays_survive_a_change():
    original = from_arrays()
    scenario = load_scenario(
        original, set={"users.area_m.east": 1500, "popularity.relative_error": 0.5}
    )
    assert (scenario.area.km2, scenario.densities_per_km2.tolist()) == (2, [1])
    assert (scenario.popularity.files, scenario.popularity.log.tolist()) == (("x", "y"), [0, 1, 0])
    assert scenario.popularity.lower == pytest.approx([1 / 3, 1 / 6])
    assert (original.area.km2, original.popularity.lower) == (1, None)


def test_new_weights_drop_the_log_that_they_no_longer_count():
    assert load_scenario(from_arrays(), set={"popularity.weights": [1, 9]}).popularity.log is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"popularity.files": 5}, "cannot go with"),
        ({"tier.a.sites.where.kind": "x"}, "not a table of keys"),
        ({"users.area_deg": {"west": 0, "south": 0, "east": 1, "north": 1}}, "give area_m"),
    ],
)
def test_what_arrays_cannot_take(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario(from_arrays(), set=settings)


def test_a_replaced_part_is_not_described_as_the_file(mapped):
    scenario = replace(load_scenario(mapped), popularity=Popularity([5, 4, 3]))
    scenario = load_scenario(scenario, set={"tier.macro.power_dbm": 40})
    assert describe(scenario)["popularity"] == {"weights": [5, 4, 3]}
    assert scenario.tiers[0].sites.ids == ("M1", "M2", "M3")
    assert "outline_m" in describe(scenario)["users"]["area_m"]


def test_descriptions_are_short_json_and_tell_scenarios_apart():
    weights = np.linspace(1, 2, 5000)
    scenarios = [
        from_arrays(),
        from_arrays((901, 0)),
        *(
            replace(paper(), popularity=popularity)
            for popularity in [
                Popularity(weights),
                Popularity(weights[::-1]),
                Popularity(weights, [f"f{n}" for n in range(5000)]),
                Popularity(weights, log=np.arange(5000)),
                Popularity(weights, absolute_error=weights / 1e5),
            ]
        ),
    ]
    texts = {json.dumps(describe(scenario), allow_nan=False) for scenario in scenarios}
    assert len(texts) == len(scenarios)
    assert max(map(len, texts)) < 1000
