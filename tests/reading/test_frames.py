"""Parquet files and data frames, whose columns have types."""

import datetime as dt
import json
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from hetcache import InputError, InputWarning, Popularity, load_design, read_requests, read_sites
from hetcache.examples import FOLDER
from hetcache.files.reading import document, source
from hetcache.files.reading.forms import frames
from hetcache.files.scenarios import load_scenario
from hetcache.files.scenarios.description import describe
from tests.reading.saving import saved


def as_parquet(columns):
    pl.DataFrame(columns).write_parquet("data[1].bin")
    return "data[1].bin"


KINDS = pytest.mark.parametrize("kind", [as_parquet, pl.DataFrame, pl.LazyFrame, pd.DataFrame])
DAYS = [dt.datetime(1970, 1, day) for day in (3, 1, 2)]
EAST = dt.timezone(dt.timedelta(hours=5))


def counted(table, **keys):
    found = read_requests(table, **keys)
    return dict(zip(found.files, found.counts.tolist(), strict=True))


@KINDS
def test_times_of_each_type(kind):
    for times in (
        DAYS,
        [day.date() for day in DAYS],
        [day.replace(hour=5, tzinfo=EAST) for day in DAYS],
        [day - DAYS[1] for day in DAYS],
        [172_800, 0, 86_400],
        [str(day) for day in DAYS],
    ):
        found = read_requests(kind({"file": ["a", "b", "a"], "time": times}), in_order=True)
        assert (found.log.tolist(), found.times.tolist()) == ([1, 0, 0], [0, 86_400, 172_800])


@KINDS
def test_ids_and_counts_of_each_type(kind):
    for ids in ([7, 8], [7.0, 8.0], ["7", " 8"], [b"7", b"8"]):
        assert counted(kind({"file": ids, "views": [1.234, 1]})) == {"7": 1.234, "8": 1}
    assert counted(kind({"file": [Decimal(7)], "views": [Decimal("1.500")]})) == {"7": 1.5}
    gaps = {"file": [7, None, 8, 9], "views": [2, 1, None, 1], "junk": [[1], [], None, [2, 3]]}
    with pytest.warns(InputWarning, match="row 2: no file id; row 3: no count"):
        assert counted(kind(gaps)) == {"7": 2, "9": 1}
    assert counted(kind({"request": [{"uri": "/a", "size": 1}] * 2, "n0": [1, 1]})) == {"/a": 2}


@KINDS
def test_a_site_list_keeps_every_digit(kind):
    columns = {"lon": [6.123456789012345, 6.0], "lat": [46.123, 46.2], "band": [800, 900]}
    assert read_sites(kind(columns), where={"band": "!900"}).degrees.tolist() == [
        [6.123456789012345, 46.123]
    ]


@KINDS
def test_a_design(kind):
    design = load_design(kind({"file": [7.0, 8.0], "macro": [1, 0], "small": [1e-7, 0.125]}))
    assert (design.files, design.placement.tolist()) == (("7", "8"), [[1, 0], [1e-7, 0.125]])


def test_a_pandas_index_and_nameless_columns():
    ids = pd.Series(["a", "b", "a"], name="file", dtype="category")
    assert counted(ids) == counted(ids.value_counts()) == {"a": 2, "b": 1}
    assert counted(pd.DataFrame({"views": [2, 1]}, index=["a", "b"])) == {"a": 2, "b": 1}
    assert counted(pd.DataFrame([[0, "a"], [1, "a"], [1, 7]]), item=2) == {"a": 2, "7": 1}
    with pytest.raises(InputError, match="a pandas or Polars frame, not a list"):
        counted(["a"])
    with pytest.raises(InputError, match=r"^the data frame: .*no rows"):
        counted(pd.DataFrame({"file": []}))


def test_parquet_of_many_blocks(monkeypatch):
    monkeypatch.setattr(frames, "BLOCK_ROWS", 300)
    rng = np.random.default_rng(0)
    ids, times = rng.integers(50, size=1_234), rng.integers(100, size=1_234)
    found = read_requests(as_parquet({"time": times, "user": ids, "file": ids}), in_order=True)
    names = np.array(found.files, dtype=int)
    assert np.array_equal(names[found.log], ids[np.argsort(times, kind="stable")])
    assert np.array_equal(found.times, np.sort(times))


def test_parquet_is_limited_by_what_it_unpacks_to(monkeypatch):
    path = as_parquet({"file": ["x" * 1_000] * 2_000})
    monkeypatch.setattr(source, "MAX_BYTES", 1_000_000)
    with pytest.raises(InputError, match="unpacked, is past the limit of 1 MB"):
        read_requests(path)
    monkeypatch.setattr(document, "MAX_LINES", 1_999)
    with pytest.raises(InputError, match="limit of 1,999 lines"):
        read_requests(path)


def test_damaged_parquet():
    with open(as_parquet({"file": ["a", "b"]}), "rb") as stream:  # noqa: PTH123
        content = stream.read()
    for damaged in (content[:-9], content[:4] + b"\xff" * 20 + content[24:]):
        with pytest.raises(InputError, match="cut short or damaged"):
            read_requests(saved(damaged))


def test_a_frame_as_a_scenarios_file():
    weeks = pd.DataFrame({"file": [*"abab"], "views": [5, 1, 2, 4], "time": [0, 0, 7, 7]})
    keys = {"popularity.file": weeks, "popularity.time": "time", "tier.*.cache_size": 1}
    sites = {"tier.*.sites.file": pl.read_csv(FOLDER / "city_sites.csv")}
    scenario, city = load_scenario("city", set=keys | sites), load_scenario("city")
    assert np.array_equal(scenario.tiers[0].sites.positions_m, city.tiers[0].sites.positions_m)
    described = json.dumps(describe(scenario))
    weeks.loc[0, "views"] = 50
    assert json.dumps(describe(load_scenario("city", set=keys | sites))) != described
    assert load_scenario(
        scenario, set={"popularity.where.file": "*"}
    ).popularity.weights.tolist() == [7, 5]
    own = replace(scenario, popularity=Popularity(read_requests(weeks, in_order=True, time=3)))
    periods = load_scenario(own, set={"popularity.relative_error": 0.1}).popularity.periods
    assert periods.counts.tolist() == [50, 1, 2, 4]
