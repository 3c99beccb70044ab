import csv
import json
import pickle
import threading
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

import hetcache
from hetcache.cli import main
from simulator.engines.replay import LONGEST_BATCH
from simulator.engines.replay.spread import variance_of_mean
from simulator.engines.replay.streams import make_stream
from simulator.runtime import runner
from tests.replay.support import Classic, drop_of, logged, one_station, strongest, town
from tests.support import network
from validation.replay import past_of

RNG = np.random.default_rng
pytestmark = pytest.mark.filterwarnings("ignore:the map ends")


def drifting(requests=20_000):
    return logged(make_stream(town().popularity, 1, requests, 0.3, RNG(1)).files)


def test_a_tiny_log_by_hand():
    log = logged([0, 1, 0, 2, 0, 1, 1, 0])
    result = hetcache.replay(one_station(2, log), ["lru", "fifo"], holdout=1, rng=1)
    assert [(s.name, s.misses, s.stp) for s in result.policies] == [
        ("lru", 4, 0.5),
        ("fifo", 5, 0.375),
    ]
    assert result["fifo"].writes_per_request == 5 / 8
    assert result["fifo"].difference == -1 / 8
    later = hetcache.replay(one_station(2, log), "lru", holdout=0.5, rng=1)
    assert (later.scored, later["lru"].misses, later["lru"].hit_ratio) == (4, 1, 0.75)


@pytest.mark.parametrize("method", ["per-station", "optimal"])
def test_a_static_design_scores_as_in_a_held_out_evaluation(method):
    scenario = town(drifting())
    score = hetcache.replay(scenario, designs=method, drops=12, rng=1)[method]
    held_out, whole = (
        hetcache.evaluate(scenario, method, holdout=holdout, trials=100, rng=1)[method].exact
        for holdout in (0.2, None)
    )
    # Both score the very same requests, so only the users' chances, from 0 to 1, are sampled.
    assert abs(score.stp - held_out) < 4 * 0.5 / (12 * 4000) ** 0.5 < abs(score.stp - whole)
    assert score.static
    assert score.writes_per_request == 0
    assert np.isnan(score.stp_over_time[:80]).all()


def test_off_a_map_a_design_scores_as_the_formula_says():
    scenario = network(4, [(1, 40, -5, 6), (4, 30, -10, 3)], hetcache.Popularity.zipf(30, 0.8))
    design = hetcache.design(scenario)
    result = hetcache.replay(scenario, "lru", design, requests=100_000, rng=1)
    score = result["optimal"]
    assert abs(score.stp - design.stp) < 4 * score.std_error < result["lru"].difference * -1
    assert result.area_km2 == pytest.approx(100)
    assert result.scored == pytest.approx(0.36 * 20_000, rel=0.02)


def test_off_a_map_each_tier_has_its_own_number_of_stations_to_share_the_requests():
    drop = drop_of(network(4, [(1, 40, 0, 1), (4, 40, 0, 1)], hetcache.Popularity([1])), 1)
    counts = np.bincount(drop.tiers[np.unique(strongest(drop))])
    # The square has 100 km², and the stations just outside it add about a tenth.
    assert (abs(counts - [110, 440]) < 4 * np.sqrt([110, 440])).all()


def test_what_rankings_cannot_score_is_refused():
    with pytest.raises(hetcache.InputError, match="Nakagami"):
        hetcache.replay(replace(town(), channel=hetcache.Channel(3.5, nakagami_m=2)), "lru")


def test_the_interval_allows_for_slow_drift_and_for_the_sets_of_users():
    rng, counts, covered = RNG(1), np.full((10, 8), 100.0), np.zeros(2)
    for _ in range(1000):
        drift = signal.lfilter([1], [1, -0.4], rng.normal(size=30))[20:, None]
        totals = drift + rng.normal(size=8) + rng.normal(size=counts.shape)
        variance, freedom = variance_of_mean(totals, counts)
        errors = np.array([variance**0.5, totals.std(ddof=1) / 100 / totals.size**0.5])
        covered += abs(totals.sum() / counts.sum()) < stats.t.ppf(0.975, freedom) * errors
    assert covered[0] > stats.binom.ppf(0.002, 1000, 0.95)
    assert covered[1] < 700


