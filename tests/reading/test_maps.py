"""From site lists to a plane in true metres, and the choice of an area."""

import numpy as np
import pytest
from pyproj import Geod

from hetcache.files.maps import build_map
from hetcache.files.reading.sites import read_sites
from simulator.errors import InputError, InputWarning
from tests.reading.saving import saved, text


def site_list(points, names=("lon", "lat"), **options):
    return read_sites(saved(text([names, *np.asarray(points).tolist()])), **options)


def town(lon, lat, size=300, seed=0):
    points = np.random.default_rng(seed).uniform(-0.05, 0.05, (size, 2)) + np.array([lon, lat])
    return np.column_stack([(points[:, 0] + 180) % 360 - 180, points[:, 1]])


def box(west, south, east, north):
    return {"west": west, "south": south, "east": east, "north": north}


@pytest.mark.parametrize(("lon", "lat"), [(6.1, 46.2), (-70, -55), (180, -17), (15, 78)])
def test_distances_and_the_area_are_those_on_the_ellipsoid(lon, lat):
    points, geod = town(lon, lat, 20), Geod(ellps="WGS84")
    west, east = lon - 0.02, (lon + 0.02 + 180) % 360 - 180
    area_deg = box(west, lat - 0.02, east, lat + 0.02)
    tiers, area, _ = build_map({"a": site_list(points)}, area_deg=area_deg)
    distances = np.hypot(*np.diff(tiers["a"].positions_m, axis=0).T)
    assert distances == pytest.approx(geod.line_lengths(*points.T), rel=1e-5)
    m2, _ = geod.polygon_area_perimeter([west, east, east, west], np.repeat([-0.02, 0.02], 2) + lat)
    assert area.km2 == pytest.approx(m2 / 1e6, rel=1e-5)


def test_web_mercator_metres_are_not_taken_for_true_ones():
    north = 6_378_137 * np.log(np.tan(np.radians(45 + 60 / 2)))
    sites = site_list([(0, north), (1000, north)], ("x", "y"), crs=3857)
    tiers, area, _ = build_map({"a": sites}, area_m=box(0, north - 500, 1000, north + 500))
    assert np.ptp(tiers["a"].positions_m[:, 0]) == pytest.approx(500, rel=0.005)  # cos 60°
    assert area.km2 == pytest.approx(0.25, rel=0.01)


def chosen(points):
    with pytest.warns(InputWarning, match="no area is given.*area_deg = "):
        return build_map({"a": site_list(points)})[1:]


def test_stray_points_do_not_stretch_a_chosen_area():
    clean, _ = chosen(town(6.1, 46.2))
    with pytest.warns(InputWarning, match="stand far from all the other"):
        strayed, _ = chosen([*town(6.1, 46.2), (46.2, 6.1), (-120.5, 10.5), (7.5, 47.5)])
    assert strayed.km2 == pytest.approx(clean.km2, rel=0.1)
    assert clean.km2 == pytest.approx(7.72 * 11.12 / 4, rel=0.25)


def test_a_chosen_area_lies_in_a_town_and_not_between_two():
    _, keys = chosen([*town(6.1, 46.2), *town(7.1, 46.9, 250, seed=1)])
    west, south, east, north = keys["area_deg"].values()
    assert 6.05 < west < east < 6.15
    assert 46.15 < south < north < 46.25


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"area_deg": box(46.1, 6.0, 46.3, 6.2)}, "off the map.*swapped"),
        ({"area_deg": box(6.2, 46.1, 6.0, 46.3)}, "west < east"),
        ({"area_deg": box(-40, 0, 50, 70)}, "too large for a flat map"),
        ({"area_m": box(0, 0, 1, 1)}, "one projected system"),
        ({"area_m": box(0, 0, 1, 1), "area_deg": box(6, 46, 7, 47)}, "not both"),
        ({}, "too few"),
    ],
)
def test_bad_areas(keys, message):
    with pytest.raises(InputError, match=message):
        build_map({"a": site_list(town(6.1, 46.2, 3))}, **keys)


def test_plain_metres_cannot_share_a_map_with_degrees():
    local = site_list([(0, 0), (500, 0)], ("x", "y"), crs="local")
    with pytest.raises(InputError, match="tier 'b' has crs = \"local\""):
        build_map({"a": site_list(town(6.1, 46.2, 3)), "b": local})
