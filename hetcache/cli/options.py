"""The arguments that commands share, and what turns them into objects.

Commands import heavy libraries only inside their functions, so that `--help` is quick.
"""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hetcache.examples import EXAMPLES
from simulator.errors import InputError, located
from simulator.policies import POLICY_NAMES

if TYPE_CHECKING:
    from simulator.model.design import Design
    from simulator.model.scenario import Scenario

METHOD_NAMES = (
    "optimal, sca, robust, robust-gp, stochastic-sca, plug-in, most-popular, iid, per-tier, "
    "uniform, tuned, per-station"
)


def flag(name: str, metavar: str, summary: str, *short: str) -> Any:
    """An option that takes a value."""
    return typer.Option(name, *short, metavar=metavar, help=summary, show_default=False)


def panels(names: str) -> Any:
    """The flag `--panel` of a figure that has these."""
    return flag("--panel", "NAME", f"Draw only this panel: {names}. Repeats.")


def example(*commands: str) -> str:
    """The end of a command's help."""
    return "\b\nExample:\n" + "\n".join(f"  {command}" for command in commands)


ScenarioName = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help=f"A TOML file, or an example: {', '.join(EXAMPLES)}."),
]
Settings = Annotated[
    list[str] | None,
    flag("--set", "KEY=VALUE", "Change a scenario key, as in tier.pico.cache_size=20. Repeats."),
]
# A list, so that a second one is refused rather than silently taking the first one's place.
Method = Annotated[
    list[str] | None, flag("--method", "NAME", f"One of {METHOD_NAMES}. Default: optimal.")
]
DesignFile = Annotated[
    list[Path] | None,
    flag("--design", "FILE", "A saved design, JSON or CSV, in place of a method."),
]
Methods = Annotated[list[str] | None, flag("--method", "NAME", f"One of {METHOD_NAMES}. Repeats.")]
DesignFiles = Annotated[
    list[Path] | None, flag("--design", "FILE", "A saved design, JSON or CSV. Repeats.")
]
Options = Annotated[
    list[str] | None,
    flag("--option", "NAME=VALUE", "A method's option, as in iterations=20. Repeats."),
]
Holdout = Annotated[
    float | None,
    flag("--holdout", "FRACTION", "Design on the log's start; score on this last share."),
]
_POLICY_HELP = f"One of {', '.join(POLICY_NAMES)}. Options follow as in qlru:q=0.01. Repeats."
Policies = Annotated[list[str] | None, flag("--policy", "NAME", _POLICY_HELP)]
Requests = Annotated[
    float | None,
    flag("--requests", "N", "How many to replay, unless there is a log. Default: 1e6."),
]
ShotNoise = Annotated[
    float | None,
    flag(
        "--shot-noise",
        "LIFETIME",
        "Replay files that come and go, with this mean life as a share of the stream.",
    ),
]
AreaKm2 = Annotated[
    float | None, flag("--area-km2", "X", "Off a map, the area that a replay's requests come from.")
]
Drops = Annotated[int | None, flag("--drops", "N", "Replay on this many random networks.")]
Seed = Annotated[
    int | None, flag("--seed", "N", "The random seed. Default: a fresh one, which is reported.")
]
Engine = Annotated[
    str,
    flag("--engine", "NAME", "network (default), or ranking: far faster, for the STP alone."),
]
Trials = Annotated[str | None, flag("--trials", "N", "Stop after this many trials, as in 1e8.")]
Precision = Annotated[
    float | None, flag("--precision", "X", "Stop when the 95% interval has this half-width.")
]
Threads = Annotated[
    int | None, flag("--threads", "N", "How many threads to use. Default: one for each core.")
]
Scheduler = Annotated[str | None, flag("--scheduler", "ADDRESS", "Run on this Dask cluster.")]
Checkpoint = Annotated[
    Path | None, flag("--checkpoint", "FILE", "Keep finished work here, and resume from it.")
]
ResultFile = Annotated[
    Path | None, flag("--output", "FILE", "Save the result, as .json or .csv.", "-o")
]
FigureFile = Annotated[Path | None, flag("--figure", "FILE", "Draw it, as .png, .svg or .pdf.")]
Labels = Annotated[
    list[str] | None,
    flag("--label", "NAME=TEXT", "The figure's text for title, x, y, a design or a tier. Repeats."),
]
Width = Annotated[
    float | None, flag("--width", "INCHES", "The figure's width. Its text keeps its size.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of a table.")]


