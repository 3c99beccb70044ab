import numpy as np
import pytest
from scipy import linalg, optimize

import hetcache
from hetcache import InputError, Popularity
from tests.optim.test_per_station import HOLDERS, success_of_each_set, tiny_map
from tests.optim.test_sizes import in_bytes
from tests.support import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore:the map ends|.*within 10 m")


def exact_optimum(scenario, successes, budget, site_cost):
    """A MILP in which each file picks its set of holders, and each station a cache that fits.

    Returns the best that it found, and its proven ceiling. The optimum lies between them.
    """
    storage = scenario.storage
    subsets = (np.arange(2**10)[:, None] >> np.arange(10)) & 1
    caches = [subsets[subsets @ storage.room <= room] for room in storage.site_capacities]
    used = np.concatenate(caches) @ storage.room
    holds = np.vstack([np.kron(np.eye(10), station) for station in HOLDERS.T])
    picks_set = np.kron(np.eye(10), np.ones(256))
    picks_cache = linalg.block_diag(*(np.ones(len(own)) for own in caches))
    limits = [
        (linalg.block_diag(picks_set, picks_cache), 1, 1),
        (np.hstack([holds, -linalg.block_diag(*(own.T for own in caches))]), 0, 0),
        (np.append(np.zeros(2560), used + site_cost * (used > 0)), 0, budget or np.inf),
    ]
    worth = np.append(np.outer(scenario.popularity.probabilities, successes), np.zeros(len(used)))
    options = {"mip_rel_gap": 2e-3, "node_limit": 30}
    found = optimize.milp(
        -1e3 * worth, integrality=1, bounds=(0, 1), constraints=limits, options=options
    )
    return -found.fun / 1e3, -found.mip_dual_bound / 1e3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sized", "budget", "site_cost"),
    [(True, None, 0), (False, 9, 0), (False, 14, 2), (True, 500, 40)],
)
def test_tiny_maps_come_near_the_exact_optimum_which_never_beats_the_bound(
    sized, budget, site_cost
):
    shortfalls = []
    for seed in range(5):
        scenario = tiny_map(seed)
        if sized:
            sizes = np.random.default_rng(seed).integers(10, 100, 10)
            scenario = in_bytes(
                scenario, Popularity(scenario.popularity.weights, sizes=sizes), 170, 110
            )
        successes = success_of_each_set(scenario)
        best, ceiling = exact_optimum(scenario, successes, budget, site_cost)
        design = hetcache.design(
            scenario, "per-station", budget=budget, site_cost=site_cost, rng=seed
        )
        lists = [files for own in design.cache_lists.values() for files in own.files]
        sets = sum(np.isin(np.arange(10), files) << b for b, files in enumerate(lists))
        used = np.array([scenario.storage.used(files) for files in lists])
        assert (used <= scenario.storage.site_capacities).all()
        assert used.sum() + site_cost * np.count_nonzero(used) <= (budget or np.inf)
        shortfalls.append(1 - successes[sets] @ scenario.popularity.probabilities / ceiling)
        assert best <= design.upper_bound < 1.25 * best
    assert np.median(shortfalls) < 0.01, shortfalls


def test_a_sweep_over_the_budget_shows_gain_against_spend():
    options = {"cooling": 2, "users_per_station": 32}
    vary = {"option.budget": [0, 2, 6]}
    result = hetcache.sweep(tiny_map(0), vary, "per-station", options=options, trials=5000, rng=1)
    assert 0 == result.rows[0].simulated < result.rows[1].simulated < result.rows[2].simulated


def test_the_export_has_each_stations_storage_and_what_would_be_lost_without_it(tmp_path):
    import polars

    scenario = tiny_map(1)
    design = hetcache.design(scenario, "per-station", budget=7, cooling=2, rng=1)
    hetcache.export_cache_lists(scenario, design, tmp_path / "a.csv", rng=1)
    table = polars.read_csv(tmp_path / "a.csv").unique(["tier", "station"], maintain_order=True)
    lists = [files for own in design.cache_lists.values() for files in own.files]
    assert table["storage"].to_list() == [(files >= 0).sum() for files in lists]
    sets = sum(np.isin(np.arange(10), files) << b for b, files in enumerate(lists))
    successes = success_of_each_set(scenario)
    lost = [(successes[sets] - successes[sets & ~(1 << b)]) for b in range(8)]
    assert table["stp_lost"].to_numpy() == pytest.approx(
        lost @ scenario.popularity.probabilities, abs=2e-3
    )
    assert hetcache.evaluate(
        scenario, hetcache.load_design(tmp_path / "a.csv", scenario), trials=10
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"site_cost": 3}, "set that option too"),
        ({"budget": 3, "site_cost": 3}, "equips no station"),
    ],
)
def test_a_budget_that_makes_no_sense_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        hetcache.design(tiny_map(0), "per-station", **options)


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize(("budget", "floor"), [(3000, 0.168), (15_000, 0.339)])
def test_sao_paulos_budgets(budget, floor):
    path = SHARED / "scenarios/sao_paulo.toml"
    scenario = hetcache.load_scenario(path, set={"tier.macro.cache_size": 1000})
    design = hetcache.design(scenario, "per-station", budget=budget, rng=1)
    assert floor < design.stp < design.upper_bound < 1.1 * design.stp


@pytest.mark.filterwarnings("ignore::hetcache.InputWarning")
def test_a_budget_is_not_silently_compared_with_full_caches():
    lists = hetcache.design(
        "city", "per-station", budget=500, cooling=0, users_per_station=32, rng=1
    )
    assert "within the budget" in str(lists)
    with pytest.warns(hetcache.InputWarning, match="only per-station keeps to a budget"):
        hetcache.evaluate("city", [lists, "most-popular"], engine="ranking", trials=1000, rng=1)
