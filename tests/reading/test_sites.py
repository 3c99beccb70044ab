"""Site lists, in every saved form."""

import gzip
import json

import numpy as np
import pytest

from hetcache.files.reading.options import SiteOptions
from hetcache.files.reading.sites import read_sites, scan_sites
from simulator.errors import InputError, InputWarning
from tests.reading.saving import FORMS, saved, text, warning_of

TABLE = [
    ["site_id", "operator", "latitude", "longitude"],
    ["007", "Genève Mobile", 46.20432, -6.14317],
    ["B", "Other, Inc", 46.21875, -6.15021],
    ["=1+1", "GENÈVE  mobile", 46.19118, -6.12903],
    ["D", "Genève Mobile", 46.20432, -6.14317],
    ["E", "Genève Fixe", 46.23007, -6.16254],
]
POINTS = [[-6.14317, 46.20432], [-6.12903, 46.19118]]


def read(content, **options):
    return read_sites(saved(content), **options)


@pytest.mark.parametrize("form", FORMS)
def test_a_site_list_in_each_form(form):
    with warning_of(form):
        sites = read(FORMS[form](TABLE), where={"operator": "genève m*"})
    assert (sites.ids, sites.rows, sites.skipped) == (("007", "=1+1"), 5, 0)
    assert sites.degrees.tolist() == POINTS


@pytest.mark.parametrize("form", ["decimal commas", "thousands points", "thousands ticks", "xlsx"])
def test_projected_coordinates(form):
    # Lambert-93 is defined to put 3° east, 46.5° north at 700,000 m east, 6,600,000 m north.
    sites = read(
        FORMS[form]([["x", "y"], [700_000.0, 6_600_000.0], [700_100.5, 6_600_000.25]]), crs=2154
    )
    assert sites.degrees[0] == pytest.approx([3, 46.5], abs=1e-9)
    assert sites.coordinates[1].tolist() == [700_100.5, 6_600_000.25]


def geojson(points, **members):
    features = [
        {"type": "Feature", "id": f"F{n}", "properties": {"band": 800 + n}, "geometry": geometry}
        for n, geometry in enumerate(points)
    ]
    return json.dumps({"type": "FeatureCollection", **members, "features": features})


def test_geojson():
    points = [{"type": "Point", "coordinates": [*point, 400]} for point in POINTS]
    line = {"type": "LineString", "coordinates": POINTS}
    with pytest.warns(InputWarning, match="feature 3: not a point"):
        sites = read(geojson([*points, line]))
    assert (sites.ids, sites.rows, sites.degrees.tolist()) == (("F0", "F1"), 3, POINTS)
    assert read(geojson(points), where={"band": 801}).ids == ("F1",)


def test_geojson_that_declares_its_system():
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2154"}}
    sites = read(geojson([{"type": "Point", "coordinates": [700_000, 6_600_000]}], crs=crs))
    assert sites.degrees[0] == pytest.approx([3, 46.5], abs=1e-9)


@pytest.mark.parametrize(
    "cells",
    [
        ["33°51'36\"S", "0°30'09\"W"],
        ["33° 51′ 36″ s", "0° 30′ 9″ w"],
        ["S 33 51 36", "W 0 30 9"],
        ["-33:51:36", "-0:30:09"],
        ["33d51m36sS", "0d30m9sW"],
        ["33°51,6'S", "0°30,15'W"],
        ["33.86 S", "0.5025 W"],
        ["−33.86°", "−0.5025°"],
    ],
    ids=lambda cells: cells[0],
)
def test_degrees_minutes_and_seconds(cells):
    assert read(text([["lat", "lon"], cells])).degrees[0] == pytest.approx([-0.5025, -33.86])


def test_minutes_seconds_and_hemispheres_in_columns_of_their_own():
    header = "lat_deg,lat_min,lat_sec,lat_dir,lon_deg,lon_min,lon_sec,lon_dir\n"
    with pytest.warns(InputWarning, match=r"skipped 1 row \(line 3"):
        sites = read(header + "33,51,36,s,0,30,9.0,W\n33,,36,S,0,30,9,W\n")
    assert sites.degrees.tolist() == [pytest.approx([-0.5025, -33.86])]


CELLS = [
    ["LTE", 262, 1, 5, 256 * 40 + 1, 0, 13.401, 52.501, 1000, 3, 1, 1, 1, 0],
    ["LTE", 262, 1, 6, 256 * 40 + 2, 0, 13.403, 52.503, 1000, 3, 1, 1, 1, 0],
    ["LTE", 262, 2, 5, 256 * 40 + 1, 0, 13.421, 52.521, 1000, 3, 1, 1, 1, 0],
    ["LTE", 262, 1, 5, 256 * 40 + 255, 0, 13.499, 52.599, 1000, 3, 1, 1, 1, 0],
    ["LTE", 262, 1, 5, 256 * 41, 0, 13.411, 52.511, 1000, 3, 1, 1, 1, 0],
]
NAMES = (
    "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal"
)


