"""What web servers' logs have in common, in whatever form: methods, statuses and request lines."""

from dataclasses import dataclass
from typing import Self

import polars as pl

from hetcache.files.reading.columns import Role, plain
from hetcache.files.reading.options import Conditions
from hetcache.files.reading.table import Table
from hetcache.files.reading.where import Where

MANY_FAILED = 0.05  # the share of requests from which failures and the like are warned of

_VERBS = "GET|HEAD|POST|PUT|DELETE|CONNECT|OPTIONS|TRACE|PATCH|PURGE"
_REQUEST_LINE = rf"({_VERBS}) +(/|\w+://).*|[A-Z]+ +\S+ +HTTP/.*"
_METHOD = Role("", "", "(cs|http|req|(client)?request)?(method|verb)")
_STATUS = Role(
    "",
    "",
    "(sc|c|http|(edge)?response|downstream|elb)?status(code)?",
    "(http)?response(code)?|(http)?code",
)
_QUERY = Role("", "", "(cs)?(uri|url)?query(string)?")
SIZE = Role(
    "size",
    "sizes",
    "bytes",
    "(response)?bodybytes(sent)?|(file|object|obj|content|body)size(bytes)?",
    "(sc|(edge)?response|sent|downstreamcontent)?(bytes|size)(sent|bytes)?",
    "(sc|response)?contentlen(gth)?",
)


def size_column(table: Table) -> int | None:
    """The column that `bytes` stands for: what was sent, whatever the log calls it."""
    last_parts = [name.rpartition(".")[2] for name in table.names]
    return next(iter(SIZE.candidates(table.names) or SIZE.candidates(last_parts)), None)


def address_columns(table: Table, *, paths: bool) -> list[int]:
    """The columns like GET /a.mp4 HTTP/1.1 and then, with `paths` or in a web log, like /a.mp4."""
    patterns = [_REQUEST_LINE, "/.*"][: 1 + (paths or WebFields.of(table, None).found)]
    return [n for pattern in patterns for n in range(len(table.names)) if table.mostly(n, pattern)]


@dataclass
class WebFields:
    """Where a table has the method and the status, and how many of its requests have failed.

    With `request_lines`, the column of ids holds the method too.
    """

    item: int | None
    method: int | None
    status: int | None
    request_lines: bool
    query: int | None = None  # a column that holds what follows the ? of the ids
    failed: int = 0
    partial: int = 0
    queried: int = 0

    @classmethod
    def of(cls, table: Table, item: int | None) -> Self:
        def first(role: Role, pattern: str) -> int | None:
            last_parts = [name.rpartition(".")[2] for name in table.names]
            found = [*role.candidates(table.names), *role.candidates(last_parts)]
            return next((n for n in found if n != item and table.mostly(n, pattern)), None)

        lines = item is not None and table.mostly(item, _REQUEST_LINE)
        method = first(_METHOD, "(?i)[a-z_-]+")
        status = first(_STATUS, r"[1-5]\d\d|0+")
        query = next((n for n in _QUERY.candidates(table.names) if n != item), None)
        return cls(item, item if lines and method is None else method, status, lines, query)

    @property
    def found(self) -> bool:
        return self.method is not None or self.status is not None

    def where(self, table: Table, conditions: Conditions) -> Where:
        """The filter, in which `method`, `status`, `file` and `bytes` stand for the log's own."""
        own = set(map(plain, table.names))
        offered = {"file": self.item, "method": self.method, "status": self.status}
        offered["bytes"] = size_column(table)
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

    def watch(self, rows: pl.DataFrame) -> None:
        """Count the requests that may not be what they seem."""
        if self.status is not None:
            status = rows["status"].cast(pl.Float64, strict=False)
            self.failed += (status >= 400).arg_true().len()
            self.partial += (status == 206).arg_true().len()
        if self.query is not None:
            asked = rows.filter(
                ~pl.col("query").is_in(["", "-"]) & ~pl.col("item").str.contains("?", literal=True)
            )
            self.queried += len(asked.filter(pl.col("query").n_unique().over("item") > 1))

    def doubts(self, rows: int, where: Where) -> list[str]:
        many = max(2, MANY_FAILED * rows)
        filtered = self.status in where.columns.values()
        doubts = []
        if self.failed >= many and not filtered:
            doubts.append(
                f"{self.failed:,} of the {rows:,} rows are requests that failed (status 400 or "
                'above), and they count too; set where = { status = ["!4*", "!5*"] } to leave '
                'them out, or where = { status = "*" } to keep them'
            )
        if self.partial >= many:
            doubts.append(
                f"{self.partial:,} of the {rows:,} rows have status 206, so each is a part of one "
                "download and counts as a request; keep one row for each download, or leave "
                'them out with where = { status = "!206" }'
            )
        if self.queried >= many and self.query not in where.columns.values():
            doubts.append(
                f"{self.queried:,} of the {rows:,} rows have an id whose queries differ. Those are "
                "cut off, so if they tell files apart, many files count as one; join the id and "
                "the query in one column"
            )
        return doubts
