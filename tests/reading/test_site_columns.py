"""How a site list's columns give positions: in one cell, under other names, or in parts."""

import json

import pytest
import shapely

from simulator.errors import InputError, InputWarning
from tests.reading.saving import text
from tests.reading.two_sites import IDS, POINTS, is_right, read


@pytest.mark.parametrize(
    "cell",
    [
        "POINT ({x} {y})",
        "point z({x} {y} 30)",
        "SRID=4326;MULTIPOINT(({x} {y}))",
        "{wkb}",
        '{{"type": "Point", "coordinates": [{x}, {y}]}}',
        "{{'coordinates': ({x}, {y}), 'type': 'Point'}}",
        '{{"lat": {y}, "lon": {x}}}',
        "{{'longitude': '{x}', 'latitude': '{y}', 'human_address': '{{}}'}}",
        "{{'lng': np.float64({x}), 'lat': Decimal('{y}')}}",
        "{{'x': 5, 'y': 6, 'lat': '{y} N', 'lon': '{size} {side}'}}",
        "OrderedDict([('lat', {y}), ('lon', {x})])",
        "Point(x={x}, y={y})",
        "{{'type': 'Point', 'coordinates': array([{x}, {y}])}}",
        "POINT({x}, {y})",
        "{y}N {size}{side}",
        "{side} {size}, N {y}",
    ],
)
def test_one_column_that_states_its_order(cell):
    spelt = [
        cell.format(x=x, y=y, size=abs(x), side="EW"[x < 0], wkb=shapely.Point(x, y).wkb_hex)
        for x, y in POINTS
    ]
    assert is_right(read(text([["id", "spot"], *zip(IDS, spelt, strict=True)], ";")))


@pytest.mark.parametrize("cell", ["{},{}", "{} {}", "({}, {})", "[{}; {}]", "1 High St\n({}, {})"])
@pytest.mark.parametrize("mark", ".,")
def test_a_bare_pair(cell, mark):
    def table(name, step):
        pairs = [[str(value).replace(".", mark) for value in point[::step]] for point in POINTS]
        return text([["id", name], *zip(IDS, [cell.format(*pair) for pair in pairs], strict=True)])

    with pytest.warns(InputWarning, match='for the latitude.*50.0° N, 10.0° .*order = "lon,lat"'):
        assert is_right(read(table("coordonnées", -1)))
    assert is_right(read(table("coordonnées", 1), order="lon,lat"))
    assert is_right(read(table("LngLat", 1)))


@pytest.mark.parametrize(
    ("name", "cell", "taken"),
    [
        ("spot", "(np.float64({y}), np.float64({x}))", "latitude"),
        ("spot", "{{'coordinates': [{y}, {x}]}}", "latitude"),
        ("XY", "{x}, {y}", "longitude"),
        ("经纬度", "{x}, {y}", "longitude"),
    ],
)
def test_an_order_that_is_only_likely_is_warned_of(name, cell, taken):
    with pytest.warns(InputWarning, match=f"taken for the {taken}.*order"):
        sites = read(
            text([["band", name], *([8, cell.format(x=x, y=y)] for x, y in POINTS)]), header=1
        )
    assert is_right(sites, ("1", "2"))


def test_bare_geometries_on_lines_have_the_longitude_first():
    lines = (json.dumps({"type": "Point", "coordinates": point}) for point in POINTS)
    assert is_right(read("\n".join(lines)), ("1", "2"))


@pytest.mark.parametrize(
    "cell",
    [
        "{'type': 'Polygon', 'center': {'lat': 1, 'lon': 2}}",
        "MULTIPOINT(10 50,11 51)",
        "{'a': {'lat': 1, 'lon': 2}, 'b': {'lat': 3, 'lon': 4}}",
    ],
)
def test_a_cell_of_several_places_is_no_station(cell):
    with pytest.warns(InputWarning, match="skipped 1 row"):
        sites = read(text([["wkt"], [cell], *([f"POINT ({x} {y})"] for x, y in POINTS)]))
    assert is_right(sites, ("2", "3"))


def test_a_longitude_past_90_settles_the_order_and_shapes_are_counted():
    rows = [["144.97, -37.81"], ["LINESTRING (0 0, 1 1)"], ["144.98, -37.82"], ["soon"]]
    with pytest.warns(InputWarning, match="line 3: not a point; line 5: 'soon' is not a position"):
        assert read(text([["location"], *rows], ";", quoting=1)).degrees[0, 0] == 144.97


@pytest.mark.parametrize("lines", [False, True])
def test_records_with_a_feature_inside(lines):
    records = [
        {"id": name, "shape": {"type": "Feature", "geometry": {"type": "Point", "coordinates": xy}}}
        for name, xy in zip(IDS, POINTS, strict=True)
    ]
    assert is_right(read("\n".join(map(json.dumps, records)) if lines else json.dumps(records)))


