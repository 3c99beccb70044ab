import csv
import json
from pathlib import Path

import pytest
import typer

import hetcache
from hetcache.cli import app, options
from optim.formula import Formula
from optim.methods import METHODS

SMALL = "paper --set popularity.files=20 --set 'tier.*.cache_size=4'"


def table(path):
    with Path(path).open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def commands(group=None, prefix=""):
    for name, command in (group or typer.main.get_command(app)).commands.items():
        yield prefix + name
        if hasattr(command, "commands"):
            yield from commands(command, f"{prefix}{name} ")


@pytest.mark.parametrize("command", list(commands()))
def test_every_help_has_an_example_of_its_command(run, command):
    assert f"hetcache {command} " in run(f"{command} --help").out.split("Example:")[1]


def test_the_help_lists_every_method():
    assert options.METHOD_NAMES.split(", ") == list(METHODS)


def test_from_init_to_a_saved_design_to_its_validation(run):
    assert run("init").status == 0
    printed = run("design paper.toml -o best.json --json").json
    assert printed == json.loads(Path("best.json").read_text())
    assert printed["stp"] == pytest.approx(0.3335252, abs=1e-7)
    assert printed["worst_case_stp"] < printed["stp"] <= printed["upper_bound"]
    assert (printed["method"], printed["tiers"]) == ("optimal", ["macro", "micro", "pico"])
    assert (printed["format"], printed["files"][-1]) == (1, "500")
    assert printed["inputs"]["scenario"]["popularity"]["zipf"] == 0.55

    checked = run("validate paper.toml --design best.json --trials 1e5 --seed 4 --json").json
    assert checked["analytic"] == pytest.approx(printed["stp"])
    assert checked["interval"][0] < checked["simulated"] < checked["interval"][1]
    assert (checked["trials"], checked["seed"], checked["agrees"]) == (100_000, 4, True)
    assert checked["std_error"] == pytest.approx(0.00149, abs=1e-5)


def test_a_design_made_elsewhere_is_scored_from_its_csv(run):
    rows = "".join(f"{n},0.16,0.12,0.08\n" for n in range(1, 501))
    Path("theirs.csv").write_text("file,macro,micro,pico\n" + rows)
    assert run("design paper --design theirs.csv --json").json["stp"] == pytest.approx(0.2142098354)
    ranked = run(
        "evaluate paper --design theirs.csv --method sca --trials 2e4 --seed 1 --json"
    ).json
    assert [design["name"] for design in ranked["designs"]] == ["sca", "theirs"]
    assert {"simulated", "std_error", "interval", "poisson_prediction"} < set(ranked["designs"][0])


def test_a_reported_seed_repeats_the_run(run):
    command = f"validate {SMALL} --method stochastic-sca --option slots=5 --trials 1000 --json"
    first, second = (json.loads(run(command).out) for _ in range(2))
    assert first["seed"] != second["seed"]
    assert json.loads(run(f"{command} --seed {first['seed']}").out) == first


def test_disagreement_exits_with_1(run, monkeypatch):
    wrong = Formula.of(hetcache.load_scenario("paper", set={"channel.path_loss_exponent": 4}))
    monkeypatch.setattr(Formula, "of", lambda _: wrong)
    outcome = run("validate paper --trials 1e5 --seed 1")
    assert outcome.status == 1
    assert "DISAGREES" in outcome.out


def test_a_sweep_writes_a_tidy_table_and_a_figure_and_keeps_earlier_ones(run):
    command = "sweep paper --vary tier.pico.cache_size=20,40 --method uniform --method iid"
    assert run(command).status == run(f"{command} --trials 1000").status == 0
    assert [row["method"] for row in table("sweep.csv")] == ["uniform", "iid"] * 2
    assert float(table("sweep.csv")[3]["analytic"]) == pytest.approx(0.2822702907)
    assert (table("sweep.csv")[0]["trials"], table("sweep-2.csv")[0]["trials"]) == ("", "1000")
    assert Path("sweep.png").read_bytes().startswith(b"\x89PNG")


def test_cache_lists_for_a_city_come_back_as_a_design(run):
    quick = "--option cooling=2 --option users_per_station=32 --threads 1 --checkpoint run.npz"
    made = run(
        f"design city --method per-station {quick} --seed 1 --cache-lists lists.csv --json"
    ).json
    rows = table("lists.csv")
    assert {"tier", "station", "longitude", "latitude", "file"} <= set(rows[0])
    assert run("design city --design lists.csv --seed 1 --json").json["stp"] == pytest.approx(
        made["stp"]
    )


