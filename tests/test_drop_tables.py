"""A drop saved as tables of stations and users."""

import numpy as np
import pytest

from hetcache.files.drops import save_drop
from simulator.engines.drop import Drop
from simulator.errors import InputError
from tests.drops import drop_of, read_csv


@pytest.mark.parametrize("case", ["odd ids", "rare", "map"])
def test_the_tables_hold_the_drop(case, tmp_path):
    drop = drop_of(case)
    save_drop(drop, tmp_path / "s.csv", tmp_path / "u.csv")
    stations, users = read_csv(tmp_path / "s.csv"), read_csv(tmp_path / "u.csv")
    ids = [{"=1+1": "'=1+1"}.get(name, name) for name in drop.design.files] + [""]
    caches = [[cell for key, cell in row.items() if key.startswith("file_")] for row in stations]
    assert caches == [[ids[n] for n in files] for files in drop.station_files]
    for rows, points in ((stations, drop.station_positions_m), (users, drop.user_positions_m)):
        assert [[float(row["x_m"]), float(row["y_m"])] for row in rows] == points.tolist()
    assert [row["file"] for row in users] == [ids[n] for n in drop.user_files]
    assert [int(row["success"]) for row in users] == drop.success.tolist()
    np.testing.assert_array_equal([float(row["sir_db"] or "nan") for row in users], drop.sir_db)
    for row, server in zip(users, drop.servers, strict=True):
        if server >= 0:
            assert row["server"] == stations[server]["station"] == str(server)
            assert row["server_tier"] == stations[server]["tier"]
            assert row["file"] in caches[server]
        else:
            kind = ("outer", "pico") if server == Drop.OUTER_SERVER else ("none", "")
            assert (row["server_kind"], row["server_tier"], row["server"]) == (*kind, "")
    if case == "map":
        assert [row["site"] for row in stations[168:171] + stations[-1:]] == ["169", "1", "2", ""]


@pytest.mark.parametrize(("second", "cause"), [("s.csv", "two files"), ("u.txt", r"end in \.csv")])
def test_neither_table_is_written_if_one_cannot_be(second, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        save_drop(drop_of("plain"), tmp_path / "s.csv", tmp_path / second)
    assert not list(tmp_path.iterdir())
