"""Saved cache lists find their own stations, or are refused."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import hetcache
from hetcache import Design, InputError, InputWarning
from simulator.model.cache_lists import CacheLists, files_at
from simulator.model.fitting import fit
from tests.support import ROOT

SCENARIO = """\
channel.path_loss_exponent = 3.5
users.area_deg = { west = 9.99, south = 49.99, east = 10.03, north = 50.03 }
popularity = { weights = [4, 3, 2, 1], ids = ["007", "b, c", "=1", "12"] }

[[tier]]
name = "macro"
power_dbm = 46.0
sir_threshold_db = -3.0
cache_size = 2
sites.file = "masts.csv"
"""
MASTS = ["10.00123,50.00234", "10.01345,50.00456", "10.00567,50.01678", "10.02189,50.02091"]
FILES = [[0, 3], [1, -1], [-1, -1], [1, 2]]
HELD = dict(zip(MASTS, [{"007", "12"}, {"b, c"}, set(), {"b, c", "=1"}], strict=True))
RELEASED = ROOT / "tests/saved/release-0.2"


def on(masts, header="lon,lat"):
    Path("masts.csv").write_text("\n".join([header, *masts]))
    Path("map.toml").write_text(SCENARIO)
    return hetcache.load_scenario("map.toml")


def held(design, scenario):
    """The files at each position."""
    fitted = fit(design, scenario)
    places = scenario.tiers[0].sites.degrees.tolist()
    return {
        f"{lon},{lat}": {fitted.files[n] for n in row if n >= 0}
        for (lon, lat), row in zip(places, fitted.cache_lists["macro"].files, strict=True)
    }


@pytest.fixture
def design():
    scenario = on(MASTS)
    lists = {"macro": CacheLists(("1", "2", "3", "4"), np.array(FILES))}
    given = Design(["macro"], scenario.popularity.files, np.zeros((1, 4)), cache_lists=lists)
    return fit(given, scenario)


@pytest.fixture(params=["lists.json", "lists.csv", "lists.geojson"])
def saved(request, design):
    if request.param.endswith(".json"):
        hetcache.save_design(design, request.param)
    else:
        hetcache.export_cache_lists(on(MASTS), design, request.param, rng=1)
    return request.param


def test_lists_follow_their_stations_through_a_sorting(saved):
    scenario = on(MASTS[::-1])
    assert held(hetcache.load_design(saved, scenario), scenario) == HELD


def test_lists_in_memory_follow_them_too(design):
    assert held(pickle.loads(pickle.dumps(design)), on(MASTS[::-1])) == HELD


def test_a_method_gives_its_lists_their_positions():
    scenario = on(MASTS)
    made = hetcache.design(scenario, "per-station", rng=1, users_per_station=32)
    assert len({frozenset(files) for files in held(made, scenario).values()}) > 1
    assert held(made, on(MASTS[::-1])) == held(made, scenario)


@pytest.mark.parametrize("last", ["10.02389,50.02091", None], ids=["moved 140 m", "removed"])
def test_lists_for_other_stations_are_refused(saved, last):
    scenario = on([*MASTS[:3], last or ""])
    with pytest.raises(InputError, match="1 lists, such as that of '4', have no station"):
        fit(hetcache.load_design(saved, scenario), scenario)


def test_a_station_that_moved_a_little_keeps_its_list(design):
    scenario = on(["10.02219,50.02091", *MASTS[:3]])
    with pytest.warns(InputWarning, match="1 stations stand up to 21 m"):
        assert held(design, scenario)["10.02219,50.02091"] == HELD[MASTS[3]]


def test_stations_at_one_position_are_told_by_their_ids():
    first = hetcache.Sites([[0, 0], [0, 0], [90, 0]], ["a", "b", "c"])
    second = hetcache.Sites([[90, 0], [0, 0], [0, 0]], ["c", "b", "a"])
    lists = CacheLists.at(first, np.array([[0], [1], [2]]))
    assert files_at(lists, second, []).tolist() == [[2], [1], [0]]


@pytest.mark.parametrize(
    "table",
    [
        "tier,station,x,y,file\nmacro,1,10.0135,50.0046,12\n",
        'station;Longitude;Latitude;files\nnew;10,01345;50,00456;"[""12""]"\n',
    ],
)
def test_a_table_may_list_only_some_stations(table):
    scenario = on(MASTS)
    Path("some.csv").write_text(table)
    with pytest.warns(InputWarning, match="3 of 4 stations, such as '1', have no list"):
        found = held(hetcache.load_design("some.csv", scenario), scenario)
    assert found == {mast: set() for mast in MASTS} | {MASTS[1]: {"12"}}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (f"1,{MASTS[0]},12\n1,{MASTS[1]},007", "line 3 puts station '1' in another place"),
        ("1,east,50.1,12", "line 2 has 'east' under 'x', where a coordinate"),
        (f"1,{MASTS[1]},12\n3,,,007", "'3' has no position"),
        (f"1,{MASTS[1]},12\n7,{MASTS[1]},007", "have no station of their own"),
    ],
)
def test_a_table_whose_positions_contradict_is_refused(rows, message):
    scenario = on(MASTS)
    Path("odd.csv").write_text(f"station,x,y,file\n{rows}\n")
    with pytest.raises(InputError, match=message):
        fit(hetcache.load_design("odd.csv", scenario), scenario)


def test_ids_alone_are_trusted_only_if_the_site_list_has_its_own():
    Path("ids.csv").write_text("station,file\n1,12\n2,\n3,\n4,\n")
    named = on([f"{4 - n},{mast}" for n, mast in enumerate(MASTS)], "id,lon,lat")
    assert held(hetcache.load_design("ids.csv", named), named)[MASTS[3]] == {"12"}
    with pytest.warns(InputWarning, match="matched by row number"):
        fit(hetcache.load_design("ids.csv", named), on(MASTS))


@pytest.mark.filterwarnings("ignore:.*(merge|residents)")
def test_released_lists_are_checked_against_the_site_files_digest():
    for name in ("radio.toml", "masts.csv", "people.csv", "requests.csv"):
        shutil.copy(RELEASED / name, name)
    design = hetcache.load_design(RELEASED / "per-station.json")
    before = hetcache.load_scenario("radio.toml")
    hetcache.save_design(fit(design, before), "placed.json")
    header, *rows = Path("masts.csv").read_text().splitlines()
    Path("masts.csv").write_text("\n".join([header, *rows[::-1]]))
    after = hetcache.load_scenario("radio.toml")
    with pytest.raises(InputError, match=r"site list has changed.*only by row number"):
        hetcache.evaluate(after, [design], holdout=0.25)
    with pytest.warns(InputWarning, match="matched by row number"):
        fit(hetcache.load_design(RELEASED / "per-station-python.json"), after)
    for path in ("placed.json", RELEASED / "cache-lists.csv", RELEASED / "cache-lists.geojson"):
        assert held(hetcache.load_design(path, after), after) == held(design, before)


def test_positions_of_the_wrong_shape_are_refused(design):
    hetcache.save_design(design, "lists.json")
    content = json.loads(Path("lists.json").read_text())
    content["cache_lists"]["macro"]["degrees"].pop()
    Path("lists.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match="`degrees` must hold two numbers for each station"):
        hetcache.load_design("lists.json")
