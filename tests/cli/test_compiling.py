"""The disk cache of compiled code, and what users are told about compiling."""

import errno
import importlib.util
import sys
from pathlib import Path

import numba
import pytest
from numba.core import caching, codegen, cpu, serialize

from hetcache.running.progress import Progress
from simulator.runtime import numba_internals

SOURCE = "from simulator.runtime.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives a small kernel as a new process would find it: with only the disk to load from."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(numba.config, "CACHE_LOCATOR_CLASSES", "", raising=False)
    (tmp_path / "small.py").write_text(SOURCE)
    spec = importlib.util.spec_from_file_location("package.small", tmp_path / "small.py")

    def load():
        monkeypatch.setitem(sys.modules, spec.name, module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.double

    return load


def is_cached(kernel):
    assert kernel(2) == 4
    return bool(kernel.stats.cache_hits)


@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_cache_is_replaced(fresh, tmp_path, kept):
    fresh()(2)
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:kept])
    assert [is_cached(fresh()), is_cached(fresh())] == [False, True]


@pytest.mark.parametrize("edit", [("FACTOR = 2", "FACTOR = 3"), ("* x", "* x + 5")])
def test_an_edit_to_a_helper_or_to_its_constant_is_compiled(fresh, tmp_path, monkeypatch, edit):
    sources = {
        "constants": "FACTOR = 2\n",
        "helper": "from constants import FACTOR\nfrom simulator.runtime.jit import inline\n"
        "@inline\ndef scaled(x):\n    return FACTOR * x\n",
        "small": "import helper\n" + SOURCE.replace("2 * x", "helper.scaled(x)"),
    }
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(old, new):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(source.replace(old, new))
            sys.modules.pop(name, None)
        kernel = fresh()
        return kernel(5), bool(kernel.stats.cache_hits)

    assert [run("", ""), run("", ""), run(*edit)] == [(10, False), (10, True), (15, False)]


def test_a_full_cache_folder_costs_only_time(fresh, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert not is_cached(fresh())


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (caching, "CompileResultCacheImpl"),
        (caching.CacheImpl, "filename_base"),
        (caching.CompileResultCacheImpl, "reduce"),
        (codegen.CPUCodegen, "magic_tuple"),
        (serialize, "dumps"),
    ],
)
def test_without_a_private_name_of_numba_a_kernel_runs_and_says_so_once(
    fresh, monkeypatch, owner, name
):
    numba_internals._say_uncached.cache_clear()
    numba.njit(lambda: 0)()  # numba itself must have found the name
    monkeypatch.delattr(owner, name)
    with pytest.warns(UserWarning, match="each run compiles again") as said:
        assert [is_cached(fresh()), is_cached(fresh())] == [False, False]
    assert len(said) == 1


def test_an_option_that_numba_drops_is_left_out(monkeypatch):
    monkeypatch.setattr(cpu, "CPUTargetOptions", type("Fewer", (), {"forceinline": None}))
    assert numba_internals.known_options(_nrt=False, forceinline=True) == {"forceinline": True}


def test_a_users_own_numba_code_is_compiled_as_usual_afterwards(fresh):
    kernel = fresh()
    kernel(2)
    assert kernel.targetctx.codegen()._library_class is codegen.JITCodeLibrary


def test_processors_and_signatures_that_compile_at_once_write_different_files(
    fresh, tmp_path, monkeypatch
):
    fresh()(2)
    fresh()(2.0)
    other = fresh()
    monkeypatch.setattr(type(other.targetctx.codegen()), "magic_tuple", lambda self: ("other",))
    other(2)
    assert len(list(tmp_path.rglob("*.nbc"))) == 3


def test_compiling_is_announced_once_and_loading_never(fresh, run, monkeypatch):
    def said(*arguments):
        monkeypatch.setattr("simulator.runtime.compiling.COMPILING._said", False)
        monkeypatch.setattr("hetcache.cli.init.wrote", lambda *_: list(map(fresh(), arguments)))
        return run("init --force").err.count("Compiling")

    assert [said(2, 2.0), said(2, 2.0)] == [1, 0]


def test_the_progress_bar_leaves_compiling_out_of_its_estimate(fresh, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("tqdm.std.time", lambda: clock[0])
    bar = Progress()
    for done, seconds in [(0, 0), (100, 30), (200, 30), (300, 10)]:
        if done == 200:
            fresh()(2)
        clock[0] += seconds
        bar("trials", done, 1000)
        if done == 100:  # a cluster's workers compile unseen
            assert bar._bar.format_dict["elapsed"] == 0
    assert bar._bar.format_dict["rate"] == pytest.approx(10)
    bar.close()
