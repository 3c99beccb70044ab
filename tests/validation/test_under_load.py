import csv
from dataclasses import replace

import numpy as np
import pytest

import hetcache
from benchmarks.load import MIXED, mixed
from hetcache.files.scenarios import describe
from simulator.errors import InputError, InputWarning
from simulator.model.design import Design

FETCHING = mixed(3, 2.5, idle=True, margin_db=6)
TOP = Design(MIXED.tiers, MIXED.files, [[1] * 4 + [0] * 6])


def rows_of(result, path):
    hetcache.save_result(result, path)
    return list(csv.DictReader(path.read_text().splitlines()))


def test_evaluate_reports_load_and_keeps_it_in_files(tmp_path):
    result = hetcache.evaluate(FETCHING, {"mixed": MIXED}, trials=30_000, rng=1)
    score = result["mixed"]
    assert score.rate_success == pytest.approx(0.7065, abs=0.015)
    assert score.rate.share[score.rate.x == 1].item() == pytest.approx(score.rate_success, abs=1e-4)
    assert score.simulated + score.low_sir + score.uncached + score.backhaul_share == pytest.approx(
        1
    )
    assert score.activity * score.streams == pytest.approx([3], abs=0.1)
    assert score.streams_interval[0, 0] < score.streams[0] < score.streams_interval[0, 1]
    assert score.rate.share[np.searchsorted(score.rate.x, score.median_rate_mbps)] <= 0.5
    assert all(word in str(result) for word in ("Rate success", "Fetched", "Activity: macro"))
    hetcache.save_result(result, tmp_path / "a.json")
    assert str(hetcache.load_result(tmp_path / "a.json")) == str(result)
    values = {(r["quantity"], r["at"]): r["value"] for r in rows_of(result, tmp_path / "a.csv")}
    assert float(values["backhaul_share", ""]) == score.backhaul_share
    assert float(values["streams", "macro"]) == score.streams[0]


def test_designs_can_be_ranked_by_rate_success():
    """A low rate is within reach of a far cache, though the threshold is not."""
    scenario = mixed(10)
    tier = replace(scenario.tiers[0], sir_threshold_db=20)
    scenario = replace(scenario, tiers=[tier], load=replace(scenario.load, rate_mbps=0.01))
    run = {"designs": {"top": TOP, "mixed": MIXED}, "trials": 60_000, "rng": 1}
    by_stp = hetcache.evaluate(scenario, **run)
    by_rate = hetcache.evaluate(scenario, rank_by="rate_success", **run)
    assert [one.designs[0].name for one in (by_stp, by_rate)] == ["top", "mixed"]
    gap = by_rate["top"].rate_success - by_rate["mixed"].rate_success
    low, high = by_rate["top"].difference_interval
    assert low < gap < high < 0
    with pytest.raises(InputError, match="needs rate_mbps"):
        hetcache.evaluate(hetcache.load_scenario("paper"), rank_by="rate_success")


def test_a_sweep_has_a_column_for_each_result(tmp_path):
    vary = {"load.margin_db": [0, 20]}
    result = hetcache.sweep(FETCHING, vary, {"mixed": MIXED}, trials=5000, rng=1)
    today, far = rows_of(result, tmp_path / "a.csv")
    # With no margin, a user is fetched for whenever its nearest station lacks the file.
    missing = 1 - FETCHING.popularity.probabilities @ MIXED.placement[0]
    assert (
        float(today["backhaul_share_low"]) - 0.01
        < missing
        < float(today["backhaul_share_high"]) + 0.01
    )
    assert float(far["backhaul_share"]) < missing - 0.1
    assert {"median_rate_mbps", "activity.macro", "streams.macro_low"} < set(far)
    assert "Streams: macro" in str(result)
    hetcache.save_result(result, tmp_path / "a.json")
    assert str(hetcache.load_result(tmp_path / "a.json")) == str(result)


@pytest.mark.parametrize(
    "run",
    [
        hetcache.validate,
        lambda scenario: hetcache.evaluate(scenario, engine="ranking"),
        lambda scenario: hetcache.sweep(scenario, {"popularity.zipf": [1]}),
    ],
)
def test_what_does_not_cover_load_refuses_it(run):
    with pytest.raises(InputError, match=r"\[load\]"):
        run(FETCHING)


def test_a_method_designs_for_the_crowded_network_and_says_so():
    with pytest.warns(InputWarning, match="does not cover .load"):
        design = hetcache.design(FETCHING)
    crowded = hetcache.design(replace(mixed(3), load=None))
    assert np.array_equal(design.placement, crowded.placement)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"users.density_per_km2": None}, "needs users.density_per_km2"),
        ({"load.idle": 1}, "`idle` cannot be 1"),
        ({"load.sharing": "broadcast"}, "unicast, multicast"),
        ({"load.rate_mbps": 1, "tier.macro.bandwidth_mhz": 5}, "'micro': it needs bandwidth_mhz"),
        ({"load.idle": None, "tier.pico.backhaul_mbps": 5}, r"needs a table \[load\]"),
    ],
)
def test_keys_that_lack_another_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        hetcache.load_scenario(
            "paper", set={"load.idle": True, "users.density_per_km2": 9, **settings}
        )


def test_a_result_names_the_load_that_it_was_run_under():
    load = describe(FETCHING)["load"]
    assert load == {"idle": True, "sharing": "unicast", "rate_mbps": 1, "margin_db": 6}
