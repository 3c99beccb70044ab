"""Files' sizes from logs and count tables, and stations' capacities from site lists."""

import json

import numpy as np
import polars as pl
import pytest

from hetcache import InputError, InputWarning, load_scenario, read_requests, read_sites
from hetcache.files.reading import source
from tests.files.samples import MAPPED
from tests.reading.saving import FORMS, saved, unwarned, warning_of
from tests.reading.test_inspect import run
from tests.reading.test_logs import trace
from tests.support import SHARED, needs_shared

# Second, path and bytes. /a is once sent in part, and /gone never has a size.
ENTRIES = [(3, "/a", 70), (1, "/gone", 0), (2, "/b", 5), (0, "/a", 1200), (4, "/a", 0)]
LINE = '"{path}", "time": 170000000{second}, "method": "GET", "status": 200'
LOGS = {
    "Common": 'h - - [01/Mar/2024:00:00:0{second} +0000] "GET {path} HTTP/1.1" 200 {dashed}',
    "Combined": 'h - - [01/Mar/2024:00:00:0{second} +0000] "GET {path}"  200  {size} "-" "A 7"',
    "Squid": "170000000{second}.000 5 ::1 TCP_MISS/200 {size} GET {path} - HIER_NONE/- -",
    "W3C": "#Fields: date time cs-method cs-bytes cs-uri-stem sc-bytes\n"
    "2024-03-01 00:00:0{second} GET 99999 {path} {dashed}",
    "nginx": '{{"uri": ' + LINE + ', "bytes_sent": 9999, "body_bytes_sent": "{size}"}}',
    "nested": '{{"uri": ' + LINE + ', "response": {{"size": {size}}}}}',
}


def sizes(content, **keys):
    found = read_requests(saved(content), **{"size": "size", **keys})
    return dict(zip(found.files, found.sizes.tolist(), strict=True))


@pytest.mark.parametrize("form", LOGS)
def test_every_web_log_offers_bytes(form, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 250)
    lines = [
        LOGS[form].format(second=second, path=path, size=size, dashed=size or "-")
        for second, path, size in ENTRIES
    ]
    path = saved("\r\n".join(lines))
    with pytest.warns(InputWarning, match="left out 1 files .* '/gone', and their 1 requests"):
        found = read_requests(path, size="bytes", in_order=True)
    assert (found.files, found.sizes.tolist(), found.unsized) == (("/a", "/b"), [1200, 5], 1)
    assert (found.requests, found.log.tolist()) == (4, [0, 1, 0, 0])
    assert (found.times - found.times[0]).tolist() == [0, 2, 3, 4]
    assert read_requests(path).sizes is None
    assert read_requests(path, where={"bytes": 5}).files == ("/b",)


def test_a_trace_and_a_frame_have_sizes_as_numbers():
    assert set(sizes(trace(), size="bytes").values()) == {4096}
    frame = pl.DataFrame({"file": ["a", "a", "b"], "size": [None, 7.0, 3.0]})
    assert read_requests(frame, size="size").sizes.tolist() == [7, 3]


@pytest.mark.parametrize("form", FORMS)
def test_a_count_tables_sizes_in_each_form(form):
    table = [["file", "views", "size"], ["café", 30, 1_234_567], ["b", 20, 4_500], ["c", 7, 12]]
    with warning_of(form):
        assert sizes(FORMS[form](table)) == {"café": 1_234_567, "b": 4_500, "c": 12}


@pytest.mark.parametrize(
    ("name", "cell", "expected"),
    [
        ("size", "1.5 MB", 1_500_000),
        ("size", "2KiB", 2_048),
        ("size", "17 bytes", 17),
        ("size_kb", "1.25", 1_250),
        ("Size (MiB)", "0.5", 524_288),
        ("sizeGB", "2", 2 * 10**9),
        ("megabytes", "3 kB", 3_000),
        ("thumb", "12", 12),
    ],
)
def test_a_unit_in_the_cell_or_the_name(name, cell, expected):
    assert sizes(f"file,views,{name}\na,1,{cell}\n", size=3) == {"a": expected}


def test_periods_lose_the_files_without_a_size():
    table = "file,date,views,size\na,2024-01-02,5,9\nb,2024-01-01,1,\na,2024-01-01,7,\n"
    with unwarned():
        periods = read_requests(saved(table), size=4, time=2, in_order=True).periods
    assert (periods.files.tolist(), periods.counts.tolist()) == ([0, 0], [7, 5])


def test_sizes_that_cannot_be_used_name_the_key_and_the_line():
    table = "file,views,size\na,9,10\na,0,-1\nb,2,big\nb,0,4\n"
    with pytest.warns(InputWarning, match="`size`: 2 cells.*line 3: '-1'.*line 4: 'big'"):
        assert sizes(table, combine="sum") == {"a": 10, "b": 4}
    with pytest.raises(InputError, match=r"`size`: 90% of the requests.*`where`"):
        sizes("file,views,size\na,9,\nb,1,4\n")
    with pytest.raises(InputError, match=r"`size`: 100% .*line 2: '-5' is not a size"):
        sizes("file,views,size\na,9,-5\n")
    with pytest.raises(InputError, match=r"`size`: unknown column 'bytes'"):
        sizes("file,views\na,9\n", size="bytes")


@needs_shared
def test_the_nasa_logs_bytes():
    log = SHARED / "data" / "requests" / "nasa_jul95_clf.log"
    command = f"requests {log} --size bytes --where method=GET --where status=200"
    found = json.loads(run(command + " --json"))
    assert (found["requests"], found["files"], found["bytes"]) == (6_408, 762, 153_549_401)
    assert "153,549,401 requested" in run(command)


def capacities(name, *cells):
    rows = [f"{x},0,{cell}" for x, cell in cells]
    return read_sites(saved("\n".join([f"x,y,{name}", *rows])), crs="local", cache=3).cache.tolist()


def test_a_stations_own_capacity():
    assert capacities("cache", (0, 20), (100, 0), (0, 20), (0, "")) == [20, 0]
    assert capacities("disk_gb", (0, 0.5), (100, "4 MiB")) == [5e8, 4 * 2**20]
    with pytest.warns(InputWarning, match="1 of 2 cells.*line 3.*tier's capacity"):
        np.testing.assert_equal(capacities("cache", (0, 5), (100, "")), [5, np.nan])
    with pytest.warns(InputWarning, match="below another row"):
        assert capacities("cache", (0, 5), (0, 8)) == [8]
    for cell in ("-1", "2.5", "lots"):
        with pytest.raises(InputError, match=f"`cache`: line 3 has '{cell}'.*0 for no cache"):
            capacities("cache", (0, 5), (100, cell))


def test_a_scenario_takes_sizes_and_capacities_from_its_files():
    saved(
        "kind,lon,lat,disk\nmacro,10.001,50.001,1 kB\nmacro,10.002,50.005,0\nsmall,9.995,49.996,\n",
        "sites.csv",
    )
    saved("file,length\na,400\nb,300\na,900\n", "log.csv")
    settings = {"popularity.size": "length", "tier.macro.sites.cache": "disk"}
    scenario = load_scenario(saved(MAPPED), set=settings | {"tier.*.cache_bytes": 500})
    assert scenario.storage.room.tolist() == [900, 300]
    assert scenario.storage.site_capacities.tolist() == [1000, 0, 500]
