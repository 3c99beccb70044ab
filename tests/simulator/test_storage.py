"""Sizes of files, and capacities of caches."""

import pytest

import hetcache
from hetcache.files.scenarios.description import describe
from simulator.errors import InputError
from simulator.model.geography import Area, Sites
from simulator.model.popularity import Popularity, split_in_time
from simulator.model.scenario import Channel, Scenario, Tier
from validation.holdout import split

SIZES = [500, 2000, 100, 4000]


def sized(popularity=None, **keys):
    keys.setdefault("density_per_km2", None if "sites" in keys else 1)
    return Scenario(
        tiers=[Tier(name="cell", power_dbm=30, sir_threshold_db=0, **keys)],
        channel=Channel(4),
        popularity=popularity or Popularity.zipf(4, 1, sizes=SIZES),
        area=Area.box(west=0, south=0, east=300, north=100) if "sites" in keys else None,
    )


def three_sites(cache):
    return Sites([[0, 50], [150, 50], [290, 50]], cache=cache)


@pytest.mark.parametrize(
    ("given", "count"),
    [("10 GB", 10**10), ("4MiB", 4 * 2**20), ("1.1 kB", 1100), (2e3, 2000), ("700", 700)],
)
def test_a_capacity_can_have_a_unit(given, count):
    assert sized(cache_bytes=given).tiers[0].cache_bytes == count


def test_storage_is_in_the_tiers_unit():
    in_files = sized(cache_size=2).storage
    assert (in_files.room.tolist(), in_files.capacities.tolist()) == ([1, 1, 1, 1], [2])
    in_bytes = sized(cache_bytes=2599, sites=three_sites([0, float("nan"), 1e6]))
    assert in_bytes.storage.room.tolist() == SIZES
    assert in_bytes.storage.site_capacities.tolist() == [0, 2599, sum(SIZES)]
    assert in_bytes.cache_sizes.tolist() == [2]


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: sized(), "cache_size is missing"),
        (lambda: sized(cache_size=1, cache_bytes=500), "only one"),
        (lambda: sized(cache_bytes="10 Gb"), "cache_bytes must be a number of bytes"),
        (lambda: sized(cache_bytes=20), "cache_bytes 20 holds no file.*cache_size"),
        (lambda: sized(cache_size=3000), "if it is in bytes give the tier cache_bytes"),
        (lambda: sized(Popularity([1, 2]), cache_bytes=9), "needs the files' sizes"),
        (lambda: sized(cache_bytes=900, sites=three_sites([1, 2, 3])), "sites.cache"),
        (lambda: three_sites([1, -2, 3]), "cache must be whole numbers"),
        (lambda: Popularity([1, 2], sizes=[3, -1]), r"sizes\[1\] is -1"),
        (lambda: Popularity([1, 2], sizes=[3]), "1 values for 2 files"),
    ],
)
def test_bad_sizes_and_capacities_name_their_key(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_tiers_cannot_mix_files_with_bytes():
    sizes = {"popularity.sizes": range(1, 501)}
    with pytest.raises(InputError, match="cache_bytes cannot go with the first tier's cache_size"):
        hetcache.load_scenario("paper", set={**sizes, "tier.pico.cache_bytes": 900})
    keys = describe(hetcache.load_scenario("paper", set={**sizes, "tier.*.cache_bytes": "1 KiB"}))
    assert keys["tier"][0]["cache_bytes"] == 1024
    assert keys["popularity"]["sizes"]["shape"] == [500]


def test_sizes_follow_their_files_through_a_holdout():
    library = Popularity([1, 2, 1, 1], sizes=SIZES, log=[3, 1, 1, 0, 2])
    earlier, later = split_in_time(library, 0.4)
    assert earlier.sizes.tolist() == [2000, 4000]
    assert later.sizes.tolist() == SIZES


def test_a_cache_larger_than_the_files_before_a_holdout_holds_them_all():
    scenario = sized(Popularity([1, 2, 1, 1], log=[3, 1, 1, 0, 2]), cache_size=3)
    past, future = split(scenario, 0.4)
    assert hetcache.design(past, "optimal").placement.tolist() == [[1, 1]]
    assert future.tiers == scenario.tiers