def test_threads_and_other_machines_give_the_same_result(monkeypatch):
    def run(threads):
        policies = ["qlru", "adaptive", Classic("lru")]
        result = hetcache.replay(town(), policies, requests=4000, drops=2, rng=3, threads=threads)
        return [(s.name, s.stp, s.interval, s.writes_per_request) for s in result.policies]

    def remote(self, tasks, ahead, in_order=True):
        yield from enumerate(pickle.loads(pickle.dumps(t.work)).run(*t.arguments) for t in tasks)

    alone = run(1)
    assert run(3) == alone
    monkeypatch.setattr(runner.Threads, "results", remote)
    assert run(1) == alone


def test_ctrl_c_keeps_the_finished_policies_and_stops_the_others(monkeypatch):
    begun, seen, results = threading.Event(), [], runner.Threads.results

    class Slow(hetcache.Policy):
        def request(self, file, caches, chances):
            begun.set()
            seen.append(threading.current_thread())

    def interrupted(self, tasks, ahead, **order):
        for tally in results(self, tasks, ahead, **order):
            yield tally
            begun.wait(60)
            raise KeyboardInterrupt

    monkeypatch.setattr(runner.Threads, "results", interrupted)
    result = hetcache.replay(town(), ["lru", Slow()], requests=2e6, rng=1, threads=1)
    assert result.interrupted
    assert [score.name for score in result.policies] == ["lru"]
    seen[0].join(60)
    assert len(seen) < 10 * LONGEST_BATCH


def test_a_checkpoint_keeps_the_finished_policies(tmp_path, monkeypatch):
    given = {"requests": 2e4, "checkpoint": tmp_path / "run.npz"}
    first = hetcache.replay(town(), ["lru", "fifo"], rng=1, **given)
    monkeypatch.delattr("simulator.engines.replay.ReplayJob.run")
    assert str(hetcache.replay(town(), ["lru", "fifo"], **given)) == str(first)
    with pytest.raises(hetcache.InputError, match="belongs to another run"):
        hetcache.replay(town(), ["lru", "lfu"], **given)


def test_a_count_table_is_drawn_within_its_periods_and_cut_between_them():
    rows = [0.0, 0, 10, 10, 30], [0, 1, 0, 2, 3], [3e4, 1e4, 2e4, 2e4, 2e4]
    popularity = hetcache.Popularity([5, 1, 2, 2], periods=rows)
    stream = make_stream(popularity, 0.22, 20_000, None, RNG(1))
    assert (np.diff(stream.times) >= 0).all()
    assert set(stream.files[stream.cut :]) == {3}
    assert 3 not in stream.files[: stream.cut]
    assert stats.chisquare(np.bincount(stream.files), 20_000 * popularity.probabilities)[1] > 0.001
    for file, start, length in (1, 0, 10), (2, 10, 20), (3, 30, 15):
        assert (
            stats.kstest(stream.times[stream.files == file], "uniform", (start, length))[1] > 1e-3
        )
    assert len(make_stream(popularity, 1, None, None, RNG(1)).files) == 100_000
    with pytest.warns(hetcache.InputWarning, match="invents bursts"):
        make_stream(popularity, 1, 100_001, None, RNG(1))


def test_shot_noise_files_fade_with_their_lifetime():
    files = make_stream(hetcache.Popularity(np.ones(2000)), 1, 200_000, 0.01, RNG(1)).files
    times, counts = np.arange(len(files)) / len(files), np.bincount(files)
    mean = np.bincount(files, times) / np.maximum(counts, 1)
    spread = np.bincount(files, (times - mean[files]) ** 2) / np.maximum(counts - 1, 1)
    whole = (mean > 0.1) & (mean < 0.9)
    # Time is counted in requests here, whose rate wanders by some tenths within a lifetime.
    assert spread[whole].mean() ** 0.5 == pytest.approx(0.01, rel=0.05)
    assert stats.kstest(mean[whole], "uniform", (0.1, 0.8))[1] > 0.001


