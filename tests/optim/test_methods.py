"""What holds for every method: full caches, a true score, and refusal of bad options."""

from dataclasses import replace

import numpy as np
import pytest

from hetcache import design
from optim.methods import METHODS, options_of
from simulator.errors import InputError
from simulator.model.geography import Area, Sites
from simulator.model.popularity import Popularity
from simulator.model.scenario import Tier
from tests.optim import oracles
from tests.support import paper

BY_FORMULA = [method for method in METHODS if not METHODS[method].long]
ZIPF = np.arange(1, 13) ** -0.8
CASES = {
    "K = 0": (ZIPF, (0, 0, 0)),
    "K = 1": (ZIPF, (1, 1, 1)),
    "K = N - 1": (ZIPF, (11, 11, 11)),
    "K = N": (ZIPF, (12, 12, 12)),
    "K of each kind": (ZIPF, (0, 12, 5)),
    "one file": ([1], (1, 0, 1)),
    "uniform": (np.ones(12), (5, 4, 3)),
    "unsorted": (np.random.default_rng(0).permutation(ZIPF), (5, 4, 3)),
    "zeros and ties": ([0, 2, 0, 0, 2, 1, 0, 0, 0, 0, 0, 0], (5, 4, 2)),
}


def briefly(scenario, method):
    if method == "robust-gp":
        pytest.importorskip("casadi")
    options = {name: 5 for name in ("iterations", "slots") if name in options_of(method)}
    return design(scenario, method, rng=0, **options)


@pytest.mark.parametrize("case", CASES)
def test_every_design_is_feasible_truly_scored_and_within_the_bounds(case):
    weights, sizes = CASES[case]
    popularity = Popularity(weights, relative_error=0.3)
    scenario = replace(paper(len(weights), sizes), popularity=popularity)
    exact, best, robust = (
        oracles.theta_and_eta(scenario),
        design(scenario),
        design(scenario, "robust"),
    )
    for method in BY_FORMULA:
        made = briefly(scenario, method)
        stp = popularity.probabilities @ oracles.success(exact, made.placement)
        assert made.stp == pytest.approx(stp, rel=1e-10), method
        assert made.worst_case_stp <= made.stp * (1 + 1e-12), method
        if method == "iid":
            assert (made.placement.sum(axis=1) <= np.add(sizes, 1e-12)).all()
        else:
            assert made.placement.sum(axis=1) == pytest.approx(sizes, abs=1e-10), method
            assert made.stp <= best.upper_bound, method
            assert made.worst_case_stp <= robust.upper_bound, method


@pytest.mark.parametrize("method", BY_FORMULA)
def test_a_tier_with_no_station_in_the_area_changes_nothing(method):
    plain = paper(12, (5, 4, 3))
    away = Tier(
        name="away", power_dbm=40, sir_threshold_db=0, cache_size=2, sites=Sites([[9e3, 0]])
    )
    scenario = replace(plain, tiers=[away, *plain.tiers], area=Area([(0, 0), (100, 0), (0, 100)]))
    made = briefly(scenario, method)
    assert made.stp == pytest.approx(briefly(plain, method).stp, rel=1e-6)
    assert method == "iid" or made.placement[0].sum() == pytest.approx(2)


def test_the_simple_baselines_by_hand():
    scenario = replace(paper(4, (1, 2, 3)), popularity=Popularity([1, 4, 1, 4]))
    most_popular = [[0, 1, 0, 0], [0, 1, 0, 1], [1, 1, 0, 1]]
    assert design(scenario, "most-popular").placement.tolist() == most_popular
    assert design(scenario, "iid").placement[1] == pytest.approx([0.19, 0.64, 0.19, 0.64])
    assert design(scenario, "uniform").placement[2].tolist() == [0.75] * 4


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("optimum", {}, "Did you mean 'optimal'"),
        ("sca", {"iteration": 5}, "Did you mean 'iterations'"),
        ("sca", {"iterations": 0}, "iterations must be from 1"),
        ("sca", {"step": float("nan")}, "step must be a number"),
        ("sca", {"start": np.ones((3, 12))}, "must fill every cache"),
        ("sca", {"start": np.ones((2, 2))}, "a row for each tier"),
        ("uniform", {"iterations": 5}, "takes no options"),
        ("plug-in", {"seed": 1}, "rng="),
        ("plug-in", {"request_probability": 1e-12}, "no request came"),
        ("stochastic-sca", {"request_probability": 1e-12}, "no request came"),
    ],
)
def test_bad_options_are_refused(method, options, message):
    with pytest.raises(InputError, match=message):
        design(paper(12, (5, 4, 3)), method, rng=0, **options)
