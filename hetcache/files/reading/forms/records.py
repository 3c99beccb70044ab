"""JSON tables: a list of records at any depth, lists as columns, or an object of counts."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import polars as pl

from hetcache.files.reading.columns import listed, plain, sheet_named
from hetcache.files.reading.document import Document
from hetcache.files.reading.json_text import parse, without_preamble
from hetcache.files.reading.skips import Skips
from hetcache.files.reading.table import Table, block_of
from simulator.errors import InputError

Path = tuple[str, ...]  # the keys that lead to a field
Member = TypeVar("Member", list[Any], dict[str, Any])

MAX_KEYS = 1_000
_MAX_DEPTH = 6
_QUOTED_NUMBER = re.compile(r'(?<!\\)"(-?\d[\d.eE+-]*)"(?!:)')
_START = re.compile(r'(\{\s*["}]|\[\s*([\[\]{"]|-?[\d.]+\s*,))')


def is_json(document: Document) -> bool:
    return document.options.separator is None and bool(
        _START.match(without_preamble(document.start))
    )


def cell(value: object) -> str:
    """A JSON value as a table's cell. Objects and lists are left out."""
    if isinstance(value, str):
        return value if value.isascii() else value.encode("utf-8", "replace").decode()
    return str(value).lower() if isinstance(value, bool) else ""


def member(value: object, key: str, kind: type[Member]) -> Member:
    """A field of an object, or an empty `kind` if there is no such field of that kind."""
    found = value.get(key) if isinstance(value, dict) else None
    return found if isinstance(found, kind) else kind()


def texts_of(values: Iterable[object]) -> pl.Series:
    """JSON values as a column. A list of one value is that value; others are written as JSON."""

    def text(value: object) -> str:
        value = value[0] if isinstance(value, list) and len(value) == 1 else value
        if not value or not isinstance(value, list | dict):
            return cell(value)
        return cell(_QUOTED_NUMBER.sub(r"\1", json.dumps(value, ensure_ascii=False)))

    plain = (v if isinstance(v, str) and v.isascii() else text(v) for v in values)
    return pl.Series(list(plain), dtype=pl.String)


def inner_paths(values: Sequence[object], above: Path) -> list[Path]:
    """The keys that lead to each field inside `values`, which are themselves found at `above`."""
    records = [value for value in values if isinstance(value, dict)]
    keys = dict.fromkeys(key for record in records for key in record)
    if len(above) > _MAX_DEPTH or len(keys) > MAX_KEYS:  # so many keys are data, not names
        return []
    paths = []
    for key in keys:
        paths += [(*above, key), *inner_paths(values_at(records, (key,)), (*above, key))]
    return paths[:MAX_KEYS]


def values_at(records: Sequence[object], path: Path) -> Sequence[object]:
    for key in path:
        records = [record.get(key) if isinstance(record, dict) else None for record in records]
    return records


def dotted(path: Path) -> str:
    return cell(".".join(map(str, path)))


def keys_of(records: Sequence[object]) -> list[str]:
    keys = list(dict.fromkeys(key for r in records if isinstance(r, dict) for key in r))
    if len(keys) > MAX_KEYS:
        raise InputError(f"the records have more than the limit of {MAX_KEYS:,} different keys")
    return keys


def field_paths(records: Sequence[object], keys: Iterable[str]) -> list[Path]:
    """The records' own `keys`, and after them the fields inside those."""
    own = [(key,) for key in keys]
    inner = [path for key in own for path in inner_paths(values_at(records, key), key)]
    return [*own, *inner[:MAX_KEYS]]


def read(document: Document) -> Table | None:
    if not is_json(document):
        return None
    key, value = _choose(parse(document.whole), document)
    columns = _columns(value)
    inner = [
        (dotted(path), values_at(values, path[1:]))
        for name, values in columns
        for path in inner_paths(values, (name,))
    ][:MAX_KEYS]
    block = block_of(texts_of(values) for _, values in columns + inner)
    return Table(
        [cell(name) for name, _ in columns + inner],
        iter([block] if len(block) else []),
        Skips("record"),
        [f"Form: JSON, under {key!r}." if key else "Form: JSON."],
        nested=len(inner),
    )


def _choose(root: object, document: Document) -> tuple[str, Any]:
    """The table under the key asked for, or the only one whose columns have known names."""
    found = list(_tables("", root, 0))
    choice = document.options.sheet
    if choice is not None:
        found = [*found, *(inner for _, value in found for inner in _inner_tables(value))]
    keys = list(dict.fromkeys(key for key, _ in found))
    if choice is not None:
        chosen = sheet_named(choice, list(filter(None, keys)), "keys that hold tables")
        found = [(key, value) for key, value in found if key == chosen]
    else:
        found = [own for table in found for own in _with_data(table, document)]
        keys = list(dict.fromkeys(key for key, _ in found))
        if len(found) > 1:
            scores = [_score(value, document) for _, value in found]
            found = [t for t, n in zip(found, scores, strict=True) if n >= min(max(scores), 2)]
    if not found:
        raise InputError("the JSON holds no table: no list of records, and no object of counts")
    if len({key for key, _ in found}) > 1:
        raise InputError(f"the JSON holds tables under {listed(keys)}; choose one with `sheet`")
    if len(found) > 1:  # one key in many records, such as each day's list
        return found[0][0], [row for _, value in found for row in _as_records(value)]
    return found[0]


