import json
import os
import subprocess
import sys
from pkgutil import resolve_name

import pytest

from hetcache.cli import compiling_ahead
from hetcache.cli.compiling_ahead import KERNELS, numba_type
from tools import list_kernels


@pytest.mark.slow
def test_the_list_of_kernels_is_current():
    assert KERNELS.read_text(encoding="utf-8") == list_kernels.text(), (
        "run: python -m tools.list_kernels"
    )


def test_each_listed_type_reads_back():
    for name, arguments in json.loads(KERNELS.read_text(encoding="utf-8"))["arguments"].items():
        assert resolve_name(name).py_func.__code__.co_argcount == len(arguments)
        assert [list_kernels.spelt(numba_type(own)) for own in arguments] == arguments


@pytest.mark.slow
def test_a_command_compiles_nothing_that_the_helper_has(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    helper = [sys.executable, "-m", compiling_ahead.__name__, "validate"]
    with subprocess.Popen(helper, stdin=subprocess.PIPE, env=environment) as running:
        assert running.wait(120) == 0
    command = [sys.executable, "-m", "hetcache", "validate", "paper", "--trials", "1000"]
    said = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert "STP" in said.stdout
    assert "Compiling" not in said.stderr


def test_the_helper_ends_with_the_command(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    helper = [sys.executable, "-m", compiling_ahead.__name__, "replay"]
    subprocess.run(helper, input=b"", env=environment, check=True, timeout=60)
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize(
    ("flags", "cores", "helpers"),
    [("", 2, 1), ("--threads 12", 2, 1), ("--threads 1", 2, 0), ("--threads=1", 2, 0), ("", 1, 0)],
)
def test_a_helper_needs_a_core_to_spare(flags, cores, helpers, monkeypatch):
    started = []
    monkeypatch.setattr(compiling_ahead, "usable_cores", lambda: cores)
    monkeypatch.setattr(subprocess, "Popen", lambda command, **_: started.append(command))
    compiling_ahead.start_helper(["validate", "paper", *flags.split()])
    assert len(started) == helpers
