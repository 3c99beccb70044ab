"""Files in the forms of real ones, or with known slips. All are made up."""

import json
import warnings

import numpy as np
import pytest

import hetcache
from hetcache import InputError, InputWarning, read_requests, read_sites
from hetcache.files.scenarios.summary import summary

STATIONS = [{"lon": 10 + n / 100, "lat": 50 + n / 100} for n in range(1, 5)]
ANTENNAS = [{"height": 30, "angle": angle} for angle in (0, 120, 240)]
GRID = "".join(f"S{x}{y},{10 + x / 100},{50 + y / 150}\n" for x in range(4) for y in range(4))
MAP = """[channel]
path_loss_exponent = 3.5
[[tier]]
name = "m"
power_dbm = 46.0
sir_threshold_db = 0.0
cache_size = 5
sites.file = "sites.csv"
[popularity]
files = 10
zipf = 1.0
"""
AREA = {"users.area_deg": {"west": 10.0, "south": 50.0, "east": 10.03, "north": 50.02}}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="data"):
        (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
        return tmp_path / name

    return save


def test_the_outer_records_are_the_rows(saved):
    headers = [{"name": "Host", "value": "example.org"}, {"name": "Accept", "value": "*/*"}]
    log = [{"time": n, "url": url, "headers": headers} for n, url in enumerate("aaab")]
    assert read_requests(saved(log)).files == ("a", "b")
    neighbours = [{"id": "N", "lon": 11, "lat": 51}, {"id": "M", "lon": 12, "lat": 51}]
    sites = read_sites(saved([{**own, "neighbours": neighbours} for own in STATIONS]))
    assert sites.degrees.max(axis=0).tolist() == [10.04, 50.04]


@pytest.mark.parametrize("keyed", [False, True])
def test_sheet_names_an_inner_list_whose_rows_keep_the_outer_columns(saved, keyed):
    antennas = dict(enumerate(ANTENNAS)) if keyed else ANTENNAS
    records = [{"ID": n, **own, "antennas": antennas} for n, own in enumerate(STATIONS)]
    path = saved({f"10{n}": own for n, own in enumerate(records)} if keyed else records)
    assert read_sites(path).stations == 4
    sites = read_sites(path, sheet="antennas", azimuth="angle")
    assert (sites.rows, sites.ids, len(sites.sectors)) == (12, ("0", "1", "2", "3"), 12)


def test_keyed_records_are_named_by_their_keys(saved):
    assert read_sites(saved(dict(zip("ABCD", STATIONS, strict=True)))).ids == tuple("ABCD")


def test_a_spreadsheets_error_is_no_id(saved):
    with pytest.warns(InputWarning, match="spreadsheet's error"):
        counts = read_requests(saved("video_id,views\na,10\n#NAME?,60\n#1,9\n#REF!,50\n"))
    assert (counts.files, counts.requests) == (("a", "#1"), 19)


SQUID = "170000000{}.120 45 192.0.2.1 TCP_MISS/200 9000 GET http://v.example/{} - HIER_NONE/- a/b\n"
CLF = '192.0.2.1 - - [10/Oct/2024:13:55:0{} +0200] "GET /{} HTTP/1.1" {} 100\n'
W3C = "#Fields: date time cs-uri-stem cs-uri-query\n"


@pytest.mark.parametrize(
    ("log", "words"),
    [
        ("".join(SQUID.format(n, "watch?" if n else "a") for n in range(6)), "queries were cut"),
        (W3C + "".join(f"2024-01-01 10:00:0{n} /watch v={n % 3}\n" for n in range(6)), "queries"),
        ("".join(CLF.format(n, "ab"[n < 5], 200 + 6 * (n < 5)) for n in range(8)), "status 206"),
    ],
)
def test_logs_that_count_something_else_than_files(saved, log, words):
    with pytest.warns(InputWarning) as caught:
        read_requests(saved(log))
    assert any(words in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("ignore:the stream is too thin")
def test_lines_grouped_by_id_are_not_in_order_of_time(saved):
    path = saved("file\n" + "".join(f"f{n:02}\n" * 3 for n in range(99)))
    scenario = hetcache.load_scenario("figure1", set={"popularity.file": path})
    with pytest.warns(InputWarning, match="grouped by id"):
        hetcache.replay(scenario, designs="most-popular", drops=2, rng=1)
    with pytest.warns(InputWarning, match="grouped by id"):
        hetcache.design(scenario, holdout=0.3)


def test_a_spreadsheets_dates_are_days(saved):
    with pytest.warns(InputWarning, match="spreadsheet's dates"):
        log = read_requests(saved("date,file\n45292.25,a\n45292.75,b\n45299.5,a\n"), in_order=True)
    assert log.times[0] == np.datetime64("2024-01-01T06:00:00").astype(int)


@pytest.mark.parametrize(
    ("key", "name", "values", "words"),
    [
        ("azimuth", "azimuth", (0, 2.094, 4.189), "radians"),
        ("azimuth", "azimuth", (1, 2, 3), "sector numbers"),
        ("tilt", "tilt", (20, 40, 60), "tenths"),
        ("power", "power_kw", (20, 20, 20), "20 kW"),
    ],
)
def test_values_in_another_unit(saved, key, name, values, words):
    rows = "".join(f"{10 + n / 99},50.001,{value}\n" for n, value in enumerate(values))
    with pytest.warns(InputWarning, match=words):
        read_sites(saved(f"lon,lat,{name}\n{rows}"), **{key: name})


def test_a_stray_station_is_named_and_hides_no_edge(saved):
    def edge_bias(more):
        saved(f"id,lon,lat\n{GRID}{more}", "sites.csv")
        with warnings.catch_warnings(record=True, action="always") as caught:
            scenario = hetcache.load_scenario(saved(MAP, "a.toml"), set=AREA)
            result = hetcache.evaluate(scenario, "most-popular", trials=100, rng=1)
        return result.edge_bias, [str(warning.message) for warning in caught]

    (usual, _), (with_stray, messages) = edge_bias(""), edge_bias("far,50.01,10.01\n")
    assert with_stray == pytest.approx(usual, rel=0.01)
    assert usual > 0.05
    assert "stations 'far' stand far" in messages[0]


def test_many_strays_do_not_spoil_the_choice_of_an_area(saved):
    saved(f"id,lon,lat\n{GRID}" + "".join(f"far{n},50.0{n},10.01\n" for n in range(7)), "sites.csv")
    with pytest.warns(InputWarning) as caught:
        scenario = hetcache.load_scenario(saved(MAP, "a.toml"))
    assert "'far0', 'far1'" in str(caught[0].message)
    assert scenario.area.km2 < 5


def test_packed_degrees_minutes_and_seconds(saved):
    sites = read_sites(saved("Latitude,Longitude\n10S301500,50W153000\n10S311550,50W160025\n"))
    assert sites.degrees.ravel() == pytest.approx([-50.258333, -10.504167, -50.266736, -10.520972])


def test_openstreetmaps_xml_points_to_the_forms_that_are_read(saved):
    with pytest.raises(InputError, match="Overpass JSON"):
        read_sites(saved('<?xml version="1.0"?>\n<osm version="0.6">\n</osm>\n'))


ASCII = "ncols 3\nnrows 2\nxllcorner 10\nyllcorner 50\ncellsize 0.01\nNODATA_value -9999\n{}"


@pytest.mark.parametrize("tiff", [False, True])
def test_a_raster_has_people_in_each_pixel(saved, tiff):
    shutil = pytest.importorskip("rasterio.shutil")
    saved(f"id,lon,lat\n{GRID}", "sites.csv")
    path = saved(ASCII.format("10 20 -9999\n30 40 50\n"), "people.asc")
    if tiff:
        shutil.copy(path, path := path.with_suffix(".tif"), driver="GTiff")
    toml = saved(f'{MAP}[users]\npopulation = "{path.name}"\n', "a.toml")
    facts, _ = summary(hetcache.load_scenario(toml))
    assert (facts["people"], facts["files"]) == (pytest.approx(150), 10)
    users = hetcache.load_scenario(toml).area.spread(np.random.default_rng(0).random((9999, 2)))
    assert np.mean(users[:, 1] < 0) == pytest.approx(120 / 150, abs=0.015)


def test_a_mark_for_no_data_is_not_a_crowd(saved):
    pytest.importorskip("rasterio")
    saved(f"id,lon,lat\n{GRID}", "sites.csv")
    path = saved(ASCII.format("10 20 65535\n30 40 65535\n"), "people.asc")
    with pytest.warns(InputWarning, match="exactly 65535 people"):
        hetcache.load_scenario(saved(MAP, "a.toml"), set={"users.population": path})


def test_long_tables_read_alike_whether_or_not_a_block_is_regular(saved, monkeypatch):
    monkeypatch.setattr("hetcache.files.reading.source.BLOCK_BYTES", 4096)
    rows = [f"{n},f{n % 7},x" for n in range(9000)]
    rows[5000:5000] = ["time,file,note", "", ",,", '5000,"f,0",x', "short", "5000, f1 ,", "1,2,3,4"]
    with pytest.warns(InputWarning, match="line 5006: 1 cells.*line 5008: 4 cells"):
        log = read_requests(saved("time,file,note\n" + "\n".join(rows)), in_order=True)
    assert (log.requests, len(log.files)) == (9002, 8)
