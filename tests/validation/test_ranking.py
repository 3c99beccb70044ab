"""The ranking engine, against the formula, against counting, and through the front door."""

import csv
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import hetcache
from hetcache.figures.evaluation import PANELS
from hetcache.figures.panels import compose
from simulator.engines.ranking import RankingJob, sample_polynomial
from simulator.engines.ranking.placements import Placements
from simulator.engines.ranking.polynomial import Polynomial
from simulator.runtime.runner import Stop
from tests.support import COVERAGE, network, one_tier, paper

OPTIMAL, MOST_POPULAR = 0.3335252, 0.2642677141
NOISE = {"noise_dbm": -40, "loss_at_1m_db": 38}


def ranked(scenario, designs="optimal", trials=20_000, rng=1, **more):
    return hetcache.evaluate(scenario, designs, engine="ranking", trials=trials, rng=rng, **more)


def many_tiers():
    tiers = [(2**m, 46 - 6 * m, -3 * m, 12 - m) for m in range(5)]
    return network(3.5, tiers, hetcache.Popularity.zipf(60, 0.6))


@pytest.mark.parametrize(
    "scenario",
    [
        paper(),
        paper(alpha=2.3),
        replace(paper(), channel=hetcache.Channel(3, shadowing_db=8, **NOISE)),
        many_tiers(),
        network(4, [(1, 40, -28, 2)], hetcache.Popularity.zipf(200, 0.2)),
    ],
    ids=["paper", "far field", "noise and shadowing", "five tiers", "deep"],
)
def test_it_meets_the_formula_on_poisson_networks(scenario):
    for score in ranked(scenario, ["optimal", "most-popular", "uniform"]).designs:
        assert abs(score.simulated - score.poisson_prediction) < 4 * score.std_error < 0.004


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        (one_tier(4, 10), COVERAGE[4][2]),
        (one_tier(3, layout="hexagonal"), 0.534118),
        (one_tier(4, layout="square"), 0.717497),
        (one_tier(4, layout="ginibre"), 0.64366),
    ],
)
def test_it_meets_known_coverage_probabilities(scenario, expected):
    (score,) = ranked(scenario, "most-popular", trials=3000).designs
    assert abs(score.simulated - expected) < 4 * score.std_error < 0.03


SECTORS = {"tier.macro.antenna.pattern": "sector", "tier.macro.height_m": 25}
BANDS = {"tier.*.frequency_ghz": 2, "tier.pico.frequency_ghz": 3.5, "tier.micro.bias_db": 6}
SIGHT = {"path_loss_exponent": 2.2, "loss_at_1m_db": 38, "probability": "linear", "range_m": 80}


@pytest.mark.filterwarnings("ignore:the map ends")
@pytest.mark.parametrize(
    ("example", "settings"),
    [
        ("paper", {"tier.macro.layout": "square", "tier.pico.layout": "hexagonal"}),
        ("paper", {"tier.pico.layout": "hardcore", "tier.pico.min_distance_m": 12}),
        (
            "paper",
            {
                "tier.pico.layout": "clustered",
                "tier.pico.cluster_size": 4,
                "tier.pico.cluster_radius_m": 10,
            },
        ),
        (
            "paper",
            {"channel.near_exponent": 2, "channel.breakpoint_m": 20, "channel.fading": "none"},
        ),
        ("paper", {"channel.los": SIGHT, "channel.loss_at_1m_db": 38, "channel.noise_dbm": -70}),
        ("paper", {**SECTORS, **BANDS, "tier.pico.density_per_km2": 20}),
        ("city", {**SECTORS, "channel.shadowing_db": 6}),
        ("city-3gpp", {}),
        ("paper", {"channel.path_loss": "3gpp-rma", "channel.frequency_ghz": 0.8}),
        ("paper", {"channel.path_loss": lambda metres: 15 + 37.6 * np.log10(metres + 5)}),
    ],
    ids=[
        *("lattices", "hard core", "clusters", "two slopes", "sight", "bands", "map"),
        *("urban map", "rural", "own function"),
    ],
)
def test_it_meets_the_network_engine(example, settings):
    scenario = hetcache.load_scenario(example, set=settings)
    (summed,) = ranked(scenario, "iid", trials=4000).designs
    (counted,) = hetcache.evaluate(scenario, "iid", trials=60_000, rng=1).designs
    error = np.hypot(summed.std_error, counted.std_error)
    assert abs(summed.simulated - counted.simulated) < 4 * error < 0.015
    assert summed.uncached == pytest.approx(counted.uncached, abs=0.008)


def test_terms_that_are_scored_early_are_not_lost(monkeypatch):
    job = RankingJob.of([(paper(), hetcache.design(paper()))], 1, Stop(trials=32 * 200))
    whole = job.run(0, 1000)["success"]
    monkeypatch.setattr("simulator.engines.ranking.MOST_TERMS", 10)
    assert job.run(0, 1000)["success"] == pytest.approx(whole, rel=1e-9)


def test_a_measured_polynomial_scores_any_placement():
    scenario = paper()
    measured, popularity = sample_polynomial(scenario, 20_000, 1), scenario.popularity.probabilities
    for method, expected in (("optimal", OPTIMAL), ("most-popular", MOST_POPULAR)):
        placement = hetcache.design(scenario, method).placement
        share = measured.stp(popularity, placement)
        assert abs(share.value - expected) < 4 * share.std_error < 0.003
        by_mean = measured.mean.through_tiers(placement).sum(axis=0) @ popularity
        assert by_mean == pytest.approx(share.value, abs=1e-5)


