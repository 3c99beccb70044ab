"""Files of unequal size. The bounds and floors are by water-filling in plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import hetcache
from hetcache import InputError, Popularity
from optim.bounds.worst_case import least_of
from tests.replay.support import town
from tests.support import SHARED, needs_shared, one_tier, paper

pytestmark = pytest.mark.filterwarnings("ignore:the map ends|the Poisson f")
ZIPF = Popularity.zipf(1000, 0.8, sizes=1 + 37 * np.arange(1000) % 100)


def in_bytes(scenario, popularity, *capacities):
    tiers = [
        replace(tier, cache_size=None, cache_bytes=capacity)
        for tier, capacity in zip(scenario.tiers, capacities, strict=False)
    ]
    return replace(scenario, tiers=tiers, popularity=popularity)


def nasa():
    path = SHARED / "data/requests/nasa_jul95_clf.log"
    where = {"method": "GET", "status": 200}
    return Popularity(hetcache.read_requests(path, in_order=True, size="bytes", where=where))


@pytest.mark.parametrize(
    ("library", "capacity", "goal", "bound", "floor"),
    [
        (lambda: ZIPF, 2525, "stp", 0.453264, 0.4505),
        (lambda: ZIPF, 2525, "byte_stp", 0.367337, 0.3642),
        pytest.param(nasa, "4 MiB", "stp", 0.846632, 0.8458, marks=needs_shared),
        pytest.param(nasa, "4 MiB", "byte_stp", 0.449608, 0.4115, marks=needs_shared),
    ],
)
def test_optimal_meets_the_bound_and_every_engine_agrees(library, capacity, goal, bound, floor):
    scenario = in_bytes(one_tier(4, -10), library(), capacity)
    design = hetcache.design(scenario, goal=goal)
    assert design.upper_bound == pytest.approx(bound, abs=1e-6)
    assert floor <= getattr(design, goal) <= bound
    for engine, trials in ("typical-user", 1e6), ("network", 1e5), ("ranking", 3e4):
        result = hetcache.validate(scenario, design, engine=engine, trials=trials, rng=1)
        assert result.agrees
        assert result.byte_stp.analytic == pytest.approx(design.byte_stp)
        assert result.byte_stp.simulated == pytest.approx(design.byte_stp, abs=0.03)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.integers(0, 2**32),
    st.sampled_from(["optimal", "robust", "most-popular", "uniform", "plug-in"]),
    st.floats(0, 3),
)
def test_no_drawn_cache_is_over_capacity(seed, method, spread):
    rng = np.random.default_rng(seed)
    sizes = np.ceil(rng.lognormal(5, spread, 60))
    capacities = np.ceil(sizes.min() + sizes.sum() * rng.random(3) ** 3).astype(int).tolist()
    popularity = Popularity(rng.pareto(1, 60), sizes=sizes, relative_error=0.2)
    scenario = in_bytes(paper(), popularity, *capacities)
    options = {} if method == "uniform" else {"goal": ("stp", "byte_stp")[seed % 2]}
    design = hetcache.design(scenario, method, rng=1, **options)
    for tier, capacity, shares in zip(design.tiers, capacities, design.placement, strict=True):
        files, chances = design.combinations(tier)
        assert np.append(sizes, 0)[files].sum(axis=1).max() <= capacity
        held = np.bincount(files.ravel() + 1, chances.repeat(files.shape[1]), 61)[1:]
        assert held == pytest.approx(shares, abs=3e-6)


def test_a_snapshots_caches_fit_and_its_servers_hold_the_files():
    scenario = in_bytes(paper(), ZIPF, 3000, 2000, 900)
    drop = hetcache.simulate_drop(scenario, rng=1)
    caches = drop.station_files
    assert (
        np.append(ZIPF.sizes, 0)[caches].sum(axis=1)
        <= np.take([3000, 2000, 900], drop.station_tiers)
    ).all()
    served = drop.servers >= 0
    assert (caches[drop.servers[served]] == drop.user_files[served, None]).any(axis=1).all()


def test_equal_sizes_are_the_papers_case():
    plain = paper()
    sized = in_bytes(plain, Popularity.zipf(500, 0.55, sizes=[7] * 500), 560, 420, 280)
    ours, theirs = hetcache.design(sized), hetcache.design(plain, leave_empty=1)
    assert (ours.stp, ours.byte_stp) == pytest.approx([theirs.stp] * 2, rel=1e-5)


def test_a_placement_whose_mean_fits_but_whose_draws_do_not_is_refused():
    scenario = in_bytes(one_tier(4), Popularity([1, 1], sizes=[10, 2]), 8)
    with pytest.raises(InputError, match=r"would draw 10 bytes, but its cache_bytes is 8"):
        hetcache.stp(scenario, hetcache.Design(["macro"], ["1", "2"], [[0.5, 0.5]]))


@pytest.mark.parametrize("method", ["sca", "robust-gp", "stochastic-sca", "iid", "per-tier"])
def test_methods_without_meaning_refuse_sizes_by_name(method):
    with pytest.raises(InputError, match=f"{method}' does not cover .*cache_bytes"):
        hetcache.design(in_bytes(one_tier(4), ZIPF, 2525), method)


def test_the_worst_share_of_bytes_is_that_of_a_linear_program():
    rng = np.random.default_rng(0)
    success, sizes, shares = rng.random(8), rng.integers(1, 50, 8), rng.dirichlet(np.ones(8))
    lower, upper, eye = 0.5 * shares, 1.4 * shares, np.eye(8)
    # By Charnes and Cooper: the variables are the popularity over its mean size, and that factor.
    limits = np.block([[eye, -upper[:, None]], [-eye, lower[:, None]]])
    sums = [[*sizes, 0], [*np.ones(8), -1]]
    known = optimize.linprog([*(sizes * success), 0], limits, np.zeros(16), sums, [1, 0]).fun
    assert least_of(success, lower, upper, sizes) == pytest.approx(known)


@pytest.mark.parametrize("method", ["most-popular", "optimal", "per-station"])
def test_each_station_keeps_to_its_own_capacity(method):
    base = town()
    capacities = np.arange(12) * 2
    sites = hetcache.Sites(base.tiers[1].sites.positions_m, cache=capacities)
    scenario = replace(base, tiers=[base.tiers[0], replace(base.tiers[1], sites=sites)])
    design = hetcache.design(scenario, method, rng=1)
    assert ((design.cache_lists["small"].files >= 0).sum(axis=1) == capacities).all()
    (counted,) = hetcache.evaluate(scenario, design, trials=100_000, rng=1).designs
    assert abs(design.stp - counted.simulated) < 4 * counted.std_error
    with pytest.raises(InputError, match=r"sites\.cache"):
        hetcache.evaluate(scenario, hetcache.design(replace(base, tiers=base.tiers[:2])))


def test_a_saved_design_keeps_its_sizes_and_both_shares(tmp_path):
    design = hetcache.design(in_bytes(one_tier(4), ZIPF, 2525))
    hetcache.save_design(design, tmp_path / "a.json")
    again = hetcache.load_design(tmp_path / "a.json")
    assert str(again) == str(design)
    assert np.array_equal(again.sample("macro", 9, rng=1), design.sample("macro", 9, rng=1))
