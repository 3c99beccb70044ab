from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from simulator.errors import InputError
from simulator.model.geography import Area
from simulator.model.popularity import Popularity, split_in_time
from simulator.model.scenario import Channel
from simulator.runtime.seeds import resolve_seed
from tests.support import one_tier, paper


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Channel(2), "path_loss_exponent must be greater than 2"),
        (lambda: Channel(float("nan")), "path_loss_exponent must be a number"),
        (lambda: Channel("3"), "must be a number"),
        (lambda: one_tier(3, channel={"noise_dbm": -90}), "loss_at_1m_db"),
        (lambda: paper(50), "cache_size 80 is larger than the library of 50"),
        (lambda: one_tier(3, cache_size=0.5), "cache_size must be a whole number"),
        (lambda: one_tier(3, power_dbm=float("inf")), "tier 'macro': power_dbm"),
        (lambda: one_tier(3, layout="hexagon"), "Did you mean 'hexagonal'"),
        (lambda: one_tier(3, layout="hardcore"), "needs min_distance_m"),
        (lambda: one_tier(3, cluster_size=4), "belongs to layout 'clustered'"),
        (lambda: replace(paper(), tiers=paper().tiers[:1] * 2), "listed twice"),
        (lambda: replace(paper(), tiers=[]), "number of tiers"),
        (lambda: Popularity([1, np.nan]), r"popularity\[1\] is nan"),
        (lambda: Popularity([1, -1]), "non-negative"),
        (lambda: Popularity([0, 0]), "at least one positive"),
        (lambda: Popularity.zipf(10**9, 1), "5,000,000"),
        (lambda: Popularity([0.3, 0.7], confidence=0.9), "whole request counts"),
        (lambda: split_in_time(Popularity([1, 2]), 0.2), "time order"),
        (lambda: resolve_seed(-1), "seed"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_confidence_bounds_hold_for_all_files_at_once():
    truth = Popularity.zipf(30, 1).probabilities
    misses = 0
    for counts in np.random.default_rng(1).multinomial(2000, truth, 400):
        counted = Popularity(counts, confidence=0.8)
        misses += ((truth < counted.lower) | (truth > counted.upper)).any()
    assert 0.05 * 400 < misses < 0.2 * 400


def test_a_holdout_tells_the_earlier_part_nothing_of_later_files():
    log = [2, 1, 1, 2, 2, 1, 2, 0, 0, 1]
    earlier, later = split_in_time(Popularity([2, 4, 4], ["new", "b", "c"], log=log), 0.3)
    assert dict(zip(earlier.files, earlier.weights, strict=True)) == {"c": 4, "b": 3}
    assert dict(zip(later.files, later.weights, strict=True)) == {"new": 2, "b": 1, "c": 0}


def test_users_spread_evenly_over_an_area():
    triangle = Area([(0, 0), (3000, 0), (0, 1000)])
    points = triangle.spread(np.random.default_rng(1).random((20_000, 2)))
    assert triangle.km2 == pytest.approx(1.5)
    assert triangle.contains(points).all()
    assert stats.kstest(points[:, 0] / 3000, stats.beta(1, 2).cdf).pvalue > 1e-3
    assert stats.kstest(points[:, 0] / 3000, stats.beta(1, 1.9).cdf).pvalue < 1e-3


def test_a_generator_gives_a_seed_and_moves_on():
    rng = np.random.default_rng(5)
    first, second = resolve_seed(rng), resolve_seed(rng)
    assert first == resolve_seed(np.random.default_rng(5)) != second
