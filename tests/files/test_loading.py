"""Scenario files: their keys, their saved forms, their data and their errors."""

import hashlib
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hetcache import write_example
from hetcache.examples import EXAMPLES
from hetcache.files.reading import requests, sites
from hetcache.files.scenarios import describe, load_scenario
from simulator.errors import InputError, InputWarning
from simulator.model.scenario import Channel
from tests.files.samples import LOG, MAPPED, PLAIN, SITES
from tests.support import ROOT, SHARED, needs_shared, paper


def test_every_key_reaches_the_model(plain):
    plain.write_text(
        "format = 1\n"
        + PLAIN.replace(
            "3.5\n", "3.5\nnakagami_m = 2\nshadowing_db = 8\nnoise_dbm = -99\nloss_at_1m_db = 30\n"
        ).replace("= 4\n", '= 4\nlayout = "clustered"\ncluster_size = 5\ncluster_radius_m = 70\n')
        + "[users]\ndensity_per_km2 = 300\n"
    )
    scenario = load_scenario(plain)
    macro, small = scenario.tiers
    assert scenario.channel == Channel(
        3.5, nakagami_m=2, shadowing_db=8, noise_dbm=-99, loss_at_1m_db=30
    )
    assert (macro.layout, macro.cluster_size, macro.cluster_radius_m) == ("clustered", 5, 70)
    assert (small.name, small.min_distance_m, small.power_dbm) == ("small 2.4 GHz", 30, 24)
    assert scenario.user_density_per_km2 == 300
    assert scenario.popularity.upper[0] == pytest.approx(1.25 * 2520 / 7381)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_saved_forms(plain, encoding, newline):
    plain.write_bytes(PLAIN.replace("macro", "größe").replace("\n", newline).encode(encoding))
    assert load_scenario(plain).tier_names == ("größe", "small 2.4 GHz")


def test_a_windows_code_page_is_read_with_a_warning(plain):
    plain.write_bytes(PLAIN.replace("macro", "Genève").encode("cp1252"))
    with pytest.warns(InputWarning, match="line 5 is not UTF-8"):
        assert load_scenario(plain).tier_names[0] == "Genève"


