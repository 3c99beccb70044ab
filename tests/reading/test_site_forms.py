"""Map formats, coordinates in one column, and columns' names in other languages."""

import io
import json
import sqlite3
import struct
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import geopandas
import numpy as np
import pandas
import polars as pl
import pyogrio
import pytest
import shapely
import xlsxwriter

from hetcache.files.reading import source
from hetcache.files.reading.sites import read_sites
from hetcache.files.scenarios import data
from simulator.errors import InputError, InputWarning
from tests.reading.saving import saved, text, unwarned, zipped

POINTS = [[10.01234, 50.015], [-10.035, 50.02345]]
IDS = ("Genève", "007")


def read(content, **options):
    return read_sites(saved(content), **options)


def is_right(sites, ids=IDS):
    return sites.ids == ids and sites.degrees == pytest.approx(np.array(POINTS), abs=1e-8)


def frame(crs=4326):
    columns = {"site_id": IDS, "band": pandas.array([800, None], "Int64")}
    return geopandas.GeoDataFrame(columns, geometry=shapely.points(POINTS), crs=4326).to_crs(crs)


KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<Folder><name>Aurora</name><Folder><name>LTE</name>
  <Placemark><name>Genève</name>
    <ExtendedData><Data name="band"><value>800</value></Data></ExtendedData>
    <Point><coordinates>
      10.01234,50.015,420
    </coordinates></Point></Placemark></Folder>
  <Placemark><name>link</name><LineString><coordinates>10,50 11,51</coordinates></LineString>
  </Placemark></Folder>
<Folder><name>Borealis</name><Placemark><name>007</name>
  <description><![CDATA[<table><tr><td>band</td><td>1800</td></tr></table>]]></description>
  <Point><coordinates>-10.035, 50.02345</coordinates></Point></Placemark></Folder>
