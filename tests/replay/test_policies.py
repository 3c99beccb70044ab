from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy import optimize

import hetcache
from simulator.engines.replay.caches import install
from simulator.policies import POLICY_NAMES, gains
from tests.replay.support import (
    Chancy,
    Classic,
    Pooled,
    Sieve,
    chance_of,
    drop_of,
    logged,
    one_station,
    playing,
    strongest,
    town,
)
from tests.support import SHARED, needs_shared
from validation.policies import POLICIES

pytestmark = pytest.mark.filterwarnings("ignore:the stream is too thin|the map ends|.*within 10 m")


@pytest.fixture(scope="module")
def network():
    return drop_of(town(), 3000)


def draws(network, count, seed=0):
    rng = np.random.default_rng(seed)
    files = rng.choice(200, count, p=town().popularity.probabilities)
    return files, rng.integers(len(network.users), size=count)


def test_the_help_lists_every_policy():
    assert tuple(POLICIES) == POLICY_NAMES


def test_each_kernel_decides_as_its_rule_in_plain_python():
    plain = {f"plain {rule}": Classic(rule) for rule in ("lru", "fifo", "lfu", "multi-lru")}
    plain |= {"plain sieve": Sieve(), "plain qlru:q=1": Classic("lru")}
    plain |= {"plain qlru": Chancy(0.1, False), "plain qlru-delta:q=0.5": Chancy(0.5, True)}
    plain |= {"plain pooled-lfu:half_life=300": Pooled(300)}
    own = {name[6:]: name[6:] for name in plain}
    result = hetcache.replay(town(), own | plain, requests=5000, holdout=0.5, drops=1, rng=1)
    for name in own:
        ours, theirs = result[name], result[f"plain {name}"]
        assert (ours.stp, ours.misses) == (theirs.stp, theirs.misses)
        assert ours.writes_per_request == theirs.writes_per_request > 0
    assert len({score.stp for score in result.policies}) == 8


@pytest.mark.parametrize("name", POLICIES)
def test_a_request_scores_the_caches_as_they_were_and_every_write_counts(name, network):
    caches, go = playing(POLICIES[name], network)
    files, users = draws(network, 1300)
    go(files[:1000], users[:1000])
    for t in range(1000, 1300):
        before, written = caches.lists(), caches.ledger["writes"][0]
        _, success, hit = go(files[t : t + 1], users[t : t + 1], t)
        holders = set(np.flatnonzero((before == files[t]).any(axis=1)).tolist())
        assert success == chance_of(network, users[t], holders)
        assert hit == (strongest(network)[users[t]] in holders)
        new = sum(len(set(b) - {-1, *a}) for a, b in zip(before, caches.lists(), strict=True))
        assert caches.ledger["writes"][0] - written == new
    assert all(len(set(row[row >= 0])) == (row >= 0).sum() for row in caches.lists())


@pytest.mark.parametrize("name", POLICIES)
def test_later_requests_change_no_earlier_decision(name):
    """The two logs part in the middle of a step, and of a plan's interval."""
    first = np.random.default_rng(0).zipf(1.3, 2000) % 200
    second = np.append(first[:1211], (first[1211:] + 100) % 200)
    results = []
    for log in first, second:
        popularity = hetcache.Popularity(np.bincount(log, minlength=200), log=log)
        policy = name + {"replan": ":plans=9", "stochastic-sca": ":slots=9"}.get(name, "")
        result = hetcache.replay(town(popularity), policy, holdout=1, drops=1, rng=1)
        results.append(result.policies[0].stp_over_time)
    shared = np.searchsorted(result.steps, 1211) - 1
    assert results[0][:shared].any()
    np.testing.assert_array_equal(results[0][:shared], results[1][:shared])
    assert (results[0][shared:] != results[1][shared:]).any()


@pytest.mark.parametrize("name", POLICIES)
def test_caches_do_not_depend_on_what_else_a_leg_holds(name, network):
    """So a policy cannot be reading ahead in the batch that it is given."""
    files, users = draws(network, 700)
    (whole, go), (single, step) = (playing(POLICIES[name], network) for _ in range(2))
    sums = sum(step(files[t : t + 1], users[t : t + 1], t) for t in range(700))
    assert go(files, users) == pytest.approx(sums, rel=1e-12)
    np.testing.assert_array_equal(whole.slots, single.slots)


