"""What `--figure`, `--panel` and `--label` ask for."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from simulator.errors import InputError, check_number, located, unknown


class Drawing:
    """The flags, checked before the run. `table` is the module of figures that has the `PANELS`."""

    def __init__(
        self,
        path: Path | None,
        labels: list[str] | None,
        width: float | None,
        table: str = "",
        panels: list[str] | None = None,
    ) -> None:
        self.path, self.table, self.panels = path, table, list(dict.fromkeys(panels or ()))
        if path is None and (panels or labels or width):
            flag = "--panel" if panels else "--label" if labels else "--width"
            raise InputError(f"{flag} belongs to a figure: add --figure FILE")
        self.width = None if width is None else check_number("--width", width, 2, 40)
        self.labels = dict(map(_label, labels or ()))
        for name in self.panels:
            if name not in self._panels():
                with located("--panel"):
                    raise unknown("panel", name, self._panels())

    def save(self, result: Any, path: Path) -> None:
        """Write the panels of `result`."""
        from hetcache.figures.panels import compose

        cut_short = getattr(result, "interrupted", False)
        self.write(lambda: compose(self._panels(), result, self.panels), path, cut_short)

    def write(self, draw: Callable[[], Any], path: Path, interrupted: bool = False) -> None:
        """Write the figure that `draw` makes."""
        from hetcache.figures.labels import labelled
        from hetcache.figures.style import save_figure, styled
        from simulator.report import INTERRUPTED

        with styled():
            figure = labelled(draw, self.labels)
            if interrupted:
                figure.supxlabel(INTERRUPTED, fontsize="medium")
        save_figure(figure, path, width=self.width)

    def _panels(self) -> Any:
        return import_module(f"hetcache.figures.{self.table}").PANELS


def _label(pair: str) -> tuple[str, str]:
    """A policy's options belong to its name, as in qlru:q=0.01=TEXT."""
    name, equals, text = pair.partition("=")
    if ":" in name and "=" in text:
        name, equals, text = pair.rpartition("=")
    if not equals:
        raise InputError(f"--label: write NAME=TEXT, as in optimal=Proposed, not {pair!r}")
    return name.strip(), text
