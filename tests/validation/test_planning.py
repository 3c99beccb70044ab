import json

import numpy as np
import pytest
import shapely
from scipy import ndimage

import hetcache
from hetcache import Area, Channel, Design, Popularity, Scenario, Sites, Tier
from simulator.model.design import CacheLists
from simulator.model.fitting import fit

POSITIONS = np.array([[-500.0, 0], [0, 200]])
POPULARITY = np.array([0.5, 0.3, 0.2])


def two_sites(area=None, **channel):
    sites = Sites(POSITIONS, degrees=POSITIONS / 1e5)
    return Scenario(
        tiers=[Tier(name="a", power_dbm=40, sir_threshold_db=-3, cache_size=2, sites=sites)],
        channel=Channel(4, **channel),
        popularity=Popularity(POPULARITY),
        area=area or Area.box(west=-1000, south=-250, east=1000, north=750),
    )


def listed(scenario):
    lists = {"a": CacheLists(("1", "2"), np.array([[0, 1], [0, 2]]))}
    design = Design(["a"], scenario.popularity.files, [[1, 0.5, 0.5]], cache_lists=lists)
    return fit(design, scenario)


def by_hand(columns, rows):
    """On a grid: each site's share of a user's requests under `listed`, and its chance."""
    x, y = np.meshgrid((np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows)
    x, y = 2000 * x - 1000, 1000 * y - 250
    gains = np.array([np.hypot(x - east, y - north) ** -4 for east, north in POSITIONS])
    requests = 0.5 * (gains > gains[::-1]) + POPULARITY[1:, None, None]
    return requests, 1 / (1 + 10**-0.3 * gains[::-1] / gains)


def assert_same_map(found, centres):
    """Users stand anywhere in their pixel, so it may differ as much as its neighbours do."""
    spread = ndimage.maximum_filter(centres, 3) - ndimage.minimum_filter(centres, 3)
    assert (np.abs(found - centres) <= spread / 2 + 1e-4).all()
    assert abs((found - centres).mean()) < 1e-4


def test_each_pixel_has_the_stp_of_its_users():
    scenario = two_sites()
    halves = fit(Design(["a"], ["1"], [[0.5]]), scenario)
    found = hetcache.map_stp(scenario, listed(scenario), against=halves, rng=1)
    stps = np.array([found.stp, found.stp - found.gain])
    requests, chances = by_hand(*stps.shape[:0:-1])
    assert_same_map(stps[0], (requests * chances).sum(axis=0))
    best_first = np.sort(chances, axis=0)[::-1]
    assert_same_map(stps[1], 0.25 * best_first[0] + 0.125 * best_first[1])


def test_the_gain_is_drawn_over_the_area_and_not_its_holes():
    ring = shapely.box(-1000, -250, 1000, 750) - shapely.box(200, 0, 800, 500)
    scenario = two_sites(Area(ring))
    ax = hetcache.draw_map(scenario, listed(scenario), against="most-popular", rng=1)
    gain = ax.images[0].get_array()
    requests, chances = by_hand(*gain.shape[::-1])
    expected = (requests * chances).sum(axis=0) - 0.8 * chances.max(axis=0)
    assert_same_map(gain, expected)
    assert gain.mask.mean() == pytest.approx(0.15, abs=0.01)
    assert ax.get_title() == "custom against most-popular"


def exported(scenario, design, path):
    hetcache.export_cache_lists(scenario, design, path, rng=1)
    return [feature["properties"] for feature in json.loads(path.read_text())["features"]]


@pytest.mark.filterwarnings("ignore:.*outside the users' area")
def test_the_export_gives_each_stations_share_of_the_requests(tmp_path):
    scenario, path = two_sites(), tmp_path / "lists.geojson"
    requests, chances = by_hand(800, 400)
    reached = chances > 1e-4
    for own, asked, chance in zip(
        exported(scenario, listed(scenario), path), requests * reached, chances, strict=True
    ):
        assert own["request_share"] == pytest.approx(asked.mean(), abs=1e-3)
        assert own["success_share"] == pytest.approx((asked * chance).mean(), abs=1e-3)

    rare = Design(["a"], ["1"], [[0.5]])  # the shares are those of the caches that were drawn
    for own in exported(scenario, rare, path):
        assert (own["request_share"] > 0) == bool(own["files"])


def test_nakagami_fading_is_not_passed_off_as_rayleigh(tmp_path):
    scenario = two_sites(nakagami_m=2)
    first, _ = exported(scenario, listed(scenario), tmp_path / "lists.geojson")
    assert first["success_share"] is None
    assert first["request_share"] > 0.3
    with pytest.warns(hetcache.InputWarning, match="as for Rayleigh"):
        hetcache.draw_map(scenario, "most-popular", rng=1)


def test_a_map_needs_sites():
    with pytest.raises(hetcache.InputError, match="give at least one tier sites"):
        hetcache.draw_map(hetcache.load_scenario("paper"))
