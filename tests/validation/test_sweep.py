import itertools
import weakref

import numpy as np
import pytest

import hetcache
from hetcache.files.scenarios import loading
from tests.support import COVERAGE, one_tier, paper


def test_a_grid_gives_the_known_coverage_by_formula_and_simulation():
    vary = {
        "channel.path_loss_exponent": list(COVERAGE),
        "tier.macro.sir_threshold_db": np.array([-10, 0, 10]),
    }
    result = hetcache.sweep(one_tier(3), vary, trials=100_000, rng=1)
    assert [row.analytic for row in result.rows] == pytest.approx(
        np.ravel(list(COVERAGE.values())), abs=1e-6
    )
    assert result.rows[1].settings == dict(zip(vary, (2.5, 0), strict=True))
    assert all(abs(row.simulated - row.analytic) < 3.9 * row.std_error for row in result.rows)


def test_a_method_is_run_afresh_and_a_given_design_is_kept():
    scenario = paper()
    designs = {"robust": "robust", "fixed": hetcache.design(scenario, "robust")}
    rows = hetcache.sweep(scenario, {"popularity.relative_error": [0.25, 0.5]}, designs).rows
    worst = [row.worst_case_stp for row in rows]
    assert worst[:3] == pytest.approx([0.2780478, 0.2780478, 0.2413261], abs=1e-6)
    assert worst[3] < 0.24
    assert rows[3].upper_bound is rows[3].simulated is None


def test_layouts_are_simulated_by_the_network_engine_or_come_with_a_warning():
    vary = {"tier.macro.layout": ["poisson", "hexagonal"]}
    poisson, hexagonal = hetcache.sweep(one_tier(4), vary, precision=0.003, rng=1).rows
    assert (poisson.formula_applies, hexagonal.formula_applies) == (True, False)
    assert abs(hexagonal.simulated - 0.7319) < 3.9 * hexagonal.std_error
    with pytest.warns(
        hetcache.InputWarning, match="Poisson formula does not cover the hexagonal layout"
    ):
        hetcache.sweep(one_tier(4), vary)


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ({"tier.pico.cache_size": [10, 900]}, "at tier.pico.cache_size=900.*larger than"),
        ({"popularity.zip": [1]}, "zipf"),
        ({"popularity.zipf": 1}, "a list"),
        ({}, "vary needs a key"),
        ({"popularity.zipf": range(999), "popularity.files": range(999)}, "100,000"),
        ({"popularity.files": range(10**12)}, "100,000"),
        ({"popularity.files": itertools.count()}, "100,000"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(vary, cause):
    with pytest.raises(hetcache.InputError, match=cause):
        hetcache.sweep(paper(), vary, trials=10**14)


def test_a_sweep_holds_few_scenarios_at_a_time(monkeypatch):
    build, alive, counts = loading.build, weakref.WeakValueDictionary(), []

    def counted(*arguments):
        alive[len(counts)] = scenario = build(*arguments)
        counts.append(len(alive))
        return scenario

    monkeypatch.setattr(loading, "build", counted)
    hetcache.sweep(paper(), {"popularity.zipf": np.linspace(0, 1, 20)}, "uniform", threads=1)
    assert 1 < max(counts) <= 5
