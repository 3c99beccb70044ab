"""Limits, long files, and forked children."""

import gzip
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from hetcache.files.reading import document, requests, sites, source
from hetcache.files.reading.forms import workbook as workbooks
from hetcache.files.reading.requests import read_requests
from hetcache.files.reading.sites import placing, read_sites
from hetcache.files.scenarios import load_scenario
from simulator.errors import InputError, InputWarning
from tests.files.samples import LOG, SITES
from tests.reading.saving import saved, workbook, zipped
from tests.support import ROOT


@pytest.fixture
def blocks_read(monkeypatch):
    """The sizes of the blocks that have been taken from any file."""
    sizes, original = [], source.Source.blocks

    def blocks(self, limit=None):
        for block in original(self, limit):
            sizes.append(len(block))
            yield block

    monkeypatch.setattr(source.Source, "blocks", blocks)
    return sizes


def test_a_packed_file_of_20_gb_is_refused_after_its_start(blocks_read):
    line = b"x" * 9_999 + b"\n"
    path = saved(gzip.compress(line * 1_000) * 2_000)
    with pytest.raises(InputError, match="unpacked, is past the limit of 10,000 MB"):
        read_requests(path, header=0)
    assert sum(blocks_read) < 100e6


def test_a_plain_file_past_the_limit_is_refused_unread(blocks_read, monkeypatch):
    monkeypatch.setattr(source, "MAX_WHOLE_BYTES", 20)
    with pytest.raises(InputError, match="past the limit"):
        read_requests(saved('{"a": 1, "b": 2, "c": 3}'))
    assert blocks_read == []


def test_too_many_lines_are_refused_on_an_estimate(blocks_read, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 1_000)
    monkeypatch.setattr(document, "MAX_LINES", 50_000)
    with pytest.raises(InputError, match="limit of 50,000 lines"):
        read_requests(saved("1\n" * 100_000))
    assert sum(blocks_read) < 10_000


def test_a_workbook_that_unpacks_past_the_limit(monkeypatch):
    monkeypatch.setattr(source, "MAX_WHOLE_BYTES", 100_000)
    path = saved(workbook(data=[["file"], ["a"]]))
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 100_000)
    with pytest.raises(InputError, match="unpacked, is past the limit"):
        read_requests(path)


@pytest.mark.parametrize("names", [["a.kml", "b.kml"], ["a.shp", "a.dbf"]])
def test_the_files_of_a_zipped_map_count_together_as_unpacked(monkeypatch, names):
    monkeypatch.setattr(source, "MAX_WHOLE_BYTES", 100_000)
    with pytest.raises(InputError, match="unpacked, is past the limit"):
        read_sites(saved(zipped(**dict.fromkeys(names, " " * 60_000))))


@pytest.mark.parametrize(
    ("module", "limit", "read", "content", "message"),
    [
        (requests, "MAX_FILES", read_requests, LOG, "limit of 2 different ids"),
        (placing, "MAX_ROWS", read_sites, SITES, "limit of 2 rows.*`where`"),
        (sites, "MAX_SITES", read_sites, SITES, "6 stations are past the limit of 2"),
        (workbooks, "MAX_CELLS", read_requests, workbook(a=[["file"], [1], [2]]), "2 cells"),
    ],
    ids=["ids", "rows", "stations", "cells"],
)
def test_counted_limits(monkeypatch, module, limit, read, content, message):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(InputError, match=message):
        read(saved(content))


def test_an_endless_line_and_a_huge_scenario():
    path = saved(gzip.compress(b"x" * 3_000_000) * 10)
    with pytest.raises(InputError, match="line 1 is past the limit"):
        read_requests(path)
    with pytest.raises(InputError, match="limit of 10 MB"):
        load_scenario(path)


def test_a_log_of_many_blocks(monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 20_000)
    rng = np.random.default_rng(0)
    ids, times = rng.zipf(1.3, 20_000) % 5_000, rng.integers(3_000, size=20_000)
    lines = [f"{name:05},{time}\n" for name, time in zip(ids, times, strict=True)]
    lines.insert(15_000, "broken\n")
    with pytest.warns(InputWarning, match="line 15002"):
        found = read_requests(saved("".join(["file,time\n", *lines])), in_order=True)
    names = np.array(found.files, dtype=int)
    assert np.array_equal(names[found.log], ids[np.argsort(times, kind="stable")])
    assert np.array_equal(found.counts, np.bincount(ids)[names])


CHILD = """
import os, signal, sys
import polars as pl
pl.DataFrame({"a": range(10**5)}).sort("a").group_by("a").len()
def read():
    from hetcache.files.reading.requests import read_requests
    return read_requests(sys.argv[1]).files
if sys.argv[2] == "hetcache":
    read()
if not os.fork():
    signal.alarm(120)
    print(read(), flush=True)
    os._exit(0)
os.wait()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only on Linux")
@pytest.mark.parametrize("parent_used", ["hetcache", "polars only"])
def test_a_forked_child_reads_after_its_parent_used_polars(parent_used):
    command = [sys.executable, "-c", CHILD, saved(LOG).absolute(), parent_used]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.stdout == "('007', 'b', 'c')\n", result.stderr
