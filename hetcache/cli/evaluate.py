"""`hetcache evaluate`."""

from typing import Annotated

from hetcache.cli import options
from hetcache.cli.drawing import Drawing
from hetcache.cli.output import finish

EXAMPLE = options.example(
    "hetcache evaluate paper --set tier.macro.layout=hexagonal --figure designs.png",
    "hetcache evaluate paper --engine ranking --precision 0.0002",
    "hetcache evaluate city --method per-station --method most-popular --holdout 0.2",
)
PANELS = (
    "ranking, failures, sir, meta, coupling_gain or load; "
    "under [load] also rate_success, rate, activity or streams"
)


def evaluate(
    name: options.ScenarioName,
    methods: options.Methods = None,
    design_files: options.DesignFiles = None,
    option: options.Options = None,
    settings: options.Settings = None,
    holdout: options.Holdout = None,
    engine: options.Engine = "network",
    rank_by: Annotated[
        str, options.flag("--rank-by", "NAME", "stp (default), byte_stp or rate_success.")
    ] = "stp",
    trials: options.Trials = None,
    precision: options.Precision = None,
    output: options.ResultFile = None,
    figure: options.FigureFile = None,
    panels: Annotated[list[str] | None, options.panels(PANELS)] = None,
    labels: options.Labels = None,
    width: options.Width = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    checkpoint: options.Checkpoint = None,
    as_json: options.Json = False,
) -> None:
    """Simulate and rank designs on any layout, map and channel.

    By default it simulates 1e6 users, and compares optimal with the paper's three baselines,
    on a map with per-station too, and with tuned if the radio goes beyond the paper's.
    """
    from hetcache import experiments

    scenario = options.scenario_of(name, settings)
    options.check_results(scenario, design_files, output, figure, checkpoint)
    drawing = Drawing(figure, labels, width, "evaluation", panels)
    result = experiments.evaluate(
        scenario,
        options.designs_of(scenario, methods, design_files) or None,
        holdout=holdout,
        engine=engine,
        rank_by=rank_by,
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
