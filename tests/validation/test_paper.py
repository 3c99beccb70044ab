"""The studies behind the paper's figures, and the files that they are written to."""

import csv
import json
import sys
from dataclasses import replace

import numpy as np
import pytest

from hetcache import reproducing
from hetcache.figures.paper import panel_figure
from hetcache.reproducing import write_reproduction
from simulator.errors import InputError
from simulator.runtime.runner import Runner, Threads
from validation.paper.panels import FULL, PANELS, QUICK
from validation.paper.study import study

pytest.importorskip("casadi")

BY_NAME = {panel.name: panel for panel in PANELS}
# One setting, the paper's own, so that Algorithm 2 runs once.
SMALL = replace(
    QUICK,
    axes={
        "iteration": (0, 1),
        "cache_size": (40,),
        "zipf": (0.55,),
        "relative_error": (0.25,),
        "slots": (5, 30),
    },
    trials=100_000,
    gp_iterations=2,
)


@pytest.fixture(scope="module")
def finished():
    runner = Runner(Threads(2))
    return study(SMALL, 5, runner), runner.saved


def point(points, panel, scheme, x):
    (found,) = (p for p in points[BY_NAME[panel]] if p.scheme.startswith(scheme) and p.x == x)
    return found


@pytest.mark.parametrize(
    ("panel", "scheme", "x", "expected", "within"),
    [
        ("3", "Alg. 1", 0, 0.2142098, 1e-7),
        ("3", "Alg. 1", 1, 0.3283122, 1e-7),
        ("3", "Alg. 2", 0, 0.2142098, 1e-7),
        ("4a", "Alg. 1", 40, 0.33335, 3e-5),
        ("4a", "Baseline 1", 40, 0.2642677, 1e-7),
        ("4a", "Baseline 2", 40, 0.2822703, 1e-7),
        ("4b", "Baseline 3", 0.55, 0.3227352, 1e-7),
        ("4b", "optimal", 0.55, 0.3335252, 1e-7),
        ("5a", "Alg. 1", 40, 0.2695, 1e-4),
        ("5c", "robust", 0.25, 0.2780478, 1e-7),
        ("6a", "Alg. 3", 40, 0.322, 4e-3),
        ("6b", "plug-in", 0.55, 0.331, 1e-3),
        ("6c", "Alg. 1", 30, 0.323, 3e-3),
    ],
)
def test_points_with_independent_values(finished, panel, scheme, x, expected, within):
    assert point(finished[0], panel, scheme, x).analytic == pytest.approx(expected, abs=within)


def test_every_simulated_point_agrees_with_its_curve(finished):
    def score(point, expected):
        return abs(point.simulated - expected) / np.sqrt(expected * (1 - expected) / point.trials)

    for points in finished[0].values():
        for p in points:
            assert score(p, p.analytic) < 4
            assert p.interval[0] < p.simulated < p.interval[1]
            assert p.analytic <= p.upper_bound
            assert bool(p.spread) == (p.streams == 2) == (p.trials == 200_000)
    # Had a worst case been simulated on the estimate, this would show it.
    assert score(point(finished[0], "5a", "Alg. 1", 40), 0.33335) > 20


def test_the_full_run_draws_every_scheme_of_the_paper_at_its_settings():
    def drawn(name, x):
        schemes = BY_NAME[name].schemes(FULL, BY_NAME[name].axis, x)
        return {(s.recipe.method, s.recipe.iterations, s.recipe.slots) for s in schemes}

    baselines = ("most-popular", "iid", "per-tier")
    known = {("sca", 20, None), *((method, None, None) for method in baselines)}
    counted = {(method, iterations, 30) for method, iterations, _ in known}
    assert list(BY_NAME) == ["3", "4a", "4b", "5a", "5b", "5c", "6a", "6b", "6c"]
    assert drawn("4a", 40) > known
    assert drawn("5b", 0.55) > known | {("robust-gp", 30, None)}
    assert drawn("6a", 40) > counted | {("stochastic-sca", None, 200)}


def test_neither_threads_nor_an_interruption_change_the_points(finished):
    def interrupt(name, done, total):
        if name == "trials" and done > total / 2:
            raise KeyboardInterrupt

    points, saved = finished
    runner = Runner(Threads(1), progress=interrupt)
    with pytest.raises(KeyboardInterrupt):
        study(SMALL, 5, runner)
    assert len(runner.saved) < len(saved)
    assert study(SMALL, 5, Runner(Threads(1), runner.saved)) == points


def test_a_figure_shows_its_points(finished):
    panel = BY_NAME["6c"]
    figure = panel_figure(panel, finished[0][panel])
    ax, strip = figure.axes
    curve = [p for p in finished[0][panel] if p.scheme == "Alg. 1, L slots"]
    lines = [line.get_xydata().tolist() for line in ax.lines]
    assert [[p.x, p.analytic] for p in curve] in lines
    assert [[p.x, p.simulated] for p in curve] in lines
    assert len(figure.legends[0].texts) == 7
    assert "Slots" in strip.get_xlabel()


def test_a_curve_on_its_bound_does_not_stretch_the_strip(finished):
    panel = BY_NAME["4b"]
    points = [replace(p, analytic=p.upper_bound * (1 - 1e-9)) for p in finished[0][panel]]
    assert panel_figure(panel, points).axes[1].get_ylim() == pytest.approx((0.001, 100))


def test_the_files_hold_the_points(finished, tmp_path, monkeypatch):
    chosen = {BY_NAME[name]: finished[0][BY_NAME[name]] for name in ("3", "6c")}
    monkeypatch.setattr(reproducing, "study", lambda *_: chosen)
    monkeypatch.setattr(reproducing, "PANELS", tuple(chosen))
    made = write_reproduction(tmp_path / "new", quick=True, seed=5, runner=Runner())
    assert sorted(made.files) == sorted((tmp_path / "new").iterdir())
    assert [path.read_bytes()[:4] for path in made.files] == [b"figu", b"%PDF", b"\x89PNG"] * 2
    rows = list(csv.DictReader(made.files[0].read_text().splitlines()))
    assert [(row["scheme"], float(row["analytic"]), float(row["simulated"])) for row in rows] == [
        (p.scheme, p.analytic, p.simulated) for p in chosen[BY_NAME["3"]]
    ]
    assert {(row["seed"], row["quick"]) for row in rows} == {("5", "True")}


def test_a_full_disk_does_not_lose_the_points(finished, tmp_path, monkeypatch):
    def refuse(path, columns):
        raise InputError(f"cannot write {path}: No space left on device")

    monkeypatch.setattr(reproducing, "study", lambda *_: finished[0])
    monkeypatch.setattr(reproducing, "write_csv", refuse)
    with pytest.raises(InputError, match="No space left") as caught:
        write_reproduction(tmp_path, quick=True, seed=5, runner=Runner())
    data = json.loads(str(caught.value).split("JSON.")[1])
    assert data["3"]["simulated"] == [p.simulated for p in finished[0][BY_NAME["3"]]]


def test_what_would_fail_at_the_end_is_refused_before_any_work(tmp_path, monkeypatch):
    runner = Runner()
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="is a file, not a folder"):
        write_reproduction(tmp_path / "taken", quick=True, seed=1, runner=runner)
    monkeypatch.setitem(sys.modules, "casadi", None)
    with pytest.raises(InputError, match="'gp' extra"):
        write_reproduction(tmp_path / "new", quick=True, seed=1, runner=runner)
    assert not runner.saved
    assert not (tmp_path / "new").exists()
