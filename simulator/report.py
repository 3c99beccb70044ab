"""How an object reads in a terminal and in a notebook: as small tables with a title and notes.

This makes text only. The front door prints it.
"""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass

LONGEST_CELL = 48
INTERRUPTED = "Interrupted: this is the estimate so far."


@dataclass(frozen=True)
class Report:
    """The first `labels` columns hold names and stand left; the rest hold numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    labels: int = 1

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


def decimals(interval: Sequence[float]) -> int:
    """Enough decimals to show two figures of an interval's half-width."""
    half = max((interval[1] - interval[0]) / 2, 1e-9)
    return max(1 - math.floor(math.log10(half)), 4)


def number(value: float | None, digits: int) -> str:
    return "-" if value is None or math.isnan(value) else f"{value:.{digits}f}"


def span(interval: Sequence[float], digits: int) -> str:
    return f"{interval[0]:.{digits}f} to {interval[1]:.{digits}f}"


def behind(difference: float, interval: Sequence[float], digits: int) -> str:
    """A paired difference from the best, with its interval's half-width."""
    return f"{difference:+.{digits}f} ± {(interval[1] - interval[0]) / 2:.{digits}f}"


def printable(text: str) -> str:
    """`text` with no character that a terminal would act on."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _shortened(text: str) -> str:
    return text if len(text) <= LONGEST_CELL else f"{text[:16]}...{text[19 - LONGEST_CELL :]}"


def _escaped(text: str) -> str:
    # A notebook would typeset what stands between two dollar signs in one element.
    return html.escape(printable(text)).replace("$", "<span>$</span>")
