"""Writing the paper's figures and their data into a folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hetcache.figures.paper import panel_figure
from hetcache.figures.style import save_figure
from hetcache.files.writing import check_writable, to_json, write_csv
from hetcache.version import __version__
from simulator.errors import InputError, import_extra
from simulator.runtime.runner import Runner
from validation.paper.panels import FULL, PANELS, QUICK, Panel
from validation.paper.study import Point, study

_SUFFIXES = (".csv", ".pdf", ".png")


@dataclass(frozen=True)
class Reproduction:
    """The `files` written, and the `seed` and `quick` that repeat them."""

    seed: int
    quick: bool
    files: tuple[Path, ...]


def write_reproduction(folder: Path, *, quick: bool, seed: int, runner: Runner) -> Reproduction:
    """Write each panel as `paper-4a.csv`, `.pdf` and `.png`, and so on."""
    paths = {
        panel: [check_writable(folder / f"paper-{panel.name}{suffix}") for suffix in _SUFFIXES]
        for panel in PANELS
    }
    import_extra("casadi", "gp", "reproducing the paper's Algorithm 2")
    results = study(QUICK if quick else FULL, seed, runner)
    tables = {panel.name: _columns(panel, points, quick, seed) for panel, points in results.items()}
    try:
        for panel in results:
            write_csv(paths[panel][0], tables[panel.name])
    except InputError as error:
        raise InputError(f"{error}\nAll the data follows as JSON.\n{to_json(tables)}") from None
    for done, (panel, points) in enumerate(results.items()):
        runner.progress("figures", done, len(results))
        figure = panel_figure(panel, points, quick=quick)
        for picture in paths[panel][1:]:
            save_figure(figure, picture)
            figure.set_layout_engine("none")  # the first save has placed everything
    return Reproduction(seed, quick, tuple(path for own in paths.values() for path in own))


def _columns(
    panel: Panel, points: Sequence[Point], quick: bool, seed: int
) -> dict[str, list[object]]:
    """One row for each point, with all that it was made from."""
    rows = [
        {
            "figure": panel.name,
            "axis": panel.axis,
            "x": point.x,
            "scheme": point.scheme,
            "measure": "worst_case_stp" if point.worst_case else "stp",
            "analytic": point.analytic,
            "spread": point.spread,
            "streams": point.streams,
            "simulated": point.simulated,
            "interval_low": point.interval[0],
            "interval_high": point.interval[1],
            "trials": point.trials,
            "upper_bound": point.upper_bound,
            "method": point.recipe.method,
            "iterations": point.recipe.iterations,
            "slots": point.recipe.slots,
            "users": point.recipe.users if point.recipe.random else None,
            **point.recipe.setting._asdict(),
            "seed": seed,
            "quick": quick,
            "version": __version__,
        }
        for point in points
    ]
    return {name: [row[name] for row in rows] for name in rows[0]}
