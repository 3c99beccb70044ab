"""`hetcache inspect`, its figures, and the Zipf fit."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats
from typer.main import get_command
from typer.testing import CliRunner

from hetcache import write_example
from hetcache.cli.inspect import app
from hetcache.figures.inspection import draw_popularity, draw_sites
from hetcache.figures.style import new_figure
from hetcache.files.reading.options import RequestOptions, SiteOptions
from hetcache.files.reading.sites import read_sites
from hetcache.zipf_fit import fit_zipf
from simulator.errors import InputError
from simulator.keys import keys_in
from simulator.model.popularity import Popularity
from tests.files.samples import SITES
from tests.reading.saving import saved, unwarned


def test_stations_are_coloured_by_a_column(tmp_path):
    rows = ["0,0,B,0", "0,0,A,2", "100,0,A,2", "200,0,A,3", "300,0,,x"]
    rows += [f"{x},500,$C$,{x}" for x in range(100, 700, 100)]
    (path := tmp_path / "sites.csv").write_text("\n".join(["x,y,Owner,mast", *rows]))

    def drawn(column):
        ax = draw_sites(read_sites(path, crs="local", colour=column))
        return ax, {dots.get_label(): dots.get_offsets()[:, 0].tolist() for dots in ax.collections}

    ax, by_owner = drawn("owner")
    assert list(by_owner) == [r"\$C\$", "A", "A + B", "(empty)"]
    assert (by_owner["A"], by_owner["A + B"]) == ([0.1, 0.2], [0])
    assert ax.get_legend().get_title().get_text() == "Owner"
    ax, by_mast = drawn(4)
    assert ax.collections[0].get_array().tolist() == [1, 2, 3, *range(100, 700, 100)]
    assert by_mast["no number"] == [0.3]
    with pytest.raises(InputError, match=r"colour.*Owner"):
        drawn("ownr")


def run(command):
    with unwarned():
        return CliRunner().invoke(app, shlex.split(command), catch_exceptions=False).stdout


def test_sites_as_json():
    saved(SITES + "S4,small,?,50\n")
    result = json.loads(run("sites data.txt --json --where kind=sm* --where id=S2 --where id=S4"))
    assert (result["rows"], result["stations"], result["skipped"]) == (7, 1, 1)
    assert result["bounds"] == {"west": 10.004, "south": 49.993, "east": 10.004, "north": 49.993}
    assert result["skipped_lines"] == [{"line": 8, "reason": "'?' is not a coordinate"}]


def test_requests_as_json_and_as_text():
    saved("007;6\n$x$;12\n=1+1;4\nd;3\n")
    result = json.loads(run("requests data.txt --item 1 --count 2 --top 2 --json"))
    assert (result["requests"], result["files"], result["skipped"]) == (25, 4, 0)
    assert result["top"] == [{"file": "$x$", "count": 12}, {"file": "007", "count": 6}]
    assert "exponent 1.000" in run("requests data.txt --item 1 --count 2")


@pytest.mark.parametrize(("name", "keys"), [("sites", SiteOptions), ("requests", RequestOptions)])
def test_every_reader_key_is_a_flag_and_the_example_runs(name, keys):
    flags = {flag for option in get_command(app).commands[name].params for flag in option.opts}
    assert {f"--{key.replace('_', '-')}" for key in keys_in(keys)} <= flags
    write_example("city")
    example = run(f"{name} --help").rpartition("hetcache inspect")[2]
    run(example)
    assert Path(example.split()[-1]).read_bytes().startswith(b"\x89PNG")


def test_a_bad_figure_name_is_refused_before_reading():
    with pytest.raises(InputError, match=r"must end in \.png"):
        run("sites absent.csv --figure map.txt")


def test_the_fit_maximises_the_likelihood():
    counts = np.array([50.0, 48, 20, 9, 9, 2, 1])
    ranks = np.arange(1, 8)
    best = optimize.minimize_scalar(
        lambda a: -counts @ stats.zipfian.logpmf(ranks, a, 7), bounds=(0.1, 5), method="bounded"
    )
    fit = fit_zipf(counts[::-1])
    gaps = np.cumsum(counts) / counts.sum() - stats.zipfian.cdf(ranks, best.x, 7)
    assert (fit.exponent, fit.distance) == pytest.approx((best.x, abs(gaps).max()), abs=1e-4)


@pytest.mark.parametrize(
    ("weights", "exponent"),
    [([3], 0), ([2, 2, 2], 0), ([1, 0], 20), (np.arange(1, 99) ** -0.6, 0.6)],
)
def test_the_popularity_figure(weights, exponent):
    ax = draw_popularity(Popularity(weights), ax=new_figure()[1][0])
    shares = np.trim_zeros(np.divide(weights, sum(weights)))
    assert ax.lines[0].get_ydata() == pytest.approx(shares)
    assert ax.lines[1].get_ydata() == pytest.approx(shares, rel=1e-5)
    assert ax.lines[1].get_label() == f"Zipf fit, exponent {exponent:.2f}"


def test_a_map_is_drawn_true_to_shape_and_whole_across_longitude_180():
    sites = read_sites(saved("lon,lat\n179.995,60\n-179.995,60\n"))
    ax = draw_sites(sites, ax=new_figure()[1][0])
    assert ax.collections[0].get_offsets()[:, 0].tolist() == pytest.approx([179.995, 180.005])
    assert ax.get_aspect() == pytest.approx(2)
