"""`hetcache snapshot`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from hetcache.cli import options
from hetcache.cli.drawing import Drawing
from hetcache.cli.output import deliver, wrote
from simulator.report import Report

if TYPE_CHECKING:
    from simulator.engines.drop import Drop

FORMAT = 1
EXAMPLE = options.example("hetcache snapshot figure1 -o snapshot.png --file 1 --file 5 --csv drop")


def snapshot(
    name: options.ScenarioName,
    output: Annotated[
        Path, options.flag("--output", "FILE", "The picture, as .png, .svg or .pdf.", "-o")
    ],
    method: options.Method = None,
    design_file: options.DesignFile = None,
    option: options.Options = None,
    settings: options.Settings = None,
    files: Annotated[
        list[str] | None,
        options.flag("--file", "ID", "Draw this file's cells. Repeats. Default: popular files."),
    ] = None,
    view: Annotated[
        str, options.flag("--view", "NAME", "overlay (default), or panels: a map for each file.")
    ] = "overlay",
    side_m: Annotated[
        float | None, options.flag("--side-m", "X", "The side of the users' square, in metres.")
    ] = None,
    users: Annotated[
        float | None, options.flag("--users", "N", "The mean number of users.")
    ] = None,
    csv: Annotated[
        Path | None,
        options.flag("--csv", "NAME", "Also write NAME_stations.csv and NAME_users.csv."),
    ] = None,
    labels: options.Labels = None,
    width: options.Width = None,
    seed: options.Seed = None,
    as_json: options.Json = False,
) -> None:
    """Draw one network: stations, caches, cells and users."""
    from hetcache.drops import simulate_drop
    from hetcache.figures.snapshot import check_picture, draw, key_for
    from hetcache.files.drops import save_drop, table_paths
    from hetcache.files.formats import stamp
    from hetcache.files.scenarios import describe
    from hetcache.files.writing import FIGURE_SUFFIXES
    from hetcache.running.inputs import describe_choice
    from validation.choices import Choice

    scenario = options.scenario_of(name, settings)
    tables = () if csv is None else table_paths(csv)
    outputs = [(output, FIGURE_SUFFIXES), *((path, None) for path in tables)]
    options.check_outputs(outputs, scenario, design_file)
    check_picture(scenario, files, view)
    drawing = Drawing(output, labels, width)
    chosen = options.design_of(scenario, method, design_file)
    given = options.parsed("--option", option)
    drop = simulate_drop(scenario, chosen, options=given, rng=seed, side_m=side_m, users=users)
    key = key_for(drop, files, view)
    data = {
        **stamp(FORMAT),
        "kind": "snapshot",
        "seed": drop.seed,
        "method": drop.design.method,
        "files": [drop.design.files[n] for n in key.tessellated],
        **_counts(drop),
        "inputs": {
            "command": "snapshot",
            "scenario": describe(scenario),
            "designs": [{"name": drop.design.method, **describe_choice(Choice(chosen, given))}],
            "files": files,
            "view": view,
            "side_m": side_m,
            "users": users,
        },
    }

    def save_tables(_: Path) -> None:
        save_drop(drop, *tables)
        wrote(*tables[:-1])

    def save_picture(path: Path) -> None:
        drawing.write(lambda: draw(key, view).figure, path)

    saved = [(output, save_picture), (tables[-1] if tables else None, save_tables)]
    deliver(as_json, data, _table(data).text(), saved)


def _counts(drop: "Drop") -> dict[str, Any]:
    from hetcache.figures.snapshot.frame import in_view

    visible = drop.station_tiers[in_view(drop)]
    return {
        "window_m": dict(zip(("west", "south", "east", "north"), drop.window_m, strict=True)),
        "users": len(drop.servers),
        "successes": int(drop.success.sum()),
        "uncached": int((drop.servers == drop.NO_SERVER).sum()),
        "outer": int((drop.servers == drop.OUTER_SERVER).sum()),
        "tiers": [
            {
                "name": name,
                "stations_in_view": int((visible == m).sum()),
                "users": int((drop.server_tiers == m).sum()),
                "successes": int(drop.success[drop.server_tiers == m].sum()),
            }
            for m, name in enumerate(drop.design.tiers)
        ],
    }


def _table(data: dict[str, Any]) -> Report:
    west, south, east, north = data["window_m"].values()
    keys = ("stations_in_view", "users", "successes")
    notes = [
        f"{data['successes']:,} of {data['users']:,} users succeed, and {data['uncached']:,} "
        "request a file that is cached nowhere.",
        f"Files shown: {', '.join(data['files'])}.",
        "One drop does not estimate the STP: `hetcache evaluate` does.",
    ]
    if data["outer"]:
        notes.insert(1, f"Users whose server is too far to draw: {data['outer']:,}.")
    return Report(
        f"One drop of {data['method']} on {east - west:,.6g} m by {north - south:,.6g} m, "
        f"seed {data['seed']}",
        ("Tier", "Stations in view", "Users", "Successes"),
        [(tier["name"], *(f"{tier[key]:,}" for key in keys)) for tier in data["tiers"]],
        notes,
    )