@pytest.mark.parametrize("lifetime", [None, 0.1])
@pytest.mark.parametrize("periods", [None, ([0.0, 1, 2], [0, 1, 2], [3e8, 1e8, 1e8])])
def test_a_stream_too_long_for_the_memory_says_at_once_what_it_needs(
    monkeypatch, periods, lifetime
):
    scenario = one_station(1, hetcache.Popularity([3, 1, 1], periods=periods))
    monkeypatch.setattr("simulator.runtime.cores._free_bytes", lambda: [5e8])
    with pytest.raises(MemoryError, match=r"200,000,000 requests need about .* 0.5 GB") as error:
        hetcache.replay(scenario, "lru", "most-popular", requests=2e8, shot_noise=lifetime)
    said = float(str(error.value).split("about ")[1].split()[0]) * 1e9 / 2e8
    tracemalloc.start()
    stream = make_stream(scenario.popularity, 0.2, 2**20, lifetime, RNG(1))
    past_of(scenario, stream, 0.2)
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    assert 0.99 * peak <= said < 1.6 * peak  # it is said to two digits


def test_a_thin_stream_draws_a_warning():
    with pytest.warns(hetcache.InputWarning, match=r"too thin.*\(lru \d\d%\)"):
        hetcache.replay(town(), "lru", requests=100, rng=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": "lur"}, "Did you mean 'lru'"),
        ({"policies": "per-station"}, "is a method.*--method per-station"),
        ({"designs": "lru"}, "is a policy.*--policy lru"),
        ({"policies": "qlru:q=2"}, "policy 'qlru:q=2': q must be"),
        ({"policies": "qlru:q"}, "as in qlru:q=0.1"),
        ({"policies": "lru:q=1"}, "no options"),
        ({"policies": Classic}, "is no policy"),
        ({"policies": []}, "at least one"),
        ({"policies": "qlru", "options": {"q": 1}}, "as in qlru:q=0.01"),
        ({"requests": 10**6}, "invent bursts"),
        ({"holdout": 0}, "holdout must be"),
        ({"holdout": 1e-9}, "would be scored"),
        ({"holdout": 1, "designs": "optimal"}, "there are none"),
        ({"area_km2": 3}, "remove area_km2"),
    ],
)
def test_mistakes_name_their_fix(arguments, message):
    with pytest.raises(hetcache.InputError, match=message):
        hetcache.replay(town(drifting(2000)), **arguments)


def test_the_command_saves_draws_and_exports(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = "replay city --policy lru --policy fifo --drops 1 --seed 1 --json"
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "-o", "r.json", "--figure", "r.svg", "--cache-lists", "c.csv"])
    printed, loaded = json.loads(capsys.readouterr().out), hetcache.load_result("r.json")
    for entry, score in zip(printed["policies"], loaded.policies, strict=True):
        for key in "name", "stp", "hit_ratio", "misses", "writes_per_request":
            assert entry[key] == getattr(score, key)
        assert tuple(entry["interval"]) == score.interval
    hetcache.save_result(loaded, "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == printed
    hetcache.save_result(loaded, "r.csv")
    rows = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert [float(row["stp"]) for row in rows] == [score.stp for score in loaded.policies]
    assert "Writes per request" in (tmp_path / "r.svg").read_text()
    assert hetcache.load_design("c.csv", hetcache.load_scenario("city")).cache_lists


def test_the_final_caches_hold_the_last_requests():
    popularity = hetcache.Popularity(np.ones(5), list("abcde"), log=[0, 1, 2, 3, 4, 1, 3])
    design = hetcache.replay(one_station(3, popularity), "lru", holdout=1, rng=1).caches["lru"]
    assert {design.files[n] for n in design.cache_lists["cell"].files[0]} == set("bde")
