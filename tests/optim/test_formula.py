"""The formula against independent values, and against the paper's own form."""

import numpy as np
import pytest

from hetcache import design
from optim.formula import Formula
from simulator.model.popularity import Popularity
from tests.optim import oracles
from tests.support import COVERAGE, network, paper, random_network


def constants(formula):
    return np.outer(formula.w, formula.c / formula.w), formula.d / formula.w


def test_the_papers_theta_and_eta():
    theta, eta = constants(Formula.of(paper()))
    expected = [
        [0.25289854, 0.23873605, 0.03187528],
        [0.54227511, 0.51190734, 0.06834823],
        [6.32246361, 5.96840135, 0.79688189],
    ]
    assert theta == pytest.approx(np.array(expected), abs=5e-9)
    assert eta == pytest.approx([68.06400555, 12.63700512, 0.31742722], abs=5e-9)


@pytest.mark.parametrize(
    ("method", "stp"),
    [
        ("uniform", 0.2142098354),
        ("most-popular", 0.2642677141),
        ("iid", 0.2822702907),
        ("per-tier", 0.3227351803),
    ],
)
def test_the_baselines_on_the_papers_scenario(method, stp):
    assert design(paper(), method).stp == pytest.approx(stp, abs=1e-10)


@pytest.mark.parametrize(("alpha", "coverage"), COVERAGE.items())
def test_a_file_cached_everywhere_has_the_coverage_of_andrews_baccelli_and_ganti(alpha, coverage):
    scenarios = [network(alpha, [(1, 40, db, 1)], Popularity([1])) for db in (-10, 0, 10)]
    assert [design(s, "uniform").stp for s in scenarios] == pytest.approx(coverage, abs=5e-7)


@pytest.mark.parametrize("seed", range(20))
def test_it_equals_the_papers_beta_functions(seed):
    scenario = random_network(seed, files=(5, 20), alpha=(2.01, 20), threshold_db=(-60, 60))
    formula, exact = Formula.of(scenario), oracles.theta_and_eta(scenario)
    for ours, theirs in zip(constants(formula), exact, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10)
    placement = oracles.random_start(scenario, np.random.default_rng(seed))
    np.testing.assert_allclose(
        formula.per_file(placement), oracles.success(exact, placement), rtol=1e-10
    )


def test_association_follows_density_and_power():
    # At α = 4, 100 times the power is worth 10 times the density.
    scenario = network(4, [(1, 40, 0, 1), (30, 20, 0, 1)], Popularity([1, 1, 1]))
    shares = Formula.of(scenario).association(np.array([[1, 0.9, 0], [1, 0.1, 0]]))
    assert shares == pytest.approx(np.array([[0.25, 0.75, 0], [0.75, 0.25, 0]]))
