import pickle
from dataclasses import replace

import numpy as np
import pytest

import hetcache
from hetcache import InputError
from simulator.runtime import runner
from tests import own_parts as own
from tests.replay.support import town
from tests.support import COVERAGE, one_tier

pytestmark = pytest.mark.filterwarnings("ignore:the stream is too thin|the map ends|the Poisson f")
ZIPFS = {"popularity.zipf": [0.4, 0.8, 1.2]}


def stp_of(scenario, engine="ranking", trials=100_000, design="most-popular"):
    return hetcache.evaluate(scenario, design, engine=engine, trials=trials, rng=1).designs[0]


def test_a_sweep_gives_one_verdict_and_a_smooth_line():
    true = hetcache.sweep("paper", ZIPFS, "iid", trials=200_000, rng=1)
    assert true.agrees
    assert true.largest_error == max(abs(row.analytic - row.simulated) for row in true.rows)
    assert "AGREES" in str(true)
    assert len(true.between) > 20
    assert hetcache.sweep("paper", ZIPFS, "iid").agrees is None

    def high(scenario, design):
        return 1.04 * hetcache.analyse(scenario, design).per_file

    assert not hetcache.sweep("paper", ZIPFS, "iid", formula=high, trials=200_000, rng=1).agrees


def test_a_verdict_allows_for_the_engines_bias(monkeypatch):
    def agrees():
        run = {"formula": lambda *_: COVERAGE[4][1] + 0.01, "trials": 1e6, "rng": 1}
        swept = hetcache.sweep(one_tier(4), {"tier.macro.power_dbm": [30]}, **run)
        return hetcache.validate(one_tier(4), **run).agrees, swept.agrees

    assert agrees() == (False, False)
    monkeypatch.setattr("simulator.engines.TypicalUserEngine.bias", 0.01)
    assert agrees() == (True, True)


@pytest.mark.parametrize(
    ("returned", "words"), [(56.0, "probabilities"), ([0.5, 0.5], "shape"), (None, "not None")]
)
def test_what_a_formula_returns_is_checked(returned, words):
    with pytest.raises(InputError, match=words):
        hetcache.validate(one_tier(4), formula=lambda *_: returned, trials=100)


def test_a_function_is_a_method_with_options_and_a_generator():
    paper = hetcache.load_scenario("paper")
    made = hetcache.design("paper", own.square_root_rule, power=1)
    assert made.method == "square_root_rule"
    assert np.array_equal(made.placement, own.square_root_rule(paper, 1))
    rows = hetcache.sweep("paper", {"option.power": [0, 1]}, own.square_root_rule).rows
    assert rows[0].analytic == pytest.approx(hetcache.design(paper, "uniform").stp)
    assert rows[1].analytic == made.stp

    def lucky(scenario, rng):
        return rng.permuted(own.square_root_rule(scenario), axis=1)

    first, again, other = (hetcache.design(paper, lucky, rng=k).stp for k in (1, 1, 2))
    assert first == again != other
    with pytest.raises(InputError, match=r"method lambda.*500 files on average.*cache_size is 80"):
        hetcache.evaluate(paper, lambda s: np.ones((3, 500)))


@pytest.mark.parametrize("engine", ["network", "ranking"])
def test_a_users_poisson_and_hexagonal_layouts_meet_the_known_values(engine):
    for layout, known in (own.poisson, COVERAGE[4][1]), (own.hexagons, None):
        known = known or stp_of(one_tier(4, layout="hexagonal"), trials=400_000).simulated
        score = stp_of(one_tier(4, layout=layout), engine)
        assert abs(score.simulated - known) < 4 * score.std_error + 2e-4


@pytest.mark.parametrize(
    ("layout", "words"),
    [
        (lambda s, r: own.poisson(s, r, 0.5), r"places 0\.(49|5)\d* stations per km²"),
        (lambda s, r: own.poisson(s, r, 1) - s / 2, "outside the square"),
        (lambda s, r: own.poisson(s, r, 1).T, r"shape \(n, 2\)"),
        (lambda s, r: own.poisson(s, np.random.default_rng(), 1), "its argument rng"),
        (lambda s: [], "side_m and rng"),
    ],
)
def test_a_faulty_layout_is_named_with_its_cause(layout, words):
    with pytest.raises(InputError, match=f"layout lambda.*{words}"):
        one_tier(4, layout=layout)


def test_an_object_as_path_loss_is_the_power_law_that_it_spells():
    plain = one_tier(4, channel={"shadowing_db": 6})
    spelt = replace(plain, channel=hetcache.Channel(path_loss=own.Slope(4), shadowing_db=6))
    assert stp_of(spelt).simulated == pytest.approx(COVERAGE[4][1], abs=0.003)
    with pytest.raises(InputError, match="not a gain"):
        replace(plain, channel=hetcache.Channel(path_loss=own.Slope(-4)))


