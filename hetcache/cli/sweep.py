"""`hetcache sweep`."""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from hetcache.cli import options
from hetcache.cli.drawing import Drawing
from hetcache.cli.output import finish
from simulator.errors import InputError, located

EXAMPLE = options.example(
    "hetcache sweep paper --vary popularity.zipf=0.4,0.8,1.2 --method optimal --method iid",
    "hetcache sweep city --vary 'tier.*.cache_size=10,20' --policy lru",
)


def sweep(
    name: options.ScenarioName,
    vary: Annotated[
        list[str],
        options.flag(
            "--vary", "KEY=V1,V2,...", "A key and its values, or START:STOP:STEP. Repeats."
        ),
    ],
    together: Annotated[
        bool, typer.Option("--together", help="Step through the --vary lists side by side.")
    ] = False,
    methods: options.Methods = None,
    design_files: options.DesignFiles = None,
    option: options.Options = None,
    settings: options.Settings = None,
    holdout: options.Holdout = None,
    policies: options.Policies = None,
    requests: options.Requests = None,
    shot_noise: options.ShotNoise = None,
    area_km2: options.AreaKm2 = None,
    drops: options.Drops = None,
    engine: options.Engine = "network",
    trials: options.Trials = None,
    precision: options.Precision = None,
    output: Annotated[
        Path | None,
        options.flag("--output", "FILE", "The table, .csv or .json. Default: sweep.csv.", "-o"),
    ] = None,
    figure: Annotated[
        Path | None,
        options.flag(
            "--figure", "FILE", "The figure, .png, .svg or .pdf. Default: beside the table."
        ),
    ] = None,
    panels: Annotated[
        list[str] | None,
        options.panels(
            "stp (default), worst_case or upper_bound; under [load] also rate_success, rate, "
            "backhaul_share, activity or streams; with sizes byte_stp; with --policy hit_ratio or "
            "writes"
        ),
    ] = None,
    labels: options.Labels = None,
    width: options.Width = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    checkpoint: options.Checkpoint = None,
    as_json: options.Json = False,
) -> None:
    """Score designs over a grid of settings, and write a table and a figure.

    The formula scores every point. --trials, --precision or --engine ranking simulates it too.
    The first --vary runs along the figure's horizontal axis. The default method is optimal.
    --vary option.NAME=... varies a method's option. With --policy, each point is a replay.
    """
    from hetcache import experiments
    from hetcache.files.scenarios import parse_values
    from hetcache.files.scenarios.grids import Grid

    with located("--vary"):
        grid = dict(map(parse_values, vary))
    if len(grid) < len(vary):
        raise InputError("--vary names a key twice; give all of its values in one list")
    fixed = options.parsed("--set", settings)
    scenario = Grid(name, grid, fixed, together).base
    output = output or _unused_table()
    options.check_results(scenario, design_files, output, None, None, grid)
    figure = figure or output.with_suffix(".png")
    options.check_results(scenario, design_files, output, figure, checkpoint, grid)
    drawing = Drawing(figure, labels, width, "sweeps", panels)
    result = experiments.sweep(
        name,
        grid,
        options.designs_of(scenario, methods, design_files) or None,
        together=together,
        holdout=holdout,
        policies=policies or None,
        requests=requests,  # type: ignore[arg-type]
        shot_noise=shot_noise,
        area_km2=area_km2,
        drops=drops,
        set=fixed,
        engine=engine,
        options=options.parsed("--option", option),
        trials=options.trials_of(trials),
        precision=precision,
        rng=seed,
        threads=threads,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=True,
    )

    finish(result, as_json, output, drawing)


def _unused_table() -> Path:
    """sweep.csv, numbered if that would replace an earlier sweep."""
    tables = (Path("sweep.csv" if n == 1 else f"sweep-{n}.csv") for n in count(1))
    return next(t for t in tables if not t.exists() and not t.with_suffix(".png").exists())
