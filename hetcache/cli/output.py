"""What commands print. Results go to standard output, and all else to standard error."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import typer

from simulator.report import printable

DISAGREES, BAD_INPUT, FAILED, INTERRUPTED = 1, 2, 3, 130  # exit statuses


def show(as_json: bool, data: Mapping[str, Any], text: object) -> None:
    """Print `data` as one JSON object, or else `text`."""
    from hetcache.files.writing import to_json

    print(to_json(data) if as_json else text, flush=True)


def tell(message: object) -> None:
    print(*map(printable, str(message).split("\n")), sep="\n", file=sys.stderr, flush=True)


def wrote(*paths: Path) -> None:
    for path in paths:
        tell(f"Wrote {path}")


def finish(
    result: Any, as_json: bool, output: Path | None, figure: Path | None, draw: Callable[[], Any]
) -> None:
    """Print an experiment's result, save it, and save the figure that `draw` makes.

    A write that fails does not lose the result, as that is printed first.
    """
    from hetcache.files.results import result_to_dict, save_result

    try:
        show(as_json, result_to_dict(result), result)
    finally:
        if output is not None:
            save_result(result, output)
            wrote(output)
    if figure is not None:
        from hetcache.figures.style import save_figure

        wrote(save_figure(draw(), figure))
    if result.interrupted:
        raise typer.Exit(INTERRUPTED)