def _score(value: Any, document: Document) -> int:
    return document.vocabulary.score(
        dict(_columns(value[:20] if isinstance(value, list) else value))
    )


def _with_data(table: tuple[str, Any], document: Document) -> list[tuple[str, Any]]:
    """The outer records, unless they only wrap inner ones, as a day wraps its top files."""
    inner = list(_inner_tables(table[1], keep_outer=False))
    outer_score = _score(table[1], document)
    if inner and outer_score < 2 and max(_score(rows, document) for _, rows in inner) > outer_score:
        return [own for table in inner for own in _with_data(table, document)]
    return [table]


def _tables(key: str, value: object, depth: int) -> Iterator[tuple[str, Any]]:
    """The outermost tables, each with the key that it stands under."""
    if not value or not isinstance(value, list | dict) or depth > _MAX_DEPTH:
        return
    if isinstance(value, list) or _is_counts(value) or _is_columns(value) or _is_split(value):
        yield key, value
    elif _is_keyed(value):
        yield key, _records_in(value)
    else:
        for name, inner in value.items():
            yield from _tables(name, inner, depth + 1)


def _inner_tables(table: Any, keep_outer: bool = True) -> Iterator[tuple[str, Any]]:
    """The records inside a table's records, by their key, and those inside them in turn."""
    records = [row for row in table if isinstance(row, dict)] if isinstance(table, list) else []
    for key in keys_of(records):
        rows = []
        for record in records:
            outer = {k: v for k, v in record.items() if keep_outer and k != key}
            rows += [outer | inner for inner in _records_in(record.get(key))]
        if rows:
            yield key, rows
            yield from _inner_tables(rows) if keep_outer else ()


def _records_in(value: object) -> list[dict[str, object]]:
    """A list of records, or records by their keys, which become the ids of those that have none."""
    if isinstance(value, list):
        return [record for record in value if isinstance(record, dict)]
    if not (isinstance(value, dict) and _is_keyed(value)):
        return []
    has_ids = any(plain(name) == "id" for name in next(iter(value.values())))
    numbered = list(value) == list(map(str, range(len(value))))
    return [own if has_ids or numbered else {"id": key, **own} for key, own in value.items()]


def _is_keyed(value: Mapping[str, object]) -> bool:
    """Whether these are several records with the same fields, some of them plain values."""
    first, *others = [*value.values()][:20] or [None]
    return (
        bool(others)
        and isinstance(first, dict)
        and any(not isinstance(field, list | dict) for field in first.values())
        and all(
            isinstance(other, dict) and len(other.keys() & first.keys()) > len(first) / 2
            for other in others
        )
    )


def _is_counts(value: Mapping[str, object]) -> bool:
    scalars = not any(isinstance(inner, list | dict) for inner in value.values())
    numbers = sum(cell(inner)[:1].isdigit() for inner in value.values())
    return scalars and numbers > len(value) / 2


def _is_columns(value: Mapping[str, Any]) -> bool:
    columns = list(value.values())
    lists = len(columns) > 1 and all(isinstance(column, list) and column for column in columns)
    return lists and all(
        len(column) == len(columns[0]) and not isinstance(column[0], list | dict)
        for column in columns
    )


def _is_split(value: Mapping[str, object]) -> bool:
    return isinstance(value.get("columns"), list) and isinstance(value.get("data"), list)


def _as_records(value: Any) -> list[dict[str, object]]:
    columns = {name or str(n): values for n, (name, values) in enumerate(_columns(value), 1)}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _columns(value: Any) -> list[tuple[str, Sequence[object]]]:
    """The name and the values of each column of anything that `_tables` finds."""
    if isinstance(value, dict):
        if _is_split(value):
            return _by_position([cell(name) for name in value["columns"]], value["data"])
        if _is_columns(value):
            return list(value.items())
        return [("item", list(value)), ("count", list(value.values()))]
    if names := keys_of(value):
        return [(name, values_at(value, (name,))) for name in names]
    width = min(len(value[0]), MAX_KEYS) if isinstance(value[0], list) else 1
    return _by_position([""] * width, value)


def _by_position(names: list[str], rows: Sequence[object]) -> list[tuple[str, Sequence[object]]]:
    lists = [row if isinstance(row, list) else [row] for row in rows]
    return [(name, [r[n] if n < len(r) else None for r in lists]) for n, name in enumerate(names)]
