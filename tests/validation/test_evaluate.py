import numpy as np
import pytest
from scipy import stats

import hetcache
from tests.support import network, paper

OPTIMAL, PER_TIER, IID, MOST_POPULAR = 0.3335252, 0.3227351803, 0.2822702907, 0.2642677141


@pytest.fixture(scope="module")
def result():
    return hetcache.evaluate(paper(), ["iid", "optimal", "most-popular", "per-tier"], rng=1)


def test_designs_are_ranked_and_meet_the_formula_on_a_poisson_network(result):
    assert [score.name for score in result.designs] == [
        "optimal",
        "per-tier",
        "iid",
        "most-popular",
    ]
    for score, expected in zip(result.designs, (OPTIMAL, PER_TIER, IID, MOST_POPULAR), strict=True):
        assert score.poisson_prediction == pytest.approx(expected, abs=1e-7)
        assert abs(score.simulated - expected) < 3.9 * score.std_error
        assert score.exact is None


def test_failures_and_load_are_split_as_the_design_implies(result):
    score, popularity = result["most-popular"], paper().popularity.probabilities
    assert score.simulated + score.uncached + score.low_sir == pytest.approx(1)
    assert score.uncached == pytest.approx(popularity[80:].sum(), abs=3.9 * 0.5e-3)
    served = hetcache.analyse(paper(), hetcache.design(paper(), "most-popular")).association
    load = served @ popularity / popularity[:80].sum()
    assert (np.abs(score.load - load) < np.diff(score.load_interval).ravel()).all()
    assert score.meta.share[0] == pytest.approx(1 - score.uncached)


@pytest.mark.parametrize("method", ["optimal", "sca", "robust", "robust-gp", "per-tier"])
def test_a_solvers_residue_does_not_count_as_a_cached_file(method):
    scenario = paper(60, (8, 6, 4), zipf=1)
    design = hetcache.design(scenario, method)
    unheld = scenario.popularity.probabilities[design.placement.max(axis=0) < 1e-7].sum()
    (score,) = hetcache.evaluate(scenario, design, trials=20_000, rng=1).designs
    assert unheld > 0.02
    assert score.uncached == pytest.approx(unheld, abs=3.9 * 0.5 / 20_000**0.5)


def test_the_same_design_twice_meets_the_same_users():
    first, second = hetcache.evaluate(paper(), ["iid", "iid"], trials=50_000, rng=1).designs
    assert (second.name, second.simulated, second.difference) == ("iid (2)", first.simulated, 0)
    assert 0 < second.difference_interval[1] < 1e-4


def test_paired_intervals_cover_the_true_difference_and_are_narrow(monkeypatch):
    monkeypatch.setattr("simulator.engines.network.LEAST_DROPS", 64)
    scenario = network(4, [(1, 40, 0, 1)], hetcache.Popularity([3, 1]))
    designs = {str(t): hetcache.Design(["macro"], ["1", "2"], [[t, 1 - t]]) for t in (0.7, 0.5)}
    truth = hetcache.stp(scenario, designs["0.5"]) - hetcache.stp(scenario, designs["0.7"])
    covered = narrower = 0
    for seed in range(120):
        score = hetcache.evaluate(scenario, designs, trials=1500, rng=seed)["0.5"]
        low, high = score.difference_interval
        covered += low <= truth <= high
        narrower += high - low < score.interval[1] - score.interval[0]
    assert narrower > 110  # unpaired, it would be √2 times as wide
    assert covered >= stats.binom.ppf(0.002, 120, 0.95)


def test_a_holdout_scores_on_later_requests_where_new_files_miss():
    log = [0] * 60 + [1] * 20 + [2] * 15 + [0] * 5
    popularity = hetcache.Popularity(np.bincount(log), ["old", "rare", "new"], log=log)
    scenario = network(4, [(1, 40, 0, 2)], popularity)
    result = hetcache.evaluate(scenario, ["optimal", "plug-in"], holdout=0.2, trials=100_000, rng=1)
    assert result.unseen == result.drift == 0.75
    assert "lost 75% of their share" in str(result)
    for score in result.designs:
        assert score.poisson_prediction == pytest.approx(0.25 * 0.560099, abs=1e-6)
        assert abs(score.simulated - 0.25 * 0.560099) < 3.9 * score.std_error
    with pytest.warns(hetcache.InputWarning, match="made without the later requests"):
        hetcache.evaluate(scenario, hetcache.design(scenario), holdout=0.2, trials=100, rng=1)


def test_an_option_goes_to_the_methods_that_take_it():
    result = hetcache.evaluate(paper(), ["sca", "iid"], options={"iterations": 1}, trials=10, rng=1)
    assert result["sca"].poisson_prediction == pytest.approx(0.3283122, abs=1e-7)
    with pytest.raises(hetcache.InputError, match="Did you mean 'iterations'"):
        hetcache.evaluate(paper(), ["sca", "iid"], options={"iteration": 1})


def test_every_metric_has_its_field():
    from simulator.engines.network.metrics import METRICS
    from validation.results.evaluation import Score

    assert {own.shown for own in METRICS.values()} - {None} <= set(Score.__dataclass_fields__)
