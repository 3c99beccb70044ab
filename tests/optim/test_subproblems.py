"""Each closed form against a general solver."""

import numpy as np
import pytest
from scipy import optimize

from hetcache import design
from optim.bounds.edges import Cube
from optim.bounds.worst_case import least
from optim.formula import Formula
from optim.methods.robust import flattest
from optim.steps.surrogate import Surrogate
from simulator.model.popularity import Popularity
from tests.optim import oracles
from tests.support import network, random_network

WEIGHTS = {
    "distinct": lambda rng, files: rng.random(files),
    "ties": lambda rng, files: rng.integers(1, 3, files).astype(float),
    "zeros": lambda rng, files: np.append(rng.poisson(0.6, files - 1), 1.0),
    "one file": lambda rng, files: np.eye(files)[3],
}


@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.parametrize("seed", range(10))
def test_lemmas_1_and_3(seed, kind):
    rng, scenario = np.random.default_rng(seed), random_network(seed, files=(8, 16))
    formula, exact = Formula.of(scenario), oracles.theta_and_eta(scenario)
    weights = WEIGHTS[kind](rng, len(scenario.popularity))
    placement = oracles.random_start(scenario, rng)
    for m, size in enumerate(scenario.cache_sizes):
        gain, bend, cost = surrogate = Surrogate.at(formula, weights, placement, m)
        slope = oracles.gradient(exact, weights, placement)[m]
        np.testing.assert_allclose(surrogate.slope(placement[m]), slope, atol=1e-9 * gain.max())
        for memory in (0, gain.max() * rng.integers(-1, 2, len(weights)) / 3):
            row, _ = Surrogate(gain, bend, cost - memory).maximise(size)
            theirs, objective = oracles.best_surrogate_row(exact, weights, placement, m, memory)
            assert row.min() >= 0
            assert row.max() <= 1
            assert row.sum() == pytest.approx(size, abs=1e-10)
            assert objective(row) == pytest.approx(objective(theirs), abs=1e-6 * gain.max())


def test_files_with_no_weight_share_what_is_left():
    row, _ = Surrogate(np.array([0, 1.0, 0, 0, 0]), np.ones(5), np.zeros(5)).maximise(3)
    assert row == pytest.approx([0.5, 1, 0.5, 0.5, 0.5])


@pytest.mark.parametrize("kind", WEIGHTS)
def test_per_tier_solves_each_tier_as_if_alone(kind):
    rows = [(1, 46, 5, 3), (20, 30, -10, 6)]
    popularity = Popularity(WEIGHTS[kind](np.random.default_rng(1), 12))
    together = design(network(3.5, rows, popularity), "per-tier").placement
    for tier, row in zip(rows, together, strict=True):
        exact = oracles.theta_and_eta(network(3.5, [tier], popularity))
        theirs, stp = oracles.best_surrogate_row(exact, popularity.probabilities, row[None], 0)
        assert stp(row) == pytest.approx(stp(theirs), abs=1e-8)


@pytest.mark.parametrize("seed", range(25))
def test_no_point_of_the_cube_beats_the_best_edge(seed):
    rng, scenario = np.random.default_rng(seed), random_network(seed, threshold_db=(-25, 15))
    formula, exact = Formula.of(scenario), oracles.theta_and_eta(scenario)
    tiers = len(formula.w)
    cube = Cube.of(formula, np.ones(tiers, bool), np.zeros(tiers, bool))
    # Prices near the slopes at a random point, so that the best columns are not all corners.
    prices = oracles.gradient(exact, 1, rng.random((tiers, 1)) ** 2)[:, 0]
    prices *= rng.uniform(0.7, 1.3, tiers)
    levels = np.append(np.geomspace(30, 0.03, 40), 0)
    columns = cube.columns(cube.best(levels, np.ones(len(levels)), prices)[0])
    ours = levels * oracles.success(exact, columns) - prices @ columns
    points = (1.6 * rng.random((tiers, 20_000)) - 0.3).clip(0, 1) ** 2
    rivals = levels[:, None] * oracles.success(exact, points) - prices @ points
    slack = 1e-11 * (abs(ours) + abs(prices).sum())
    assert (rivals.max(axis=1) <= ours + slack).all()
    for n in range(0, len(levels), 4):

        def loss(x, a=levels[n]):
            value = a * oracles.success(exact, x[:, None])[0] - prices @ x
            return -value, prices - oracles.gradient(exact, a, x[:, None])[:, 0]

        start = points[:, rivals[n].argmax()]
        found = optimize.minimize(loss, start, jac=True, bounds=[(0, 1)] * tiers, tol=1e-15)
        assert -found.fun <= ours[n] + slack[n]


def some_bounds(seed):
    rng = np.random.default_rng(seed)
    weights = list(WEIGHTS.values())[seed % 4](rng, 15)
    errors = [{"relative_error": 1.5 * rng.random()}, {"absolute_error": rng.random(15) / 10}]
    popularity = Popularity(weights, **errors[seed // 4 % 2])
    return popularity.lower, popularity.upper


@pytest.mark.parametrize("seed", range(16))
def test_the_worst_case_is_that_of_a_linear_program(seed):
    lower, upper = some_bounds(seed)
    success = np.random.default_rng(seed).random(15).round(1)
    theirs = optimize.linprog(success, A_eq=np.ones((1, 15)), b_eq=1, bounds=np.c_[lower, upper])
    worst = least(success, lower, upper)
    assert worst.stp == pytest.approx(theirs.fun, abs=1e-12)
    assert worst.popularity @ success == pytest.approx(theirs.fun, abs=1e-12)
    assert worst.popularity.sum() == pytest.approx(1, abs=1e-14)
    assert ((lower <= worst.popularity) & (worst.popularity <= upper + 1e-16)).all()


@pytest.mark.parametrize("seed", range(16))
def test_the_flattest_popularity_has_the_least_sum_of_squares(seed):
    lower, upper = some_bounds(seed)
    theirs = optimize.minimize(
        lambda a: (a @ a, 2 * a),
        lower,
        jac=True,
        bounds=np.c_[lower, upper],
        constraints=optimize.LinearConstraint(np.ones(15), 1, 1),
        tol=1e-14,
    )
    assert flattest(lower, upper, np.ones(len(lower))) == pytest.approx(theirs.x, abs=1e-7)
