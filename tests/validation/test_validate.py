from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import hetcache
from optim.formula import Formula
from optim.methods import METHODS
from simulator.engines.typical_user import TypicalUserJob
from tests.support import SHARED, needs_shared, network, one_tier, paper, random_network

UNIFORM_STP = 0.2142098354
ENGINES = ("typical-user", "network")


def random_design(scenario, seed):
    """Part-empty caches, with files that are rare, everywhere, or in some tiers only."""
    rng = np.random.default_rng(seed)
    shape = len(scenario.tiers), len(scenario.popularity)
    rows = rng.random(shape) ** 4 * (rng.random(shape) < 0.7)
    rows *= (scenario.cache_sizes / rows.sum(axis=1))[:, None]
    return hetcache.Design(scenario.tier_names, scenario.popularity.files, rows.clip(0, 1))


def test_the_papers_scenario_agrees_at_1e8_trials():
    result = hetcache.validate(paper(), "uniform", trials=10**8, rng=1)
    assert result.agrees
    assert result.analytic == pytest.approx(UNIFORM_STP, abs=1e-9)
    assert abs(result.simulated - UNIFORM_STP) < 3 * result.std_error < 1.3e-4
    assert result.tier_success.simulated.sum() == pytest.approx(result.simulated)
    assert result.association.simulated.sum() == pytest.approx(1)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(10))
def test_random_networks_agree(seed, engine):
    scenario = random_network(seed)
    trials = 2_000_000 if engine == "typical-user" else 100_000
    design = random_design(scenario, seed)
    assert hetcache.validate(scenario, design, engine=engine, trials=trials, rng=seed).agrees


@pytest.mark.parametrize("alpha", [2.1, 6])
@pytest.mark.parametrize("thresholds", [(-30, -30), (30, 30), (-30, 30)])
def test_the_extremes_agree(alpha, thresholds):
    tiers = [(0.1, 46, thresholds[0], 3), (250, 16, thresholds[1], 1)]
    scenario = network(alpha, tiers, hetcache.Popularity.zipf(30, 1))
    assert hetcache.validate(scenario, random_design(scenario, 1), trials=3_000_000, rng=2).agrees


@pytest.mark.parametrize("method", [name for name in METHODS if name != "per-station"])
def test_every_methods_design_agrees(method):
    assert hetcache.validate(paper(40, (8, 6, 4)), method, trials=1_000_000, rng=3).agrees


@pytest.mark.parametrize(
    ("engine", "trials"), [("typical-user", 40), ("typical-user", 20_000), ("network", 4000)]
)
def test_the_interval_covers_the_truth_for_about_95_of_100_seeds(engine, trials, monkeypatch):
    scenario = paper()
    design = hetcache.design(scenario, "uniform")
    if engine == "network":  # 16 drops, each of 250 users who stand close together
        monkeypatch.setattr("simulator.engines.network.LEAST_DROPS", 16)
        scenario = replace(scenario, user_density_per_km2=1e5)
    results = [
        hetcache.validate(scenario, design, engine=engine, trials=trials, rng=seed)
        for seed in range(200)
    ]
    covered = sum(low <= UNIFORM_STP <= high for low, high in (r.interval for r in results))
    least, most = stats.binom.interval(0.995, 200, 0.95)
    assert (
        least <= covered <= (200 if trials < 100 else most)
    )  # exact intervals err on the safe side
    assert sum(not result.agrees for result in results) <= 2


def agrees(scenario, engine, trials, believed=None):
    """The verdict on the paper's formula, or on its values for the network that is `believed`."""
    formula = believed and (lambda _, design: Formula.of(believed).per_file(design.placement))
    return hetcache.validate(scenario, formula=formula, engine=engine, trials=trials, rng=1).agrees


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "settings",
    [{"channel.path_loss_exponent": 3.25}, {"tier.*.sir_threshold_db": -14}],
    ids=["wrong exponent", "one threshold"],
)
def test_a_wrong_formula_is_rejected(settings, engine):
    scenario = hetcache.load_scenario("paper")
    assert agrees(scenario, engine, 400_000)
    assert not agrees(scenario, engine, 400_000, hetcache.load_scenario("paper", set=settings))


