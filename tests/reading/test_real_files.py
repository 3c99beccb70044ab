"""Real files, against readings that were made apart from this project."""

import warnings

import pytest

from hetcache.files.reading.requests import read_requests
from hetcache.files.reading.sites import read_sites
from simulator.errors import InputWarning
from simulator.model.popularity import Popularity, split_in_time
from tests.support import SHARED, needs_shared

pytestmark = needs_shared
SITES, REQUESTS = SHARED / "data" / "sites", SHARED / "data" / "requests"


@pytest.fixture(autouse=True)
def _operators_share_masts(_quiet_folder):
    warnings.filterwarnings("ignore", ".*stand within 10 m")


@pytest.mark.parametrize(
    ("name", "rows", "stations", "inside"),
    [
        ("bakom_lake_geneva.csv", 3218, 3055, (6.14, 46.2)),
        ("opencellid_san_francisco.csv", 1999, 549, (-122.42, 37.77)),
        ("eua_melbourne_cbd_optus.csv", 125, 125, (144.96, -37.81)),
    ],
)
def test_site_lists(name, rows, stations, inside):
    sites = read_sites(SITES / name)
    west, south, east, north = sites.bounds.values()
    assert (sites.rows, sites.stations, sites.skipped) == (rows, stations, 0)
    assert west < inside[0] < east
    assert south < inside[1] < north


def test_france_in_lambert_93():
    with pytest.warns(InputWarning, match="line 77149: '#N/A'"):
        sites = read_sites(SITES / "arcep_france_2018_lambert93.csv", crs="EPSG:2154", merge_m=0)
    assert (sites.rows, sites.stations, sites.skipped) == (77_148, 70_818, 1)
    assert list(sites.bounds.values()) == pytest.approx([-5.1, 41.4, 9.55, 51.1], abs=0.1)


def test_one_operators_sectors_in_sao_paulo():
    with pytest.warns(InputWarning, match="skipped 9 rows"):
        sites = read_sites(
            SITES / "anatel_sao_paulo_sectors.csv",
            where={"NomeEntidade": "TIM"},
            azimuth="Azimute_(Median)",
            merge_m=0,
        )
    assert (sites.rows, sites.stations, len(sites.sectors)) == (15_735, 2135, 5976)


def test_swiss_metres_agree_with_the_files_own_degrees():
    path = SITES / "bakom_lake_geneva.csv"
    projected = read_sites(path, x="E_LV95", y="N_LV95", crs=2056)
    assert projected.degrees == pytest.approx(read_sites(path).degrees, abs=3e-5)


@pytest.mark.parametrize(
    ("name", "requests", "files", "top"),
    [
        ("movietweetings_100k_ratings.dat", 100_000, 10_506, ("0770828", 1812)),
        ("nasa_jul95_clf.log", 7084, 958, ("/images/NASA-logosmall.gif", 403)),
        ("itwiki_pageviews_2024w30.json", 14_393_229, 2979, ("Kamala_Harris", 317_446)),
    ],
)
def test_request_files(name, requests, files, top):
    found = read_requests(REQUESTS / name, in_order=True)
    assert (found.requests, len(found.files), found.skipped) == (requests, files, 0)
    assert (found.files[0], found.counts[0]) == top


def test_the_ratings_in_time_order():
    found = read_requests(REQUESTS / "movietweetings_100k_ratings.dat", in_order=True)
    earlier, later = split_in_time(Popularity(found.counts, found.files, log=found.log), 0.2)
    seen = set(earlier.files)
    new = sum(
        p for name, p in zip(later.files, later.probabilities, strict=True) if name not in seen
    )
    assert (len(seen), new) == (9417, pytest.approx(0.15275))
