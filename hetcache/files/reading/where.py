"""The `where` filter, which picks rows out of a site list or a log."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence

import polars as pl

from hetcache.files.reading.columns import listed, named, shown
from hetcache.files.reading.options import Conditions, Value
from simulator.errors import InputError

_MOST_VALUES = 5_000  # remembered from each block, for the message when nothing matches
_TRUTH = {True: ["true", "yes", "y", "1", "1.0"], False: ["false", "no", "n", "0", "0.0"]}


class Where:
    """Keeps the rows that match in every column. Letter case and runs of spaces do not matter.

    A value that starts with ! keeps what it does not match. `aliases` are further names of columns.
    """

    def __init__(
        self, where: Conditions, names: Sequence[str], aliases: Mapping[str, int] | None = None
    ) -> None:
        aliases = aliases or {}
        self._where = {
            f"where {key}": value if isinstance(value, list) else [value]
            for key, value in where.items()
        }
        self.columns = {
            f"where {key}": aliases[key] if key in aliases else named("where", key, names)
            for key in where
        }
        self.passed = 0
        self._seen: dict[str, Counter[str]] = {key: Counter() for key in self._where}
        self._found: set[tuple[str, int]] = set()  # the wanted values that some row has had
        self._reached = 0  # how many of the conditions some row has met, in their order

    def filter(self, rows: pl.DataFrame) -> pl.DataFrame:
        every = rows
        for n, (key, wanted) in enumerate(self._where.items()):
            if not self.passed:
                counts = rows[key].alias("value").value_counts(sort=True).head(_MOST_VALUES)
                self._seen[key].update(dict(counts.iter_rows()))
            # What a ban leaves out may already have failed an earlier condition.
            values = (every if any(map(_is_ban, wanted)) else rows)[key].unique()
            matches = [_matches(values, value) for value in wanted]
            self._found |= {(key, k) for k, match in enumerate(matches) if match.any()}
            banned = [m for m, value in zip(matches, wanted, strict=True) if _is_ban(value)]
            allowed = [m for m, value in zip(matches, wanted, strict=True) if not _is_ban(value)]
            keep = pl.any_horizontal(bool(banned and not allowed), *allowed)
            keep &= ~pl.any_horizontal(False, *banned)
            matching = values.filter(pl.select(keep).to_series())
            rows = rows.filter(pl.col(key).is_in(matching.implode())) if len(values) else rows
            self._reached = max(self._reached, n + 1 if len(rows) else 0)
        self.passed += len(rows)
        return rows

    def unused(self) -> list[str]:
        """Doubts about values in a list that match no row, as a misspelt one would not."""
        return [
            f"no row matches {shown(value)} in `{key}`; check its spelling"
            for key, wanted in self._where.items()
            for k, value in enumerate(wanted)
            if (key, k) not in self._found and not (_is_ban(value) and "*" in str(value))
        ]

    def no_match(self) -> InputError:
        key, wanted = list(self._where.items())[self._reached]
        seen = sorted(self._seen[key].items(), key=lambda pair: (-pair[1], pair[0]))
        among = " among the rows that meet the conditions before it" if self._reached else ""
        return InputError(
            f"no row matches `{key}` = {listed(wanted)}{among}. The values there, commonest "
            f"first, are {listed(value for value, _ in seen)}; * stands for any text"
        )


def _is_ban(wanted: Value) -> bool:
    return isinstance(wanted, str) and wanted.startswith("!")


def _matches(cells: pl.Series, wanted: Value) -> pl.Series:
    texts = cells.str.normalize("NFKC").str.replace_all(r"\s+", " ").str.to_lowercase()
    if isinstance(wanted, bool):
        return texts.is_in(_TRUTH[wanted])
    if not isinstance(wanted, str):
        numbers = texts.str.replace(r",(\d\d?)$", ".${1}").cast(pl.Float64, strict=False)
        return (numbers == float(wanted)).fill_null(False)
    spelt = " ".join(unicodedata.normalize("NFKC", wanted.removeprefix("!")).lower().split())
    pattern = ".*".join(map(pl.escape_regex, spelt.split("*")))
    saved_as_float = r"([.,]0+)?" if re.fullmatch(r"\d+", spelt) else ""
    return texts.str.contains(f"^{pattern}{saved_as_float}$")
