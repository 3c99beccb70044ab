"""Designs as JSON and as tables, and exported cache lists."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from hetcache.files.cache_lists import export_cache_lists
from hetcache.files.designs import load_design, save_design
from hetcache.files.scenarios import load_scenario
from simulator.errors import InputError, InputWarning
from simulator.model.design import CacheLists, Design
from simulator.model.fitting import fit
from tests.reading.saving import FORMS, saved, text, warning_of

FILES = ("007", "café", "=1+1", "$x$")
TIERS = ("macro", "small")
PLACEMENT = [[1.0, 0.625, 0.25, 0.125], [0.5, 0.0, 0.25, 0.25]]
WIDE = [["file", *TIERS], *map(list, zip(FILES, *PLACEMENT, strict=True))]
ACROSS = [["tier", *FILES], *([tier, *row] for tier, row in zip(TIERS, PLACEMENT, strict=True))]
LONG = [["tier", "file", "probability"]] + [
    [row[0], name, value] for row in ACROSS[1:] for name, value in zip(FILES, row[1:], strict=True)
]
DESIGN = Design(TIERS, FILES, PLACEMENT)


@pytest.fixture
def scenario(mapped):
    mapped.with_name("log.csv").write_text(text([["file"], *([name] for name in FILES)]), "utf-8")
    return load_scenario(mapped)


def parts(design):
    return design.tiers, design.files, design.placement.tolist()


def rows_of(path):
    with Path(path).open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize("form", [form for form in FORMS if form != "upper-case names"])
def test_a_table_in_each_form(form):
    with warning_of(form, totals=False):
        assert parts(load_design(saved(FORMS[form](WIDE)))) == parts(DESIGN)


@pytest.mark.parametrize(
    "rows",
    [
        ACROSS,
        LONG,
        [["FILE", "Macro", "SMALL"], *WIDE[1:]],
        [["", *TIERS], *WIDE[1:]],
        [[*row[1:], row[0]] for row in ACROSS],
        [*LONG[:2], ["MACRO", *LONG[2][1:]], *LONG[3:], ["Total", "", 3]],
        [[*row, note] for row, note in zip(WIDE, ["popularity", 0.4, 0.3, 0.2, 0.1], strict=True)],
        [WIDE[0], *([row[0], *(f"{value:.1%}" for value in row[1:])] for row in WIDE[1:])],
        [*WIDE[:2], ["cafe\u0301", *WIDE[2][1:]], *WIDE[3:]],
    ],
    ids=["across", "long", "case", "no label", "label last", "long case", "extra", "%", "accent"],
)
def test_other_shapes(scenario, rows):
    assert parts(load_design(saved(text(rows)), scenario)) == parts(DESIGN)


def test_a_tier_that_the_scenario_lacks_is_not_dropped(scenario):
    rows = [[*row, cell] for row, cell in zip(WIDE, ["pico", 1, 0, 0, 0], strict=True)]
    with pytest.raises(InputError, match="its tiers are macro, small, pico"):
        fit(load_design(saved(text(rows)), scenario), scenario)


def test_an_empty_cell_is_zero_with_a_warning():
    with pytest.warns(InputWarning, match="line 3"):
        assert load_design(saved("file,a,b\nx,1,0\ny,,1\n")).placement.tolist() == [[1, 0], [0, 1]]


def test_json_keeps_everything():
    lists = {"small": CacheLists(("S1", "=S2"), np.array([[0, -1], [2, 3]]))}
    scores = {"stp": 0.1 + 0.2, "worst_case_stp": 0.2, "upper_bound": 0.4, "gap": 0.25}
    extras = {"method": "sca", "settings": {"seed": 2**70}, **scores}
    save_design(
        Design(TIERS, FILES, PLACEMENT, cache_lists=lists, history=[1, 2], **extras), "d.json"
    )
    loaded = load_design("d.json")
    assert parts(loaded) == parts(DESIGN)
    assert {key: getattr(loaded, key) for key in extras} == extras
    assert loaded.cache_lists["small"].stations == ("S1", "=S2")
    assert loaded.cache_lists["small"].files.tolist() == [[0, -1], [2, 3]]
    assert loaded.history.tolist() == [1, 2]


MINIMAL = json.dumps({"tiers": TIERS, "files": FILES, "placement": PLACEMENT}, ensure_ascii=False)


@pytest.mark.parametrize(
    "content",
    [MINIMAL, MINIMAL.encode("utf-16"), "\ufeff" + MINIMAL, f"```json\n{MINIMAL}\n```"],
    ids=["clean", "UTF-16", "mark", "fence"],
)
def test_json_needs_only_three_keys(content):
    loaded = load_design(saved(content, "mine.json"))
    assert (*parts(loaded), loaded.method) == (*parts(DESIGN), "mine")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format": 2}', "format 2.*upgrade"),
        ('{"tiers": [], "files": []}', "no `placement`"),
        (MINIMAL.replace("0.625", "NaN"), "must be finite"),
        (MINIMAL.replace("0.625", "1.5"), "'café' with probability 1.5"),
        (MINIMAL.replace("0.625, ", ""), "all of one length"),
        (MINIMAL[:-1], "line 1 is not valid JSON"),
        ("file,a\nx,1\ny,n/a\n", "line 3 has 'n/a' under 'a'"),
        ("file,a\nx,1\nx,0\n", "line 3 repeats 'x'"),
        ("file,a,b\nx,1,0\ny,1\nz,0,1\n", "cannot skip rows.*line 3"),
        ("name of it,a\nx,1\n", "which way the table runs"),
        ("tier,station,file\na,1,x\n", "only with their scenario"),
    ],
    ids=range(11),
)
def test_bad_designs(content, message):
    with pytest.raises(InputError, match=rf"^data\.txt: .*{message}"):
        load_design(saved(content))


def test_no_csv_cell_is_a_formula(scenario):
    everything = Design(TIERS, FILES, np.ones((2, 4)))
    save_design(DESIGN, "design.csv")
    export_cache_lists(
        load_scenario(scenario, set={"tier.*.cache_size": 4}), everything, "lists.csv"
    )
    for name in ("design.csv", "lists.csv"):
        assert {row["file"] for row in rows_of(name)} == {"007", "café", "'=1+1", "$x$"}


def test_exported_lists_have_the_stations_own_ids_and_places(scenario):
    seed = export_cache_lists(scenario, DESIGN, "lists.csv")
    export_cache_lists(scenario, DESIGN, "lists.geojson", rng=seed)
    features = json.loads(Path("lists.geojson").read_text())["features"]
    assert [f["properties"]["station"] for f in features] == ["M1", "M2", "M3", "S1", "S2", "S3"]
    assert features[3]["geometry"] == {"type": "Point", "coordinates": [9.995, 49.996]}
    assert [len(f["properties"]["files"]) for f in features] == [2, 2, 2, 1, 1, 1]
    assert [(r["station"], float(r["x"]), r["file"].lstrip("'")) for r in rows_of("lists.csv")] == [
        (f["properties"]["station"], f["geometry"]["coordinates"][0], name)
        for f in features
        for name in f["properties"]["files"]
    ]


def test_exported_lists_read_back_even_with_a_tier_retyped(scenario):
    lists = {
        "macro": CacheLists(("M3", "M1", "M2"), np.array([[2, 3], [0, -1], [-1, -1]])),
        "small": CacheLists(("S1", "S2", "S3"), np.array([[1], [1], [2]])),
    }
    export_cache_lists(scenario, Design(TIERS, FILES, PLACEMENT, cache_lists=lists), "lists.csv")
    edited = saved(Path("lists.csv").read_text("utf-8").replace("macro", "Macro", 1))
    loaded = load_design(edited, scenario)
    held = {
        station: {loaded.files[n] for n in row if n >= 0}
        for station, row in zip(*loaded.cache_lists["macro"], strict=True)
    }
    assert held == {"M1": {"007"}, "M2": set(), "M3": {"=1+1", "$x$"}}


def test_cache_lists_need_a_map(plain):
    with pytest.raises(InputError, match="no tier here has sites"):
        export_cache_lists(load_scenario(plain), DESIGN, "lists.csv")
    assert not Path("lists.csv").exists()


def test_ids_saved_as_floats_match_when_nothing_else_does():
    paper = load_scenario("paper")
    table = "file,macro,micro,pico\n2.0,1,0,0\n3.00,0.5,0,0\n"
    assert fit(load_design(saved(table)), paper).placement[0, :4].tolist() == [0, 1, 0.5, 0]
    both = load_scenario(
        paper, set={"popularity.weights": [1] * 90, "popularity.ids": ["2.0", *range(89)]}
    )
    assert fit(load_design(saved(table)), both).placement[0, :5].tolist() == [1, 0, 0, 0, 0.5]
    with pytest.raises(InputError, match=r"such as '2\.0'"):
        fit(load_design(saved(table + "2,0.5,0,0\n")), paper)
