"""The design for the network as it is. Where the formula holds, it gives the truth to test by."""

from dataclasses import replace

import numpy as np
import pytest

import hetcache
from hetcache import design, evaluate
from simulator.model.popularity import Popularity
from tests.optim.test_leave_empty import TWO_TIERS, UNCERTAIN
from tests.optim.test_noise import noisy
from tests.support import network, one_tier, paper, random_network
from validation.evaluate import default_methods

pytestmark = pytest.mark.filterwarnings("ignore:.*Poisson formula")


def stps(scenario, designs, users):
    named = {str(place): own for place, own in enumerate(designs)}
    result = evaluate(scenario, named, engine="ranking", trials=users, rng=2)
    return [result[name].simulated for name in named]


def tuned(scenario, seed=1, **options):
    return design(scenario, "tuned", rng=seed, **{"fit_users": 20_000, **options})


def laid_out(scenario, layout):
    return replace(scenario, tiers=[replace(tier, layout=layout) for tier in scenario.tiers])


@pytest.mark.parametrize(
    ("scenario", "optimum"),
    [
        (paper(), 0.33353),
        (noisy(paper(), -40), 0.07314),
        (noisy(network(4, [(10, 30, -10, 20)], Popularity.zipf(500, 0.8)), -95, 43), 0.21701),
        (TWO_TIERS, 0.49116),
    ],
)
def test_it_finds_a_known_optimum_without_the_formula(scenario, optimum):
    made = tuned(scenario)
    truth = hetcache.stp(scenario, made)
    assert truth == pytest.approx(optimum, rel=5e-4)
    assert abs(made.stp - truth) < 3.9 * made.std_error
    assert optimum <= made.upper_bound <= optimum + 2.5 * made.bound_margin


def test_the_bound_needs_its_margin_and_the_score_is_not_flattered():
    scenario = network(4, [(1, 40, -5, 3)], Popularity.zipf(20, 0.6))
    optimum, runs = design(scenario).stp, [tuned(scenario, k, fit_users=640) for k in range(24)]
    assert all(run.upper_bound >= optimum for run in runs)
    assert any(run.upper_bound - run.bound_margin < optimum for run in runs)
    errors = [(run.stp - hetcache.stp(scenario, run)) / run.std_error for run in runs]
    assert abs(np.mean(errors)) < 3.9 / np.sqrt(len(runs))


def test_on_hexagons_it_beats_the_formulas_optimum():
    scenario = laid_out(paper(), "hexagonal")
    made = tuned(scenario)
    ours, theirs = stps(scenario, [made, design(scenario)], 20_000)
    assert abs(made.stp - 0.3317) < 3 * np.hypot(made.std_error, 0.00015)
    assert ours - theirs == pytest.approx(0.3317 - 0.3301, abs=0.0005)


@pytest.mark.parametrize(("seed", "layout"), [(1, "square"), (2, "poisson"), (3, "hexagonal")])
def test_it_loses_to_no_other_method_on_random_networks(seed, layout):
    scenario = laid_out(random_network(seed, alpha=(3, 5), threshold_db=(-12, 10)), layout)
    made = tuned(scenario, fit_users=10_000)
    rivals = [design(scenario, name) for name in ("optimal", "per-tier", "iid", "most-popular")]
    ours, *theirs = stps(scenario, [made, *rivals], 10_000)
    assert ours >= max(theirs) - made.std_error


def test_full_caches_and_the_worst_case_on_request():
    with pytest.warns(hetcache.InputWarning, match="'tuned' fills every cache"):
        full = tuned(TWO_TIERS, leave_empty=0)
    assert full.placement.sum(axis=1) == pytest.approx(TWO_TIERS.cache_sizes)
    made = tuned(UNCERTAIN, worst_case=1)
    assert hetcache.worst_case(UNCERTAIN, made).stp == pytest.approx(0.21666, abs=1e-4)
    assert made.gap == pytest.approx(1 - made.worst_case_stp / made.upper_bound)
    assert "bound on the worst case, with full or part-empty caches" in str(made)
    with pytest.raises(hetcache.InputError, match="needs error bounds"):
        tuned(TWO_TIERS, worst_case=1)


def test_nakagami_fading_is_counted_and_has_no_bound():
    scenario = one_tier(4, channel={"nakagami_m": 2})
    with pytest.warns(hetcache.InputWarning, match="fits as for Rayleigh.*counting"):
        made = tuned(replace(scenario, popularity=Popularity([1], relative_error=0.1)))
    assert abs(made.stp - 0.59657) < 3.9 * made.std_error < made.stp - 0.560099
    assert (made.upper_bound, made.worst_case_stp) == (None, made.stp)


def test_a_seed_repeats_it_and_its_errors_are_saved(tmp_path):
    made = tuned(paper(20, (5, 4, 3)), fit_users=1000)
    hetcache.save_design(made, tmp_path / "tuned.json")
    opened, again = (
        hetcache.load_design(tmp_path / "tuned.json"),
        tuned(paper(20, (5, 4, 3)), fit_users=1000),
    )
    assert str(opened) == str(made) == str(again)
    assert "standard error" in str(made)
    assert "for its sampling error" in str(made)


def test_it_is_pointed_to_only_where_the_formula_fails_and_is_a_default_only_with_a_new_radio():
    plain, square = one_tier(4), one_tier(4, layout="square")
    with pytest.warns(hetcache.InputWarning, match="`tuned`"):
        design(square)
    for scenario, pointed in ((plain, False), (square, True)):
        assert ("`tuned`" in str(design(scenario))) == pointed
        assert ("`tuned`" in str(hetcache.evaluate(scenario, trials=100, rng=1))) == pointed
        assert "tuned" not in default_methods(scenario)
    assert "tuned" in default_methods(one_tier(4, height_m=25))