@pytest.mark.parametrize("header", [NAMES, NAMES.replace("net,area,cell", "MNC,LAC,CID"), ""])
def test_opencellid_cells_of_one_station_are_merged_at_their_median(header):
    sites = read(gzip.compress(f"{header}\n{text(CELLS)}".encode()), where={"mcc": 262})
    assert sites.ids == ("LTE-262-1-40", "LTE-262-2-40", "LTE-262-1-41")
    assert sites.degrees[0].tolist() == [13.403, 52.503]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (text([["GSM", *row[1:]] for row in CELLS]), {}, "5 cells are not LTE"),
        (text(CELLS), {"id": "cell"}, "not merged"),
        (NAMES[6:] + "\n" + text([row[1:] for row in CELLS]), {}, "without a column 'radio'"),
        ("lon,lat\n6.1,46.2\n6.1,46.2\n6.2,46.2\n", {}, "rounded to about a kilometre"),
        (text(TABLE), {"where": {"site_id": ["B", "Z"]}}, "no row matches 'Z'"),
        (text(TABLE), {"x": "latitude", "y": "longitude"}, "x is the longitude"),
        ("x,y\n0.12345,1.34567\n", {}, "taken for longitude and latitude"),
        ("Latitude,Longitude (W)\n37.7812,122.4011\n", {}, "read as east"),
        ("x,y\n2500000,1120000\n", {"crs": 2154}, "outside the region"),
    ],
    ids=range(9),
)
def test_a_doubtful_reading_warns(content, options, message):
    with pytest.warns(InputWarning, match=message):
        read(content, **options)


def test_skipped_rows_have_their_lines():
    content = "lon,lat\n6.101,46.2\n#N/A,46\n\n0,0\n6.102,46.201\n6.1,146\n6.103,46.202\n6.1\n"
    with pytest.warns(InputWarning, match="skipped 4 rows"):
        sites = read(content)
    assert (sites.rows, sites.stations) == (7, 3)
    assert [line for line, _ in sites.skipped_lines] == [3, 5, 7, 9]


def test_an_id_at_two_positions_stays_unique():
    content = "id,x,y\nA,0,0\nA,100,0\nA#2,200,0\n,300,0\n"
    assert read(content, crs="local").ids == ("A", "A#3", "A#2", "row 4")


def test_filters_in_one_pass_have_their_own_skipped_rows():
    path = saved(text([*TABLE, ["F", "Other, Inc", "", ""]]))
    ours, theirs = scan_sites(path, SiteOptions(), [{"operator": "*Mobile"}, {"operator": "O*"}])
    assert (ours.ids, ours.skipped, theirs.ids, theirs.skipped) == (("007", "=1+1"), 0, ("B",), 1)
    assert np.array_equal(ours.degrees, POINTS)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (
            text(TABLE),
            {"where": {"operator": "Genève"}},
            "first, are 'Genève Mobile', .*'Other, Inc'",
        ),
        (text(TABLE), {"where": {"site_id": "B", "operator": "G*"}}, "are 'Other, Inc'; "),
        (text(TABLE), {"where": {"operater": "x"}}, "Did you mean 'operator'"),
        (text(TABLE), {"crs": "EPSG:0"}, "not a known map coordinate system"),
        (text(TABLE), {"crs": 2154}, "look like degrees"),
        ("x,y\n700000,6600000\n", {}, "are not degrees.*`crs`"),
        ("x,y\n10,20\n30,40\n", {}, "may or may not be degrees"),
        ("x,y\n6600000,700000\n", {"crs": 2154}, "swapped, set x = 2 and y = 1"),
        ("lon,lat\n-37.815,144.974\n", {}, "swapped"),
        ("lon,lat\n46°12'N,6°09'E\n", {}, "`x` must name the longitudes"),
        ("a,b\n6.143,46.204\n", {}, "with `x`"),
        ("x;y\n700.123;660.456\n", {"crs": "local"}, "decimal ="),
        ("lon,lat\n6°09'19s,46°12'19s\n", {}, "not a coordinate"),
        ("x (km),y (km)\n1.5,2.5\n", {"crs": "local"}, "is for metres"),
        ("lon,lat\n", {}, "no rows"),
    ],
    ids=range(15),
)
def test_errors_name_the_cause_and_the_key(content, options, message):
    with pytest.raises(InputError, match=rf"^data\.txt: .*{message}"):
        read(content, **options)
