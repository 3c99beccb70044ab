from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest

import hetcache
from hetcache.figures.labels import plain
from hetcache.figures.style import new_figure, styled
from tests.support import paper

SCENARIO = paper(30, (6, 4, 2))


@pytest.fixture
def ax():
    return new_figure()[1][0]


@pytest.fixture(scope="module")
def results():
    run = {"trials": 5000, "rng": 1}
    vary = {"tier.pico.power_dbm": [20, 10], "tier.pico.layout": ["poisson", "square"]}
    return {
        "validation": hetcache.validate(SCENARIO, **run),
        "evaluation": hetcache.evaluate(SCENARIO, **run),
        "sweep": hetcache.sweep(SCENARIO, vary, ["optimal", "iid"], **run),
    }


@pytest.mark.parametrize(
    ("name", "view"),
    [
        *(("validation", kind) for kind in ("files", "errors", "tiers")),
        *(("evaluation", kind) for kind in ("ranking", "failures", "load", "sir", "meta")),
        ("sweep", "tier.pico.power_dbm"),
        ("sweep", "tier.pico.layout"),
    ],
)
def test_each_view_draws_on_the_given_axes_and_labels_them(results, name, view, ax):
    assert getattr(hetcache, f"draw_{name}")(results[name], view, ax=ax) is ax
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    assert ax.has_data()


def test_a_sweeps_line_is_its_rows_in_order_of_the_key(results, ax):
    hetcache.draw_sweep(results["sweep"], ax=ax)
    rows = results["sweep"].rows
    points = ax.lines[0].get_xydata().tolist()
    assert [points[0], points[-1]] == [[10, rows[4].analytic], [20, rows[0].analytic]]
    assert points == sorted(points)
    assert len(points) > 20
    assert ax.get_xlabel().endswith("(dBm)")


def test_a_design_is_drawn_by_popularity_and_not_by_position(ax):
    scenario = hetcache.Scenario(
        tiers=SCENARIO.tiers[2:],
        channel=SCENARIO.channel,
        popularity=hetcache.Popularity([1, 5, 3]),
    )
    hetcache.draw_design(scenario, hetcache.design(scenario, "most-popular"), ax=ax)
    assert np.array_equal(ax.lines[0].get_ydata()[:3], [1, 1, 0])


def test_a_validation_is_drawn_by_popularity_also_after_saving(ax, tmp_path):
    scenario = replace(
        SCENARIO, tiers=SCENARIO.tiers[2:], popularity=hetcache.Popularity([1, 5, 3])
    )
    design = hetcache.Design(["pico"], ["1", "2", "3"], [[1, 0.2, 0.6]])
    result = hetcache.validate(scenario, design, trials=2000, rng=1)
    hetcache.save_result(result, tmp_path / "v.json")
    hetcache.draw_validation(hetcache.load_result(tmp_path / "v.json"), ax=ax)
    assert ax.lines[1].get_ydata().tolist() == result.per_file.analytic[[1, 2, 0]].tolist()
    assert not ax.get_title()


def test_an_unknown_view_is_named(results, ax):
    with pytest.raises(hetcache.InputError, match="Did you mean 'meta'"):
        hetcache.draw_evaluation(results["evaluation"], "metas", ax=ax)


def test_the_style_restores_its_own_settings_and_no_others():
    with mpl.rc_context({"font.size": 17, "interactive": False}):
        with styled():
            mpl.rcParams["interactive"] = True  # as a notebook does at its first figure
        assert (mpl.rcParams["font.size"], mpl.rcParams["interactive"]) == (17, True)


def test_users_text_stays_text_in_labels_and_notebook_tables():
    assert plain("$x$") == r"\$x\$"
    page = hetcache.Design(["<b>"], ["<script>$x$"], [[1]])._repr_html_()
    assert "<script>" not in page
    assert "&lt;script&gt;<span>$</span>x" in page
    assert "\x1b" not in str(hetcache.Design(["\x1b[2J"], ["1"], [[1]]))


def test_no_line_joins_simulated_points_beside_a_formula(results, ax):
    hetcache.draw_sweep(results["sweep"], ax=ax)
    rows = results["sweep"].rows
    values = [rows[6].simulated, rows[2].simulated]
    styles = [line.get_linestyle() for line in ax.lines if list(line.get_ydata()) == values]
    assert styles == ["None"]


def test_a_saved_pdf_has_no_type_3_font(results, ax, tmp_path):
    saved = hetcache.save_figure(
        hetcache.draw_validation(results["validation"], ax=ax), tmp_path / "a.pdf"
    )
    assert b"FontFile2" in saved.read_bytes()
    assert b"Type3" not in saved.read_bytes()
