"""Caches that need not be full."""

import warnings

import numpy as np
import pytest

import hetcache
from hetcache import design
from simulator.model.popularity import Popularity
from tests.optim import oracles
from tests.support import network, paper

TWO_TIERS = network(3.5, [(2, 46, 5, 200), (20, 30, -10, 60)], Popularity.zipf(200, 0.8))
UNCERTAIN = network(
    3.5, [(2, 46, 10, 80), (10, 30, -14, 20)], Popularity.zipf(100, 0.2, relative_error=1)
)


@pytest.mark.parametrize(
    ("scenario", "method", "score", "full", "at_least"),
    [
        (paper(sizes=(500, 60, 40)), "optimal", "stp", 0.33071, 0.33708),
        (TWO_TIERS, "optimal", "stp", 0.46377, 0.48904),
        (UNCERTAIN, "robust", "worst_case_stp", 0.18585, 0.21666),
    ],
)
def test_spare_room_gains_and_full_caches_say_so(scenario, method, score, full, at_least):
    with pytest.warns(hetcache.InputWarning, match="tier 'macro' would gain.*leave_empty=1"):
        filled = design(scenario, method)
    assert getattr(filled, score) == pytest.approx(full, abs=5e-6)
    assert filled.placement.sum(axis=1) == pytest.approx(scenario.cache_sizes)
    roomy = design(scenario, method, leave_empty=1)
    assert at_least <= getattr(roomy, score) <= roomy.upper_bound
    assert (roomy.placement.sum(axis=1) <= scenario.cache_sizes + 1e-9).all()
    assert roomy.settings["leave_empty"] == 1


@pytest.mark.parametrize("method", ["optimal", "robust"])
def test_where_room_gains_nothing_there_is_no_word_and_the_settings_are_as_released(method):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        filled = design(paper(), method)
    assert filled.settings == {"tolerance": 1e-7}
    roomy = design(paper(), method, leave_empty=1)
    assert roomy.upper_bound == pytest.approx(filled.upper_bound, rel=1e-6)


def test_brute_force_over_part_empty_caches_beats_only_the_bound_for_full_ones():
    rows = np.indices((7, 7, 7)).reshape(3, -1).T / 6
    beaten = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        tiers = [(2, 46, rng.uniform(0, 15), 2 + seed % 2), (20, 30, rng.uniform(-20, 0), 2)]
        scenario = network(rng.uniform(2.5, 5), tiers, Popularity(rng.random(3)))
        first, second = (rows[rows.sum(axis=1) <= size] for size in scenario.cache_sizes)
        designs = np.array(np.broadcast_arrays(first[:, None], second)).reshape(2, -1)
        success = oracles.success(oracles.theta_and_eta(scenario), designs).reshape(-1, 3)
        most = (success @ scenario.popularity.probabilities).max()
        best, filled = design(scenario, leave_empty=1), design(scenario)
        assert most <= best.upper_bound
        assert best.stp >= max(0.995 * most, filled.stp)
        beaten += most > filled.upper_bound
    assert beaten > 6
