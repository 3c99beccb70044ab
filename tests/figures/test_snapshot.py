"""Snapshots, checked on the paths and symbols that Matplotlib is given to draw."""

import re
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.path import Path
from matplotlib.text import Text
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import cdist

from hetcache.drops import simulate_drop
from hetcache.figures import snapshot
from hetcache.figures.snapshot import draw, draw_snapshot, key_for, scene
from hetcache.figures.snapshot.around import wider_map
from hetcache.figures.snapshot.cells import tessellate
from hetcache.figures.snapshot.frame import view_of
from hetcache.figures.snapshot.power import Powers
from hetcache.figures.snapshot.raster import trace
from hetcache.figures.style import save_figure
from hetcache.files.drops import save_drop
from hetcache.files.scenarios import load_scenario
from simulator.engines.drop import Drop
from simulator.errors import InputError, InputWarning
from simulator.model.design import Design
from simulator.model.geography import Area, Sites
from tests.drops import ODD_IDS, RADIOS, drop_of, read_csv
from tests.support import needs_shared


def picture(drop, files=None, view="overlay"):
    return draw(key_for(drop, files, view), view)


def layers(ax, pattern):
    return [
        artist for artist in ax.get_children() if re.fullmatch(pattern, str(artist.get_label()))
    ]


def places(ax, pattern):
    return {tuple(point) for layer in layers(ax, pattern) for point in layer.get_offsets().tolist()}


def as_set(points):
    return set(map(tuple, points.tolist()))


def texts(ax):
    return [text.get_text() for text in ax.findobj(Text) if text.get_text()]


