"""Ctrl-C, kills and a real Dask cluster on loopback: none may change a result."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import hetcache
from hetcache.files.results import result_to_dict
from hetcache.files.writing import to_json
from hetcache.running.cluster import Cluster
from simulator.runtime.runner import Runner
from simulator.runtime.source import fingerprint
from tests.support import ROOT, paper

VALIDATE = "validate paper --trials 8e7 --json"
SWEEP = "sweep paper --vary popularity.zipf=0.4,0.8,1.2 --method sca --trials 2e7 --json"


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def saved_trials(path="run.npz"):
    if not Path(path).exists():
        return 0
    with np.load(path) as saved:
        return sum(int(saved[name]) for name in saved.files if name.endswith("/trials"))


def cut_short(command, how):
    """Start a command, and signal it once its checkpoint holds some trials."""
    code = (
        "import signal, hetcache.files.checkpoints, hetcache.cli;"
        "hetcache.files.checkpoints.SAVE_EVERY = 0.01;"
        "signal.signal(signal.SIGINT, signal.default_int_handler); hetcache.cli.main()"
    )
    words = [sys.executable, "-c", code, *command.split(), "--checkpoint", "run.npz"]
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    with subprocess.Popen(words, stdout=subprocess.PIPE, env=environment) as process:
        try:
            wait_for(lambda: saved_trials() or process.poll() is not None)
            process.send_signal(how)
            printed = process.communicate(timeout=60)[0]
        finally:
            process.kill()
    return process.returncode, printed


def as_json(result):
    return json.loads(to_json(result_to_dict(result)))


@pytest.fixture(scope="module")
def whole():
    return as_json(hetcache.validate(hetcache.load_scenario("paper"), trials=8e7, rng=7))


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        yield client


def test_ctrl_c_reports_the_estimate_so_far_and_the_run_resumes(run, whole):
    status, printed = cut_short(f"{VALIDATE} --seed 7 --threads 1", signal.SIGINT)
    partial = json.loads(printed)
    assert (status, partial["interrupted"]) == (130, True)
    assert saved_trials() == partial["trials"] < whole["trials"]
    assert abs(partial["simulated"] - partial["analytic"]) < 5 * partial["std_error"]
    assert run(f"{VALIDATE} --checkpoint run.npz").json == whole  # the seed is the checkpoint's


def test_a_killed_sweep_resumes_to_the_same_result(run):
    assert cut_short(f"{SWEEP} --seed 7 --threads 1", signal.SIGKILL)[0] == -signal.SIGKILL
    assert 0 < saved_trials() < 6e7
    assert run(f"{SWEEP} --checkpoint run.npz").json == run(f"{SWEEP} --seed 7").json


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ("validate paper --set tier.pico.cache_size=20", "cache_size is 40 there and 20 here"),
        ("validate paper --method sca", '"optimal" there and "sca" here'),
        ("validate paper --seed 2", "seed is 1 there and 2 here"),
        ("validate paper --engine network", "engine"),
        ("evaluate paper", "command"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_and_kept(run, other, cause):
    run("validate paper --seed 1 --trials 100 --checkpoint run.npz")
    kept = Path("run.npz").read_bytes()
    outcome = run(f"{other} --trials 100 --checkpoint run.npz")
    assert outcome.status == 2
    assert cause in outcome.err
    assert Path("run.npz").read_bytes() == kept


def test_a_damaged_checkpoint_is_refused(run):
    command = "validate paper --trials 100 --checkpoint run.npz"
    run(command)
    Path("run.npz").write_bytes(Path("run.npz").read_bytes()[:-200])
    assert "damaged" in run(command).err


def test_a_cluster_gives_the_result_of_one_thread_with_no_access_to_the_files(
    client, tmp_path, monkeypatch
):
    monkeypatch.setattr("simulator.engines.network.LEAST_DROPS", 32)
    files = hetcache.write_example("city", tmp_path / "city.toml")
    city = hetcache.load_scenario(files[0])
    for file in files:
        file.unlink()
    vary = {"tier.pico.layout": ["poisson", "square"]}
    for experiment in (
        lambda **where: hetcache.validate(paper(), trials=5e6, rng=1, **where),
        lambda **where: hetcache.validate(
            paper(), engine="network", precision=0.01, rng=1, **where
        ),
        lambda **where: hetcache.evaluate(city, ["plug-in", "iid"], trials=1e5, rng=1, **where),
        lambda **where: hetcache.sweep(paper(), vary, ["sca", "iid"], trials=4e4, rng=1, **where),
    ):
        assert as_json(experiment(scheduler=client)) == as_json(experiment(threads=1))


def test_a_killed_client_resumes_on_the_cluster(run, client, whole):
    command = f"{VALIDATE} --scheduler {client.scheduler.address}"
    assert cut_short(f"{command} --seed 7", signal.SIGKILL)[0] == -signal.SIGKILL
    assert 0 < saved_trials() < whole["trials"]
    assert run(f"{command} --checkpoint run.npz").json == whole


def test_a_worker_killed_in_mid_run_changes_nothing(client, whole, tmp_path, monkeypatch):
    monkeypatch.setattr("hetcache.files.checkpoints.SAVE_EVERY", 0.01)
    victim, path = next(iter(client.run(os.getpid).values())), tmp_path / "run.npz"
    options = {"trials": 8e7, "rng": 7, "scheduler": client, "checkpoint": path}
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(hetcache.validate, hetcache.load_scenario("paper"), **options)
        wait_for(lambda: saved_trials(path) or result.done())
        os.kill(victim, signal.SIGKILL)
        assert not result.done()
        assert as_json(result.result(timeout=120)) == whole


def test_a_workers_error_reaches_the_user(client):
    options = {"slots": 1, "users": 1, "request_probability": 1e-9}
    with pytest.raises(hetcache.InputError, match="no request came"):
        hetcache.validate(paper(), "plug-in", options=options, scheduler=client, rng=1)


def test_workers_with_other_code_are_refused(client, monkeypatch):
    early = Cluster(client)
    monkeypatch.setattr("hetcache.running.cluster.BUILD", "0.1.0+other", raising=False)
    with pytest.raises(hetcache.InputError, match=r"this is 0\.1\.0\+other"):
        hetcache.validate(paper(), "iid", trials=10, scheduler=client)
    with pytest.raises(hetcache.InputError, match="same code"):  # as if they had joined later
        Runner(early).compute("designs", [None])


def test_the_fingerprint_follows_the_source_but_not_its_place_or_line_ends(tmp_path):
    for name, text in {"a": b"x = 1\n", "b": b"x = 1\r\n", "c": b"x = 2\n"}.items():
        (tmp_path / name / "inner").mkdir(parents=True)
        (tmp_path / name / "inner/module.py").write_bytes(text)
    first, same, other = (fingerprint(tmp_path / name) for name in "abc")
    assert first == same != other


def test_an_address_where_no_scheduler_listens_is_bad_input(run, monkeypatch):
    monkeypatch.setattr("hetcache.running.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        outcome = run(f"validate paper --scheduler tcp://127.0.0.1:{own.getsockname()[1]}")
    assert outcome.status == 2
    assert "no Dask scheduler answers" in outcome.err
