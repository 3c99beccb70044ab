from dataclasses import replace

import numpy as np
import pytest

import hetcache
from hetcache import InputError, Popularity
from tests.optim.test_sizes import in_bytes, nasa
from tests.own_parts import Lru
from tests.replay.support import one_station, town
from tests.support import SHARED, needs_shared
from validation.policies import POLICIES

pytestmark = pytest.mark.filterwarnings("ignore:the stream is too thin|the map ends|.*within 10 m")
CLASSICS = ["lru", "fifo", "sieve", "gdsf"]
SIZED = Popularity.zipf(200, 0.8, sizes=1 + 37 * np.arange(200) % 100)


@needs_shared
@pytest.mark.parametrize(
    ("capacity", "misses", "missed_bytes"),
    [
        (None, [2058, 2515, 1781, 1795], None),
        ("1 MiB", [3434, 3721, 3056, 1545], [128_321_868, 130_378_955, 124_736_114, 120_740_513]),
        ("4 MiB", [2002, 2424, 1732, 1025], [96_128_570, 100_726_498, 92_646_049, 101_213_543]),
    ],
)
def test_one_cache_misses_as_in_libcachesim(capacity, misses, missed_bytes):
    scenario = one_station(100, nasa())
    scenario = in_bytes(scenario, scenario.popularity, capacity) if capacity else scenario
    result = hetcache.replay(scenario, CLASSICS, holdout=1, rng=1)
    assert [result[name].misses for name in CLASSICS] == misses
    if missed_bytes:
        assert [result[name].missed_bytes for name in CLASSICS] == missed_bytes
        assert [result[name].backhaul_bytes for name in CLASSICS] == missed_bytes


@needs_shared
@pytest.mark.parametrize("goal", ["stp", "byte_stp"])
def test_adaptive_beats_lru_on_its_goal(goal):
    geneva = hetcache.load_scenario(SHARED / "scenarios/geneva.toml")
    scenario = in_bytes(geneva, nasa(), "512 KiB", "512 KiB")
    result = hetcache.replay(scenario, {"lru": "lru", "ours": f"adaptive:goal={goal}"}, rng=1)
    assert getattr(result["ours"], goal) > getattr(result["lru"], goal) + 0.01


@pytest.mark.parametrize("name", [name for name in POLICIES if name != "stochastic-sca"])
def test_no_cache_is_ever_too_full_and_large_files_stay_out(name):
    scenario = in_bytes(town(), SIZED, 400, 60, 0)
    result = hetcache.replay(scenario, name, requests=3000, drops=1, rng=1)
    final = result.caches[name]
    sizes = np.append(SIZED.sizes[[int(file) - 1 for file in final.files]], 0)
    used = [sizes[final.cache_lists[tier].files].sum(axis=1).max() for tier in final.tiers]
    assert 200 < used[0] <= 400
    assert 0 < used[1] <= 60
    assert used[2] == 0


def test_a_users_policy_knows_the_sizes():
    scenario = in_bytes(town(), SIZED, 400, 60, 0)
    ours, theirs = hetcache.replay(scenario, ["lru", Lru()], requests=3000, drops=1, rng=1).policies
    assert (ours.byte_stp, ours.backhaul_bytes) == (theirs.byte_stp, theirs.backhaul_bytes)
    with pytest.raises(InputError, match=r"stochastic-sca.*cache_bytes"):
        hetcache.replay(scenario, "stochastic-sca")


def test_backhaul_has_each_fetch_and_each_copy_that_was_no_fetch():
    class Flooding(hetcache.Policy):
        def start(self, caches, rng):
            self.all = [cache for cache in caches if cache.size]

        def request(self, file, caches, chances):
            for cache in self.all:
                if file not in cache:
                    cache.add(file)

    log = Popularity([2, 1], sizes=[100, 7], log=[0, 1, 0])
    scenario = in_bytes(town(), log, 107)
    result = hetcache.replay(scenario, Flooding(), holdout=1, drops=1, rng=1)
    assert result.policies[0].backhaul_bytes == 107 * len(scenario.tiers[0].sites)


def test_a_static_design_has_the_same_shares_as_in_an_evaluation():
    scenario = in_bytes(town(), SIZED, 400, 60, 0)
    design = hetcache.design(replace(scenario), "tuned", fit_users=20_000, rng=1)
    (score,) = hetcache.replay(scenario, designs=design, requests=200_000, rng=1).policies
    assert (score.stp, score.byte_stp) == pytest.approx((design.stp, design.byte_stp), abs=0.008)
