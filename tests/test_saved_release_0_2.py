"""What release 0.2 saved opens whole, and resumes to its numbers. Never regenerate these files."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import hetcache
from hetcache.files.designs import design_to_dict
from hetcache.files.results import result_to_dict
from hetcache.files.writing import to_json
from tests.test_saved_files import holds_all_of

SAVED = Path(__file__).parent / "saved/release-0.2"
ZIPF = {"popularity.zipf": [0.5, 0.9]}
BUSY = {"load.idle": True, "users.density_per_km2": 20}
# Each has NAME.json, NAME.csv, and the checkpoints NAME.npz and NAME-unfinished.npz.
EXPERIMENTS = {
    "validation": lambda **run: hetcache.validate(load("poisson"), trials=2_000_000, **run),
    "radio": lambda **run: hetcache.evaluate(
        load("radio"), ["tuned", "iid"], options={"fit_users": 20_000}, trials=40_000, **run
    ),
    "given-lists": lambda **run: hetcache.evaluate(
        load("radio"), [open_design("per-station.json")], trials=40_000, **run
    ),
    "function": lambda **run: hetcache.evaluate(
        load("poisson", channel={"path_loss": own_loss_db}), ["iid"], trials=40_000, **run
    ),
    "ranking": lambda **run: hetcache.evaluate(
        load("radio"), ["iid", "uniform"], engine="ranking", holdout=0.25, trials=40_000, **run
    ),
    "ranking-sweep": lambda **run: hetcache.sweep(
        load("poisson"), ZIPF, ["optimal", "iid"], engine="ranking", trials=40_000, **run
    ),
    "load": lambda **run: hetcache.evaluate(
        load("load"), ["optimal", "iid"], rank_by="rate_success", trials=140_000, **run
    ),
    "load-sweep": lambda **run: hetcache.sweep(load("load"), ZIPF, "iid", trials=20_000, **run),
}
STATES = ["", pytest.param("-unfinished", marks=pytest.mark.slow)]
pytestmark = pytest.mark.filterwarnings("ignore::hetcache.InputWarning")


def own_loss_db(distance_m):
    return 30 + 36 * np.log10(1 + distance_m)


def load(name, **settings):
    return hetcache.load_scenario(SAVED / f"{name}.toml", set=settings)


def open_design(name):
    return hetcache.load_design(SAVED / name, load("radio"))


def saved_json(name):
    return json.loads((SAVED / name).read_text(encoding="utf-8"))


def table(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def simulated(result):
    parts = getattr(result, "designs", None) or getattr(result, "rows", [result])
    return [part.simulated for part in parts]


def held(design):
    """The names of the files of each station."""
    return [{design.files[n] for n in row} for row in design.cache_lists["macro"].files]


@pytest.mark.parametrize("name", ["robust", "tuned", "per-station", "per-station-python"])
def test_designs(name):
    saved = saved_json(f"{name}.json")
    saved = {key: value for key, value in saved.items() if key not in ("inputs", "seed")}
    assert holds_all_of(design_to_dict(hetcache.load_design(SAVED / f"{name}.json")), saved)


def test_a_placement_as_a_table():
    placement = hetcache.load_design(SAVED / "tuned.csv").placement
    assert placement.tolist() == saved_json("tuned.json")["placement"]


@pytest.mark.parametrize("name", ["cache-lists.csv", "cache-lists.geojson"])
def test_cache_lists(name):
    assert held(open_design(name)) == held(open_design("per-station.json"))


@pytest.mark.parametrize("name", [*EXPERIMENTS, "replay"])
def test_results_open_whole_and_give_their_tables(name, tmp_path):
    result = hetcache.load_result(SAVED / f"{name}.json")
    assert holds_all_of(json.loads(to_json(result_to_dict(result))), saved_json(f"{name}.json"))
    assert "seed 1" in str(result)
    hetcache.save_result(result, tmp_path / "table.csv")
    assert holds_all_of(table(tmp_path / "table.csv"), table(SAVED / f"{name}.csv"))


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_checkpoints_resume(name, state, tmp_path):
    result = EXPERIMENTS[name](checkpoint=shutil.copy(SAVED / f"{name}{state}.npz", tmp_path))
    expected = simulated(hetcache.load_result(SAVED / f"{name}.json"))
    assert result.seed == 1
    # Another processor may round a few users to the other side of their threshold.
    assert simulated(result) == pytest.approx(expected, abs=1e-4 if state else 1e-9)


@pytest.mark.parametrize("state", STATES)
def test_per_station_with_default_options_resumes_to_its_lists(state, tmp_path):
    checkpoint = shutil.copy(SAVED / f"per-station{state}.npz", tmp_path)
    design = hetcache.design(load("radio"), "per-station", checkpoint=checkpoint)
    saved = open_design("per-station.json")
    assert held(design) == held(saved)
    assert design.stp == pytest.approx(saved.stp, abs=4 * 2**0.5 * saved.std_error)


def test_a_drop_keeps_its_columns(tmp_path):
    drop = hetcache.simulate_drop(load("radio", **BUSY), "iid", rng=1)
    hetcache.save_drop(drop, tmp_path / "drop_stations.csv", tmp_path / "drop_users.csv")
    for name in ("drop_stations.csv", "drop_users.csv"):
        assert table(tmp_path / name)[0].keys() >= table(SAVED / name)[0].keys()
