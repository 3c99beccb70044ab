"""Outputs are whole or absent, strict JSON, and safe in a spreadsheet."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from hetcache.files.writing import check_writable, to_json, write_csv, write_json
from simulator.errors import InputError


def test_a_failed_write_leaves_the_old_file_and_nothing_else():
    Path("out.csv").write_text("old")
    with pytest.raises(ValueError, match="shorter"):
        write_csv("out.csv", {"a": [1, 2], "b": [1]})
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("out.csv", "old")]


def test_a_link_and_its_targets_permissions_survive():
    Path("real.json").touch(0o600)
    Path("link.json").symlink_to("real.json")
    write_json("link.json", [1])
    assert Path("real.json").read_text() == "[1]\n"
    assert Path("real.json").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("path", "message"),
    [("folder.csv", "is a folder"), ("file/out.csv", "not a folder"), ("out.txt", "end in .csv")],
)
def test_a_bad_place_is_refused_in_advance(path, message):
    Path("folder.csv").mkdir()
    Path("file").touch()
    with pytest.raises(InputError, match=message):
        check_writable(path, [".csv"])


def test_json_is_strict_and_exact():
    value = {"a": np.array([[0.1 + 0.2, np.inf]]), "b": (np.int64(3), float("nan")), "c": {}}
    assert json.loads(to_json(value)) == {"a": [[0.1 + 0.2, None]], "b": [3, None], "c": {}}


def test_text_is_guarded_and_numbers_are_not():
    write_csv("out.csv", {"=a": ["+1", "-x", "@y", "\t=z", "ok"], "b": [-1.5, None, np.nan, 2, 0]})
    with Path("out.csv").open(newline="") as stream:
        assert list(zip(*csv.reader(stream), strict=True)) == [
            ("'=a", "'+1", "'-x", "'@y", "'\t=z", "ok"),
            ("b", "-1.5", "", "", "2", "0"),
        ]
