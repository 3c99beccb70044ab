"""The formats that site lists come in."""

import io
import json
import sqlite3
import struct
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import geopandas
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
from tests.reading.saving import saved, unwarned, zipped
from tests.reading.two_sites import IDS, POINTS, is_right, read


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