def outlines(path):
    """A path's loops or strokes as complex polylines, with 32 steps along each curve."""
    t = np.linspace(0, 1, 33)
    blend = np.array([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    lines = []
    if len(path):
        if Path.LINETO in path.codes:
            return [loop @ (1, 1j) for loop in path.to_polygons()]
        drawn = path.codes != Path.CLOSEPOLY
        points, codes = path.vertices[drawn] @ (1, 1j), path.codes[drawn]
        assert set(codes) == {Path.MOVETO, Path.CURVE4}
        for line in np.split(points, np.flatnonzero(codes == Path.MOVETO)[1:]):
            lines.append((sliding_window_view(line, 4)[::3] @ blend).ravel())
    return lines


def filled(path, points):
    """The winding number, which decides what is painted. `contains_points` ignores holes."""
    turns = np.zeros(len(points))
    for loop in outlines(path):
        rays = loop[:, None] - points @ (1, 1j)
        turns += np.angle(rays[1:] * rays[:-1].conj()).sum(axis=0)
    return np.rint(turns / (2 * np.pi)).astype(int)


def weighted_distances(drop, file, points):
    """From points to the stations that list the file, and those stations."""
    holders = np.flatnonzero((drop.station_files == file).any(axis=1))
    powers = drop.scenario.powers_mw[drop.station_tiers[holders]]
    weights = powers ** (1 / drop.scenario.channel.path_loss_exponent)
    return cdist(points, drop.station_positions_m[holders]) / weights, holders


@pytest.mark.parametrize(
    ("case", "files", "view"),
    [
        ("busy", list("12345678"), "panels"),
        ("busy", ["1", "2", "5"], "overlay"),
        ("paper", ["1", "50", "70"], "overlay"),
        ("lattices", ["1", "4", "6"], "panels"),
        ("rare", ["1"], "overlay"),
        ("map", ["1", "8"], "overlay"),
        pytest.param("geneva", None, "overlay", marks=needs_shared),
    ],
)
def test_every_user_lies_in_the_drawn_cell_of_its_server(case, files, view):
    drop = drop_of(case)
    host, shown = picture(drop, files, view), key_for(drop, files, view).tessellated
    for file, ax in zip(shown, host.child_axes or [host] * len(shown), strict=True):
        (cells,) = layers(ax, f"_cells-{file}")
        assert cells.get_transform() == ax.transData
        users = np.flatnonzero(drop.user_files == file)
        # Borders are drawn to one part in 10,000, so a user that near to one may be on either side.
        nearest = np.sort(weighted_distances(drop, file, drop.user_positions_m[users])[0], axis=1)
        users = users[(nearest[:, 1:2] > nearest[:, :1] * (1 + 1e-4)).all(axis=1)]
        servers = drop.servers[users]
        points = np.vstack([drop.user_positions_m[users], drop.station_positions_m[servers]])
        user_in, server_in = np.split(
            np.array([filled(p, points) for p in cells.get_paths()]), 2, 1
        )
        real = servers >= 0
        assert real.any()
        np.testing.assert_array_equal(user_in.sum(axis=0), real)  # an outer server has no cell
        assert set(user_in.ravel()) <= {0, 1}

        # A cell is its server's if it holds that station, or else all that station's users.
        cell = user_in.argmax(axis=0)[real]
        assert (
            len({*zip(cell, servers[real], strict=True)}) == len({*cell}) == len({*servers[real]})
        )
        visible = real & server_in.any(axis=0)
        np.testing.assert_array_equal(user_in[:, visible], server_in[:, visible])

        # On each stroked border the two strongest holders tie.
        (borders,) = layers(ax, f"_borders-{file}")
        line = np.concatenate([[], *outlines(borders.get_path())])[::7]
        distances, _ = weighted_distances(drop, file, np.c_[line.real, line.imag])
        if len(found := np.sort(distances, axis=1)):
            np.testing.assert_allclose(found[:, 0], found[:, 1], rtol=1e-4)
        assert len(found) or len(cells.get_paths()) == 1 or case == "rare"


@pytest.mark.parametrize("seed", range(16))
def test_cells_are_the_weighted_nearest_regions(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(-1.5, 1.5, ([1, 3, 12, 60][seed // 4], 2))
    weights = rng.choice([[1], [1, 2, 10], [1, 1 + 1e-12, 1.01], [1, 1.5]][seed % 4], len(points))
    if seed % 3 == 0:  # stations on a grid, some of them on top of each other
        points = np.round(2 * points) / 2
    reach = 0.5 if seed % 5 == 0 else np.inf
    found = tessellate(points, weights.astype(float), (-1.013, -1.013, 1.013, 1.013), reach)
    probes = rng.uniform(-1, 1, (300, 2))
    distances = cdist(probes, points) / weights
    owners = np.where(distances.min(axis=1) < reach, distances.argmin(axis=1), -1)
    assert set(owners) - {-1} <= set(found.stations)
    for station, cell in zip(found.stations, found.cells, strict=True):
        np.testing.assert_array_equal(filled(cell, probes), owners == station)


@pytest.mark.parametrize("case", [*RADIOS, "listed"])
def test_under_other_radios_too_every_user_lies_in_its_servers_cell(case):
    drop = drop_of(case)
    key, users = key_for(drop, ["1"], "overlay"), np.flatnonzero(drop.user_files == 0)
    found = scene.Scene(key, 200, panels=False)._tessellation(0)
    inside = np.array([filled(cell, drop.user_positions_m[users]) for cell in found.cells])
    np.testing.assert_array_equal(inside, found.stations[:, None] == drop.servers[users])
    assert (Path.CURVE4 in found.borders.codes) == (case == "bias")  # exact where it can be
    distances, holders = (
        cdist(drop.user_positions_m[users], drop.station_positions_m),
        drop.holders(0),
    )
    weights = drop.scenario.powers_mw[drop.station_tiers] ** 0.25
    assert (holders[(distances / weights)[:, holders].argmin(axis=1)] != drop.servers[users]).any()


def test_traced_cells_match_the_exact_ones_and_stroke_each_border_once():
    drop = drop_of("bias")
    exact = scene.Scene(key_for(drop, ["1"], "overlay"), 200, panels=False)._tessellation(0)
    traced = trace(Powers(drop, np.arange(3)), drop.holders(0), view_of(drop), 1500)
    points, drawn = traced.borders.vertices @ (1, 1j), traced.borders.codes == Path.LINETO
    length = sum(np.abs(np.diff(line)).sum() for line in outlines(exact.borders))
    assert np.abs(np.diff(points))[drawn[1:]].sum() == pytest.approx(length, rel=0.03)


def test_sectors_are_drawn_and_saved_with_their_bearings(tmp_path):
    drop = drop_of("listed")
    ax, listed = picture(drop, ["1"]), drop.scenario.tiers[0].sites
    bearings = {tuple(point): [] for point in listed.positions_m.tolist()}
    for station, azimuth in zip(listed.sectors.station, listed.sectors.azimuth_deg, strict=True):
        bearings[tuple(listed.positions_m[station])] += [azimuth] * int(np.isfinite(azimuth))
    fans = layers(ax, "_sectors-.*")
    assert fans
    for fan in fans:
        east, north = fan.get_paths()[0].vertices[:-1].mean(axis=0)
        for point in fan.get_offsets().tolist():
            off = np.degrees(np.arctan2(east, north)) - np.array(bearings[tuple(point)])
            assert np.abs((off + 180) % 360 - 180).min() < 1
    save_drop(drop, tmp_path / "s.csv", tmp_path / "u.csv")
    for row, own in zip(read_csv(tmp_path / "s.csv"), bearings.values(), strict=False):
        saved = [float(row[f"azimuth_{k}_deg"]) for k in (1, 2) if row[f"azimuth_{k}_deg"]]
        assert saved == pytest.approx(own, abs=1e-3)


def test_an_areas_holes_are_outlined_and_any_tiers_noise_is_named():
    keys = {"channel.loss_at_1m_db": 30, "tier.pico.noise_dbm": -100}
    holed = shapely.box(-500, -500, 500, 500) - shapely.box(0, 0, 50, 50)
    scenario = drop_of("listed").scenario
    noisy = load_scenario("figure1", set=keys)
    tiers = [scenario.tiers[0], noisy.tiers[2]]
    scenario = replace(noisy, tiers=tiers, area=Area(holed))
    ax = picture(simulate_drop(scenario, "uniform", rng=1))
    (outline,) = layers(ax, "_area")
    assert len(outline.get_path().to_polygons()) == 2
    assert "SINR too low" in texts(ax)


def test_a_tier_that_is_off_the_map_is_shown_around_it():
    ax = picture(simulate_drop(load_scenario("paper"), "most-popular", rng=1))
    assert {"macro (off the map)", "Around"} <= set(texts(ax))
    assert "Around" not in texts(picture(drop_of("map")))


def test_the_wider_map_shows_the_missing_tier_though_the_drop_ends_within_it():
    drop = drop_of("plain")
    key = key_for(replace(drop, reaches_m=np.ones(3)), None, "overlay")
    area, _, left_out = wider_map(key, np.array([0]), 200)
    assert left_out == ["pico", "micro", "the far stations of macro"]
    assert len(area.get_children()) > 2  # its two boxes


def test_a_weak_station_has_the_circle_of_apollonius_stroked_once():
    found = tessellate(np.array([(0.0, 0), (3, 0)]), np.array([2.0, 1]), (-9, -9, 9, 9))
    strokes = outlines(found.borders)
    np.testing.assert_allclose(np.abs(np.concatenate(strokes) - 4), 2, rtol=1e-5)
    assert sum(np.abs(np.diff(line)).sum() for line in strokes) == pytest.approx(4 * np.pi, 1e-4)


@pytest.mark.parametrize("case", ["plain", "paper", "map"])
@pytest.mark.usefixtures("_in_place")
def test_the_symbols_show_the_caches_and_outcomes_of_the_simulation(case):
    drop = drop_of(case)
    key = key_for(drop, None, "overlay")
    ax, stations, users = draw(key, "overlay"), drop.station_positions_m, drop.user_positions_m
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    visible = ((stations >= (west, south)) & (stations <= (east, north))).all(axis=1)
    for m in range(3):
        assert places(ax, f"_stations-{m}-.") == as_set(
            stations[visible & (drop.station_tiers == m)]
        )
    for file in key.coloured:
        asks = drop.user_files == file
        distances, holders = weighted_distances(drop, file, users[asks])
        np.testing.assert_array_equal(holders[distances.argmin(axis=1)], drop.servers[asks])
        assert places(ax, f"_chips-{file}") == as_set(stations[holders[visible[holders]]])
        assert places(ax, f"_users-{file}-success") == as_set(users[asks & drop.success])
        assert places(ax, f"_users-{file}-failure") == as_set(users[asks & ~drop.success])
        for layer in layers(ax, f"_chips-{file}|_users-{file}-success"):
            assert mpl.colors.same_color(layer.get_facecolor()[0], key.colour(file))
    assert places(ax, "_users-.*") == as_set(users)
    coloured = np.isin(drop.user_files, key.coloured)
    for name, mask in (("success", drop.success), ("failure", ~drop.success)):
        (links,) = layers(ax, f"_links-{name}")
        expected = np.hstack([users, stations[drop.servers]])[coloured & mask]
        assert as_set(np.reshape(links.get_segments(), (-1, 4))) == as_set(expected)


def test_no_chip_is_cut_by_the_edge_of_the_map():
    ax = picture(drop_of("lattices"))
    ax.figure.draw_without_rendering()
    for layer in layers(ax, "_chips-.*"):
        corners = layer.get_paths()[0].vertices * ax.figure.dpi / 72
        pixels = (ax.transData.transform(layer.get_offsets())[:, None] + corners).reshape(-1, 2)
        assert ax.bbox.count_contains(pixels) == len(pixels)


def test_users_without_a_drawn_server_are_marked_and_explained():
    drop = drop_of("rare")
    ax = picture(drop, ["1"])
    for mark, pattern in ((Drop.OUTER_SERVER, "outer"), (Drop.NO_SERVER, "uncached")):
        expected = as_set(drop.user_positions_m[drop.servers == mark])
        assert places(ax, f"_users-.*-{pattern}") == expected != set()
    links = sum(len(layer.get_segments()) for layer in layers(ax, "_links-.*"))
    assert links == (drop.servers >= 0).sum()
    assert {"server too far to draw", "cached nowhere"} <= set(texts(ax))


def test_cells_are_left_out_with_a_note_under_shadowing_and_in_a_crowd(monkeypatch):
    shadowed = simulate_drop(load_scenario("figure1", set={"channel.shadowing_db": 8}), rng=1)
    los = {"path_loss_exponent": 2.1, "probability": "linear", "range_m": 300}
    sighted = simulate_drop(load_scenario("figure1", set={"tier.micro.los": los}), rng=1)
    monkeypatch.setattr(scene, "MAX_CELLS", 3)
    reasons = {shadowed: "under shadowing", sighted: "line of sight"}
    for drop, reason in (reasons | {drop_of("plain"): "over", drop_of("slopes"): "over"}).items():
        ax = picture(drop)
        assert not layers(ax, "_cells-.*|_borders-.*")
        assert re.search(f"No cells.*{reason}", " ".join(texts(ax)))


def test_the_default_files_have_different_holders():
    drop = drop_of("paper")
    assert key_for(drop, None, "overlay").tessellated == [0, 40]
    assert key_for(drop_of("plain"), None, "panels").tessellated == list(range(8))


@pytest.mark.parametrize("view", snapshot.VIEWS)
def test_ids_stay_text_and_everything_fits_one_column(view, tmp_path):
    ax = picture(drop_of("odd ids"), ODD_IDS, view)
    with mpl.rc_context({"svg.fonttype": "none"}):
        svg = save_figure(ax.figure, tmp_path / "odd.svg").read_text(encoding="utf-8")
    shown = set(re.findall(r">([^<>]+)</text>", svg.replace("\N{ZERO WIDTH SPACE}", "")))
    assert {"$x$", "=1+1", "_a", "file 007", "\\frac{$", "x (m)", "y (m)"} <= shown
    assert len({label for label in shown if label.startswith("http")}) == 2
    box, (width, height) = ax.figure.get_tightbbox(), ax.figure.get_size_inches()
    assert 0 <= box.x0 < box.x1 <= width == 3.5
    assert 0 <= box.y0 < box.y1 <= height
    assert min(text.get_size() for text in ax.findobj(Text) if text.get_text()) >= 6


@pytest.mark.parametrize("view", snapshot.VIEWS)
def test_the_scale_is_as_long_as_it_says(view):
    host = picture(drop_of("plain"), ["1", "2", "3"], view)
    host.figure.draw_without_rendering()
    (bar,) = (patch for patch in host.findobj(Rectangle) if patch.get_label() == "_scale")
    ends = (host.child_axes or [host])[0].transData.transform([(0, 0), (200, 200)])
    assert "200 m" in texts(host)
    np.testing.assert_allclose(ends[1] - ends[0], bar.get_window_extent().width)


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_a_given_axes_is_used_and_its_legend_stays_on_the_page(layout):
    figure, before = Figure(layout=layout), dict(mpl.rcParams)
    ax = figure.subplots()
    assert draw_snapshot(drop_of("plain"), files="3", ax=ax) is ax
    figure.draw_without_rendering()
    assert figure.get_tightbbox().y0 >= 0
    assert len(layers(ax, "_cells-2")) == 1
    assert dict(mpl.rcParams) == before


def test_a_drop_with_no_user_and_no_cached_file_is_drawn():
    scenario = load_scenario("paper")
    nothing = Design(scenario.tier_names, ["1"], np.zeros((3, 1)))
    ax = picture(simulate_drop(scenario, nothing, rng=1, side_m=1, users=0))
    assert "macro (off the map)" in texts(ax)
    assert not places(ax, "_users-.*|_chips-.*")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"files": ["9"]}, "unknown file '9'"),
        ({"files": [1]}, "as text"),
        ({"files": []}, "from 1 to 8"),
        ({"view": "panel"}, "Did you mean 'panels'"),
        ({"drop": "figure1"}, "expected a Drop"),
    ],
)
def test_bad_requests_name_their_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        draw_snapshot(**{"drop": drop_of("plain"), **keys})


def test_too_many_symbols_are_refused(monkeypatch):
    monkeypatch.setattr(snapshot, "MAX_SYMBOLS", 100)
    with pytest.raises(InputError, match="up to 100 users"):
        draw_snapshot(drop_of("busy"))


def test_a_map_that_ends_at_its_users_gives_a_warning():
    base = load_scenario("figure1", set={"channel.path_loss_exponent": 3})
    sites = Sites(np.random.default_rng(0).uniform(0, 1000, (20, 2)))
    tier = replace(base.tiers[0], density_per_km2=None, sites=sites)
    scenario = replace(base, tiers=[tier], area=Area.box(west=0, south=0, east=1000, north=1000))
    with pytest.warns(InputWarning, match="map ends close"):
        simulate_drop(scenario, rng=1)


@pytest.mark.parametrize("seed", [1, 2])
def test_no_symbol_hides_another(seed):
    ax = draw_snapshot(simulate_drop("figure1", rng=seed))
    own = [c for c in ax.collections if c.get_label().startswith(("_stations", "_users"))]
    middles = np.vstack([np.unique(c.get_offsets(), axis=0) for c in own])
    points = ax.transData.transform(middles) * 72 / ax.figure.dpi
    assert np.sort(np.linalg.norm(points[:, None] - points, axis=2))[:, 1].min() > 4.5


def test_two_designs_side_by_side_show_the_same_files_under_one_legend():
    from matplotlib.figure import Figure

    axes = Figure(figsize=(7, 4.5)).subplots(1, 2)
    for ax, method in zip(axes, ["optimal", "uniform"], strict=True):
        draw_snapshot(simulate_drop("paper", method, rng=1), ax=ax)
    cells = [{c.get_label() for c in ax.collections if "cells" in c.get_label()} for ax in axes]
    assert cells[0] == cells[1] != set()
    assert len(axes[0].artists) == len(axes[1].artists) + 1


@pytest.fixture
def _in_place(monkeypatch):
    monkeypatch.setattr("hetcache.figures.snapshot.scene.set_apart", lambda middles, _: middles)
