"""`hetcache reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from hetcache.cli import options
from hetcache.cli.output import show
from hetcache.files.formats import stamp

EXAMPLE = options.example("hetcache reproduce -o figures --quick")


def reproduce(
    output: Annotated[Path, options.flag("--output", "DIR", "The folder to write into.", "-o")],
    quick: Annotated[bool, typer.Option("--quick", help="Fewer points, seeds and trials.")] = False,
    seed: options.Seed = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    checkpoint: options.Checkpoint = None,
    as_json: options.Json = False,
) -> None:
    """Make the paper's Figures 3 to 6 and their data."""
    from hetcache import experiments

    made = experiments.reproduce(
        output,
        quick=quick,
        rng=seed,
        threads=threads,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=True,
    )
    data = {**stamp(1), "seed": made.seed, "quick": made.quick, "files": made.files}
    show(as_json, data, f"Wrote {len(made.files)} files to {output}, with seed {made.seed}.")
