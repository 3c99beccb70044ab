"""What web servers' logs have in common, in whatever form: methods, statuses and request lines."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import polars as pl

from hetcache.files.reading.columns import Role, plain
from hetcache.files.reading.options import Conditions
from hetcache.files.reading.table import Table
from hetcache.files.reading.where import Where

MANY_FAILED = 0.05  # the share of requests from which failures are warned of

_VERBS = "GET|HEAD|POST|PUT|DELETE|CONNECT|OPTIONS|TRACE|PATCH|PURGE"
_REQUEST_LINE = re.compile(rf"({_VERBS}) +(/|\w+://|\S+ +HTTP/).*")
_METHOD = Role("", "", "(cs|http|(client)?request)?(method|verb)")
_STATUS = Role(
    "",
    "",
    "(sc|c|http|(edge)?response|downstream|elb)?status(code)?",
    "(http)?response(code)?|(http)?code",
)


def holds_request_lines(table: Table, column: int) -> bool:
    """Whether a column is mostly like GET /a.mp4 HTTP/1.1."""
    return _mostly(table, column, _REQUEST_LINE.fullmatch)


@dataclass
class WebFields:
    """Where a table has the method and the status, and how many of its requests have failed.

    With `request_lines`, the column of ids holds the method too.
    """

    item: int
    method: int | None
    status: int | None
    request_lines: bool
    failed: int = 0

    @classmethod
    def of(cls, table: Table, item: int) -> Self:
        def first(role: Role, pattern: str) -> int | None:
            last_parts = [name.rpartition(".")[2] for name in table.names]
            found = [*role.candidates(table.names), *role.candidates(last_parts)]
            fitting = (n for n in found if _mostly(table, n, re.compile(pattern).fullmatch))
            return next((n for n in fitting if n != item), None)

        lines = holds_request_lines(table, item)
        method = first(_METHOD, "(?i)[a-z_-]+")
        status = first(_STATUS, r"[1-5]\d\d|0+")
        return cls(item, item if lines and method is None else method, status, lines)

    def where(self, table: Table, conditions: Conditions) -> Where:
        """The filter, in which `method`, `status` and `file` stand for the log's own names."""
        own = set(map(plain, table.names))
        offered = {"file": self.item, "method": self.method, "status": self.status}
        columns = {key: offered.get(plain(key)) for key in conditions if plain(key) not in own}
        return Where(conditions, table.names, {k: n for k, n in columns.items() if n is not None})

    def split(self, rows: pl.DataFrame, where: Where) -> pl.DataFrame:
        """`rows` with each request line cut down to the part that its column is read for."""
        if not self.request_lines:
            return rows
        parts = {"item": 2}
        for key, n in where.columns.items():
            if n == self.item and plain(key) in ("wherefile", "wheremethod"):
                parts[key] = 1 if plain(key) == "wheremethod" else 2
        words = r"^([A-Z-]+) +(\S+)"
        return rows.with_columns(
            pl.col(key).str.extract(words, part).fill_null("") for key, part in parts.items()
        )

    def count_failures(self, rows: pl.DataFrame) -> None:
        if self.status is not None:
            self.failed += (rows["status"].cast(pl.Float64, strict=False) >= 400).arg_true().len()

    def doubts(self, rows: int, where: Where) -> list[str]:
        if self.failed < max(2, MANY_FAILED * rows) or self.status in where.columns.values():
            return []
        return [
            f"{self.failed:,} of the {rows:,} rows are requests that failed (status 400 or "
            'above), and they count too; set where = { status = ["!4*", "!5*"] } to leave '
            'them out, or where = { status = "*" } to keep them'
        ]


def _mostly(table: Table, column: int, fits: Callable[[str], object]) -> bool:
    cells = [row[column] for row in table.sample if row[column] not in ("", "-")]
    return 2 * sum(bool(fits(cell)) for cell in cells) > len(cells)
