"""The command line: the table of commands, and how errors and warnings are shown."""

import atexit
import gc
import os
import sys
import traceback
import warnings
from typing import Annotated, Any

import typer

from hetcache.cli import (
    design,
    evaluate,
    init,
    inspect,
    options,
    replay,
    reproduce,
    snapshot,
    sweep,
    validate,
)
from hetcache.cli.interrupts import ctrl_c_without_echo
from hetcache.cli.output import BAD_INPUT, FAILED, INTERRUPTED, tell
from hetcache.cli.streams import unbreakable_streams
from hetcache.version import __version__
from simulator.errors import InputError, InputWarning, SolverError
from simulator.runtime.compiling import COMPILING

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for _module, _command in (
    (init, init.init),
    (design, design.design),
    (validate, validate.validate),
    (evaluate, evaluate.evaluate),
    (replay, replay.replay),
    (snapshot, snapshot.snapshot),
    (sweep, sweep.sweep),
    (reproduce, reproduce.reproduce),
):
    app.command(epilog=_module.EXAMPLE)(_command)
app.add_typer(inspect.app, name="inspect")


def _version(asked: bool) -> None:
    if asked:
        print(f"hetcache {__version__}")
        raise typer.Exit


@app.callback(epilog=options.example("hetcache validate paper"))
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Simulate and optimise caching in multi-tier wireless networks."""


def _spare_the_collector() -> None:
    """Searching the imported libraries for garbage takes a quarter of a short run."""
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with its status."""
    if arguments is None:  # the process is ours
        _spare_the_collector()
    shown: set[str] = set()

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            tell(f"Warning: {message}")

    def on_compiling(message: str) -> None:
        tell(message)
        if arguments is None:
            from hetcache.cli.compiling_ahead import start_helper

            start_helper(sys.argv[1:])

    try:
        with (
            ctrl_c_without_echo(),
            unbreakable_streams(),
            warnings.catch_warnings(),
            COMPILING.announced(on_compiling),
        ):
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = show_warning
            options.refuse_repeated_outputs(sys.argv[1:] if arguments is None else arguments)
            app(arguments, prog_name="hetcache")
    except InputError as error:
        tell(f"Error: {error}")
        sys.exit(BAD_INPUT)
    except (SolverError, MemoryError) as error:
        tell(f"Error: {str(error) or 'out of memory'}")
        sys.exit(FAILED)
    except (KeyboardInterrupt, SystemExit) as stop:
        if getattr(stop, "code", INTERRUPTED) == INTERRUPTED:
            os._exit(INTERRUPTED)  # all is saved, so do not wait for the chunks under way
        raise
    except Exception:  # Python's own status, 1, would read as a disagreement
        traceback.print_exc()
        sys.exit(FAILED)
