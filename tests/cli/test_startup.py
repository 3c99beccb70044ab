"""Importing, compiling and calling from awkward places."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import hetcache
from tests.support import ROOT, paper

HEAVY = ("numpy", "scipy", "numba", "matplotlib", "polars", "pyproj", "dask", "casadi")
VALIDATE = "hetcache.validate(hetcache.load_scenario('paper'), 'iid', trials=3e6, rng=1).simulated"


def python(code, folder=ROOT, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
        timeout=240,
    )
    return done.stdout.strip().split("\n")[-1] if done.returncode == 0 else done.stderr


def simulated(seed=1):
    return hetcache.validate(paper(), "iid", trials=3_000_000, rng=seed).simulated


@pytest.mark.parametrize("words", [["--help"], ["validate", "--help"], ["snapshot", "--help"]])
def test_help_loads_no_heavy_library(words):
    code = (
        "import atexit, sys; from hetcache.cli import main\n"
        f"atexit.register(lambda: print([m for m in {HEAVY} if m in sys.modules])); main({words})"
    )
    assert python(code) == "[]"


def test_a_second_run_compiles_nothing():
    hetcache.evaluate(paper(), "iid", trials=10)
    simulated()
    code = (
        "import hetcache; from numba.core import event\n"
        "with event.install_recorder('numba:compile') as seen:\n"
        f"    {VALIDATE}\n"
        "    hetcache.evaluate(hetcache.load_scenario('paper'), 'iid', trials=10)\n"
        "print(len(seen.buffer))"
    )
    assert python(code) == "0"


def test_an_install_where_nothing_can_be_written_works(tmp_path):
    """Files stand where numba would make its folders, which stops the superuser too."""
    for package in ("hetcache", "optim", "simulator", "validation"):
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / package, tmp_path / package, ignore=ignore)
    for folder in [path for path in tmp_path.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    nowhere = str(tmp_path / "hetcache/py.typed/home")
    homeless = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), nowhere)
    assert python(f"import hetcache; print({VALIDATE})", tmp_path, **homeless) == str(simulated())
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_forked_child_gives_its_parents_result():
    code = (
        "import hetcache, multiprocessing\n"
        f"def work(): return {VALIDATE}\n"
        "first = work()\n"
        "with multiprocessing.get_context('fork').Pool(1) as pool:\n"
        "    print(first == pool.apply(work))"
    )
    assert python(code) == "True"


def test_concurrent_callers_do_not_disturb_each_other():
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(simulated, (1, 2))) == [simulated(1), simulated(2)]


def test_a_users_module_that_hides_a_package_is_named(tmp_path):
    (tmp_path / "simulator.py").touch()
    assert "simulator.py hides hetcache's" in python(
        "import hetcache", tmp_path, PYTHONPATH=str(ROOT)
    )


@pytest.mark.parametrize(
    ("module", "command", "extra"),
    [
        ("casadi", "design paper --method robust-gp", "gp"),
        ("distributed", "validate paper --scheduler unused", "cluster"),
    ],
)
def test_a_missing_extra_says_how_to_install_it(run, monkeypatch, module, command, extra):
    monkeypatch.setitem(sys.modules, module, None)
    outcome = run(command)
    assert outcome.status == 2
    assert "pip install" in outcome.err
    assert f"[{extra}]" in outcome.err