@pytest.mark.parametrize(
    "names",
    [
        "基站名称,经度,纬度",
        "基地局名,経度（度）,緯度（度）",
        "id,경도,위도",
        "id,Долгота,Широта",
        "id,خط الطول,خط العرض",
        "id,देशांतर,अक्षांश",
        "IdStacji,Dł. geogr. stacji,Szer. geogr. stacji",
        "Standort-ID,Länge,Breite",
        "NumEstacao,Longitud BTS,Latitud BTS",
        "id,X_LONG,Y_LAT",
        "id,Boylam,Enlem",
        "id,Kinh độ,Vĩ độ",
        "id,location.lng,location.lat",
    ],
)
def test_names_in_other_languages(names):
    rows = [[name, *point] for name, point in zip(IDS, POINTS, strict=True)]
    assert is_right(read(f"{names}\n{text(rows)}"))


@pytest.mark.parametrize(
    "names",
    [
        "COR_NB_DG_LAT;COR_NB_MN_LAT;COR_NB_SC_LAT;COR_CD_NS_LAT;"
        "COR_NB_DG_LON;COR_NB_MN_LON;COR_NB_SC_LON;COR_CD_EW_LON",
        "LatD;LatM;LatS;LatNS;LonD;LonM;LonS;LonEW",
        "Latitud grados;Latitud minutos;Latitud segundos;Latitud hemisferio;"
        "Longitud grados;Longitud minutos;Longitud segundos;Longitud hemisferio",
    ],
    ids=range(3),
)
@pytest.mark.parametrize("options", [{}, {"x": 5, "y": 1}])
def test_angles_in_parts(names, options):
    sites = read(f"{names}\n47;12;36;N;1;33;9;W\n", **options)
    assert sites.degrees[0] == pytest.approx([-1.5525, 47.21])
    with pytest.warns(InputWarning, match="1 cells of hemispheres are empty"):
        read(f"{names}\n47;12;36;N;1;33;9;W\n47;12;36;N;1;35;9;\n", **options)


@pytest.mark.parametrize(
    "content",
    [
        "lat,N/S,lon,E/W\n33.51,S,70.6025,W",
        "Latitude,Longitude,Lat Dir,Lon Dir\n33.51,70.6025,South,Oeste",
        "Lat,Lat_min,Lat_sec,NS,Lon,Lon_min,Lon_sec,EW\n33,30,36,S,70,36,9,W",
        "Latitude,Min,Sec,Longitude,Min,Sec\n-33,30,36,-70,36,9",
        "y_deg,y_min,y_dir,x_deg,x_min,x_dir\n33,30.6,S,70,36.15,W",
        "lat,lon,lat_min,lon_min,direction\n-33.51,-70.6025,-34,-71,W",
    ],
    ids=range(6),
)
def test_an_angles_parts_are_found_under_other_names(content):
    assert read(content).degrees[0] == pytest.approx([-70.6025, -33.51])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "lat_deg,lat_min,lat_dir,lon_deg,lon_min\n33,30,N,70,36",
            r"hemisphere of .*lon_deg.* east",
        ),
        ("Latitude,West longitude\n33.5123,70.6025", "'West longitude' is read as east"),
    ],
)
def test_a_hemisphere_that_may_be_missing_is_warned_of(content, message):
    with pytest.warns(InputWarning, match=message):
        read(content)


def test_an_antennas_length_and_width_are_not_its_place():
    with pytest.raises(InputError, match=r"\(X\) and .*\(Y\) hold .* not degrees"):
        read("Länge,Breite,X,Y\n2.5,0.3,500000,5500000\n")


def test_a_system_whose_x_is_the_northing():
    warsaw, rows = pytest.approx([21.0, 52.23], abs=0.01), "\n486767.5,636548.4\n"
    with pytest.warns(InputWarning, match=r"52.2° N, 21.0° E.*x = 1 and y = 2 if.*53.6° N"):
        assert read("X,Y" + rows, crs=2180).degrees[0] == warsaw
    assert read("X,Y" + rows, crs=2180, x="Y", y="X").degrees[0] == warsaw
    with pytest.warns(InputWarning, match=r"for the easting.*53.6° N.*x = 2 and y = 1 if.*52.2°"):
        read("wsp_x,wsp_y" + rows, crs=2180, x="wsp_x", y="wsp_y")
    assert read("X,Y" + rows, crs=2180, x=1, y=2).degrees[0] == pytest.approx(
        [18.8, 53.6], abs=0.01
    )
    assert read("northing,easting" + rows, crs=2180).degrees[0] == warsaw
    # EPSG:3035 lists the northing first too, but calls it Y. This is its origin, 10° E and 52° N.
    assert read("X,Y\n4321000,3210000\n", crs=3035).degrees[0] == pytest.approx([10, 52])
    # In Gauss-Krüger zone 3, whose meridian is 9° east, only one order is in the zone.
    for row in ("3500000,5540000", "5540000,3500000"):
        assert read(f"X,Y\n{row}\n", crs=31467).degrees[0] == pytest.approx([9, 50], abs=0.01)
