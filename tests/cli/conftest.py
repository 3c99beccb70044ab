"""Running the command line in this process, in an empty folder."""

import json
import shlex
from typing import NamedTuple

import pytest

from hetcache.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command):
        with pytest.raises(SystemExit) as stopped:
            main(shlex.split(command))
        return Outcome(stopped.value.code or 0, *capsys.readouterr())

    return run
