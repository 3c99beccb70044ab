"""A sweep's point is the scenario that its keys would give if they were all set at once."""

import json
from pathlib import Path

import pytest

import hetcache
from hetcache.files.scenarios import building, parse_values
from hetcache.files.scenarios.grids import Grid

FAST = "--method iid --json"


@pytest.fixture(autouse=True)
def _no_figure(monkeypatch):
    monkeypatch.setattr("hetcache.figures.labels.labelled", lambda draw, labels: None)
    monkeypatch.setattr("hetcache.figures.style.save_figure", lambda figure, path, width: path)


def test_a_setting_for_one_tier_outranks_a_key_varied_for_all(run):
    command = "sweep paper --vary 'tier.*.cache_size=10,20' --checkpoint run.npz --json"
    rows = run(f"{command} --set tier.pico.cache_size=5").json["rows"]
    assert rows[1]["analytic"] == pytest.approx(0.11407, abs=5e-6)
    Path("run.npz").unlink()
    run(command)
    assert "another run" in run(f"{command} --set tier.pico.cache_size=40").err  # the file's own


@pytest.mark.parametrize(
    ("fixed", "key", "values"),
    [
        ("channel.loss_at_1m_db=38", "channel.noise_dbm", (-104, -90)),
        ("tier.pico.layout=hardcore", "tier.pico.min_distance_m", (5, 10)),
        ("popularity.files=30", "tier.*.cache_size", (5, 10)),
    ],
)
def test_a_key_may_be_complete_only_with_a_varied_one(run, fixed, key, values):
    result = run(f"sweep paper --set {fixed} --vary '{key}={values[0]},{values[1]}' {FAST}").json
    alone = [run(f"design paper --set {fixed} --set '{key}={x}' {FAST}").json for x in values]
    assert [row["analytic"] for row in result["rows"]] == pytest.approx([d["stp"] for d in alone])


def test_a_varied_key_does_not_silently_displace_a_setting(run):
    keys = "--set popularity.relative_error=0.1 --vary popularity.absolute_error=1e-4,1e-5"
    assert run(f"sweep paper {keys}").status == 2


def test_points_share_the_data_that_they_do_not_change(monkeypatch):
    settings = {"popularity.decimal": ".", "users.area_deg": None}
    with pytest.warns(hetcache.InputWarning, match="area"):
        grid = Grid("city", {"tier.macro.cache_size": [5]}, settings)
    monkeypatch.delattr(building, "data")
    (point,) = map(grid.at, grid)
    assert point.popularity is grid.base.popularity
    assert point.area is grid.base.area


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1:0.7:0.2", [0.1, 0.3, 0.5, 0.7]),
        ("10:45:10,80", [10, 20, 30, 40, 80]),
        ("5:-5:-5", [5, 0, -5]),
        ("1e3:2e3:5e2", [1000.0, 1500.0, 2000.0]),
        ('08:30:00,"1:2:3"', ["08:30:00", "1:2:3"]),
    ],
)
def test_a_range_gives_the_numbers_that_typing_them_would(text, values):
    assert json.dumps(parse_values(f"k={text}")[1]) == json.dumps(values)


@pytest.mark.parametrize(
    ("text", "cause"), [("1:2:0", "never"), ("2:1:1", "never"), ("0:1e12:1", "100,000")]
)
def test_a_range_without_end_is_refused(run, text, cause):
    outcome = run(f"sweep paper --vary popularity.zipf={text}")
    assert outcome.status == 2
    assert cause in outcome.err
