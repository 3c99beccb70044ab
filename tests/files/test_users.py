"""Areas and populations from files, and maps built in Python from what the readers return."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import geopandas
import numpy as np
import polars as pl
import pytest
import shapely
from pyproj import Geod

import hetcache
from hetcache import Area, InputError, InputWarning
from hetcache.files.scenarios import describe, load_scenario
from tests.support import SHARED, needs_shared

GEOD = Geod(ellps="WGS84")
USERS = 10_000
UNIFORMS = np.random.default_rng(1).random((USERS, 2))
MASTS = (
    "id,lon,lat,az,4g,5g\nA,10.001,60.001,0,1,0\nB,10.101,60.051,90,1,1\nC,10.201,60.001,0,0,1\n"
)
TIER = '[[tier]]\nname = "{}"\npower_dbm = 46\nsir_threshold_db = 0\ncache_size = 1\nsites = {}\n'
RING = shapely.box(10, 60, 10.1, 60.05) - shapely.box(10.02, 60.01, 10.08, 60.04)
ISLAND = shapely.box(10.15, 60, 10.2, 60.02)
SHAPES = geopandas.GeoDataFrame({"name": ["ring", "island"], "people": [1, 3]}, crs=None)
SHAPES = SHAPES.set_geometry([RING, ISLAND], crs=4326)


def km2(shape):
    dense = shapely.orient_polygons(shape.segmentize(0.001))
    return GEOD.geometry_area_perimeter(dense)[0] / 1e6


def load(users, masts=MASTS, keys="", more="", **settings):
    Path("masts.csv").write_text(masts)
    tier = TIER.format("macro", f'{{ file = "masts.csv"{keys} }}')
    rest = f"[users]\n{users}\n[popularity]\nfiles = 3\nzipf = 1\n"
    Path("a.toml").write_text(f"[channel]\npath_loss_exponent = 4\n{tier}{more}{rest}")
    return hetcache.load_scenario("a.toml", set=settings)


def east_share(scenario):
    """The share of users who are nearer to mast C than to mast A."""
    a, _, c = scenario.tiers[0].sites.positions_m
    return (scenario.area.spread(UNIFORMS)[:, 0] > (a[0] + c[0]) / 2 + 500).mean()


def near(share):
    return pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / USERS))


def write_shapes(name):
    if name.endswith(".csv"):
        SHAPES.to_wkt().to_csv(name, index=False, sep=";")
    elif name.endswith(".kml"):
        SHAPES.to_file(name, driver="KML")
        if '<SimpleData name="people">' not in Path(name).read_text():
            pytest.skip("pyogrio 0.11 writes a KML file's second column as its description")
    else:
        SHAPES.to_crs(25832 if name.endswith(("gpkg", "zip")) else 4326).to_file(name)


@pytest.mark.parametrize("name", ["a.geojson", "a.gpkg", "a.shp.zip", "a.kml", "a.csv"])
def test_an_area_with_a_hole_and_an_island(name):
    write_shapes(name)
    scenario = load(f'area_file = "{name}"')
    assert scenario.area.km2 == pytest.approx(km2(RING) + km2(ISLAND), rel=1e-3)
    assert east_share(scenario) == near(km2(ISLAND) / (km2(RING) + km2(ISLAND)))
    island = load_scenario(scenario, set={"users.area_file.where.name": "island"})
    assert island.area.km2 == pytest.approx(km2(ISLAND), rel=1e-3)
    assert east_share(load(f'population = {{ file = "{name}", weight = "people" }}')) == near(0.75)


def test_a_population_of_points_cut_by_an_area():
    Path("p.csv").write_text("lon,lat,pop\n10.011,60.011,1.5\n10.181,60.011,4.5\n10.1,60.1,-9999\n")
    with pytest.warns(InputWarning, match="line 4: '-9999' is not a number of people"):
        scenario = load('population = { file = "p.csv", spread_m = 200 }')
    assert east_share(pickle.loads(pickle.dumps(scenario))) == near(0.75)
    assert len(describe(scenario)["users"]["population"]["sha256"]) == 64
    assert load_scenario(scenario, set={"tier.macro.power_dbm": 40}).area is scenario.area
    half = {"west": 10, "south": 60, "east": 10.181, "north": 60.05}
    with pytest.warns(InputWarning, match="-9999"):
        assert east_share(load_scenario(scenario, set={"users.area_deg": half})) == near(
            2.25 / 3.75
        )


def test_a_chosen_box_does_not_cut_a_population():
    Path("p.csv").write_text("lon,lat,pop\n10.001,60.001,1\n10.201,60.001,1\n")
    with pytest.warns(InputWarning, match="no area is given"):
        scenario = load("", MASTS + "D,10.101,59.951,0,1,1\n")
    settings = {"users.population": "p.csv", "users.population.spread_m": 10}
    assert np.ptp(load_scenario(scenario, set=settings).area.spread(UNIFORMS)[:, 0]) > 11_000


def test_files_without_a_system_take_that_of_the_map():
    Path("area.json").write_text(shapely.to_geojson(shapely.box(0, 0, 2000, 500)))
    Path("p.csv").write_text("x,y,residents\n50,50,1\n")
    users = 'area_file = "area.json"\npopulation = { file = "p.csv", spread_m = 0 }'
    area = load(users, "x,y\n0,0\n900,900\n", ', crs = "local"').area
    assert (area.km2, area.spread(UNIFORMS[:1]).tolist()) == (1, [[50, 50]])


@pytest.mark.parametrize(
    ("users", "message"),
    [
        ('area_file = "masts.csv"', "line 10.*holds no polygons"),
        ('area_file = "absent.gpkg"', "no such file"),
        ('area_file = "far.json"', "off the map"),
        ('area_file = "wide.json"', "too large for a flat map"),
        ('area_file = "far.json"\narea_m = {west=0,south=0,east=1,north=1}', "not both"),
        ('area_file = "far.json"\npopulation = "a.geojson"', "none of the population"),
        ('population = { file = "a.geojson", wieght = 1 }', "Did you mean 'weight'"),
        ('population = { file = "a.geojson", weight = "name" }', "holds no people"),
    ],
)
def test_errors(users, message):
    write_shapes("a.geojson")
    Path("far.json").write_text(shapely.to_geojson(shapely.box(20, 40, 21, 41)))
    Path("wide.json").write_text(json.dumps(shapely.box(-30, 30, 50, 70).__geo_interface__))
    with pytest.raises(InputError, match=message):
        load(users)


def test_azimuths_are_turned_to_the_planes_north():
    box = "area_deg = { west = 5, south = 59, east = 10.1, north = 61 }"
    sites = load(box, keys=', azimuth = "az"', more='antenna.pattern = "3gpp"\n').tiers[0].sites
    # Meridians converge by about the difference in longitude times the sine of the latitude.
    turn = -(sites.degrees[:, 0] - 7.55) * np.sin(np.radians(60))
    assert sites.sectors.azimuth_deg == pytest.approx((turn + np.array([0, 90, 0])) % 360, abs=0.01)


def test_a_row_in_two_tiers_of_one_frequency():
    box = "area_deg = { west = 10, south = 60, east = 10.1, north = 60.1 }"
    keys = {"keys": ", where.4g = 1", "more": TIER.format("nr", '{file="masts.csv", where.5g=1}')}
    with pytest.warns(InputWarning, match="1 of their stations, such as 'B'"):
        load(box, **keys)
    load(box, **keys, **{"tier.macro.frequency_ghz": 2, "tier.nr.frequency_ghz": 3.5})
    # The shared row may be merged into an earlier one in only one of the tiers.
    for masts in (
        "id,lon,lat,4g,5g\nB,10.05001,60.051,1,0\nB,10.05002,60.051,1,1\n",
        "lon,lat,4g,5g\n10.051,60.051,1,0\n10.051,60.051,1,1\n",
    ):
        with pytest.warns(InputWarning, match="1 of their stations"):
            load(box, masts, **keys)


def test_weights_that_are_no_numbers_of_people():
    SHAPES.assign(density=[1, 3], raster=[3.4e38, 1]).to_file("a.geojson")
    with pytest.warns(InputWarning, match="looks like a density"):
        load('population = { file = "a.geojson", weight = "density" }')
    with pytest.warns(InputWarning, match="feature 1: .* is not a number of people"):
        assert east_share(load('population = { file = "a.geojson", weight = "raster" }')) == 1


def test_a_box_in_a_system_of_feet():
    masts, keys = "x,y\n985000,200000\n990000,205000\n", ", crs = 2263"
    box = "area_m = {{ west = {0}, south = {1}, east = {2}, north = {3} }}"
    with pytest.warns(InputWarning, match="US survey foot.*0.37 km²"):
        load(box.format(986_000, 201_000, 988_000, 203_000), masts, keys)
    area = load(box.format(300_000, 61_000, 302_000, 63_000), masts, keys).area
    assert area.km2 == pytest.approx(4, rel=1e-3)


def test_an_area_shows_that_x_is_the_easting_after_all():
    box = "area_deg = { west = 20.9, south = 52.2, east = 21.1, north = 52.3 }"
    with pytest.warns(InputWarning, match="only if X is the easting"):
        scenario = load(box, "X,Y\n636548.4,486767.5\n", ", crs = 2180")
    assert scenario.tiers[0].sites.degrees[0] == pytest.approx([21, 52.23], abs=0.01)


def built(area, *frames, **options):
    keys = {"power_dbm": 46, "sir_threshold_db": 0, "cache_size": 1}
    tiers = [
        hetcache.Tier(name=str(n), sites=hetcache.read_sites(frame, **options), **keys)
        for n, frame in enumerate(frames)
    ]
    popularity = hetcache.Popularity.zipf(3, 1)
    return hetcache.Scenario(
        tiers=tiers, channel=hetcache.Channel(4), popularity=popularity, area=area
    )


def test_site_lists_go_straight_into_tiers_and_share_a_plane():
    masts = pl.read_csv(MASTS.encode())
    square = Area.box(west=-500, south=-500, east=500, north=500)
    for area in (square, {"area_file": SHAPES}, {"population": SHAPES}):
        scenario = built(area, masts[:2], masts[2:])
        first, second = (tier.sites.positions_m[0] for tier in scenario.tiers)
        metres = GEOD.line_length([10.001, 10.201], [60.001] * 2)
        assert np.hypot(*(first - second)) == pytest.approx(metres, rel=1e-5)
    assert square.plane is None
    # The area keeps its place on Earth when a tier's list is replaced.
    tier = replace(scenario.tiers[0], sites=hetcache.read_sites(masts))
    again = replace(scenario, tiers=[tier])
    assert again.tiers[0].sites.positions_m[2] == pytest.approx(second)
    assert east_share(again) == near(0.75)
    assert "rings_m" in describe(again)["users"]["area_m"]
    local = built(square, pl.DataFrame({"x": [0, 900], "y": [0, 0]}), crs="local")
    assert local.densities_per_km2.tolist() == [1]
    with pytest.raises(InputError, match="metres from the stations' middle"):
        built(Area.box(west=7e5, south=6e6, east=8e5, north=7e6), masts)
    with pytest.raises(InputError, match="in metres, not degrees"):
        built(Area(RING), masts)


@needs_shared
def test_sao_paulo():
    with pytest.warns(InputWarning, match="skipped 9 rows"):
        scenario = hetcache.load_scenario(SHARED / "scenarios/sao_paulo.toml")
    sites = scenario.tiers[0].sites
    assert (len(sites), len(sites.sectors)) == (2135, 5976)
    assert scenario.area._arrays()["population"][:, -1].sum() == 517_570
