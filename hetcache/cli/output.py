"""What commands print. Results go to standard output, and all else to standard error."""

import sys
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import typer

from hetcache.cli.drawing import Drawing
from simulator import report
from simulator.errors import InputError

DISAGREES, BAD_INPUT, FAILED, INTERRUPTED = 1, 2, 3, 130  # exit statuses

Writer = Callable[[Path], object]


def show(as_json: bool, data: Mapping[str, Any], text: object) -> None:
    """Print `data` as one JSON object, or else `text`."""
    from hetcache.files.writing import to_json

    print(to_json(data) if as_json else text, flush=True)


def tell(message: object) -> None:
    print(*map(report.printable, str(message).split("\n")), sep="\n", file=sys.stderr, flush=True)


def wrote(*paths: Path) -> None:
    for path in paths:
        tell(f"Wrote {path}")


def deliver(
    as_json: bool,
    data: Mapping[str, Any],
    text: object,
    files: Iterable[tuple[Path | None, Writer]],
) -> None:
    """Print a result, then write each file that has a path.

    A failed write stops no other, and is raised last. Tables leave things out, so if the result's
    own file is lost, all of its data is printed.
    """
    from hetcache.files.writing import FIGURE_SUFFIXES

    show(as_json, data, text)
    errors = {}
    for path, write in files:
        if path is not None:
            try:
                write(path)
                wrote(path)
            except InputError as error:
                errors[path] = str(error)
    if not as_json and any(path.suffix.lower() not in FIGURE_SUFFIXES for path in errors):
        tell("A file could not be written, so the whole result follows as JSON.")
        show(True, data, text)
    if errors:
        raise InputError("\n".join(errors.values()))


def finish(
    result: Any,
    as_json: bool,
    output: Path | None,
    drawing: Drawing,
    *more: tuple[Path | None, Writer],
) -> None:
    """Deliver an experiment's result, its figure, and any `more` files.

    What Ctrl-C cut short is marked as such, and replaces no file.
    """
    from hetcache.files.results import result_to_dict, save_result

    save: Writer = partial(save_result, result)
    files: list[tuple[Path | None, Writer]]
    files = [(output, save), (drawing.path, partial(drawing.save, result)), *more]
    if result.interrupted:
        files = [(path and _beside(path), write) for path, write in files]
    deliver(as_json, result_to_dict(result), result, files)
    if result.interrupted:
        raise typer.Exit(INTERRUPTED)


def _beside(path: Path) -> Path:
    """`path` if it is free, else NAME.partial.csv or the like."""
    free, numbers = path.expanduser(), count(1)
    while free.is_file():
        mark = "partial" if (number := next(numbers)) == 1 else f"partial-{number}"
        free = free.with_name(f"{path.stem}.{mark}{path.suffix}")
    return free
