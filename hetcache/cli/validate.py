"""`hetcache validate`."""

from typing import Annotated

import typer

from hetcache.cli import options
from hetcache.cli.drawing import Drawing
from hetcache.cli.output import DISAGREES, finish

EXAMPLE = options.example("hetcache validate paper --method sca --figure validation.png")


def validate(
    name: options.ScenarioName,
    method: options.Method = None,
    design_file: options.DesignFile = None,
    option: options.Options = None,
    settings: options.Settings = None,
    engine: Annotated[
        str, options.flag("--engine", "NAME", "typical-user (default) or network.")
    ] = "typical-user",
    trials: options.Trials = None,
    precision: options.Precision = None,
    output: options.ResultFile = None,
    figure: options.FigureFile = None,
    panels: Annotated[list[str] | None, options.panels("files, errors or tiers")] = None,
    labels: options.Labels = None,
    width: options.Width = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    checkpoint: options.Checkpoint = None,
    as_json: options.Json = False,
) -> None:
    """Check the formula for the success probability (STP) by simulation.

    Runs 1e7 trials by default, or 1e6 in the network engine. Exits with 1 if the two disagree.
    """
    from hetcache import experiments

    scenario = options.scenario_of(name, settings)
    options.check_results(scenario, design_file, output, figure, checkpoint)
    drawing = Drawing(figure, labels, width, "validation", panels)
    result = experiments.validate(
        scenario,
        options.design_of(scenario, method, design_file),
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
    if not result.agrees:
        raise typer.Exit(DISAGREES)