def refuse_repeated_outputs(arguments: Sequence[str]) -> None:
    """The last of a repeated flag wins, which would lose an output without a word."""
    flags = ["--output" if word == "-o" else word.split("=")[0] for word in arguments]
    for name in ("--output", "--figure", "--cache-lists", "--csv", "--map"):
        if flags.count(name) > 1:
            raise InputError(f"{name} takes one file; for another, repeat the run with its --seed")


def parsed(name: str, pairs: list[str] | None) -> dict[str, Any]:
    """The values of a repeated KEY=VALUE flag."""
    from hetcache.files.scenarios import parse_setting

    with located(name):
        return dict(map(parse_setting, pairs or ()))


def scenario_of(name: str, settings: list[str] | None) -> "Scenario":
    from hetcache.files.scenarios import load_scenario

    return load_scenario(name, set=parsed("--set", settings))


def designs_of(
    scenario: "Scenario", methods: list[str] | None, files: list[Path] | None
) -> "dict[str, str | Design]":
    """Methods by their names, and saved designs by their files' names."""
    from hetcache.files.designs import load_design
    from validation.choices import free_name

    designs: dict[str, str | Design] = {method: method for method in methods or ()}
    for path in files or ():
        alike = path.stem in (methods or ()) or [f.stem for f in files or ()].count(path.stem) > 1
        designs[free_name(path.name if alike else path.stem, designs)] = load_design(path, scenario)
    return designs


def design_of(
    scenario: "Scenario", methods: list[str] | None, files: list[Path] | None
) -> "str | Design":
    """The one method or saved design that a command works on."""
    if len(methods or ()) + len(files or ()) > 1:
        raise InputError("give one --method or one --design; `hetcache evaluate` compares several")
    return next(iter(designs_of(scenario, methods, files).values()), "optimal")


def trials_of(text: str | None) -> Any:
    """The number in `--trials`, whose range the experiment checks."""
    if text is None:
        return None
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--trials must be a number, such as 1e7, not {text!r}") from None


def check_outputs(
    outputs: Sequence[tuple[Path | None, Collection[str] | None]],
    scenario: "Scenario | None" = None,
    inputs: list[Path] | None = None,
    varied: Mapping[str, Any] | None = None,
) -> None:
    """Fail now if an output cannot be written, or would replace an input or another output.

    Each output comes with the endings that its name may have. `varied` holds a sweep's values.
    """
    from hetcache.files.writing import check_writable

    source = scenario.source if scenario else {}
    read = [*(inputs or ()), *_named_files([source, varied], source.get("folder", "."))]
    taken = {_identity(Path(os.path.expanduser(path))) for path in read}  # noqa: PTH111
    for path, suffixes in outputs:
        if path is not None:
            identity = _identity(check_writable(path, suffixes))
            if identity in taken:
                raise InputError(f"cannot write {path}: this run uses it already; rename one")
            taken.add(identity)


def check_results(
    scenario: "Scenario",
    designs: list[Path] | None,
    output: Path | None,
    figure: Path | None,
    checkpoint: Path | None,
    varied: Mapping[str, Any] | None = None,
) -> None:
    """`check_outputs` for the files of an experiment."""
    from hetcache.files.results import RESULT_SUFFIXES
    from hetcache.files.writing import FIGURE_SUFFIXES

    outputs = [(output, RESULT_SUFFIXES), (figure, FIGURE_SUFFIXES), (checkpoint, None)]
    check_outputs(outputs, scenario, designs, varied)


def _named_files(keys: object, folder: str) -> Iterator[Path]:
    """Every file that any text among `keys` may name, so that no key can be overlooked."""
    if isinstance(keys, str):
        for text in {keys, os.path.expanduser(keys.replace("\\", "/"))}:  # noqa: PTH111
            yield from filter(os.path.isfile, (Path(folder, text), Path(text)))
    elif isinstance(keys, Mapping | list):
        for value in keys.values() if isinstance(keys, Mapping) else keys:
            yield from _named_files(value, folder)


def _identity(path: Path) -> object:
    """The same for all names of one file: through links, and in either case on macOS."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)