@pytest.mark.parametrize(("files", "size", "che"), [(100, 40, 0.645412), (10_000, 200, 0.221828)])
def test_lru_agrees_with_ches_approximation_and_fifo_does_not(files, size, che):
    popularity = hetcache.Popularity.zipf(files, 0.8)
    shares = popularity.probabilities
    time = optimize.brentq(lambda t: -np.expm1(-shares * t).sum() - size, 1, 1e6)
    assert shares @ -np.expm1(-shares * time) == pytest.approx(che, abs=1e-6)
    result = hetcache.replay(one_station(size, popularity), ["lru", "fifo"], holdout=0.9, rng=1)
    assert result["lru"].hit_ratio == pytest.approx(result["lru"].stp)
    assert abs(result["lru"].stp - che) < 4 * result["lru"].std_error
    assert che - result["fifo"].stp > 20 * result["fifo"].std_error


def test_qlru_admits_with_its_probability():
    result = hetcache.replay(town(), "qlru:q=0.25", requests=50_000, holdout=1, drops=1, rng=1)
    network = drop_of(town(), 1)
    bare = np.mean(network.capacities[strongest(network)] == 0)
    missed = 1 - result.policies[0].hit_ratio - bare
    assert result.policies[0].writes_per_request == pytest.approx(0.25 * missed, abs=0.007)


def test_qlru_delta_inserts_in_proportion_to_the_gain(network):
    """No file is asked for twice, so a copy would have gained its station's whole chance."""
    fresh = network._replace(labels=np.arange(20_000))
    caches, go = playing(lambda *given: POLICIES["qlru-delta"](*given, q=0.5), fresh)
    go(np.arange(20_000), np.arange(20_000))
    entries = network.rankings[: network.users["first"][20_000]]
    expected = 0.5 * entries["chance"][network.capacities[entries["station"]] > 0].sum()
    assert abs(caches.ledger["writes"][0] - expected) < 4 * expected**0.5


def test_a_gain_is_what_the_copy_adds_for_the_surveyed_users(network):
    survey, rng = network.survey, np.random.default_rng(3)
    table, caches = gains.Gains.of(survey), network.empty_caches()
    held = (rng.random((len(network.capacities), 3)) < [0, 0.2, 0.6]) & (network.capacities > 0)[
        :, None
    ]
    lists = np.where(held, np.arange(3), -1).astype(np.int32)
    install(caches, lists, np.zeros(len(caches.slots), dtype=np.int8))
    owners = np.repeat(np.arange(len(survey.ends) - 1), np.diff(survey.ends))

    def stp(holds):
        entries = np.flatnonzero(holds[survey.rows])
        first = entries[np.unique(owners[entries], return_index=True)[1]]
        return survey.chances[first].sum() / (len(survey.ends) - 1)

    gain = numba.njit(lambda *given: gains.gain(*given))
    errors = []
    for station, file in np.ndindex(held.shape):
        own = np.arange(len(held)) == station
        exact = stp(held[:, file] | own) - stp(held[:, file] & ~own)
        errors.append((gain(table, caches, station, file) - exact) / table.alone[station])
    # Each is a mean of SAMPLE values that lie within 1 of it, and mostly far nearer.
    assert np.sqrt(np.mean(np.square(errors))) < 0.5 / gains.SAMPLE**0.5
    assert abs(np.mean(errors)) < 0.02


def test_adaptive_keeps_up_with_lru_even_if_demand_is_regional(network):
    """Each station's users have favourites of their own, so the network's counts say little.

    No stream of `replay` is like this, since a request has no place of its own.
    """
    count = 150_000
    files, users = draws(network, count)
    files = (files + 10 * strongest(network)[users]) % 200
    stps = {}
    for name in "lru", "adaptive":
        _, go = playing(POLICIES[name], network)
        go(files[:-30_000], users[:-30_000])
        stps[name] = go(files[-30_000:], users[-30_000:], count - 30_000)[1] / 30_000
    assert stps["adaptive"] > stps["lru"] - 0.005


def test_the_learning_policies_come_near_the_static_designs_when_nothing_drifts():
    policies = ["adaptive", "replan:plans=10", "stochastic-sca:slots=20", "lru"]
    result = hetcache.replay(town(), policies, "optimal", requests=100_000, drops=1, rng=1)
    stps = [score.stp for score in map(result.__getitem__, policies)]
    assert min(stps[:2]) > result["optimal"].stp > stps[3] + 0.05
    assert stps[2] > stps[3] + 0.03
    assert result["adaptive"].writes_per_request < 0.02


def writes_of(*policies):
    result = hetcache.replay(town(), policies, requests=20_000, holdout=0.5, drops=1, rng=1)
    return [result[name].writes_per_request for name in policies]


def test_adaptive_admits_only_what_beats_its_margin():
    ready, usual, never = writes_of("adaptive:margin=1", "adaptive", "adaptive:margin=1e6")
    assert ready > 2 * usual > 20 * never


def test_adaptive_writes_to_stations_that_did_not_get_the_request(network):
    caches, go = playing(POLICIES["adaptive"], network)
    go(np.zeros(50, dtype=int), np.zeros(50, dtype=int))
    assert caches.ledger["writes"][0] == (caches.lists() == 0).sum() > 3


