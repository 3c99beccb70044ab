"""`hetcache snapshot`, run as a user would."""

import csv
import re
from pathlib import Path

import pytest

from hetcache.drops import simulate_drop
from hetcache.files.scenarios import load_scenario


def written():
    return sorted(path.name for path in Path().iterdir())


def test_the_example_in_the_help_runs(run):
    (example,) = re.findall(r"^ +hetcache (snapshot .*)", run("snapshot --help").out, re.MULTILINE)
    status, out, _ = run(example)
    assert status == 0
    assert re.search(r"seed \d+", out)
    assert written() == ["drop_stations.csv", "drop_users.csv", "snapshot.png"]
    assert Path("snapshot.png").read_bytes().startswith(b"\x89PNG")


def test_the_reported_seed_repeats_the_picture_and_the_drop_of_python(run):
    line = (
        "snapshot figure1 --method sca --option iterations=3 --set tier.pico.cache_size=1 "
        "--side-m 900 --users 50 --file 4 --view panels --json --csv d.csv -o "
    )
    data = run(line + "a.svg").json
    assert run(line + f"b.svg --seed {data['seed']}").json == data
    assert Path("a.svg").read_bytes() == Path("b.svg").read_bytes()

    scenario = load_scenario("figure1", set={"tier.pico.cache_size": 1})
    keys = {"options": {"iterations": 3}, "side_m": 900, "users": 50}
    drop = simulate_drop(scenario, "sca", rng=data["seed"], **keys)
    assert (data["format"], data["files"], data["window_m"]["east"]) == (1, ["4"], 450)
    assert (data["users"], data["successes"]) == (len(drop.success), drop.success.sum())
    assert sum(tier["users"] for tier in data["tiers"]) + data["uncached"] == data["users"]
    with Path("d_users.csv").open(encoding="utf-8") as stream:
        servers = [int(row["server"] or -1) for row in csv.DictReader(stream)]
    assert servers == drop.servers.tolist()


def test_a_saved_design_is_drawn_on_a_map(run):
    assert run("design city --method most-popular -o plan.json").status == 0
    status, out, _ = run("snapshot city --design plan.json --side-m 800 --seed 1 -o a.pdf --csv .")
    assert status == 0
    assert "most-popular on 800 m by 800 m" in out
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")
    with Path("stations.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    sites = [tier.sites for tier in load_scenario("city").tiers]
    assert [row["site"] for row in rows] == [name for own in sites for name in own.ids]
    assert [float(rows[0][key]) for key in ("longitude", "latitude")] == [*sites[0].degrees[0]]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-o a.jpg", "must end in .png or .svg or .pdf"),
        ("-o a.png --file 501", "unknown file '501'"),
        ("-o a.png " + " ".join(f"--file {n}" for n in range(1, 10)), "1 to 8 files"),
        ("-o a.png --view side", "unknown view"),
        ("-o a.png --side-m 1e7", "side_m"),
        ("-o a.png --users nan", "users must be a number"),
        ("-o a.png --users 6e4", "up to 50,000 users"),
        ("-o a.png --seed -1", "the seed"),
        ("-o a.png --method iid --method sca", "one --method"),
        ("-o a.png --option iterations=3", "iterations"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(run, flags, cause):
    status, out, err = run(f"snapshot paper --csv drop {flags}")
    assert (status, out, written()) == (2, "", [])
    assert cause in err
