"""Files of every released format still open, whole. Never regenerate those in `saved/`."""

import json
import shutil

import numpy as np
import pytest

import hetcache
from hetcache.files.designs import design_to_dict
from hetcache.files.results import result_to_dict
from hetcache.files.writing import to_json
from tests.support import ROOT

SAVED = ROOT / "tests/saved/format-1"
EXPERIMENTS = {
    "validation": lambda **run: hetcache.validate(load("poisson"), trials=3_000_000, **run),
    "evaluation": lambda **run: hetcache.evaluate(
        load("map"), ["per-station", "iid"], holdout=0.25, trials=40_000, **run
    ),
    "sweep": lambda **run: hetcache.sweep(
        load("poisson"), {"tier.small.layout": ["poisson", "square"]}, trials=20_000, **run
    ),
}
pytestmark = pytest.mark.filterwarnings("ignore:the map ends")


def load(name):
    return hetcache.load_scenario(SAVED / f"{name}.toml")


def holds_all_of(opened, saved):
    """Whether every saved value is there. A later release may add keys."""
    if isinstance(saved, dict):
        return all(key == "version" or holds_all_of(opened[key], saved[key]) for key in saved)
    if isinstance(saved, list):
        return len(opened) == len(saved) and all(map(holds_all_of, opened, saved))
    return opened == (pytest.approx(saved, rel=1e-12) if isinstance(saved, float) else saved)


def saved_json(name):
    return json.loads((SAVED / name).read_text(encoding="utf-8"))


def test_scenarios():
    poisson, mapped = load("poisson"), load("map")
    assert poisson.densities_per_km2.tolist() == [1, 10]
    assert poisson.popularity.upper[0] == pytest.approx(1.2 / 2.45)
    assert mapped.tiers[0].sites.ids == ("A", "B", "C", "D")
    assert (mapped.area.km2, mapped.channel.noise_dbm) == (1, -95)
    assert mapped.popularity.files[:2] == ("007", "=1+1")


@pytest.mark.parametrize("name", ["design.json", "per-station.json"])
def test_designs_as_json(name):
    saved = {key: value for key, value in saved_json(name).items() if key not in ("inputs", "seed")}
    assert holds_all_of(design_to_dict(hetcache.load_design(SAVED / name)), saved)


def test_designs_as_tables():
    table = hetcache.load_design(SAVED / "design.csv")
    assert table.placement.tolist() == saved_json("design.json")["placement"]
    lists = hetcache.load_design(SAVED / "cache-lists.csv", load("map"))
    saved = saved_json("per-station.json")
    expected = np.array(saved["files"])[saved["cache_lists"]["macro"]["files"]]
    assert np.array(lists.files)[lists.cache_lists["macro"].files].tolist() == expected.tolist()


@pytest.mark.parametrize("kind", EXPERIMENTS)
def test_results(kind):
    result = hetcache.load_result(SAVED / f"{kind}.json")
    assert holds_all_of(json.loads(to_json(result_to_dict(result))), saved_json(f"{kind}.json"))
    assert "seed 1" in str(result)
    assert "<table>" in result._repr_html_()


@pytest.mark.parametrize("kind", EXPERIMENTS)
def test_finished_checkpoints_give_their_results_without_simulating(kind, tmp_path, monkeypatch):
    monkeypatch.delattr("simulator.engines.typical_user.run_trials")
    monkeypatch.delattr("simulator.engines.network.count_both")
    result = EXPERIMENTS[kind](checkpoint=shutil.copy(SAVED / f"{kind}.npz", tmp_path))
    saved = hetcache.load_result(SAVED / f"{kind}.json")

    def simulated(one):
        parts = getattr(one, "designs", None) or getattr(one, "rows", [one])
        return [part.simulated for part in parts]

    assert (result.seed, simulated(result)) == (1, simulated(saved))


def test_an_unfinished_checkpoint_resumes(tmp_path):
    result = EXPERIMENTS["validation"](checkpoint=shutil.copy(SAVED / "unfinished.npz", tmp_path))
    assert (result.seed, result.trials, result.agrees) == (1, 3_000_000, True)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "upgrade hetcache"),
        ({"kind": "design"}, "not a result"),
        ({"simulated": "high"}, "not a result"),
        ({"per_file": {}}, "'names' is missing"),
    ],
)
def test_a_later_or_damaged_result_is_refused_by_name(tmp_path, change, cause):
    (tmp_path / "odd.json").write_text(json.dumps({**saved_json("validation.json"), **change}))
    with pytest.raises(hetcache.InputError, match=f"odd.json.*{cause}"):
        hetcache.load_result(tmp_path / "odd.json")