def test_merging_like_columns_costs_little():
    scenario = paper(20_000, (800, 600, 400))
    popularity, placement = (
        scenario.popularity.probabilities,
        hetcache.design(scenario, "iid").placement,
    )
    exponents = np.arange(50)[:, None] * (0, 0, 1)
    polynomial = Polynomial(exponents, 0.9 ** exponents.astype(float) * (0, 0, 1))
    merged = Placements.of(popularity, placement)
    assert len(merged.popularity) < 2500
    whole = polynomial.through_tiers(placement).sum(axis=0) @ popularity
    assert merged.successes(polynomial) == pytest.approx([whole], abs=2e-6)


@pytest.mark.parametrize("stop", [{"trials": 4000}, {"trials": None, "precision": 0.0035}])
def test_intervals_cover_the_stp_and_the_paired_difference(stop):
    scenario = network(4, [(1, 40, 0, 1)], hetcache.Popularity([3, 1]))
    designs = {str(t): hetcache.Design(["macro"], ["1", "2"], [[t, 1 - t]]) for t in (0.8, 0.5)}
    best, other = (hetcache.stp(scenario, design) for design in designs.values())
    runs = 30
    scores = [ranked(scenario, designs, rng=seed, threads=1, **stop)["0.5"] for seed in range(runs)]
    for name, truth in (("interval", other), ("difference_interval", other - best)):
        low, high = np.transpose([getattr(score, name) for score in scores])
        assert ((low <= truth) & (truth <= high)).sum() >= stats.binom.ppf(0.002, runs, 0.95)
        shifted = truth + np.mean(high - low) / 2
        assert ((low <= shifted) & (shifted <= high)).mean() < 0.75


def test_neither_threads_nor_a_checkpoint_change_the_result(tmp_path):
    first = ranked(paper(), trials=3000, threads=1, checkpoint=tmp_path / "run.npz")
    for more in ({"threads": 2}, {"checkpoint": tmp_path / "run.npz"}):
        assert ranked(paper(), trials=3000, **more)["optimal"].interval == first["optimal"].interval
    with pytest.raises(hetcache.InputError, match="engine"):
        hetcache.evaluate(paper(), "optimal", trials=3000, checkpoint=tmp_path / "run.npz")


def test_a_job_can_be_sent_to_another_machine():
    job = RankingJob.of([(paper(), hetcache.design(paper()))], 1, Stop(trials=100))
    assert (
        pickle.loads(pickle.dumps(job)).run(3, 50)["success"] == job.run(3, 50)["success"]
    ).all()


def test_a_result_has_what_needs_no_counting_and_opens_again(tmp_path):
    result = ranked(paper(), ["optimal", "most-popular"], trials=3000)
    hetcache.save_result(result, tmp_path / "result.json")
    hetcache.save_result(result, tmp_path / "result.csv")
    opened = hetcache.load_result(tmp_path / "result.json")
    assert (opened.engine, str(opened)) == ("ranking", str(result))
    score = opened["most-popular"]
    assert score.uncached == pytest.approx(paper().popularity.probabilities[80:].sum())
    assert score.simulated + score.uncached + score.low_sir == pytest.approx(1)
    assert score.load is score.sir is score.meta is score.meta_second_moment is None
    with (tmp_path / "result.csv").open() as table:
        assert not {"load", "sir"} & {row["quantity"] for row in csv.DictReader(table)}
    assert len(compose(PANELS, opened).axes) == 2
    with pytest.raises(hetcache.InputError, match=r"'sir'.* does not measure"):
        hetcache.draw_evaluation(opened, "sir")


def test_a_sweep_simulates_each_network_once(monkeypatch):
    users, run = [], RankingJob.run
    monkeypatch.setattr(RankingJob, "run", lambda job, i, n: users.append(n) or run(job, i, n))
    vary = {
        "tier.pico.cache_size": [10, 40],
        "channel.path_loss_exponent": [3, 4],
        "popularity.zipf": [0.4, 1],
    }
    result = hetcache.sweep(
        "paper", vary, ["iid", "most-popular"], engine="ranking", trials=8000, rng=1
    )
    assert (sum(users), len(result.rows)) == (2 * 8000, 16)
    for row in result.rows:
        assert abs(row.simulated - row.analytic) < 4 * row.std_error < 0.01


def test_what_it_cannot_do_is_refused_by_name():
    with pytest.raises(hetcache.InputError, match=r"Nakagami.*use the network engine"):
        ranked(one_tier(4, channel={"nakagami_m": 2}))
    with pytest.raises(hetcache.InputError, match=r"at channel.nakagami_m=2.*Nakagami"):
        hetcache.sweep("paper", {"channel.nakagami_m": [1, 2]}, engine="ranking")
    with pytest.raises(hetcache.InputError, match="ranks at most 20,000 stations"):
        ranked(one_tier(3, -60))
    with pytest.raises(hetcache.InputError, match="Did you mean 'ranking'"):
        hetcache.evaluate(paper(), engine="rankings")
