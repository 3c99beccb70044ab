"""The worst case, the robust optimum, and Algorithm 2."""

import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest

from hetcache import design, worst_case
from optim.methods import robust_gp
from simulator.errors import InputError, SolverError
from simulator.model.design import Design
from simulator.model.popularity import Popularity
from tests.support import network, paper, random_network, stall

needs_casadi = pytest.mark.skipif(not find_spec("casadi"), reason="the gp extra is absent")


@pytest.mark.parametrize(
    ("error", "optimum", "nominal"), [(0.25, 0.2780478, 0.2695), (0.5, 0.2413261, 0.2057)]
)
def test_the_papers_scenario(error, optimum, nominal):
    scenario = paper(relative_error=error)
    best = design(scenario, "robust")
    assert best.worst_case_stp == pytest.approx(optimum, abs=1e-7)
    assert best.gap == pytest.approx(1 - best.worst_case_stp / best.upper_bound)
    assert best.gap < 1e-5
    assert worst_case(scenario, design(scenario, "sca")).stp == pytest.approx(nominal, abs=5e-5)


def test_the_worst_case_by_hand_with_files_matched_by_name():
    popularity = Popularity([0.5, 0.3, 0.2], ["a", "b", "c"], absolute_error=[0.3, 0.05, 0.1])
    worst = worst_case(
        network(4, [(1, 40, 0, 1)], popularity), Design(["macro"], ["c", "a"], [[0, 1]])
    )
    assert worst.popularity == pytest.approx([0.35, 0.35, 0.3])
    assert worst.stp == pytest.approx(0.35 / (1 + np.pi / 4))


def test_with_no_error_it_is_the_optimum():
    best = design(paper(relative_error=0), "robust")
    assert best.worst_case_stp == pytest.approx(0.3335252, abs=5e-8)


# The best that IPOPT reached on the paper's Problem 4 from four starts.
@pytest.mark.parametrize(("seed", "ipopt"), [(16, 0.08809247), (62, 0.3576504), (191, 0.4796945)])
def test_where_the_flattest_popularity_is_not_enough_it_searches_on(seed, ipopt):
    scenario = random_network(seed)
    best = design(scenario, "robust")
    assert ipopt * (1 - 2e-5) <= best.worst_case_stp <= best.upper_bound
    assert best.placement.sum(axis=1) == pytest.approx(scenario.cache_sizes, abs=1e-9)


def test_the_search_groups_a_large_library_in_any_order():
    small = random_network(16)
    weights = np.random.default_rng(0).permutation(np.repeat(small.popularity.weights, 20))
    large = replace(
        small,
        tiers=[replace(tier, cache_size=20 * tier.cache_size) for tier in small.tiers],
        popularity=Popularity(weights, relative_error=small.popularity.relative_error),
    )
    # Twenty copies of each file and of each cache can do at least what one can.
    assert design(large, "robust").worst_case_stp >= 0.08809247 * (1 - 1e-4)


@needs_casadi
def test_algorithm_2_on_the_papers_scenario():
    made = design(paper(), "robust-gp")
    assert len(made.history) == 31
    assert (np.diff(made.history) > 0).all()
    assert 0.275 < made.history[-1] <= made.worst_case_stp < 0.2780478


@needs_casadi
@pytest.mark.parametrize("error", [0.1, 0.3])
def test_algorithm_2_nears_the_robust_optimum(error):
    scenario = paper(20, (6, 4, 3), relative_error=error)
    best, made = design(scenario, "robust"), design(scenario, "robust-gp", iterations=60)
    assert 0.995 * best.worst_case_stp < made.worst_case_stp <= best.upper_bound
    assert (np.diff(made.history) >= 0).all()


@needs_casadi
def test_algorithm_2_starts_from_a_design_with_zeros():
    scenario = paper(20, (6, 4, 3), relative_error=1)
    start = design(scenario, "most-popular")
    made = design(scenario, "robust-gp", iterations=10, start=start.placement)
    assert made.worst_case_stp > start.worst_case_stp


@needs_casadi
def test_algorithm_2_on_two_threads():
    def solve(files):
        return design(paper(files, (6, 4, 3)), "robust-gp", iterations=2).placement

    with ThreadPoolExecutor(2) as pool:
        for files, placement in zip(range(20, 24), pool.map(solve, range(20, 24)), strict=True):
            assert np.array_equal(placement, solve(files))


@needs_casadi
def test_a_failed_solve_is_an_error(monkeypatch):
    monkeypatch.setitem(robust_gp._IPOPT, "max_iter", 1)
    with pytest.raises(SolverError, match="Maximum_Iterations_Exceeded"):
        design(paper(20, (6, 4, 3)), "robust-gp")


def test_what_the_robust_methods_refuse(monkeypatch):
    with pytest.raises(InputError, match="set relative_error"):
        design(stall(), "robust")
    with pytest.raises(InputError, match="use method 'robust'"):
        design(paper(4000), "robust-gp")
    monkeypatch.setitem(sys.modules, "casadi", None)
    with pytest.raises(InputError, match="'gp' extra"):
        design(paper(), "robust-gp")
