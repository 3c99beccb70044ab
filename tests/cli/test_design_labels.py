"""The Poisson formula's figures are never passed off as those of another network."""

import warnings
from pathlib import Path

import pytest

import hetcache
from tests.support import one_tier

HEXAGONS = "paper --set tier.macro.layout=hexagonal --set channel.nakagami_m=2"


def test_the_command_labels_the_figures_and_names_every_cause(run):
    outcome = run(f"design {HEXAGONS} -o design.json")
    assert "STP by the Poisson formula: " in outcome.out
    assert "Upper bound on the Poisson formula's STP, with full caches" in outcome.out
    assert "hexagonal layout or Nakagami fading (nakagami_m is 2)" in outcome.err
    assert hetcache.load_design("design.json").formula_applies is False


def test_the_flag_belongs_to_the_scenario_that_scored_the_design(run):
    assert run("design paper -o design.json --json").json["formula_applies"] is True
    assert run(f"design {HEXAGONS} --design design.json --json").json["formula_applies"] is False


def test_python_warns_unless_it_goes_on_to_simulate():
    hexagons = one_tier(4, layout="hexagonal")
    with pytest.warns(hetcache.InputWarning, match="hexagonal layout") as caught:
        assert hetcache.design(hexagons).formula_applies is False
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert hetcache.design(one_tier(4)).formula_applies is True
        hetcache.evaluate(hexagons, "optimal", trials=100, rng=1)


def test_a_worst_case_is_not_passed_off_either():
    hexagons = hetcache.load_scenario("paper", set={"tier.macro.layout": "hexagonal"})
    design = hetcache.design(hetcache.load_scenario("paper"), "uniform")
    with pytest.warns(hetcache.InputWarning, match="hexagonal layout"):
        hetcache.worst_case(hexagons, design)
    with warnings.catch_warnings(action="error"):
        result = hetcache.sweep(hexagons, {"popularity.zipf": [1]}, design, trials=100, rng=1)
    assert "ormula" not in str(result)


def test_the_figure_of_cache_lists_has_their_map_and_takes_labels(run):
    lists = (
        "design city --method per-station --option cooling=0 --option users_per_station=32 --seed 1"
    )
    assert run(f"{lists} -o lists.json --figure both.svg --label title=Ours").status == 0
    both = Path("both.svg").read_text()
    assert all(text in both for text in ("Caching probability", "East (km)", "Ours"))
    assert run("design city --design lists.json --figure one.svg --panel placement").status == 0
    assert "East (km)" not in Path("one.svg").read_text()
    assert "has no cache lists" in run("design paper --figure no.svg --panel lists").err
