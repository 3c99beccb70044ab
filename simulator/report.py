"""How an object reads in a terminal and in a notebook, and as a data frame.

This makes text and tables only. The front door prints and saves them.
"""

import html
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from simulator.errors import InputError

Row = dict[str, Any]  # of a table: each column's value
LONGEST_CELL = 48
NO_NUMBER = "-"
INTERRUPTED = "Interrupted: this is the estimate so far."


@dataclass(frozen=True)
class Report:
    """The first `labels` columns hold names and stand left; the rest hold numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    labels: int = 1

    @classmethod
    def of(
        cls,
        title: str,
        columns: Mapping[str, Sequence[str]],
        notes: Iterable[str] = (),
        labels: int = 1,
    ) -> Self:
        """From each heading's cells. A column of numbers that has none is left out."""
        kept = {
            heading: cells
            for place, (heading, cells) in enumerate(columns.items())
            if place < labels or set(cells) - {NO_NUMBER}
        }
        return cls(title, list(kept), list(zip(*kept.values(), strict=True)), list(notes), labels)

    def text(self) -> str:
        lines = [[_shortened(printable(cell)) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        grid = [
            "  ".join(
                cell.ljust(width) if column < self.labels else cell.rjust(width)
                for column, (cell, width) in enumerate(zip(line, widths, strict=True))
            ).rstrip()
            for line in lines
        ]
        blocks = [printable(self.title), "\n".join(grid), "\n".join(map(printable, self.notes))]
        return "\n\n".join(filter(None, blocks))

    def html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            sides = ["left"] * self.labels + ["right"] * (len(cells) - self.labels)
            return "".join(
                f'<{tag} style="text-align:{side}">{_escaped(cell)}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            )

        rows = "".join(f"<tr>{line('td', row)}</tr>" for row in self.rows)
        title = f"<p><b>{_escaped(self.title)}</b></p>" if self.title else ""
        notes = f"<p>{'<br>'.join(map(_escaped, self.notes))}</p>" if self.notes else ""
        head = f"<thead><tr>{line('th', self.header)}</tr></thead>"
        return f"{title}<table>{head}<tbody>{rows}</tbody></table>{notes}"


class Reported:
    """Gives a class its `str` and its notebook view, from the tables that `_report` returns."""

    def _report(self) -> list[Report]:
        raise NotImplementedError

    def __str__(self) -> str:
        return "\n\n".join(report.text() for report in self._report())

    def _repr_html_(self) -> str:
        return "".join(report.html() for report in self._report())


class Tabled(Reported):
    """A result with one tidy table, from which its CSV file and its data frames are made."""

    _left_out_of_frames: tuple[str, ...] = ()

    def _table(self) -> Iterator[Row]:
        raise NotImplementedError

    def _columns(self) -> dict[str, list[Any]]:
        rows = list(self._table())
        names = dict.fromkeys(name for row in rows for name in row)
        return {name: [row.get(name) for row in rows] for name in names}

    def _frame_columns(self) -> dict[str, list[Any]]:
        kept = {}
        for name, cells in self._columns().items():
            cells = [cell.item() if hasattr(cell, "item") else cell for cell in cells]
            cells = [None if cell != cell else cell for cell in cells]  # NaN
            kinds = {type(cell) for cell in cells if cell is not None}
            if kinds == {int, float}:
                cells = [cell if cell is None else float(cell) for cell in cells]
            elif len(kinds) > 1 or kinds & {dict, list, tuple}:
                cells = [cell if cell is None else str(cell) for cell in cells]
            if kinds and name not in self._left_out_of_frames:
                kept[name] = cells
        return kept

    def to_polars(self) -> Any:
        """The result's table as a Polars frame. Columns that are empty are left out."""
        import polars

        return polars.DataFrame(self._frame_columns())

    def to_pandas(self) -> Any:
        """The result's table as a pandas frame. Columns that are empty are left out."""
        try:
            import pandas
        except ImportError:
            raise InputError("to_pandas needs pandas; run: pip install pandas") from None
        return pandas.DataFrame(self._frame_columns())


def decimals(interval: Sequence[float]) -> int:
    """Enough decimals to show two figures of an interval's half-width."""
    half = max((interval[1] - interval[0]) / 2, 1e-9)
    return max(1 - math.floor(math.log10(half)), 4)


def number(value: float | None, digits: int) -> str:
    return NO_NUMBER if value is None or math.isnan(value) else f"{value:.{digits}f}"


def span(interval: Sequence[float] | None, digits: int) -> str:
    if interval is None:
        return NO_NUMBER
    return f"{interval[0]:.{digits}f} to {interval[1]:.{digits}f}"


def printable(text: str) -> str:
    """`text` with no character that a terminal would act on."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _shortened(text: str) -> str:
    return text if len(text) <= LONGEST_CELL else f"{text[:16]}...{text[19 - LONGEST_CELL :]}"


def _escaped(text: str) -> str:
    # A notebook would typeset what stands between two dollar signs in one element.
    return html.escape(printable(text)).replace("$", "<span>$</span>")
