"""Noise and shadowing in the formula, in the optimisers, and in checkpoints from before them."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

import hetcache
from hetcache import design
from optim import noise
from optim.formula import Formula
from simulator.model.popularity import Popularity
from tests.optim import oracles
from tests.support import ROOT, network, one_tier, paper, random_network

SAVED = ROOT / "tests/saved"


def noisy(scenario, noise_dbm, loss_at_1m_db=38, **channel):
    keys = {"noise_dbm": noise_dbm, "loss_at_1m_db": loss_at_1m_db, **channel}
    return replace(scenario, channel=replace(scenario.channel, **keys))


@pytest.mark.parametrize("beta", [1.001, 1.5, 2, 10])
def test_the_integral_equals_adaptive_quadrature(beta):
    for r in (0, 1e-9, 0.003, 0.05, 0.3, 1, 7, 1e9):
        exact = integrate.quad(
            lambda v, r=r: np.exp(-v / (1 + r) - (r * v / (1 + r)) ** beta),
            *(0, 50),
            points=(1, 2),
            epsabs=0,
            epsrel=1e-13,
        )[0] / (1 + r)
        assert noise.integral(np.ones(1), np.array([r]), beta) == pytest.approx(
            exact, rel=1e-12, abs=0
        )


def test_coverage_with_noise_and_with_shadowing_alone():
    assert design(noisy(one_tier(3.76), -85, 15.3)).stp == pytest.approx(0.510147, abs=5e-7)
    shadowed = design(one_tier(4, channel={"shadowing_db": 12}))
    assert (shadowed.stp, shadowed.formula_applies) == (pytest.approx(0.560099, abs=5e-7), True)


@pytest.mark.parametrize(
    ("quiet", "channel", "expected"),
    [
        (paper(), (-40, 38), (0.06127, 0.07268, 0.07314)),
        (
            network(4, [(10, 30, -10, 20)], Popularity.zipf(500, 0.8)),
            (-95, 43),
            (0.21316, 0.21521, 0.21701),
        ),
    ],
)
def test_the_optimum_with_noise_beats_most_popular_which_beats_that_without(
    quiet, channel, expected
):
    scenario = noisy(quiet, *channel)
    best = design(scenario)
    found = hetcache.stp(scenario, design(quiet)), design(scenario, "most-popular").stp, best.stp
    assert found == pytest.approx(expected, abs=5e-6)
    assert best.gap < 1e-6


@pytest.mark.parametrize("method", ["sca", "stochastic-sca", "per-tier", "robust-gp"])
def test_the_papers_methods_design_without_the_noise_and_are_scored_with_it(method):
    if method == "robust-gp":
        pytest.importorskip("casadi")
    quiet = paper(12, (4, 3, 2))
    scenario, options = noisy(quiet, -50), {"iterations": 2} if method == "robust-gp" else {}
    without, made = (design(s, method, rng=1, **options) for s in (quiet, scenario))
    assert np.array_equal(made.placement, without.placement)
    assert made.stp == hetcache.stp(scenario, made) < 0.9 * without.stp


@pytest.mark.parametrize("seed", range(10))
def test_with_faint_noise_the_boxes_reach_the_closed_forms_optimum(seed):
    scenario = random_network(seed)
    exact, boxed = design(scenario), design(noisy(scenario, -300, -100))
    assert exact.stp <= boxed.upper_bound <= exact.upper_bound * (1 + 2e-6)
    assert boxed.stp == pytest.approx(exact.stp, rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_brute_force_does_not_beat_the_bound_with_noise(seed):
    rng = np.random.default_rng(seed)
    rows = [(rng.uniform(1, 10), rng.uniform(30, 40), rng.uniform(-20, 10), k) for k in (1, 2)]
    scenario = noisy(network(3.5, rows, Popularity(rng.random(3))), rng.uniform(-105, -85))
    designs = oracles.every_design(scenario.cache_sizes, 15).reshape(2, -1)
    success = Formula.of(scenario).per_file(designs).reshape(-1, 3)
    best, most = design(scenario), (success @ scenario.popularity.probabilities).max()
    assert 0.995 * most <= best.stp
    assert most <= best.upper_bound


def released(name, folder):
    """A scenario with noise, and a checkpoint that version 0.1.0 saved for it."""
    scenario = noisy(hetcache.load_scenario(SAVED / "format-1/poisson.toml"), -75, 30)
    return scenario, shutil.copy(SAVED / "format-1-noise" / name, folder)


def test_an_unfinished_released_sweep_resumes_with_the_noise_in_its_scores(tmp_path):
    scenario, path = released("sweep.npz", tmp_path)
    arguments = scenario, {"channel.shadowing_db": [0, 6]}, ["optimal", "iid"]
    with pytest.warns(hetcache.InputWarning, match="'optimal'.*made and simulated again"):
        resumed = hetcache.sweep(*arguments, trials=40_000, checkpoint=path)
    fresh = hetcache.sweep(*arguments, trials=40_000, rng=1)
    for row, new in zip(resumed.rows, fresh.rows, strict=True):
        for score in ("analytic", "worst_case_stp", "upper_bound", "trials"):
            assert getattr(row, score) == getattr(new, score)
        assert abs(row.simulated - row.analytic) < 3.9 * row.std_error
        assert (row.simulated == new.simulated) == (row.method == "optimal")  # iid's are kept
    again = hetcache.sweep(*arguments, trials=40_000, checkpoint=path)
    assert [row.simulated for row in again.rows] == [row.simulated for row in resumed.rows]


def test_a_released_evaluation_keeps_its_design_and_says_so(tmp_path):
    scenario, path = released("evaluation.npz", tmp_path)
    with pytest.warns(hetcache.InputWarning, match="'optimal' dates from when"):
        (score,) = hetcache.evaluate(scenario, ["optimal"], trials=4000, checkpoint=path).designs
    assert score.simulated == pytest.approx(0.4703, abs=1e-4)
    assert abs(score.poisson_prediction - score.simulated) < 3.9 * score.std_error
