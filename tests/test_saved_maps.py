"""What release 0.1 saved on a map that is now read otherwise. Never regenerate these files."""

import shutil
import warnings

import pytest

import hetcache
from hetcache import InputWarning
from tests.support import ROOT

SAVED = ROOT / "tests/saved/format-1-masts"
EARLIER = "made on the map as release 0.1 read it.*8 stations"
pytestmark = pytest.mark.filterwarnings("ignore::simulator.errors.InputWarning")


def load(**settings):
    return hetcache.load_scenario(SAVED / "masts.toml", set=settings)


def run(checkpoint):
    return hetcache.evaluate(load(), ["per-station", "iid"], trials=40_000, checkpoint=checkpoint)


def test_today_the_map_is_another():
    assert [tier.sites.ids for tier in load().tiers] == [
        ("A", "B", "C"),
        ("LTE-1-1-77", "LTE-1-1-77#2", "LTE-1-1-99"),
    ]


@pytest.mark.parametrize("name", ["per-station.json", "cache-lists.csv"])
def test_cache_lists_are_exported_as_they_were(name, tmp_path):
    design = hetcache.load_design(SAVED / name, load())
    with pytest.warns(InputWarning, match=f"cache lists were {EARLIER}"):
        hetcache.export_cache_lists(load(), design, tmp_path / "lists.csv")
    assert (tmp_path / "lists.csv").read_bytes() == (SAVED / "cache-lists.csv").read_bytes()


def test_cache_lists_score_as_they_did():
    design = hetcache.load_design(SAVED / "per-station.json")
    saved = hetcache.load_result(SAVED / "evaluation.json").designs[0]
    with pytest.warns(InputWarning, match=EARLIER):
        result = hetcache.evaluate(load(), [design], trials=1000, rng=1)
    assert result.designs[0].exact == pytest.approx(saved.exact, abs=1e-3)
    assert result.inputs["scenario"]["tier"][0]["sites"]["rules"] == 1
    with pytest.warns(InputWarning, match=EARLIER):
        hetcache.sweep(load(), {"popularity.zipf": [0.6]}, [design], trials=1000)
    with pytest.warns(InputWarning, match=EARLIER):
        assert hetcache.simulate_drop(load(), design, rng=1)
    with pytest.raises(hetcache.InputError, match="not in the site list"):
        hetcache.evaluate(load(**{"tier.macro.sites.merge_m": 5}), [design])


def test_a_checkpoint_resumes_on_its_own_map(tmp_path):
    saved = hetcache.load_result(SAVED / "evaluation.json")
    with pytest.warns(InputWarning, match=f"checkpoint was {EARLIER}"):
        result = run(shutil.copy(SAVED / "evaluation.npz", tmp_path))
    assert [d.simulated for d in result.designs] == [d.simulated for d in saved.designs]


def test_a_new_checkpoint_keeps_the_map_that_it_began_on(tmp_path):
    def stp(scenario, name):
        options = {"trials": 1000, "checkpoint": tmp_path / name}
        return hetcache.evaluate(scenario, ["iid"], **options).designs[0].simulated

    first = stp(load(**{"tier.*.sites.rules": 1}), "old.npz")
    with pytest.warns(InputWarning, match=EARLIER):
        assert stp(load(), "old.npz") == first
    second = stp(load(), "new.npz")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*release 0.1")
        assert stp(load(), "new.npz") == second