def test_inline_popularity_with_an_error_for_each_file(plain):
    table = (
        'weights = [1, 5, 2, 2]\nids = ["007", 8, "=1+1", "d"]\nabsolute_error = [0, 0.1, 0.3, 0]'
    )
    plain.write_text(PLAIN.split("files = 10")[0] + table)
    popularity = load_scenario(plain).popularity
    assert popularity.files == ("007", "8", "=1+1", "d")
    assert popularity.lower == pytest.approx([0.1, 0.4, 0, 0.2])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cache_size = 2", "cach_size = 2", r"line 16, tier 'small 2.4 GHz'.*mean 'cache_size'"),
        ("[channel]", "[chanel]", r"line 1: unknown key 'chanel'. Did you mean 'channel'"),
        ("[[tier]]", "[[tiers]]", r"line 4: .*Did you mean 'tier'"),
        ("[channel]\n", "", r"line 1: .*`path_loss_exponent` is a key of \[channel\]"),
        ("= 3.5", "= 2", r"line 2, \[channel\]: path_loss_exponent must be greater than 2"),
        ("= 3.5", "= nan", r"line 2.*must be a number, not nan"),
        ("= 3.5", '= "3.5"', r"line 2.*cannot be '3.5' \(text\)"),
        ("= 3.5", "= true", r"line 2.*cannot be True"),
        ("= 3.5", "= 3,5", r"line 2 .*decimal point"),
        ("= 46.0", "= 46 dBm", r"line 7 .*number alone"),
        ("= -3.0", "= −3.0", r"line 8 .*typographic"),
        ('"macro"', "“macro”", r"line 5 .*straight quotes"),
        ('"macro"', "macro", r"line 5 .*put text in quotes"),
        ("zipf = 1.0", "zipf = 1.0\nzipf = 2", r"line 23 .*only once"),
        ("power_dbm = 24.0\n", "", r"line 11, tier 'small 2.4 GHz': `power_dbm` is missing"),
        ("cache_size = 4", "cache_size = 11", r"line 9: tier 'macro': cache_size 11 is larger"),
        ("cache_size = 4", "cache_size = 4.5", r"line 9, tier 'macro': .*whole number"),
        ("cache_size = 4", "cache_size = 1" + "0" * 400, r"line 9.*cache_size"),
        ('"small 2.4 GHz"', '"macro"', r"line 12.*listed twice"),
        ('"hardcore"', '"hardcor"', r"line 17.*Did you mean 'hardcore'"),
        ("files = 10", "files = 1e12", r"line 21.*files must be from 1 to 5,000,000"),
        ("files = 10", 'files = "log.csv"', r"line 21.*goes in `file`"),
        ("files = 10\n", "", r"give `files` with `zipf`"),
        ("zipf = 1.0", 'zipf = 1.0\nitem = "a"', r"line 23.*`item` cannot go with `zipf`"),
        ("relative_error = 0.25", "confidence = 0.9", r"line 23.*needs request counts"),
        ("zipf = 1.0", "zipf = 1.0\nabsolute_error = 0.1", r"only one of"),
        ("[channel]", "format = 2\nnew = 1\n[channel]", r"line 1: .*format 2.*upgrade hetcache"),
        ("[popularity]", "[users]\ndensity_per_km2 = 0\n[popularity]", r"line 21, \[users\]: den"),
        (PLAIN, "", r"`tier` is missing"),
        (PLAIN, "a = " + "[" * 5000, r"not TOML"),
        (PLAIN, "tier = 3\n[channel]\npath_loss_exponent = 3", r"`tier` cannot be 3"),
        (PLAIN, "tier = [3]\n[channel]\npath_loss_exponent = 3", r"`tier` cannot be \[3\]"),
    ],
    ids=lambda value: value[:20],
)
def test_errors_name_the_file_the_line_and_the_fix(plain, old, new, message):
    plain.write_text(PLAIN.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=rf"^plain\.toml.*{message}"):
        load_scenario(plain)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"log.csv"', '"gone.csv"', r"line 26.*gone\.csv: there is no such file"),
        ('"log.csv"', r'"data\new.csv"', r"line 26.*single quotes"),
        ('"log.csv"', r'"data\log.csv"', r"line 26.*single quotes"),
        ('"log.csv"', '"log.csv"\nitem = "flie"', r"log\.csv.*Did you mean 'file'"),
        ('"log.csv"', '"log.csv"\nabsolute_error = [0, 0, 0]', r"line 27.*one number"),
        ('"mac*"', '"femto"', r"sites\.csv: no row matches.*'macro', 'small'"),
        ("sites.where", "sites.wher", r"line 10, tier 'macro'.*Did you mean 'where'"),
        ('sites.file = "sites.csv"\n', "", r"line 9, tier 'macro': `file` is missing"),
        ("where.kind", 'decimal = ";"\nwhere.kind', r"line 20, tier 'small': `decimal` cannot"),
        ("west = 9.99", "wset = 9.99", r"line 23.*Did you mean 'west'"),
        ("west = 9.99", "west = 10.5", r"line 23.*west < east"),
        (
            "south = 49.99, east = 10.01, north = 50.01",
            "south = 9, east = 10, north = 10",
            "off the",
        ),
    ],
)
def test_errors_on_a_map(mapped, old, new, message):
    mapped.write_text(MAPPED.replace(old, new))
    with pytest.raises(InputError, match=rf"map\.toml.*{message}"):
        load_scenario(mapped)


def test_a_missing_scenario_suggests_an_example():
    with pytest.raises(InputError, match="Did you mean 'paper'"):
        load_scenario("paper.toml")


def test_a_file_wins_over_an_example_but_a_folder_does_not():
    Path("paper").write_text(PLAIN)
    Path("figure1").mkdir()
    assert len(load_scenario("paper").popularity) == 10
    assert len(load_scenario("figure1").popularity) == 8


def test_data_paths_start_at_the_scenario_file(mapped):
    Path("log.csv").write_text("file\nwrong\nwrong\n")
    scenario = load_scenario(mapped)
    assert [tier.sites.ids for tier in scenario.tiers] == [("M1", "M2", "M3"), ("S1", "S2", "S3")]
    assert scenario.popularity.files == ("007", "b", "c")
    assert scenario.popularity.log.tolist() == [1, 0, 0, 0, 2, 1]
    # 0.02° at 50° north is 1.4339 km by 2.2246 km on the WGS 84 ellipsoid.
    assert scenario.densities_per_km2 == pytest.approx(np.array([1, 2]) / 3.18986, rel=1e-4)


def test_skipped_rows_are_reported_on_every_load(mapped):
    mapped.with_name("sites.csv").write_text(SITES + "S4,small,n/a,50\n")
    for _ in range(2):
        with pytest.warns(InputWarning, match=r"sites\.csv: skipped 1 row \(line 8"):
            load_scenario(mapped)


