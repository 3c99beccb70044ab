"""Algorithms 1 and 3, and learning by counting."""

from dataclasses import replace

import numpy as np
import pytest

from hetcache import design
from optim.methods import design_from_counts, is_random
from optim.methods.stochastic_sca import Learner
from optim.steps.requests import slot_counts
from simulator.errors import InputError
from simulator.model.popularity import Popularity
from tests.optim import oracles
from tests.support import network, paper

SMALL = network(3, [(1, 40, -3, 3), (10, 25, -10, 2)], Popularity.zipf(6, 0.8))


def test_algorithm_1_on_the_papers_scenario():
    made = design(paper(), "sca")
    assert made.history[:2] == pytest.approx([0.2142098354, 0.3283122], abs=1e-7)
    assert 0.33332 <= made.stp <= 0.33338
    assert len(design(paper(), "sca", iterations=60, tolerance=0).history) == 61


def test_algorithm_1_ends_at_a_stationary_point():
    scenario = paper()
    placement = design(scenario, "sca").placement
    exact, popularity = oracles.theta_and_eta(scenario), scenario.popularity.probabilities
    slopes = oracles.gradient(exact, popularity, placement)
    for row, slope, size in zip(placement, slopes, scenario.cache_sizes, strict=True):
        assert np.sort(slope)[-size:].sum() - slope @ row < 1e-4


def test_the_learner_follows_the_papers_recursion():
    exact, rng = oracles.theta_and_eta(SMALL), np.random.default_rng(0)
    learner = Learner(SMALL.tiers, SMALL.channel, 6)
    placement, memory = design(SMALL, "uniform").placement.copy(), np.zeros((2, 6))
    for t in range(1, 7):
        counts = rng.integers(1, 9, 6)
        learner.observe_counts(counts)
        xi, rho = counts / counts.sum(), t**-0.95
        target = [
            oracles.best_surrogate_row(exact, rho * xi, placement, m, (1 - rho) * memory[m])[0]
            for m in range(2)
        ]
        placement += 0.7 / t * (target - placement)
        memory = (1 - rho) * memory + rho * oracles.gradient(exact, xi, placement)
        assert learner.design().placement == pytest.approx(placement, abs=1e-5)


def test_what_each_way_of_learning_reaches_on_the_papers_stream():
    scenario = paper()

    def mean(make, method, **options):
        return np.mean([make(scenario, method, rng=seed, **options).stp for seed in range(8)])

    assert 0.32 <= mean(design, "stochastic-sca") < 0.326
    assert mean(design_from_counts, "sca", slots=30) == pytest.approx(0.323, abs=1.5e-3)
    assert mean(design, "plug-in") == pytest.approx(0.331, abs=1e-3)


def test_the_stream_has_the_stated_rate_and_popularity():
    popularity = SMALL.popularity
    counts = np.array(list(slot_counts(popularity, 3, 400, 200, 0.9)))
    chance = 0.9 * popularity.probabilities
    scores = (counts.sum(axis=0) - 80_000 * chance) / np.sqrt(80_000 * chance * (1 - chance))
    assert abs(scores).max() < 4
    assert np.array_equal(list(slot_counts(popularity, 3, 5, 200, 0.9)), counts[:5])


def test_counting_cannot_profit_from_the_order_of_the_library():
    # One request in all: the other 39 files of the pico cache are a guess.
    options = {"slots": 1, "users": 1, "request_probability": 1}
    guess = design_from_counts(paper(), "most-popular", rng=0, **options)
    assert guess.placement[2, :40].sum() < 15


def test_a_learner_fed_the_stream_gives_the_methods_design():
    learner = Learner(SMALL.tiers, SMALL.channel, SMALL.popularity.files)
    for counts in slot_counts(SMALL.popularity, 7, 10):
        learner.observe(np.repeat(SMALL.popularity.files, counts))
        learner.observe([])
    assert learner.slots == 10
    made = design(SMALL, "stochastic-sca", rng=7, slots=10)
    assert np.array_equal(learner.design().placement, made.placement)


@pytest.mark.parametrize("method", ["stochastic-sca", "plug-in"])
def test_a_fresh_seed_is_reported_and_repeats_the_design(method):
    made = design(SMALL, method, slots=3)
    again = design(SMALL, method, rng=made.settings["seed"], slots=3)
    assert np.array_equal(made.placement, again.placement)
    assert made.upper_bound is None


def test_a_log_takes_the_place_of_the_stream():
    log = np.random.default_rng(0).choice(6, 300, p=SMALL.popularity.probabilities)
    scenario = replace(SMALL, popularity=Popularity(np.bincount(log), log=log))
    assert not is_random("plug-in", scenario)
    assert design(scenario, "plug-in").stp == pytest.approx(design(scenario).stp, rel=1e-6)
    with pytest.raises(InputError, match="users does not apply"):
        design(scenario, "stochastic-sca", users=5)


@pytest.mark.parametrize(
    ("feed", "message"),
    [
        (lambda learner: learner.observe(["7"]), "not among the learner's files"),
        (lambda learner: learner.observe("123"), "list of file ids"),
        (lambda learner: learner.observe_counts([1, 2]), "6 non-negative numbers"),
        (lambda learner: learner.observe_counts([1, 2, 3, 4, 5, -6]), "6 non-negative numbers"),
    ],
)
def test_a_bad_slot_is_refused_and_changes_nothing(feed, message):
    learner = Learner(SMALL.tiers, SMALL.channel, 6)
    with pytest.raises(InputError, match=message):
        feed(learner)
    assert learner.slots == 0