@pytest.mark.parametrize(("engine", "trials"), [("typical-user", 2_000_000), ("network", 100_000)])
def test_noise_and_shadowing_agree_and_leaving_either_out_is_rejected(engine, trials):
    noise = {"channel.noise_dbm": -50, "channel.loss_at_1m_db": 38}
    scenario = hetcache.load_scenario("paper", set={**noise, "channel.shadowing_db": 8})
    assert agrees(scenario, engine, trials)
    for wrong in ({}, noise):
        assert not agrees(scenario, engine, trials, hetcache.load_scenario("paper", set=wrong))


def test_errors_that_cancel_in_the_stp_are_found_file_by_file(monkeypatch):
    scenario = network(4, [(1, 40, 0, 1)], hetcache.Popularity([1, 1]))
    honest = TypicalUserJob.of
    monkeypatch.setattr(TypicalUserJob, "of", lambda s, t, seed: honest(s, t[:, ::-1], seed))
    design = hetcache.Design(["macro"], ["1", "2"], [[0.51, 0.49]])
    result = hetcache.validate(scenario, design, trials=1_000_000, rng=1)
    assert abs(result.simulated - result.analytic) < 3 * result.std_error
    assert not result.agrees
    assert "DISAGREES in the files" in str(result)


@pytest.mark.filterwarnings("ignore:.*per m²")
def test_a_sparse_tier_that_wins_whole_drops_keeps_the_false_alarm_rate():
    scenario = network(4, [(1e-5, 90, 0, 1), (100, 0, 0, 1)], hetcache.Popularity([1]))
    runs = [hetcache.validate(scenario, engine="network", trials=40_000, rng=k) for k in range(30)]
    assert sum(not run.agrees for run in runs) <= stats.binom.isf(1e-3, 30, 1e-3)


@pytest.mark.parametrize("engine", ENGINES)
def test_empty_caches_and_a_single_trial_are_valid(engine):
    empty = hetcache.Design(["macro"], ["1"], [[0]])
    result = hetcache.validate(one_tier(3), empty, engine=engine, trials=1000, rng=1)
    assert (result.analytic, result.simulated, result.agrees) == (0, 0, True)
    assert hetcache.validate(paper(), engine=engine, trials=1, rng=1).agrees


@pytest.mark.parametrize("engine", ENGINES)
def test_a_run_to_a_precision_reaches_it(engine):
    low, high = hetcache.validate(paper(), engine=engine, precision=0.002, rng=1).interval
    assert (high - low) / 2 <= 0.002


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (one_tier(3, layout="square"), "square layout"),
        (one_tier(3, channel={"nakagami_m": 2}), "nakagami_m is 2"),
    ],
)
def test_what_the_formula_does_not_cover_is_sent_to_evaluate(scenario, reason):
    with pytest.raises(hetcache.InputError, match=f"{reason}.*evaluate"):
        hetcache.validate(scenario)
    with pytest.warns(hetcache.InputWarning, match=reason):
        hetcache.stp(scenario, hetcache.design(scenario))


def test_the_formulas_parts_add_up():
    scenario = paper()
    parts = hetcache.analyse(scenario, hetcache.design(scenario, "uniform"))
    assert parts.per_file == pytest.approx(np.full(500, UNIFORM_STP), abs=1e-9)
    assert parts.per_tier.sum() == pytest.approx(parts.stp)
    weights = np.array([0.32 * 80 * 10 ** (4.6 / 1.5), 8 * 60 * 100, 800 * 40 * 10 ** (1.6 / 1.5)])
    assert parts.association[:, 0] == pytest.approx(weights / weights.sum())


@needs_shared
def test_algorithm_1_on_the_movie_log():
    scenario = hetcache.load_scenario(SHARED / "scenarios/movies.toml")
    result = hetcache.validate(scenario, "sca", rng=1)
    assert result.agrees
    assert result.analytic == pytest.approx(0.28639, abs=2e-5)
