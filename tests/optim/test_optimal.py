"""The global optimum, and that nothing beats its bound."""

from dataclasses import replace

import numpy as np
import pytest

from hetcache import design
from hetcache.files.scenarios import load_scenario
from simulator.model.popularity import Popularity
from simulator.model.scenario import Channel, Scenario, Tier
from tests.optim import oracles
from tests.support import SHARED, needs_shared, network, paper, random_network, stall


def test_the_papers_scenario():
    best = design(paper())
    assert best.stp == pytest.approx(0.3335252, abs=5e-8)
    assert best.gap == pytest.approx(1 - best.stp / best.upper_bound)
    assert 0 <= best.gap < 1e-6


def test_it_passes_the_point_where_algorithm_1_stalls():
    assert design(stall(), "sca").stp == pytest.approx(0.4028, abs=5e-5)
    best = design(stall())
    assert 0.432791 <= best.stp <= best.upper_bound <= 0.4327935


def test_its_gap_on_200_networks_and_algorithm_1_from_random_starts():
    for seed in range(200):
        scenario, rng = random_network(seed), np.random.default_rng(seed)
        best = design(scenario)
        assert best.gap < 1e-3, seed
        start = oracles.random_start(scenario, rng)
        assert design(scenario, "sca", start=start, iterations=100).stp <= best.upper_bound, seed


@pytest.mark.parametrize("seed", range(0, 200, 13))
def test_ipopt_does_not_beat_the_bound(seed):
    pytest.importorskip("casadi")
    from benchmarks.general_solver import GeneralSolver

    scenario = random_network(seed)
    best, solver = design(scenario), GeneralSolver(scenario)
    exact, popularity = oracles.theta_and_eta(scenario), scenario.popularity.probabilities
    theirs = popularity @ oracles.success(exact, solver.solve(best.placement))
    assert 0.9 * best.upper_bound < theirs <= best.upper_bound
    assert best.stp == pytest.approx(popularity @ oracles.success(exact, best.placement), rel=1e-10)


@pytest.mark.parametrize("seed", range(24))
def test_brute_force_beats_neither_bound_on_three_files(seed):
    rng, tiers = np.random.default_rng(seed), 2 + seed % 2
    rows = [
        (
            10 ** rng.uniform(0, 1),
            rng.uniform(30, 40),
            rng.uniform(-20, 10),
            int(rng.integers(1, 3)),
        )
        for _ in range(tiers)
    ]
    scenario = network(rng.uniform(2.5, 5), rows, Popularity(rng.random(3), relative_error=0.4))
    designs = oracles.every_design(scenario.cache_sizes, 20 if tiers == 2 else 7)
    success = oracles.success(oracles.theta_and_eta(scenario), designs.reshape(tiers, -1))
    success, popularity = success.reshape(-1, 3), scenario.popularity
    best, most = design(scenario), (success @ popularity.probabilities).max()
    assert most <= best.upper_bound
    assert best.stp >= 0.995 * most

    corners = []  # of the set of popularities: two files at a bound, and the third makes up 1
    for free in range(3):
        for high in np.ndindex(2, 2, 2):
            a = np.where(high, popularity.upper, popularity.lower)
            a[free] += 1 - a.sum()
            if popularity.lower[free] <= a[free] <= popularity.upper[free]:
                corners.append(a)
    robust, most = design(scenario, "robust"), (success @ np.transpose(corners)).min(axis=1).max()
    assert most <= robust.upper_bound
    assert robust.worst_case_stp >= 0.98 * most


def test_the_order_of_the_files_does_not_matter():
    scenario, order = paper(), np.random.default_rng(0).permutation(500)
    shuffled = replace(scenario, popularity=Popularity(scenario.popularity.weights[order]))
    assert design(shuffled).placement == pytest.approx(
        design(scenario).placement[:, order], abs=1e-3
    )
    assert design(shuffled).stp == pytest.approx(0.3335252, abs=5e-8)


def test_equally_popular_files_may_be_treated_unequally():
    scenario = replace(stall(), popularity=Popularity(np.ones(300)))
    best = design(scenario)
    assert best.gap < 1e-4
    assert best.stp > 1.01 * design(scenario, "sca").stp


def test_twelve_tiers():
    rng = np.random.default_rng(0)
    tiers = [
        Tier(
            name=f"t{m}",
            density_per_km2=rng.uniform(1, 10),
            power_dbm=rng.uniform(20, 40),
            sir_threshold_db=rng.uniform(-15, 5),
            cache_size=int(rng.integers(5, 60)),
        )
        for m in range(12)
    ]
    scenario = Scenario(tiers=tiers, channel=Channel(3.5), popularity=Popularity.zipf(150, 0.7))
    best = design(scenario)
    assert best.gap < 1e-3
    assert design(scenario, "sca").stp <= best.upper_bound


@pytest.mark.parametrize("method", ["optimal", "robust"])
def test_a_large_library(method):
    made = design(paper(100_000, (1600, 1200, 800)), method)
    assert made.gap < 1e-5
    assert made.placement.sum(axis=1) == pytest.approx([1600, 1200, 800], abs=1e-8)


@needs_shared
def test_a_real_log():
    scenario = load_scenario(SHARED / "scenarios" / "movies.toml")
    assert design(scenario, "most-popular").stp == pytest.approx(0.2481042, abs=5e-8)
    assert design(scenario, "sca").stp == pytest.approx(0.28639, abs=2e-5)
    assert design(scenario).stp == pytest.approx(0.2864583, abs=5e-8)
