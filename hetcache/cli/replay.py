"""`hetcache replay`."""

from pathlib import Path
from typing import Annotated

from hetcache.cli import options
from hetcache.cli.drawing import Drawing
from hetcache.cli.output import finish

EXAMPLE = options.example(
    "hetcache replay city --figure replay.png",
    "hetcache replay paper --policy lru --policy qlru:q=0.01 --method optimal --shot-noise 0.1",
)


def replay(
    name: options.ScenarioName,
    policies: options.Policies = None,
    methods: options.Methods = None,
    design_files: options.DesignFiles = None,
    option: options.Options = None,
    settings: options.Settings = None,
    holdout: Annotated[
        float,
        options.flag(
            "--holdout", "FRACTION", "Score this last share of the requests. Default: 0.2."
        ),
    ] = 0.2,
    requests: options.Requests = None,
    shot_noise: options.ShotNoise = None,
    area_km2: options.AreaKm2 = None,
    drops: options.Drops = None,
    output: options.ResultFile = None,
    figure: options.FigureFile = None,
    cache_lists: Annotated[
        Path | None,
        options.flag(
            "--cache-lists", "FILE", "Export the best one's final caches: .csv, .geojson."
        ),
    ] = None,
    panels: Annotated[list[str] | None, options.panels("time or writes")] = None,
    labels: options.Labels = None,
    width: options.Width = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    checkpoint: options.Checkpoint = None,
    as_json: options.Json = False,
) -> None:
    """Run requests in time order through caches that change, such as LRU.

    By default it compares lru, fifo, lfu, sieve and adaptive with the best static method.
    """
    from hetcache import replaying
    from hetcache.files.cache_lists import EXPORT_SUFFIXES, check_exportable, export_cache_lists
    from hetcache.files.results import RESULT_SUFFIXES
    from hetcache.files.writing import FIGURE_SUFFIXES

    scenario = options.scenario_of(name, settings)
    outputs = [(output, RESULT_SUFFIXES), (figure, FIGURE_SUFFIXES), (cache_lists, EXPORT_SUFFIXES)]
    options.check_outputs([*outputs, (checkpoint, None)], scenario, design_files)
    if cache_lists is not None:
        check_exportable(scenario, cache_lists)
    drawing = Drawing(figure, labels, width, "replay", panels)
    result = replaying.replay(
        scenario,
        policies or None,
        options.designs_of(scenario, methods, design_files) or None,
        holdout=holdout,
        requests=requests,  # type: ignore[arg-type]
        shot_noise=shot_noise,
        area_km2=area_km2,
        drops=drops,
        options=options.parsed("--option", option),
        rng=seed,
        threads=threads,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=True,
    )

    def export(path: Path) -> None:
        best = result.caches[result.policies[0].name]
        export_cache_lists(scenario, best, path, rng=result.seed)

    finish(result, as_json, output, drawing, (cache_lists, export))
