"""The map as a page in a real browser, and as a GeoTIFF."""

import http.server
import io
import shutil
import threading

import numpy as np
import pytest
import rasterio
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from pyproj import Transformer

import hetcache

pytestmark = pytest.mark.filterwarnings("ignore::hetcache.InputWarning")
NASTY = "</script><img src=x onerror=\"alert('a')\">"
STATIONS = [(NASTY, 6.14, 46.2), ("east", 6.16, 46.205), ("north", 6.145, 46.215)]
FILES = ["<b>'one'</b>", "two", "three", "four"]


@pytest.fixture(scope="module")
def mapped():
    import polars as pl

    sites = hetcache.read_sites(pl.DataFrame(STATIONS, ["id", "lon", "lat"], orient="row"))
    keys = {"power_dbm": 40, "sir_threshold_db": 0, "cache_size": 2}
    scenario = hetcache.Scenario(
        tiers=[hetcache.Tier(name="macro", sites=sites, **keys)],
        channel=hetcache.Channel(4),
        popularity=hetcache.Popularity([4, 3, 2, 1], FILES),
        area={"area_deg": {"west": 6.13, "south": 46.19, "east": 6.17, "north": 46.22}},
    )
    return hetcache.map_stp(scenario, "most-popular", against="uniform", rng=1)


@pytest.fixture
def tile_server():
    tile, paths = io.BytesIO(), []
    Image.new("RGB", (256, 256), "grey").save(tile, "png")

    class Tiles(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            paths.append(self.path)
            self.send_response(200)
            self.send_header("Access-Control-Allow-Origin", "*")
            self.end_headers()
            self.wfile.write(tile.getvalue())

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", paths
        server.shutdown()


@pytest.fixture
def tab():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("the page is not tested: chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--no-sandbox"])
        yield browser.new_page()


def test_the_page_works_offline_and_asks_for_tiles_only_when_told(
    mapped, tab, tile_server, tmp_path
):
    address, paths = tile_server
    tiles = address + "/{z}/{x}/{y}.png"
    path = hetcache.save_map(mapped, tmp_path / "map.html", tiles=tiles, credit="<i>Ours</i>")
    faults, requests = [], []
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("dialog", lambda dialog: faults.append(dialog))
    tab.on("console", lambda line: line.type == "error" and faults.append(line.text))
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(path.as_uri())
    tab.wait_for_selector("body[data-ready]")

    x, y = tab.evaluate("""() => {
        const view = Bokeh.index.get_one(part("map"));
        const { x, y } = part("stations 0").data_source.data;
        const { left, top } = view.canvas_view.el.getBoundingClientRect();
        return [left + view.frame.x_scale.compute(x[0]), top + view.frame.y_scale.compute(y[0])];
    }""")
    tab.mouse.click(x, y)
    expect(tab.locator("#station b")).to_have_text(f"{NASTY} (macro)")
    expect(tab.locator("#station li")).to_have_text(FILES[:2])
    tab.mouse.move(x + 0.1, y)
    expect(tab.locator("#coordinates")).to_contain_text("longitude 6.1")

    span = "part('map').x_range.end - part('map').x_range.start"
    before = tab.evaluate(span)
    tab.mouse.wheel(0, -400)
    tab.wait_for_function(f"{span} < {0.9 * before}")
    tab.fill("#find", "east")
    expect(tab.locator("#station b")).to_have_text("east (macro)")
    tab.check("[value=gain]")
    assert tab.evaluate("[part('stp').visible, part('gain').visible]") == [False, True]
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]

    with tab.expect_response(f"{address}/**"):
        tab.check("#streets")
    zoom, column, _ = map(int, paths[0].removesuffix(".png").split("/")[1:])
    assert 360 * column / 2**zoom - 180 == pytest.approx(6.15, abs=1000 / 2**zoom + 0.05)
    expect(tab.locator("#credit")).to_have_text("<i>Ours</i>")
    assert not faults


def test_a_geotiff_lies_in_place_and_its_mean_is_the_stp(mapped, tmp_path):
    with rasterio.open(hetcache.save_map(mapped, tmp_path / "map.tif")) as raster:
        stp, gain = raster.read(masked=True)
        to_raster = Transformer.from_crs("EPSG:4326", raster.crs.to_wkt(), always_xy=True)
        at_stations = [stp[raster.index(*to_raster.transform(*own[1:]))] for own in STATIONS]
        assert raster.nodata == -9999
    # Beside a station every cached file gets through.
    np.testing.assert_allclose(at_stations, 0.7, atol=1e-3)
    assert stp.min() < 0.3
    counted = hetcache.evaluate(mapped.scenario, ["most-popular", "uniform"], rng=2)
    assert stp.mean() == pytest.approx(counted["most-popular"].simulated, abs=0.002)
    assert gain.mean() == pytest.approx(-counted["uniform"].difference, abs=0.01)
