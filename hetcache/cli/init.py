"""`hetcache init`."""

from pathlib import Path
from typing import Annotated

import typer

from hetcache.cli import options
from hetcache.cli.output import wrote
from hetcache.examples import EXAMPLES

EXAMPLE = options.example("hetcache init paper -o mine.toml")


def init(
    example: Annotated[
        str, typer.Argument(metavar="[EXAMPLE]", help=f"One of {', '.join(EXAMPLES)}.")
    ] = "paper",
    output: Annotated[
        Path | None,
        options.flag("--output", "FILE", "The file to write. Default: EXAMPLE.toml.", "-o"),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write a commented scenario to start from."""
    from hetcache.files.examples import write_example

    wrote(*write_example(example, output, force=force))
