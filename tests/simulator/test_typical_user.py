import tracemalloc

import numpy as np
import pytest
from scipy import integrate

from simulator.engines.typical_user import TypicalUserJob
from simulator.engines.typical_user.kernel import FAR_FIELD_BIAS, far_field
from simulator.runtime.runner import Runner, Stop, Threads
from tests.support import COVERAGE, one_tier, paper


def uniform_job(seed=1):
    scenario = paper()
    placement = np.repeat(scenario.cache_sizes[:, None] / 500, 500, axis=1)
    return TypicalUserJob.of(scenario, placement, seed)


@pytest.mark.parametrize("alpha", COVERAGE)
def test_one_tier_gives_the_coverage_of_andrews_baccelli_and_ganti(alpha):
    for threshold_db, expected in zip((-10, 0, 10), COVERAGE[alpha], strict=True):
        job = TypicalUserJob.of(one_tier(alpha, threshold_db), np.ones((1, 1)), threshold_db + 10)
        success = job.success(job.run(0, 4_000_000))
        assert abs(success.value - expected) < 3.9 * success.std_error


@pytest.mark.parametrize("alpha", [2.1, 3, 6])
@pytest.mark.parametrize("position", [0.01, 1, 30, 3000])
def test_the_far_field_is_within_its_bound_of_the_exact_laplace_transform(alpha, position):
    beta = alpha / 2
    mean, variance, lean, linear, square = far_field.py_func(beta)
    x = (FAR_FIELD_BIAS / (linear * position + square * position**2)) ** 0.25  # where trials stop
    # The stations beyond, by the Poisson process's generating functional, less its linear term.
    rest = integrate.quad(lambda u: (x / u**beta) ** 2 / (1 + x / u**beta), 1, np.inf, epsabs=0)[0]
    exact = np.exp(-position * (x / (beta - 1) - rest))
    spread = np.sqrt(variance * position + lean**2)
    points = mean * position + lean + np.array([spread, -spread])
    weights = np.array([spread - lean, spread + lean]) / (2 * spread)
    assert points.min() >= 0
    assert abs(weights @ np.exp(-x * points) - exact) <= FAR_FIELD_BIAS


def test_a_seed_gives_the_same_tallies_on_any_number_of_threads():
    stop = Stop(trials=5_500_000)
    one, three = (Runner(Threads(n)).simulate_one(uniform_job(), stop) for n in (1, 3))
    other = Runner(Threads(2)).simulate_one(uniform_job(seed=2), stop)
    assert one["trials"] == one["tier_served"].sum() == one["file_requests"].sum() == 5_500_000
    assert all(np.array_equal(one[key], three[key]) for key in one)
    assert not np.array_equal(one["file_successes"], other["file_successes"])


@pytest.mark.parametrize("trials", [1, 15, 257])
def test_fewer_trials_than_lanes_are_all_counted(trials):
    assert uniform_job().run(0, trials)["tier_served"].sum() == trials


def test_memory_does_not_grow_with_trials():
    job, peaks = uniform_job(), []
    job.run(0, 10)
    for trials in (10**4, 10**7):
        tracemalloc.start()
        job.run(0, trials)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
