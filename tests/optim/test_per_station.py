from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import hetcache
from hetcache import Area, Channel, Popularity, Scenario, Sites, Tier
from optim.lists import search
from optim.methods import make_design
from optim.steps.solution import Run
from simulator.runtime.runner import Runner, Threads

HOLDERS = np.arange(256)[:, None] >> np.arange(8) & 1  # every set of 8 stations


def tiny_map(seed, counts=(3, 5)):
    rng = np.random.default_rng(seed)
    tiers = [
        Tier(
            name=name,
            power_dbm=power,
            sir_threshold_db=rng.uniform(-16, -4),
            cache_size=size,
            sites=Sites(rng.uniform(-500, 500, (count, 2))),
        )
        for name, power, size, count in zip("ab", (46, 36), (3, 2), counts, strict=True)
    ]
    return Scenario(
        tiers=tiers,
        channel=Channel(3.5),
        popularity=Popularity.zipf(10, rng.uniform(0.3, 1)),
        area=Area.box(west=-500, south=-500, east=500, north=500),
    )


def success_of_each_set(scenario):
    """A file's success with each set of holders, over a grid of users, in plain NumPy."""
    grid = np.stack(np.meshgrid(*[np.arange(-495, 500, 10)] * 2), axis=-1).reshape(-1, 1, 2)
    positions = np.vstack([tier.sites.positions_m for tier in scenario.tiers])
    gains = np.repeat(scenario.powers_mw, (3, 5)) * np.linalg.norm(grid - positions, axis=2) ** -3.5
    taus = np.repeat(scenario.sir_thresholds, (3, 5))
    ratios = taus[:, None] * gains[:, None, :] / gains[:, :, None]
    chances = (1 + taus) / (1 + ratios).prod(axis=2)
    servers = (np.argmax(gains * holders, axis=1) for holders in HOLDERS[1:])
    return np.array([0, *(chances[np.arange(len(grid)), own].mean() for own in servers)])


def exact_optimum(scenario, successes):
    """A MILP in which each file picks its set of holders."""
    popularity, files = scenario.popularity.probabilities, len(scenario.popularity)
    room = np.tile(HOLDERS.T, files), 0, np.repeat(scenario.cache_sizes, (3, 5))
    one_set_each = np.kron(np.eye(files), np.ones(len(HOLDERS))), 1, 1
    worth = np.outer(popularity, successes).ravel()
    found = optimize.milp(-1e3 * worth, integrality=1, constraints=[room, one_set_each])
    return -found.mip_dual_bound / 1e3


def test_tiny_maps_come_near_the_exact_optimum_which_never_beats_the_bound():
    shortfalls = []
    for seed in range(10):
        scenario = tiny_map(seed)
        successes = success_of_each_set(scenario)
        best = exact_optimum(scenario, successes)
        design = hetcache.design(scenario, "per-station", rng=seed, threads=1)
        lists = [files for own in design.cache_lists.values() for files in own.files]
        sets = sum(np.isin(np.arange(10), files) << b for b, files in enumerate(lists))
        stp = successes[sets] @ scenario.popularity.probabilities
        shortfalls.append(1 - stp / best)
        assert design.stp == pytest.approx(stp, abs=4 * design.std_error + 1e-4)  # and the grid's
        assert design.stp != design.history[-1]  # other users score it than it was fitted to
        assert best <= design.upper_bound < 1.06 * best
        assert design.gap == pytest.approx(1 - design.stp / design.upper_bound)
    assert np.median(shortfalls) < 0.005
    assert max(shortfalls) < 0.02


def lists_of(design):
    return [own.files.tolist() for own in design.cache_lists.values()]


def test_threads_and_an_interruption_change_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "TASK", 500)
    monkeypatch.setattr("optim.lists.fitting.SAVE_EVERY", 0)
    scenario, path = tiny_map(1, counts=(40, 100)), tmp_path / "run.npz"
    options = {"cooling": 6, "users_per_station": 32}
    whole = hetcache.design(scenario, "per-station", rng=5, threads=1, **options)
    original, heats = search.Search.round, []

    def stop_once(self, heat=0.0, *noise):
        heats.append(heat)
        if len(heats) == 4:
            raise KeyboardInterrupt
        original(self, heat, *noise)

    monkeypatch.setattr(search.Search, "round", stop_once)
    with pytest.raises(KeyboardInterrupt):
        hetcache.design(scenario, "per-station", rng=5, threads=2, checkpoint=path, **options)
    resumed = hetcache.design(scenario, "per-station", threads=3, checkpoint=path, **options)
    assert np.count_nonzero(heats) == 7  # only the interrupted round was made again
    assert lists_of(resumed) == lists_of(whole)
    assert (resumed.stp, resumed.upper_bound) == (whole.stp, whole.upper_bound)
    with pytest.raises(hetcache.InputError, match="another run"):
        hetcache.design(scenario, "per-station", checkpoint=path)


def test_each_stage_shows_its_progress_and_an_experiment_spares_the_scores():
    for scored, later in ((True, ["trials", "bounding users", "bound"]), (False, [])):
        shown = {}
        runner = Runner(
            Threads(1), progress=lambda name, *counts, to=shown: to.update({name: counts})
        )
        make_design(tiny_map(1), "per-station", rng=1, run=Run(runner, scored), cooling=2)
        assert list(shown) == ["fitting users", "rounds", *later]
        assert all(done == total for done, total in shown.values())


def test_nakagami_fading_is_fitted_as_rayleigh_and_scored_by_counting():
    rayleigh = tiny_map(2)
    nakagami = replace(rayleigh, channel=Channel(3.5, nakagami_m=3))
    plain = hetcache.design(rayleigh, "per-station", rng=1, cooling=2)
    with pytest.warns(hetcache.InputWarning, match="roughly.*counting.*Nakagami"):
        design = hetcache.design(nakagami, "per-station", rng=1, cooling=2)
    assert lists_of(design) == lists_of(plain)
    assert design.stp > plain.stp + 10 * design.std_error
    assert design.upper_bound is None


@pytest.mark.parametrize("sizes", [(0, 0), (0, 2), (10, 10)])
def test_caches_of_nothing_and_of_everything(sizes):
    scenario = tiny_map(3)
    tiers = [replace(t, cache_size=size) for t, size in zip(scenario.tiers, sizes, strict=True)]
    scenario = replace(scenario, tiers=tiers)
    design = hetcache.design(scenario, "per-station", rng=1, cooling=0, iterations=1)
    assert [own.files.shape for own in design.cache_lists.values()] == [
        (3, sizes[0]),
        (5, sizes[1]),
    ]
    assert len(design.history) == 2
    assert design.stp == pytest.approx(design.history[-1], abs=0.003)
