"""Which rows are one station, and what its sectors are."""

import numpy as np
import pytest
from pyproj import Geod

from hetcache.figures.inspection import draw_sites
from hetcache.files.reading.sites import read_sites
from simulator.errors import InputError, InputWarning
from tests.reading.saving import saved, text, unwarned

NAN = np.nan


def along(*rows, **options):
    """Rows of an id and metres to the north-east of one place."""
    places = [Geod(ellps="WGS84").fwd(10.01234, 60.01234, 45, metres)[:2] for _, metres in rows]
    table = [[name, *place] for (name, _), place in zip(rows, places, strict=True)]
    return read_sites(saved(text([["site_id", "lon", "lat"], *table])), **options)


def test_rows_with_one_id_within_50_m_are_one_station():
    sites = along(("A", 0), ("B", 500), ("A", 49.9), ("B", 550.1), ("C", 30), ("D", 49.9))
    assert sites.ids == ("A", "B", "B#2", "C")
    assert sites.degrees[0] == pytest.approx([10.01234, 60.01234], abs=1e-9)


def test_close_stations_are_warned_of_until_merge_m_settles_them():
    rows = ("A", 0), ("B", 9.9), ("C", 100), ("D", 110.1), ("C", 130)
    with pytest.warns(InputWarning, match="2 stations .* 'A' and 'B', 9.9 m apart.*merge_m"):
        assert along(*rows).stations == 4
    assert along(*rows, merge_m=10).ids == ("A", "C", "D", "C#2")
    assert along(*rows, merge_m=0).stations == 5
    with pytest.warns(InputWarning, match="places 200 m apart"):
        assert along(*[("road", 40 * n) for n in range(6)]).stations == 1


def test_opencellid_cells_never_merge_across_more_than_50_km():
    degrees = [50.0, 50.01, 50.4, 50.81, 53.0]  # of 111 km each
    rows = [["LTE", 1, 1, 1, 256 + n, 0, 10.5, lat, *[1] * 6] for n, lat in enumerate(degrees)]
    with pytest.warns(InputWarning, match="'LTE-1-1-1', lie more than 50 km apart"):
        assert read_sites(saved(text(rows))).degrees[:, 1].tolist() == [50.01, 50.81, 53.0]


def sectors(names, *rows, **options):
    table = [["x", "y", *names], *([100 * row[0], 0, *row[1:]] for row in rows)]
    keys = {name.split()[0]: name for name in names}
    return read_sites(saved(text(table, ";")), crs="local", **keys, **options)


def test_a_stations_rows_with_one_azimuth_are_one_sector():
    rows = (0, 0, 30, 4), (1, "90°", "12,5 m", 6), (0, 360, 30, 4), (0, -120, 25, 0)
    found = sectors(["azimuth", "height", "tilt"], *rows).sectors
    assert found.station.tolist() == [0, 0, 1]
    assert found.azimuth_deg.tolist() == [0, 240, 90]
    assert (found.height_m.tolist(), found.tilt_deg.tolist()) == ([30, 25, 12.5], [4, 0, 6])
    assert np.isnan(found.power_dbm).all()


@pytest.mark.parametrize(
    ("name", "cell", "unit"),
    [
        ("power", 40, "W"),
        ("power", 16.0206, "dBW"),
        ("power (dBm)", 46.0206, None),
        ("power (kW)", 0.04, None),
        ("power", "40000 mW", "dBm"),
    ],
)
def test_powers(name, cell, unit):
    found = sectors([name], (0, cell), power_unit=unit).sectors
    assert (found.azimuth_deg, found.power_dbm[0]) == (None, pytest.approx(46.0206))


@pytest.mark.parametrize(
    ("name", "cells", "field", "values", "message"),
    [
        ("azimuth", ["0|120", "7"], "azimuth_deg", [0, 120, 7], "1 of 2 cells.*line 2.*a sector"),
        ("azimuth", ["0,120,240", "90,270"], "azimuth_deg", [0, 120, 240, 90, 270], "2 of 2"),
        ("azimuth", ["Omnidirectional", "SW"], "azimuth_deg", [NAN, 225], "1 of 2.*omni"),
        ("azimuth", ["0-360", "5"], "azimuth_deg", [NAN, 5], "1 of 2.*omni"),
        ("azimuth", ["N/A", "999", "5"], "azimuth_deg", [NAN, NAN, 5], "2 of 3.*no bearing"),
        ("azimuth", ["0 120", "0-90", "30,90"], "azimuth_deg", [0, 120, 0, 90, 30, 90], "3 of 3"),
        ("azimuth", ["0/120 or so", "5"], "azimuth_deg", [0, 5], "1 of 2.*a part that cannot"),
        ("height", ["100'", "10 ft", "3m", "?"], "height_m", [30.48, 3.048, 3, NAN], "1 of 4"),
        ("power EIRP dBm", ["62"], "power_dbm", [62], "includes the antenna's gain"),
        ("tilt", ["-4", "2", "-1"], "tilt_deg", [4, 2, 1], "2 of 3.*downwards"),
        ("height", ["30|40|80"], "height_m", [40], "median"),
        ("height (ft)", ["100", "0", ""], "height_m", [30.48, NAN, NAN], "2 of 3.*tier's"),
        ("power in watts", ["1", "0"], "power_dbm", [30, NAN], "1 of 2.*tier's"),
    ],
)
def test_each_stated_reading_is_counted(name, cells, field, values, message):
    with pytest.warns(InputWarning, match=message):
        found = sectors([name], *enumerate(cells)).sectors
    np.testing.assert_allclose(getattr(found, field), values)


def test_a_unit_that_the_columns_name_contradicts():
    with pytest.warns(InputWarning, match="is dBm, but .* says W"):
        assert sectors(["power (W)"], (0, 40), power_unit="dBm").sectors.power_dbm[0] == 40


def test_values_go_with_their_azimuths_and_rows_that_differ_give_the_median():
    rows = (0, "0/180", "20/30"), (0, "", 99), (1, 5, 10), (1, 5, 12), (1, 5, 50)
    with pytest.warns(InputWarning) as caught:
        found = sectors(["azimuth", "height"], *rows).sectors
    assert (found.azimuth_deg.tolist(), found.height_m.tolist()) == ([0, 180, 5], [20, 30, 12])
    assert any("3 of 5 cells" in str(w.message) and "differ" in str(w.message) for w in caught)


@pytest.mark.parametrize(
    ("name", "cell", "message"),
    [("power", 40, "give the unit of 'power'"), ("azimuth", "rooftop", "no cell of 'azimuth'")],
)
def test_columns_that_cannot_be_used(name, cell, message):
    with pytest.raises(InputError, match=message):
        sectors([name], (0, cell))


def test_sectors_are_drawn_along_their_azimuths():
    with unwarned():
        ax = draw_sites(sectors(["azimuth"], (0, 90), (0, 180), (1, "omni")))
    strokes, rings, _ = ax.collections
    assert np.c_[strokes.U, strokes.V] == pytest.approx(np.array([(1, 0), (0, -1)]))
    assert rings.get_offsets().tolist() == [[0.1, 0]]
    assert ax.get_title() == "2 stations, 3 sectors"
