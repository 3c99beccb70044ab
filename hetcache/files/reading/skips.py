"""The rows that a reader left out, and why."""

from typing import NamedTuple

import polars as pl

from simulator.errors import InputError

MAX_LISTED = 100


class SkippedLine(NamedTuple):
    """A line of text, a row of a sheet or a record of JSON, counted from 1."""

    line: int
    reason: str


class Skips:
    """Counts every skipped row, and lists the first `MAX_LISTED`. `unit` is what a row is."""

    def __init__(self, unit: str) -> None:
        self.unit = unit
        self.count = 0
        self.lines: tuple[SkippedLine, ...] = ()

    def drop(self, rows: pl.DataFrame, bad: pl.Expr, reason: str | pl.Expr) -> pl.DataFrame:
        """`rows` without those that are `bad`, which are recorded with their `reason`."""
        mask = rows.with_columns(_bad=bad.fill_null(False))["_bad"]
        if not mask.any():
            return rows
        why = pl.lit(reason) if isinstance(reason, str) else reason
        first = rows.filter(mask).head(MAX_LISTED).select("line", why.alias("reason"))
        self.count += int(mask.sum())
        added = (SkippedLine(*row) for row in first.iter_rows())
        self.lines = tuple(sorted([*self.lines, *added])[:MAX_LISTED])
        return rows.filter(~mask)

    def summary(self) -> str:
        parts = [f"{self.unit} {line}: {reason}" for line, reason in self.lines[:5]]
        more = f"; and {self.count - len(parts):,} more" if self.count > len(parts) else ""
        return "; ".join(parts) + more

    def include(self, other: "Skips") -> None:
        self.count += other.count
        self.lines = tuple(sorted([*self.lines, *other.lines])[:MAX_LISTED])

    def doubts(self) -> list[str]:
        rows = "1 row" if self.count == 1 else f"{self.count:,} rows"
        return [f"skipped {rows} ({self.summary()})"] if self.count else []

    def nothing_left(self, what: str) -> InputError:
        detail = f"every row was skipped ({self.summary()})" if self.count else "it has no rows"
        return InputError(f"the file holds no {what}: {detail}")


def unreadable(what: str, column: str) -> pl.Expr:
    """The reason for skipping a row whose cell in `column` should have been `what`."""
    cell = pl.col(column).cast(pl.String).fill_null("").str.head(40)
    return (
        pl.when(cell == "")
        .then(pl.lit(f"no {what}"))
        .otherwise("'" + cell + f"' is not a {what}")  # pl.format panics here before Polars 2.1
    )