def test_a_map_shows_the_gain_over_a_saved_design(run, monkeypatch):
    monkeypatch.setattr("validation.planning.PIXELS", 256)
    assert run("design city --method most-popular -o base.json").status == 0
    assert run("design city --method iid --map map.svg --against base.json").status == 0
    assert "iid against base" in Path("map.svg").read_text()
    assert "uses it already" in run("design city --map a.png --against base.json -o base.json").err


def test_names_stay_text_in_tables_and_figures(run):
    Path("own.toml").write_text(
        '[channel]\npath_loss_exponent = 4\n[popularity]\nweights = [2, 1]\nids = ["=1+1", "$x$"]\n'
        '[[tier]]\nname = "$\\\\bad{$"\ndensity_per_km2 = 1\npower_dbm = 40\n'
        "sir_threshold_db = 0\ncache_size = 2\n"
        '[[tier]]\nname = "_b"\ndensity_per_km2 = 1\npower_dbm = 40\n'
        "sir_threshold_db = 0\ncache_size = 2\n"
    )
    for command in ("validate", "evaluate"):
        assert (
            run(f"{command} own.toml --trials 99 --seed 1 -o {command}.csv --figure f.svg").status
            == 0
        )
        assert "$\\bad{$" in Path("f.svg").read_text().replace("\\$", "$")
    assert run("design own.toml --figure f.pdf").status == 0
    assert [row["name"] for row in table("validate.csv")[-2:]] == ["'=1+1", "$x$"]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("validate paper --set channel.path_loss_exponent=2", "greater than 2"),
        ("validate paper --set channel.path_loss_exponent=nan", "path_loss_exponent"),
        ("design paper --set tier.pico.cache_size=501", "larger than the library"),
        ("design paper --set tier.pico.cache_sise=5", "cache_size"),
        ("design paper --set popularity.files=1e9", "5,000,000"),
        ("design missing.toml", "missing.toml"),
        ("design paper --method optimum", "Did you mean 'optimal'"),
        ("design paper --method sca --method iid", "one --method"),
        ("design paper --option steps=3", "unknown option"),
        ("design paper --cache-lists lists.csv", "map"),
        ("design figure1 --method robust", "relative_error"),
        ("validate paper --design missing.json", "missing.json"),
        ("validate paper --engine fast", "typical-user"),
        ("validate paper --trials many", "--trials"),
        ("validate paper --trials 1e30", "trials must be from 1"),
        ("validate paper --trials nan", "trials"),
        ("validate paper --trials 10 --precision 0.1", "either trials or precision"),
        ("validate paper --threads 0", "threads"),
        ("validate paper --seed -1", "seed"),
        ("validate paper --trials 1e14 --figure out.bmp", ".png"),
        ("validate paper --trials 1e14 -o same.json --checkpoint same.json", "uses it already"),
        ("validate city", "evaluate"),
        ("evaluate paper --holdout 0.2", "time order"),
        ("evaluate city --holdout 1", "holdout"),
        ("sweep paper --vary popularity.zipf", "--vary"),
        ("sweep paper --vary popularity.zipf=1 --vary popularity.zipf=2", "twice"),
        ("sweep city --vary tier.macro.cache_size=5 --method per-station", "trials"),
        ("design paper --map map.png", "no tier here has sites"),
        ("design city --against iid", "add --map"),
        ("design city --map map.png --against idd", "iid"),
        ("design", "Missing argument"),
        ("validate paper --trails 5", "--trials"),
        ("validate paper --figure a.pdf --figure=a.png", "takes one file"),
        ("validate paper --method mine.csv", "--design"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(run, command, cause):
    outcome = run(command)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err
    assert "Traceback" not in outcome.err
    assert not list(Path().iterdir())


def test_an_output_never_replaces_an_input(run):
    run("init city")
    log = Path("city_requests.csv").read_bytes()
    assert run("design city.toml -o city_requests.csv").status == 2
    assert run("validate paper --checkpoint city_requests.csv").status == 2
    assert Path("city_requests.csv").read_bytes() == log


def test_a_sweep_over_layouts_gives_each_its_own_keys(run):
    keys = ["min_distance_m=15", "cluster_size=3", "cluster_radius_m=20"]
    settings = " ".join(f"--set tier.pico.{key}" for key in keys)
    vary = "--vary tier.pico.layout=clustered,poisson,hardcore"
    rows = run(f"sweep paper {vary} {settings} --trials 5e4 --seed 1 --json").json["rows"]
    clustered, poisson, _ = rows  # each layout would refuse another's keys, or the lack of its own
    assert clustered["simulated"] < poisson["simulated"]


def test_a_density_that_looks_to_be_per_square_metre_draws_a_warning(run):
    assert "multiply it by 1e6" in run("design paper --set tier.pico.density_per_km2=8e-4").err