def test_own_parts_go_everywhere_and_travel_to_other_machines(monkeypatch, tmp_path):
    keys = {"tier.micro.layout": own.roads, "channel.path_loss_exponent": None}
    scenario = hetcache.load_scenario("paper", set=keys | {"channel.path_loss": own.Slope(3.5)})
    assert hetcache.design(scenario, "tuned", fit_users=2000, rng=1).stp > 0.2
    assert len(hetcache.simulate_drop(scenario, own.square_root_rule, rng=1).servers)
    assert hetcache.replay(scenario, "lru", requests=2000, drops=2, rng=1)["lru"].stp > 0

    def sweep(**run):
        vary = {"channel.path_loss": [own.Slope(3), own.Slope(4)]}
        return hetcache.sweep(scenario, vary, own.square_root_rule, trials=300, rng=1, **run)

    here = sweep(checkpoint=tmp_path / "a.npz")
    assert "Slope(exponent=3)" in str(here)
    hetcache.save_result(here, tmp_path / "a.json")
    assert str(hetcache.load_result(tmp_path / "a.json")) == str(here)
    scenario = hetcache.load_scenario(scenario, set={"tier.micro.layout": own.poisson})
    with pytest.raises(InputError, match=r"another run.*layout"):
        sweep(checkpoint=tmp_path / "a.npz")
    here = sweep()

    def remote(self, tasks, ahead, in_order=True):
        yield from enumerate(pickle.loads(pickle.dumps(t.work)).run(*t.arguments) for t in tasks)

    monkeypatch.setattr(runner.Threads, "results", remote)
    assert str(sweep()) == str(here)


def test_a_policy_written_the_natural_way_scores_as_the_built_in_one():
    policies = {"lru": "lru", "touching": own.Lru(), "by hand": own.LruByHand()}
    result = hetcache.replay(town(), policies, requests=3000, drops=1, rng=1)
    assert len({(score.stp, score.writes_per_request) for score in result.policies}) == 1
    assert result.states["touching"].requests == 3000


def test_a_policys_error_arrives_as_its_own():
    class Faulty(hetcache.Policy):
        def request(self, file, caches, chances):
            return {}[file]

    with pytest.raises(KeyError) as caught:
        hetcache.replay(town(), Faulty(), requests=100)
    assert caught.traceback[-1].name == "request"


def test_a_sweep_of_policies_is_a_replay_at_each_point():
    vary = {"tier.macro.cache_size": [5, 20], "tier.small.cache_size": [2, 8]}
    run = {"requests": 4000, "drops": 1, "rng": 1}
    result = hetcache.sweep(town(), vary, "most-popular", together=True, policies="lru", **run)
    assert [row.method for row in result.rows] == ["lru", "most-popular"] * 2
    last = hetcache.load_scenario(town(), set={key: values[1] for key, values in vary.items()})
    alone = hetcache.replay(last, "lru", **run)["lru"]
    assert (result.rows[2].simulated, result.rows[2].hit_ratio) == (alone.stp, alone.hit_ratio)
    with pytest.raises(InputError, match="trials does not apply to a sweep with policies"):
        hetcache.sweep(town(), vary, policies="lru", trials=100)


def test_a_holdout_scores_on_later_requests_and_its_absence_is_stated():
    log = np.append(np.arange(800) % 2, np.arange(200) % 4)  # half the later requests are new
    scenario = replace(one_tier(4), popularity=hetcache.Popularity(np.bincount(log), log=log))
    seen, held = (hetcache.design(scenario, "most-popular", holdout=h) for h in (None, 0.2))
    assert (seen.in_sample, held.in_sample) == (True, False)
    assert (seen.stp, held.stp) == pytest.approx(np.array([0.45, 0.25]) * COVERAGE[4][1], abs=1e-6)
    assert "flatters" in str(seen)
    swept = hetcache.sweep(scenario, {"tier.macro.power_dbm": [30]}, "most-popular", holdout=0.2)
    assert swept.rows[0].analytic == pytest.approx(held.stp)


def test_every_result_is_a_tidy_frame():
    results = [
        hetcache.design("paper"),
        hetcache.validate("paper", trials=100),
        hetcache.evaluate("paper", trials=100),
        hetcache.replay(town(), "lru", requests=500),
        hetcache.sweep("paper", ZIPFS),
    ]
    for result in results:
        frame = result.to_polars()
        assert all(column.null_count() < frame.height for column in frame)
        assert list(result.to_pandas().columns) == frame.columns
    assert frame["popularity.zipf"].to_list() == [0.4, 0.8, 1.2]


@pytest.mark.parametrize("scale", [1e-3, (0.5, 1)])
def test_a_layout_that_fills_only_part_of_its_square_is_refused(scale):
    def squeezed(side_m, rng, density_per_km2):
        return rng.uniform(0, side_m, (int(density_per_km2 * side_m**2 / 1e6), 2)) * scale

    with pytest.raises(hetcache.InputError, match="in metres"):
        hetcache.evaluate(hetcache.load_scenario("paper", set={"tier.pico.layout": squeezed}))


def test_a_formula_with_the_wrong_arguments_is_told_the_right_ones():
    with pytest.raises(hetcache.InputError, match=r"f\(scenario, design\)"):
        hetcache.validate("paper", formula=lambda scenario: 0.5)
