"""Small scenario files, in a working folder of their own. An unexpected InputWarning fails."""

import warnings
from pathlib import Path

import pytest

from simulator.errors import InputWarning
from tests.files.samples import LOG, MAPPED, PLAIN, SITES


@pytest.fixture(autouse=True)
def _quiet_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        yield


@pytest.fixture
def plain():
    path = Path("plain.toml")
    path.write_text(PLAIN)
    return path


@pytest.fixture
def mapped():
    folder = Path("study")
    folder.mkdir()
    for name, text in {"map.toml": MAPPED, "sites.csv": SITES, "log.csv": LOG}.items():
        (folder / name).write_text(text)
    return folder / "map.toml"