def test_a_chosen_area_is_reported_and_recorded(mapped):
    with pytest.warns(InputWarning, match="no area is given") as caught:
        scenario = load_scenario(mapped, set={"users": None})
    west = describe(scenario)["users"]["area_deg"]["west"]
    assert f"west = {west}" in str(caught[0].message)


def test_each_content_is_read_once(mapped, monkeypatch):
    opened = []
    for module in (requests, sites):
        original = module.open_table
        monkeypatch.setattr(
            module, "open_table", lambda p, *a, f=original: opened.append(p.name) or f(p, *a)
        )
    scenario = load_scenario(mapped.absolute())
    for size in (1, 2):
        load_scenario(mapped.absolute(), set={"tier.macro.cache_size": size})
        load_scenario(scenario, set={"popularity.confidence": size / 3, "users.area_deg.west": 9.9})
    assert sorted(opened) == ["log.csv", "sites.csv"]


def test_a_changed_file_is_read_again_even_with_the_same_size_and_time(mapped):
    log = mapped.with_name("log.csv")
    before, stat = load_scenario(mapped), log.stat()
    log.write_text(LOG.replace("007", "008"))
    os.utime(log, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    after = load_scenario(mapped)
    assert (before.popularity.files[0], after.popularity.files[0]) == ("007", "008")
    assert describe(after)["popularity"]["sha256"] == hashlib.sha256(log.read_bytes()).hexdigest()


def test_a_loaded_scenario_needs_no_files_afterwards(mapped):
    scenario = pickle.loads(pickle.dumps(load_scenario(mapped)))
    expected = describe(scenario)
    mapped.parent.rename("elsewhere")
    expected["tier"][0] |= {"cache_size": 3, "name": "big"}
    assert (
        describe(
            load_scenario(scenario, set={"tier.macro.cache_size": 3, "tier.macro.name": "big"})
        )
        == expected
    )


def test_a_scenario_without_data_loads_no_heavy_library():
    code = (
        "import sys, hetcache.examples; assert 'numpy' not in sys.modules\n"
        "from hetcache.files.scenarios import load_scenario; load_scenario('paper')\n"
        "print({'polars', 'pyproj', 'matplotlib'} & set(sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert result.stdout == "set()\n", result.stderr


def test_the_paper_example_has_the_papers_values():
    assert describe(load_scenario("paper")) == describe(paper())


def test_the_paper_examples_optional_keys_work():
    (path,) = write_example("paper", None, force=False)
    lines = path.read_text().splitlines()
    keys = [n for n, line in enumerate(lines) if line[:2] == "# " and line[2:3] != " "]
    for n in keys:
        if lines[n].split()[2:3] == ["="] or lines[n] in ("# [users]", "# [load]"):
            lines[n] = lines[n][2:]
    path.write_text("\n".join(lines))
    scenario = load_scenario(path)
    assert [tier.layout for tier in scenario.tiers] == ["hexagonal", "hardcore", "clustered"]
    assert (scenario.channel.noise_dbm, scenario.user_density_per_km2) == (-104, 2000)
    assert scenario.load.idle


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_written_example_is_the_bundled_one(name):
    paths = write_example(name, Path("new/mine.toml"), force=False)
    assert sorted(paths) == sorted(Path("new").iterdir())
    assert describe(load_scenario(paths[0])) == describe(load_scenario(name))


@pytest.mark.parametrize("taken", ["city.toml", "city_sites.csv"])
def test_an_example_overwrites_nothing_without_force(taken):
    Path(taken).write_text("mine")
    with pytest.raises(InputError, match=f"{taken} exists already.*--force"):
        write_example("city", None, force=False)
    assert [(p.name, p.read_text()) for p in Path().iterdir()] == [(taken, "mine")]
    write_example("city", None, force=True)
    assert Path(taken).read_text() != "mine"


@needs_shared
def test_geneva():
    with pytest.warns(InputWarning, match="stand within 10 m"):
        scenario = load_scenario(SHARED / "scenarios" / "geneva.toml")
    assert [len(tier.sites) for tier in scenario.tiers] == [800, 87]
    assert scenario.densities_per_km2 * scenario.area.km2 == pytest.approx([107, 36])
    assert scenario.area.km2 == pytest.approx(12.87, abs=0.005)
    assert len(scenario.popularity) == 10_506


@needs_shared
def test_the_shared_paper_scenario_is_the_example():
    assert describe(load_scenario(SHARED / "scenarios/paper.toml")) == describe(paper())


def test_a_setting_for_every_tier_passes_over_one_that_is_removed():
    scenario = load_scenario("paper", set={"tier.micro": None, "tier.*.cache_size": 7})
    assert scenario.cache_sizes.tolist() == [7, 7]
