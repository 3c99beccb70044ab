"""Panels, looks, labels and fonts: what all figures share."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.text import Text

import hetcache
from hetcache.cli.drawing import Drawing
from hetcache.figures import evaluation, fonts, looks, sweeps
from hetcache.figures.labels import labelled
from hetcache.figures.panels import compose
from hetcache.figures.style import new_figure
from hetcache.files.scenarios.keys import SCENARIO_KEYS
from tests.support import paper

SCENARIO = paper(30, (6, 4, 2))
RARE = "\N{LINEAR B IDEOGRAM B105 EQUID}"


@pytest.fixture(scope="module")
def result():
    return hetcache.evaluate(SCENARIO, trials=3000, rng=1)


@pytest.fixture
def ax():
    return new_figure()[1][0]


def texts(figure):
    return {text.get_text() for text in figure.findobj(Text)}


def test_named_panels_are_one_column_wide_and_the_default_fits_a_screen(result):
    chosen, usual = (compose(evaluation.PANELS, result, names) for names in (["meta", "sir"], ()))
    assert [ax.get_xlabel() for ax in chosen.axes][1:] == ["SIR x (dB)"]
    assert chosen.get_figwidth() == 3.5
    assert len(usual.axes) == 6
    assert usual.get_figheight() < usual.get_figwidth() == 7


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (
            ("f.png", None, None, "evaluation", ["sirr"]),
            "--panel: unknown panel 'sirr'. Did you mean",
        ),
        ((None, None, None, "evaluation", ["sir"]), "add --figure"),
        (("f.png", ["title"], None), "NAME=TEXT"),
        (("f.png", None, 0.0), "--width"),
    ],
)
def test_bad_flags_are_refused_before_a_run(flags, cause):
    with pytest.raises(hetcache.InputError, match=cause):
        Drawing(*flags)


def test_a_label_may_hold_an_equals_sign_and_so_may_a_policys_name():
    labels = Drawing("f.png", ["title=K = 20", "qlru:q=0.01=q-LRU"], None).labels
    assert labels == {"title": "K = 20", "qlru:q=0.01": "q-LRU"}


def test_a_design_keeps_its_look_whatever_its_rank_and_company(result):
    def look(designs):
        ax = hetcache.draw_evaluation(
            replace(result, designs=designs), "sir", ax=new_figure()[1][0]
        )
        (line,) = (line for line in ax.lines if line.get_label() == "iid")
        return line.get_color(), line.get_marker(), line.get_linestyle()

    assert look(result.designs) == look(result.designs[::-1]) == look((result["iid"],))
    assert looks.design_looks(["mine"]) == looks.design_looks(["optimal", "mine"])[1:]


def test_no_two_names_in_a_figure_look_alike():
    designs = looks.design_looks([*looks._DESIGNS])
    assert len({(look.colour, look.marker) for look in designs}) == len(designs)
    own = looks.design_looks(["optimal", *"abcdefghi"])
    tiers = looks.tier_looks(["macro", "micro", "pico", "small", "femto", "wifi"])
    for found in (own, tiers):
        assert (
            len({look.colour for look in found})
            == len({look.marker for look in found})
            == len(found)
        )


def test_curves_that_coincide_have_their_markers_at_different_places(result, ax):
    twins = tuple(replace(result["iid"], name=name) for name in ("optimal", "sca", "robust"))
    hetcache.draw_evaluation(replace(result, designs=twins), "sir", ax=ax)
    assert len({line.get_markevery() for line in ax.lines}) == 3


def test_the_coupling_gain_shows_the_range_that_users_occupy(result, ax):
    curve = result.designs[0].coupling_gain
    share = 0.8 * np.clip((-80 - curve.x) / 20, 0, 1)
    score = replace(result.designs[0], coupling_gain=replace(curve, share=share))
    hetcache.draw_evaluation(replace(result, designs=(score,)), "coupling_gain", ax=ax)
    assert ax.get_xlim() == pytest.approx((-101, -79), abs=1.01)
    old = replace(result, designs=(replace(score, coupling_gain=None),))
    with pytest.raises(hetcache.InputError, match="did not measure"):
        hetcache.draw_evaluation(old, "coupling_gain", ax=ax)


def test_one_tiers_noise_makes_the_sir_a_sinr(ax):
    keys = {"channel.loss_at_1m_db": 30, "tier.pico.noise_dbm": -100}
    noisy = hetcache.evaluate(hetcache.load_scenario("figure1", set=keys), "iid", trials=500, rng=1)
    assert hetcache.draw_evaluation(noisy, "sir", ax=ax).get_xlabel() == "SINR x (dB)"


def test_labels_replace_names_axes_and_whole_texts_and_may_hold_maths(result):
    labels = {"optimal": "$Ours$", "title": "T", "x": "X", "success": "won", "optimol": "?"}
    with pytest.warns(hetcache.InputWarning, match="no 'optimol'") as caught:
        figure = labelled(partial(compose, evaluation.PANELS, result, ["failures"]), labels)
    figure.draw_without_rendering()
    assert len(caught) == 1
    assert {"$Ours$", "T", "X", "won"} <= texts(figure)
    assert not {"optimal", "success"} & texts(figure)


def test_a_sweep_can_show_the_worst_case(ax):
    vary = {"popularity.relative_error": [0.1, 0.3]}
    swept = hetcache.sweep("figure1", vary, "iid")
    hetcache.draw_sweep(swept, quantity="worst_case", ax=ax)
    assert ax.lines[0].get_ydata().tolist() == [row.worst_case_stp for row in swept.rows]
    with pytest.raises(hetcache.InputError, match="use a method such as optimal"):
        hetcache.draw_sweep(swept, quantity="upper_bound", ax=ax)


def test_every_key_with_a_unit_has_it_on_a_sweeps_axis():
    def paths(table, prefix):
        for name in table:
            inner, path = table[name].inner, prefix + name + ".pico" * (name == "tier")
            yield from paths(inner, f"{path}.") if inner else [path]

    words = {path: sweeps._words(path) for path in paths(SCENARIO_KEYS, "")}
    assert words["tier.pico.antenna.tilt_deg"] == ("pico antenna tilt", "degrees")
    assert words["channel.los.range_m"] == ("line-of-sight range", "m")
    assert words["users.height_m"] == ("user height", "m")
    assert words["load.rate_mbps"] == ("required rate", "Mbit/s")
    units = {"db", "dbm", "dbi", "deg", "ghz", "mhz", "mbps", "km2"}
    assert [path for path, (name, _) in words.items() if name.split()[-1] in units] == []


@pytest.fixture
def installed(monkeypatch, tmp_path):
    """The system has one font, which Matplotlib's list lacks, with the character RARE."""
    builder, names = FontBuilder(1000), [".notdef", "rare"]
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap({ord(RARE): "rare"})
    builder.setupGlyf(dict.fromkeys(names, TTGlyphPen(None).glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys(names, (600, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "A Test Sans", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path := str(tmp_path / "test.ttf"))
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [path])
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist])
    for cached in (fonts._installed, fonts._family_with):
        monkeypatch.setattr(fonts, cached.__name__, cached.__wrapped__)


@pytest.mark.parametrize(("name", "expected"), [(RARE, 0), ("\N{CUNEIFORM SIGN A}" * 3, 1)])
def test_other_scripts_take_an_installed_font_or_warn_once(
    result, installed, monkeypatch, ax, name, expected
):
    if expected:
        monkeypatch.setattr(fonts, "_installed", list)
    named = replace(result, designs=(replace(result["iid"], name=name),), tiers=(name, "b", "c"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        hetcache.draw_evaluation(named, "load", ax=ax).figure.draw_without_rendering()
    assert ["Install one" in str(warning.message) for warning in caught] == [True] * expected
    assert (name in texts(ax)) != bool(expected)
