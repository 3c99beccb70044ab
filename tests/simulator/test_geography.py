"""Areas of any shape, populations and sectors."""

import pickle

import numpy as np
import pytest
import shapely

from simulator.errors import InputError
from simulator.model.geography import Area, Sectors, Sites

USERS = 20_000
UNIFORMS = np.random.default_rng(1).random((USERS, 2))


def is_share(chosen, share):
    return abs(chosen.mean() - share) < 4 * np.sqrt(share * (1 - share) / USERS)


def test_a_box_is_swept_about_its_middle_and_owns_two_edges():
    box = Area.box(west=0, south=0, east=200, north=100)
    spots = box.spread(np.array([(0, 1), (0.125, 1), (0.375, 0.25), (1, 1)]))
    assert spots == pytest.approx(np.array([(0, 0), (100, 0), (150, 50), (0, 0)]), abs=1e-9)
    edges = np.array([(0, 50), (100, 0), (200, 50), (100, 100)])
    assert box.contains(edges).tolist() == [True, True, False, False]
    assert box.bounds_m == (0, 0, 200, 100)


def test_users_avoid_holes_and_reach_islands():
    ring = shapely.box(0, 0, 3000, 3000) - shapely.box(1000, 1000, 2000, 2000)
    area = pickle.loads(pickle.dumps(Area(ring | shapely.box(5000, 0, 7000, 1000))))
    users = area.spread(UNIFORMS)
    assert (area.km2, len(area.rings_m), area.bounds_m) == (10, 3, (0, 0, 7000, 3000))
    assert shapely.intersects_xy(area.shape, users).all()
    assert is_share(users[:, 0] > 5000, 0.2)
    assert is_share(users[:, 0] < 1000, 0.3)
    assert area.density_per_km2(np.array([(1500, 1500), (500, 500), (4000, 500)])) == 0.1


def test_an_outline_need_not_be_visible_from_its_middle():
    area = Area(1000 * np.array([(0, 0), (0, 3), (1, 3), (1, 1), (2, 1), (2, 3), (3, 3), (3, 0)]))
    assert area.km2 == 7
    assert is_share(area.spread(UNIFORMS)[:, 1] < 1000, 3 / 7)
    with pytest.raises(InputError, match="in order"):
        Area([(0, 0), (1, 1), (1, 0), (0, 1)])


def test_users_follow_the_weights_and_fill_each_place_evenly():
    places = [shapely.Point(0, 0), shapely.box(1000, 0, 5000, 100), shapely.Point(9e5, 0)]
    area = Area.populated(places, [3, 1, 0], spread_m=200)
    users = area.spread(UNIFORMS)
    distances = np.hypot(*users.T)
    assert is_share(distances <= 200, 0.75)
    assert is_share(distances <= 100, 0.75 / 4)
    assert not is_share(distances <= 100, 0.75 / 2)  # as a uniform radius would give
    assert is_share(users[:, 1] < 0, 0.75 / 2)
    assert is_share(users[:, 0] > 4000, 0.25 / 4)
    assert area.contains(users).all()
    assert area.bounds_m[2] == 5000


def test_an_area_cuts_a_population():
    within = Area.box(west=0, south=-500, east=2000, north=500)
    places = [*shapely.points([(0, 0), (500, 0), (-900, 0)]), shapely.box(1000, 0, 5000, 100)]
    area = Area.populated(places, [2, 1, 50, 8], spread_m=200, within=within)
    x = area.spread(UNIFORMS)[:, 0]
    assert (area.km2, x.min() >= 0, x.max() <= 2000) == (2, True, True)
    assert is_share(x < 200, 1 / 4)
    assert is_share(x > 1000, 2 / 4)
    with pytest.raises(InputError, match="none of the population"):
        Area.populated([(-900, 0)], within=within)


def test_the_density_is_that_which_the_users_see():
    rng = np.random.default_rng(2)
    town, country = rng.uniform(0, 1e4, (10_000, 2)), rng.uniform(2e4, 1.2e5, (10_000, 2))
    places = [shapely.box(1e3, 1e3, 9e3, 9e3), shapely.box(3e4, 3e4, 1.1e5, 1.1e5)]
    seen = Area.populated(places, [1, 3]).density_per_km2(np.vstack([town, country]))
    assert seen == pytest.approx(100 / 4 + 3 / 4, rel=4 / np.sqrt(6400))


def test_sectors_are_sorted_and_cover_every_station():
    sectors = Sectors([1, 0, 1], azimuth_deg=[10, np.nan, 200], height_m=30)
    assert sectors.station.tolist() == [0, 1, 1]
    np.testing.assert_array_equal(sectors.azimuth_deg, [np.nan, 10, 200])
    assert np.isnan(sectors.power_dbm).all()
    with pytest.raises(InputError, match="each of 3 stations"):
        Sites([(0, 0), (1, 1), (2, 2)], sectors=sectors)
    with pytest.raises(InputError, match="needs their azimuth_deg"):
        Sectors([0, 0], height_m=[10, 20])


def test_a_detailed_edge_cuts_many_places():
    disc = shapely.Point(0, 0).buffer(1000, quad_segs=100)
    x, y = 100 * (np.indices((24, 24)).reshape(2, -1) - 12)
    area = Area.populated(shapely.box(x, y, x + 100, y + 100), within=Area(disc))
    assert area._arrays()["population"][:, -1].sum() == pytest.approx(disc.area / 100**2)
