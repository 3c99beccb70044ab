"""No output replaces an input or a finished result, and no failed write loses an estimate."""

import csv
import errno
import json
import os
import shutil
import signal
import sys
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import numpy as np
import pytest

import hetcache
from hetcache.running import progress
from tests.support import ROOT
from tests.test_saved_files import EXPERIMENTS, SAVED

VALIDATE = "validate paper --method iid --trials 1000 --seed 1"


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr("time.sleep", lambda seconds: None)


def failing_replace(monkeypatch, times, suffix=""):
    replace, failures = Path.replace, iter(range(times))

    def fail(source, target):
        if target.name.endswith(suffix) and next(failures, None) is not None:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", fail)


@pytest.mark.parametrize(
    "command",
    [
        "sweep paper --vary popularity.file=week1.csv,week2.csv -o week2.csv",
        "sweep in/mine.json --vary popularity.file=week1.csv,week3.csv -o in/week3.csv",
        'sweep paper --vary \'popularity={file="week1.csv"},{file="week2.csv"}\' -o week2.csv',
        "design in/mine.json -o in/mine.json",
        "validate in/mine.json --trials 10 -o in/../in/mine.json",
        "design paper --set popularity.file=week1.csv -o same-file.csv",
    ],
)
def test_no_output_replaces_an_input(run, command):
    Path("in").mkdir()
    shutil.copy(ROOT / "hetcache/examples/paper.toml", "in/mine.json")
    for name in ("week1.csv", "week2.csv", "in/week3.csv"):
        Path(name).write_text("file,count\n" + "".join(f"f{n},{n}\n" for n in range(1, 200)))
    os.link("week1.csv", "same-file.csv")
    outcome = run(command)
    assert outcome.status == 2
    assert "uses it already" in outcome.err


def test_ctrl_c_saves_a_marked_table_beside_a_finished_one(run, monkeypatch):
    def press(self, name, done, total):
        if name == "trials" and done:
            raise KeyboardInterrupt

    def rows(name):
        return list(csv.DictReader(Path(name).read_text().splitlines()))

    command = "evaluate paper --method iid -o result.csv --threads 1"
    run(f"{command} --trials 100")
    finished = rows("result.csv")
    monkeypatch.setattr(progress.Progress, "__call__", press)
    monkeypatch.setattr(os, "_exit", sys.exit)
    assert run(f"{command} --trials 1e6").status == 130
    assert rows("result.csv") == finished
    assert (finished[0]["trials"], finished[0]["interrupted"]) == ("100", "False")
    partial = rows("result.partial.csv")[0]
    assert partial["interrupted"] == "True"
    assert 0 < int(partial["trials"]) < 1e6


def test_a_ctrl_c_that_arrives_twice_still_gives_the_estimate(run, monkeypatch):
    def press(self, name="trials", done=1, total=None):
        if name == "trials" and done:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(progress.Progress, "__call__", press)
    monkeypatch.setattr(progress.Progress, "close", press)
    monkeypatch.setattr(os, "_exit", sys.exit)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        outcome = run(f"{VALIDATE} --json")
    finally:
        signal.signal(signal.SIGINT, before)
    assert (outcome.status, json.loads(outcome.out)["interrupted"]) == (130, True)


def test_a_file_that_is_held_for_a_moment_is_written(run, monkeypatch):
    failing_replace(monkeypatch, 3)
    assert run(f"{VALIDATE} -o result.json").status == 0
    assert hetcache.load_result("result.json").trials == 1000


def test_a_checkpoint_that_cannot_be_written_does_not_stop_the_run(run, monkeypatch):
    whole = run(f"{VALIDATE} --json").json
    failing_replace(monkeypatch, 1000)
    outcome = run(f"{VALIDATE} --json --checkpoint run.npz")
    assert outcome.json == whole
    assert outcome.err.count("No space left") == 1
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("command", "key", "length"),
    [
        ("sweep paper --vary tier.pico.cache_size=1:70:1", "rows", 70),
        ("design paper --figure result.png", "files", 500),
    ],
)
def test_a_result_that_cannot_be_saved_is_printed_whole(run, monkeypatch, command, key, length):
    failing_replace(monkeypatch, 1000, ".json")
    outcome = run(f"{command} --method uniform -o result.json")
    assert outcome.status == 2
    assert "cannot write result.json: No space left" in outcome.err
    assert len(json.loads(outcome.out[outcome.out.index("{") :])[key]) == length
    assert Path("result.png").exists()


@pytest.mark.parametrize("redirect", [redirect_stdout, redirect_stderr])
def test_a_closed_pipe_changes_neither_the_status_nor_the_files(run, redirect, monkeypatch):
    monkeypatch.setattr("hetcache.figures.labels.labelled", lambda draw, labels: None)
    monkeypatch.setattr("hetcache.figures.style.save_figure", lambda _, path, width: path.touch())
    reader, writer = os.pipe()
    os.close(reader)
    with suppress(BrokenPipeError), os.fdopen(writer, "w") as pipe, redirect(pipe):
        outcome = run(f"{VALIDATE} --json -o result.json --figure f.png")
    assert outcome.status == 0
    assert Path("f.png").exists()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no full device")
def test_standard_output_on_a_full_disk_is_an_error_after_the_files_are_saved(run):
    with suppress(OSError), Path("/dev/full").open("w") as full, redirect_stdout(full):
        outcome = run(f"{VALIDATE} -o result.json")
    assert outcome.status == 2
    assert "standard output" in outcome.err
    assert Path("result.json").exists()


def test_a_checkpoint_of_other_code_resumes_with_a_warning_and_names_both(run, monkeypatch):
    command = f"{VALIDATE} --json --checkpoint run.npz"
    with monkeypatch.context() as patch:
        patch.setattr("hetcache.files.checkpoints.BUILD", "0.1.0+other", raising=False)
        assert "builds" not in run(command).json["inputs"]
        assert "checkpoint" not in run(command).err
    outcome = run(command)
    assert "holds work by hetcache 0.1.0+other" in outcome.err
    first, second = outcome.json["inputs"]["builds"]
    assert first == "0.1.0+other" != second


def test_a_released_checkpoint_keeps_the_name_of_the_code_that_began_it(tmp_path):
    path = shutil.copy(SAVED / "unfinished.npz", tmp_path)
    with pytest.warns(hetcache.InputWarning, match="holds work by hetcache 0.1.0, and this is"):
        builds = EXPERIMENTS["validation"](checkpoint=path).inputs["builds"]
    with np.load(path) as saved:
        assert json.loads(saved["about"].tobytes())["builds"] == builds
    assert len(builds) == 2