</Document></kml>"""
LINK = "<kml><NetworkLink><Link><href>layers/a%20b.kml</href></Link></NetworkLink></kml>"


@pytest.mark.parametrize(
    "content",
    [
        KML,
        KML.encode("utf-16"),
        KML.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        KML.replace("UTF-8", "ISO-8859-1").replace("\n", "\r\n").encode("utf-8-sig"),
        KML.replace("<Document>", '<Document xsi:schemaLocation="undeclared">'),
        zipped(**{"doc.kml": KML, "files/icon.png": b"\x89PNG"}),
        zipped(**{"doc.kml": LINK, "layers/a b.kml": KML, "._doc.kml": b"\0\5"}),
    ],
    ids=range(7),
)
def test_kml(content):
    with pytest.warns(InputWarning, match="feature 2: not a point"):
        assert is_right(read(content))
    with unwarned():
        assert read(content, where={"folder": "Aurora/*", "band": 800}).ids == IDS[:1]
        assert read(content, where={"band": 1800}).ids == IDS[1:]


@pytest.mark.parametrize(
    ("name", "driver", "crs"),
    [
        ("a.kml", "KML", 4326),
        ("a.geojsonl", "GeoJSONSeq", 4326),
        ("a.geojsons", "GeoJSONSeq", 4326),  # with RFC 8142's record marks
        ("a.shp", "ESRI Shapefile", 3857),
        ("a.shp.zip", "ESRI Shapefile", 4326),
        ("a.gpkg", "GPKG", 3035),  # whose first axis is the northing
    ],
)
def test_what_gdal_writes(name, driver, crs):
    pyogrio.write_dataframe(frame(crs), name, driver=driver)
    assert is_right(sites := read_sites(name))
    assert sites.crs == f"EPSG:{crs}"
    band = "description" if b"<description>" in Path(name).read_bytes() else "band"  # older GDAL
    assert read_sites(name, where={band: "800"}).ids == IDS[:1]


def test_a_shapefile_as_esris_description_lays_it_out():
    def header(words):
        return struct.pack(">7i", 9994, *[0] * 5, words) + struct.pack("<2i8d", 1000, 1, *[0] * 8)

    records = [struct.pack(">2i", n + 1, 10) + struct.pack("<i2d", 1, *POINTS[n]) for n in (0, 1)]
    field = b"SITE_ID".ljust(11, b"\0") + b"C" + bytes(4) + b"\x08" + bytes(15)
    rows = b"".join(b" " + name.encode().ljust(8) for name in IDS)
    parts = {
        "map/A.SHP": header(78) + b"".join(records),
        "map/A.SHX": header(58) + struct.pack(">4i", 50, 10, 64, 10),
        "map/A.DBF": struct.pack("<4BI2H20x", 3, 124, 1, 1, 2, 65, 9) + field + b"\r" + rows,
    }
    assert is_right(read(zipped(**parts), crs=4326))
    with pytest.warns(InputWarning, match="taken for longitude and latitude"):
        read(zipped(**{**parts, "map/A.SHP": parts["map/A.SHP"][:-16] + struct.pack("<2d", 7, 7)}))
    with pytest.raises(InputError, match=r"needs 'a\.shx' beside it"):
        read_sites(saved(parts["map/A.SHP"], "a.shp"))
    with pytest.raises(InputError, match="not what its name says"):
        read(zipped(**{**parts, "map/A.SHP": "site_id,lon,lat"}))


def test_layers(monkeypatch):
    frame().to_file("a.gpkg", layer="masts")
    frame(3857).buffer(50).to_file("a.gpkg", layer="cover")
    assert is_right(read(zipped(**{"a.gpkg": Path("a.gpkg").read_bytes(), "terms.txt": "Free"})))
    frame()[:1].to_file("a.gpkg", layer="planned")
    with pytest.raises(InputError, match=r"'masts', 'cover', 'planned'.*`sheet`"):
        read_sites("a.gpkg")
    assert read_sites("a.gpkg", sheet="planned").stations == 1
    with pytest.raises(InputError, match="damaged"):
        read(Path("a.gpkg").read_bytes()[:5000])
    monkeypatch.setattr(source, "MAX_WHOLE_BYTES", 50_000)
    with pytest.raises(InputError, match="unpacked, is past the limit"):
        read(zipped(**{"a.gpkg": Path("a.gpkg").read_bytes()}))
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"hetcache\[gis\]"):
        read(zipped(**{"a.shp": b""}))


def test_an_edit_is_seen_in_whichever_of_a_layers_files_it_is():
    def ids(name):
        return data.sites_in(Path(name), {}, [{}])[0][0].ids

    frame().to_file("a.shp")
    assert ids("a.shp") == IDS
    frame().assign(site_id=["A", "B"]).to_file("a.shp")  # only the .dbf changes
    assert ids("a.shp") == ("A", "B")
    frame().to_file("a.gpkg")
    assert ids("a.gpkg") == IDS
    with closing(sqlite3.connect("a.gpkg")) as editor:
        editor.executescript("pragma journal_mode = wal; delete from a where site_id = '007'")
        assert ids("a.gpkg") == IDS[:1]


def test_gdal_is_given_no_other_form_and_links_are_not_followed(monkeypatch):
    frame().to_file("a.shp")
    frame().to_file("a.sqlite", driver="SQLite")
    pointer = '<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>{}</SrcDataSource>'
    pointer = pointer.format(Path("a.shp").absolute()) + "</OGRVRTLayer></OGRVRTDataSource>"
    assert len(pyogrio.read_dataframe(saved(pointer, "a.vrt"))) == 2
    monkeypatch.setattr(pyogrio, "list_layers", lambda path: pytest.fail("GDAL was asked"))
    for path, message in {
        "a.vrt": "no pair of columns",
        "a.sqlite": "not a GeoPackage",
        saved(pointer, "b.gpkg"): "no pair of columns",
        saved(zipped(**{"a.gpkg": pointer}), "a.zip"): "not what its name says",
        saved(LINK.replace("layers/a%20b", "b"), "a.kml"): "not opened",
    }.items():
        saved(KML, "b.kml")
        with pytest.raises(InputError, match=message):
            read_sites(path)


def test_geojson_properties_may_be_records_and_lists():
    feature = {"type": "Feature", "geometry": {"type": "Point", "coordinates": POINTS[0]}}
    content = json.dumps({**feature, "properties": {"tags": {"band": 800}, "az": [0, 120]}})
    with pytest.warns(InputWarning, match="each is read as a sector"):
        sectors = read(content, where={"tags.band": 800}, azimuth="az").sectors
    assert sectors.azimuth_deg.tolist() == [0, 120]


def test_overpass():
    tags = {"man_made": "mast", "operator": "Aurora", "name": "Mast"}
    (x, y), (east, north) = POINTS
    elements = [
        {"type": "node", "id": 1, "lat": y, "lon": x, "tags": tags},
        {"type": "way", "id": 2, "center": {"lat": north, "lon": east}, "tags": tags},
        {"type": "way", "id": 3, "nodes": [4], "tags": tags},
        {"type": "node", "id": 4, "lat": 50.5, "lon": 10.5},
    ]
    content = json.dumps({"version": 0.6, "osm3s": {}, "elements": elements})
    for where in ({}, {"operator": "aurora"}, {"tags.man_made": "mast"}):
        with pytest.warns(InputWarning, match=r"1 row \(feature 3: not a point"):
            assert is_right(read(content, where=where), ("1", "2"))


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


def test_frames():
    assert is_right(read_sites(frame(3857)))
    assert is_right(read_sites(frame().set_index("site_id").rename_geometry("spot")))
    assert is_right(read_sites(frame().geometry), ("1", "2"))
    both = frame(3857).assign(lon=[x for x, _ in POINTS], lat=[y for _, y in POINTS])
    assert is_right(read_sites(both, x="lon", y="lat"))
    records = [{"lon": x, "lat": y} for x, y in POINTS]
    assert is_right(read_sites(pandas.DataFrame({"id": IDS, "place": records})))
    assert is_right(read_sites(pl.DataFrame({"id": IDS, "place": records})))
    about = {"primary_column": "wkb", "columns": {"wkb": {"crs": frame(3857).crs.to_json_dict()}}}
    table = pl.DataFrame({"id": IDS, "wkb": frame(3857).geometry.to_wkb().tolist()})
    table.write_parquet("a.parquet", metadata={"geo": json.dumps(about)})
    assert is_right(read_sites("a.parquet"))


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


def test_a_sheets_size_is_that_of_its_filled_cells():
    def sheet(corner):
        with xlsxwriter.Workbook(stream := io.BytesIO(), {"in_memory": True}) as book:
            page = book.add_worksheet()
            for n, row in enumerate([["lon", "lat"], *POINTS]):
                page.write_row(n, 0, row)
            page.write(3_000, 16_000, corner, book.add_format({"bold": True}))
        assert b"WQK3001" in zipfile.ZipFile(stream).read("xl/worksheets/sheet1.xml")
        return stream.getvalue()

    assert is_right(read(sheet(None)), ("1", "2"))
    with pytest.raises(InputError, match="filled cells span"):
        read(sheet("stray"))
