"""`hetcache design`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from hetcache.cli import options
from hetcache.cli.drawing import Drawing
from hetcache.cli.output import deliver, tell
from simulator.errors import InputError

if TYPE_CHECKING:
    from simulator.model.design import Design

EXAMPLE = options.example(
    "hetcache design paper --method sca -o design.json",
    "hetcache design city --method per-station --map stp.png --against most-popular",
)


def design(
    name: options.ScenarioName,
    method: options.Method = None,
    design_file: Annotated[
        list[Path] | None,
        options.flag("--design", "FILE", "Score, convert or export a saved design instead."),
    ] = None,
    option: options.Options = None,
    settings: options.Settings = None,
    holdout: options.Holdout = None,
    output: Annotated[
        Path | None, options.flag("--output", "FILE", "Save the design, as .json or .csv.", "-o")
    ] = None,
    cache_lists: Annotated[
        Path | None,
        options.flag("--cache-lists", "FILE", "On a map: each station's files, .csv or .geojson."),
    ] = None,
    figure: options.FigureFile = None,
    panels: Annotated[list[str] | None, options.panels("placement, or lists (their map)")] = None,
    labels: options.Labels = None,
    width: options.Width = None,
    map_file: Annotated[
        Path | None,
        options.flag("--map", "FILE", "The STP across the area: .html, .tif, .csv or a figure."),
    ] = None,
    against: Annotated[
        str | None,
        options.flag("--against", "NAME", "Also map the gain over this method or saved design."),
    ] = None,
    outlines: Annotated[
        Path | None,
        options.flag("--outlines", "FILE", "Polygons to draw on maps, such as districts."),
    ] = None,
    tiles: Annotated[
        str | None,
        options.flag("--tiles", "ADDRESS", "The page's street map, with {z}, {x} and {y}."),
    ] = None,
    credit: Annotated[
        str | None, options.flag("--credit", "TEXT", "Whom to credit for it.")
    ] = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    checkpoint: options.Checkpoint = None,
    as_json: options.Json = False,
) -> None:
    """Compute a caching design and its STP."""
    from hetcache.designing import run_designing
    from hetcache.files import designs as design_files
    from hetcache.files.cache_lists import EXPORT_SUFFIXES, check_exportable, export_cache_lists
    from hetcache.files.scenarios import describe
    from hetcache.files.scenarios.earlier import as_saved
    from hetcache.files.stp_maps import outlines_of
    from hetcache.files.writing import FIGURE_SUFFIXES, write_json
    from hetcache.mapping import MAP_SUFFIXES, map_writer, mapped
    from simulator.model.fitting import fit
    from validation.choices import Choice, choose, free_name
    from validation.designing import Designing

    scenario = options.scenario_of(name, settings)
    outputs = [
        (output, design_files.DESIGN_SUFFIXES),
        (cache_lists, EXPORT_SUFFIXES),
        (figure, FIGURE_SUFFIXES),
        (map_file, MAP_SUFFIXES),
        (checkpoint, None),
    ]
    saved = against is not None and against.lower().endswith(tuple(design_files.DESIGN_SUFFIXES))
    rival_files = [Path(against)] if against and saved else []
    options.check_outputs(
        outputs, scenario, [*(design_file or ()), *rival_files, *filter(None, [outlines])]
    )
    for flag, path in (("--cache-lists", cache_lists), ("--map", map_file)):
        if path is not None and not scenario.on_map:
            raise InputError(f"{flag} is for the stations of a map, and no tier here has sites")
    if cache_lists is not None:
        check_exportable(scenario, cache_lists)
    of_a_map = {"--against": against, "--tiles": tiles, "--credit": credit}
    for flag, value in (of_a_map | {"--outlines": None if figure else outlines}).items():
        if value is not None and map_file is None:
            raise InputError(f"{flag} belongs to a map: add --map FILE")
    is_drawn = map_file is not None and map_file.suffix.lower() in FIGURE_SUFFIXES and not panels
    drawing = Drawing(figure or (map_file if is_drawn else None), labels, width, "designs", panels)
    if map_file:
        write_map = map_writer(scenario, map_file, outlines, tiles, credit, drawing.write)
    if outlines is not None and scenario.area is None:
        raise InputError("--outlines needs a map with an area")
    outlines_m = outlines_of(outlines, scenario.area) if scenario.area and figure else []
    chosen = options.design_of(scenario, method, design_file)
    rivals = options.designs_of(scenario, [against] if against and not saved else [], rival_files)
    scenario = as_saved(scenario, [chosen, *rivals.values()])
    for rival in rivals.values():
        Choice(rival, {}).check(scenario)
    (choice,) = choose(chosen, options.parsed("--option", option)).values()
    experiment = Designing(scenario, choice, holdout)
    made, seed = run_designing(experiment, seed, threads, checkpoint, progress=True)
    if scenario.on_map and made.formula_applies is None:
        from validation.map_edge import edge_bias

        edge_bias(scenario, [made], seed)  # warns if the map ends close to the users
    with_sites = {tier.name for tier in scenario.tiers if tier.sites is not None}
    drawn = cache_lists is not None and with_sites != set(made.cache_lists)
    data = {
        **design_files.design_to_dict(made),
        **({"seed": seed} if drawn or "seed" in made.settings else {}),
        "inputs": {"command": "design", "scenario": describe(scenario)}
        | ({} if holdout is None else {"holdout": holdout}),
    }

    def save(path: Path) -> None:
        if path.suffix.lower() == ".json":
            write_json(path, data)
        else:
            design_files.save_design(made, path)

    def export(path: Path) -> None:
        export_cache_lists(scenario, made, path, rng=seed, threads=threads)
        if drawn:
            tell(f"Each station drew its cache from the design, with seed {seed}.")

    def draw(path: Path) -> None:
        from hetcache.figures.designs import Placed

        drawing.save(Placed(scenario, fit(made, scenario), outlines_m), path)

    def draw_map(path: Path) -> None:
        from hetcache.running import running

        named: dict[str, str | Design] = {design_file[0].stem if design_file else made.method: made}
        named |= {free_name(name, named): rival for name, rival in rivals.items()}
        with running({}, seed, threads, None, None, progress=True) as (_, runner):
            result = mapped(scenario, named, seed, runner)
        write_map(result)

    writers = [(output, save), (cache_lists, export), (figure, draw), (map_file, draw_map)]
    deliver(as_json, data, made, writers)