@pytest.mark.parametrize(("distance", "size"), [(10, 100), (100, 100), (1000, 1000), (10**5, 100)])
def test_with_one_cache_adaptive_keeps_up_with_lru(distance, size):
    """Most requests repeat one of the last `distance`, and the others are for new files."""
    rng, count = np.random.default_rng(1), 200_000
    log = np.arange(count)
    back = rng.integers(1, distance + 1, count)
    for t in np.flatnonzero((rng.random(count) < 0.6) & (back <= log)):
        log[t] = log[t - back[t]]
    scenario = one_station(size, logged(np.unique(log, return_inverse=True)[1]))
    result = hetcache.replay(scenario, ["lru", "adaptive"], drops=1, rng=1)
    assert result["adaptive"].hit_ratio > result["lru"].hit_ratio - 0.005


def test_replan_writes_only_what_pays_its_price():
    free, dear = writes_of("replan:plans=10,price=0", "replan:plans=10,price=1")
    assert free > 3 * dear


def test_a_station_under_stochastic_sca_keeps_its_offset():
    """A fresh draw at each slot would write a good part of the 132 copies each time."""
    (writes,) = writes_of("stochastic-sca:slots=100,step=0.001")
    assert 0 < writes * 10_000 / 50 < 0.1 * 132


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda cache, file: cache.add(file), "holds|full cache"),
        (lambda cache, file: cache.remove(file), "does not hold"),
        (lambda cache, file: cache.add(10**6), "added 1000000"),
        (lambda cache, file: cache.add("a"), "added 'a'"),
    ],
)
def test_a_policy_cannot_break_a_cache(change, message):
    class Rash(hetcache.Policy):
        def request(self, file, caches, chances):
            change(caches[0], file)

    with pytest.raises(hetcache.InputError, match=message):
        hetcache.replay(one_station(1, logged([0, 1, 0])), Rash(), holdout=1, rng=1)


@pytest.fixture(scope="module")
def geneva():
    return hetcache.load_scenario(SHARED / "scenarios/geneva.toml")


@needs_shared
@pytest.mark.parametrize(
    ("size", "misses"),
    [
        (50, [76_358, 79_185, 65_437]),
        (200, [60_079, 64_326, 50_490]),
        (1000, [36_235, 40_909, 30_384]),
    ],
)
def test_one_cache_misses_as_in_libcachesim(geneva, size, misses):
    names = ["lru", "fifo", "sieve"]
    result = hetcache.replay(one_station(size, geneva.popularity), names, holdout=1, rng=1)
    assert [result[name].misses for name in names] == misses


@needs_shared
@pytest.mark.parametrize(
    ("stream", "expected"),
    [
        ("films", [0.354, 0.339, 0.432]),
        ("wikipedia", [0.282, 0.271, 0.362]),
        ("independent", [0.250, 0.233, 0.344]),
    ],
)
def test_geneva_matches_an_independent_implementation(geneva, stream, expected):
    scenario, requests = geneva, None if stream == "films" else 3_200_000
    if stream == "wikipedia":
        scenario = hetcache.load_scenario(SHARED / "scenarios/wikipedia.toml")
    elif stream == "independent":
        scenario = replace(geneva, popularity=hetcache.Popularity.zipf(10_000, 0.8))
    names = ["lru", "fifo", "adaptive", "lfu", "sieve"]
    result = hetcache.replay(scenario, names, requests=requests, rng=1)
    if stream == "independent":
        static = hetcache.replay(scenario, "adaptive", "per-station", requests=requests, rng=1)
        assert static["adaptive"].difference > -0.003
    assert [result[name].stp for name in names[:2]] == pytest.approx(expected[:2], abs=0.005)
    assert result["adaptive"].stp >= expected[2]
    assert result.policies[0].name == "adaptive"
    assert result["lru"].difference < -0.04
    assert result["adaptive"].writes_per_request < result["lru"].writes_per_request


@needs_shared
def test_adaptive_beats_s3_fifo_and_its_floor_on_web07(geneva):
    path = SHARED / "data/requests/headissue_web07.txt.gz"
    log = hetcache.Popularity(hetcache.read_requests(path, in_order=True))
    for size, s3_fifo in (100, 0.408), (1000, 0.620):
        result = hetcache.replay(one_station(size, log), "adaptive", rng=1)
        assert result["adaptive"].hit_ratio > s3_fifo
    result = hetcache.replay(replace(geneva, popularity=log), ["adaptive", "lru"], rng=1)
    assert result["adaptive"].stp >= 0.348
    assert result["adaptive"].writes_per_request < result["lru"].writes_per_request
