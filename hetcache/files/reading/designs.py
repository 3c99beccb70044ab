"""Designs as tables: wide, transposed, long, or a list of each station's files."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from hetcache.files.reading.columns import Role, Vocabulary, listed, plain, shown
from hetcache.files.reading.doubts import warn_of
from hetcache.files.reading.forks import fork_safe
from hetcache.files.reading.forms import open_table
from hetcache.files.reading.forms.frames import FileOrFrame
from hetcache.files.reading.numbers import Numbers
from hetcache.files.reading.options import TableOptions, checked_options
from hetcache.files.reading.projections import crs_name, is_projected
from hetcache.files.reading.requests.columns import ITEM
from hetcache.files.reading.sites.names import LATITUDE, LONGITUDE
from hetcache.files.reading.table import Table, is_total
from hetcache.files.reading.text import read_start
from simulator.arrays import Floats, Ints
from simulator.errors import InputError
from simulator.model.cache_lists import CacheLists, Origin, shares_held
from simulator.model.design import Design
from simulator.model.scenario import MAX_TIERS

_TIER = Role("", "tiers", "tiers?(name|id)?|layer")
_PROBABILITY = Role("", "probabilities", "(caching|cache)?(probability|prob)|placement|value|p|t")
_STATION = Role("", "stations", "station(id)?")
_NOT_A_TIER = Role("", "", r"\w*(popularity|weight|share|request|total|sum|mean|stp)\w*|a|rank")
# As `save_design` writes a table. Nothing is guessed then, whatever characters the names hold.
_SAVED_HERE = r"(?s)file_*,.*?\r\n.*,[\d.e-]+\r\n"
_X = Role("", "", "x")
_Y = Role("", "", "y")
_ENTRY = r'"(?:[^"\\]|\\.)*"|[^,\s\[\]]+'  # of a JSON list
_VOCABULARY = Vocabulary((ITEM, _TIER, _PROBABILITY, _STATION), headed=True)


def read_design(
    path: FileOrFrame, tiers: Sequence[str] | None, method: str, **options: object
) -> Design:
    """The design in a table. `tiers` are the scenario's, if there is one."""
    design, doubts = _scan(path, tiers, method, checked_options(TableOptions, options))
    warn_of(path, doubts)
    return design


@fork_safe
def _scan(
    path: FileOrFrame, tiers: Sequence[str] | None, method: str, keys: TableOptions
) -> tuple[Design, list[str]]:
    start = read_start(path) if isinstance(path, str | os.PathLike) else ""
    if keys.separator is None and re.match(_SAVED_HERE, start):
        keys = replace(keys, separator=",", header=keys.header or 1)
    with open_table(path, keys, _VOCABULARY) as table:
        rows = table.all_rows()
        if table.skips.count:
            raise InputError(f"a design cannot skip rows ({table.skips.summary()})")
        if rows is None:
            raise table.skips.nothing_left("design")
        return _design(_Sheet(table, rows, keys, tiers or ()), method), table.doubts


def _design(sheet: "_Sheet", method: str) -> Design:
    tier, file, value, station = (
        next(iter(role.candidates(sheet.names)), None)
        for role in (_TIER, ITEM, _PROBABILITY, _STATION)
    )
    if station is not None and sheet.names[station] in sheet.tiers:
        station = None
    if station is not None and file is not None and tier is None and len(sheet.tiers) == 1:
        return _cache_lists(sheet, None, station, file, method)
    if tier is not None and file is not None and not sheet.holds_probabilities(max(tier, file)):
        if station is not None:
            return _cache_lists(sheet, tier, station, file, method)
        if value is not None:
            return Design(*_long(sheet, tier, file, value), method=method)
    return Design(*_wide(sheet, tier, file), method=method)


class _Sheet:
    """A design's cells, all in memory."""

    def __init__(
        self, table: Table, rows: pl.DataFrame, keys: TableOptions, tiers: Sequence[str]
    ) -> None:
        self.names = table.names
        self.doubts = table.doubts
        self.unit = table.skips.unit
        self.lines = rows["line"]
        self.tiers = tiers
        in_degrees = table.crs is not None and not is_projected(crs_name(table.crs))
        self.geometry = [table.roles[axis] for axis in "xy" if in_degrees and axis in table.roles]
        self.totals = keys.totals
        self._cells = rows["cells"]
        self._numbers = Numbers(keys.decimal, self.unit, fractions=".,")

    def column(self, n: int) -> pl.Series:
        return self._cells.list.get(n, null_on_oob=True).fill_null("")

    def holds_probabilities(self, n: int) -> bool:
        """Whether a column is one of a wide table, whose tier or file has a name like "tier"."""
        return self.column(n).str.contains(r"^([01][.,]\d+|\d(\.\d+)?e-\d+)$").all()

    def tier_names(self, given: Sequence[str]) -> list[str]:
        """Tiers' names, in the scenario's spelling where only case or spaces differ."""
        spelling = {plain(name): name for name in self.tiers}
        return [name if name in self.tiers else spelling.get(plain(name), name) for name in given]

    def tier_column(self, n: int) -> pl.Series:
        names = self.require(n, "tier").str.normalize("NFC")
        distinct = names.unique().to_list()
        if len(set(spelt := self.tier_names(distinct))) > MAX_TIERS:
            raise InputError(f"it has {len(set(spelt)):,} tiers, and the limit is {MAX_TIERS}")
        return names.replace_strict(distinct, spelt)

    def could_be_a_tier(self, n: int) -> bool:
        cells = self.column(n).filter(self.column(n) != "")
        shares = cells.str.contains(r"^(0?[.,]\d+|[01]([.,]0*)?|[\d.,]+([eE]-\d+| ?%))$")
        return shares.sum() >= max(1, len(cells) - 1) and not _NOT_A_TIER.fits(self.names[n])

    def numbers(self, columns: Sequence[int], meaning: str) -> Floats:
        """Columns as numbers, of shape (rows, columns). An empty cell is NaN."""
        width = len(self.names)
        padded = self._cells.list.concat(pl.Series([[""] * width])).list.head(width).explode()
        rows = np.repeat(np.arange(len(self.lines)), len(columns))
        texts = padded.gather(rows * width + np.tile(columns, len(self.lines)))
        lines = self.lines.gather(rows)
        numbers = self._numbers.read(texts, lines)
        bad = (numbers.is_null() & (texts != "")).arg_true()
        if len(bad):
            name = self.names[columns[bad[0] % len(columns)]]
            raise InputError(
                f"{self.unit} {lines[bad[0]]:,} has {shown(texts[bad[0]])} under {shown(name)}, "
                f"where {meaning} belongs"
            )
        return numbers.to_numpy().reshape(len(self.lines), len(columns))

    def probabilities(self, columns: Sequence[int]) -> Floats:
        """As `numbers`, but an empty cell is 0."""
        values = self.numbers(columns, "a probability from 0 to 1")
        if len(empty := np.nonzero(np.isnan(values))[0]):
            first = self.lines[int(empty[0])]
            self.doubts.append(
                f"{len(empty):,} empty cells, from {self.unit} {first:,}, are read as 0"
            )
        return np.nan_to_num(values)

    def require(self, n: int, what: str) -> pl.Series:
        column = self.column(n)
        if len(empty := (column == "").arg_true()):
            raise InputError(f"{self.unit} {self.lines[empty[0]]:,} names no {what}")
        return column

    def refuse_repeats(self, *columns: pl.Series) -> None:
        keys = pl.DataFrame({str(n): column for n, column in enumerate(columns)})
        repeats = (~keys.select(pl.struct(pl.all()).is_first_distinct()).to_series()).arg_true()
        if len(repeats):
            raise InputError(
                f"{self.unit} {self.lines[repeats[0]]:,} repeats {listed(keys.row(repeats[0]))}"
            )

    def drop_labelled_totals(self, labels: Sequence[int]) -> None:
        """Drop a last row that has a totals label in one of these columns and none in another."""
        last = [self.column(n)[-1] for n in labels]
        if self.totals or (self.totals is None and "" in last and any(map(is_total, last))):
            self.drop_last()

    def drop_last(self) -> None:
        if len(self.lines) == 1:
            raise InputError("the file holds no design: its only row is one of totals")
        self.lines, self._cells = self.lines.head(-1), self._cells.head(-1)


def _wide(sheet: _Sheet, tier: int | None, file: int | None) -> tuple[list[str], list[str], Floats]:
    """One column of labels, and one of probabilities for each tier, or for each file."""
    filled = [n for n, name in enumerate(sheet.names[:50]) if name or (sheet.column(n) != "").any()]
    first = filled[0]
    known = set(sheet.tiers)
    across = known & set(sheet.tier_names(sheet.names))
    down = known & set(sheet.tier_names(sheet.column(first).head(MAX_TIERS + 1).to_list()))
    by_file = ITEM.fits(sheet.names[first]) or (tier != first and len(across) > len(down))
    if not by_file and (tier == first or len(down) > len(across)):
        label = first
    elif by_file or file is not None:
        label = first if file is None or ITEM.fits(sheet.names[first]) else file
        by_file = True
    elif tier is not None:
        label = tier
    else:
        raise InputError(
            f"its columns ({listed(sheet.names, 8)}) do not show which way the table runs. Call "
            'the first column "file" if each row is a file, or "tier" if each row is a tier'
        )
    columns = [n for n, name in enumerate(sheet.names) if name and n != label]
    if by_file and known and across == known:
        # A column that could be a tier of another scenario stays, so that the misfit shows.
        spare = [n for n in columns if sheet.tier_names([sheet.names[n]])[0] not in known]
        spare = [n for n in spare if not sheet.could_be_a_tier(n)]
        columns = [n for n in columns if n not in spare]
    if not columns or sheet.names[label] in known - {"file", "tier"}:
        raise InputError(
            "a design needs a column of file ids, and one of probabilities for each tier"
        )
    values = sheet.probabilities(columns)
    if sheet.totals or (sheet.totals is None and _ends_in_sums(sheet.column(label)[-1], values)):
        if sheet.totals is None and values[-1].max() <= 1:
            sheet.doubts.append(f"left out {sheet.unit} {sheet.lines[-1]:,} as a row of totals")
        sheet.drop_last()
        values = values[:-1]
    last = sheet.names[columns[-1]]
    if last not in known and _ends_in_sums(last, values.T):
        if values[:, -1].max() <= 1:
            sheet.doubts.append(f"left out column {shown(last)} as one of totals")
        columns, values = columns[:-1], values[:, :-1]
    labels = sheet.require(label, "file" if by_file else "tier")
    sheet.refuse_repeats(labels)
    heads = [sheet.names[n] for n in columns]
    if by_file:
        return sheet.tier_names(heads), labels.to_list(), values.T
    return sheet.tier_names(labels.to_list()), heads, values


def _ends_in_sums(label: str, values: Floats) -> bool:
    """Whether the last row, called `label`, holds the sums of the rows above it."""
    if len(values) < 2 or not (label == "" or is_total(label)):
        return False
    sums = np.allclose(values[-1], values[:-1].sum(axis=0), rtol=1e-2, atol=1e-6)
    return bool(sums and values[-1].any())


def _long(sheet: _Sheet, tier: int, file: int, value: int) -> tuple[list[str], list[str], Floats]:
    """A row for each tier and file."""
    sheet.drop_labelled_totals((tier, file))
    names, ids = sheet.tier_column(tier), sheet.require(file, "file")
    sheet.refuse_repeats(names, ids)
    (tiers, row), (files, column) = _numbered(names), _numbered(ids)
    placement = np.zeros((len(tiers), len(files)))
    placement[row, column] = sheet.probabilities([value])[:, 0]
    return tiers, files, placement


def _cache_lists(sheet: _Sheet, tier: int | None, station: int, file: int, method: str) -> Design:
    """A row for each station and file, or for each station with a JSON list of its files.

    An empty cache has one row with no file. With one tier in the scenario, no column need name it.
    """
    if not sheet.tiers:
        raise InputError("it lists stations' caches, which can be read only with their scenario")
    sheet.drop_labelled_totals([station, file if tier is None else tier])
    rows = pl.DataFrame({"line": sheet.lines, "file": _files_in(sheet.column(file))})
    rows = rows.with_columns(
        tier=pl.lit(sheet.tiers[0]) if tier is None else sheet.tier_column(tier),
        station=sheet.require(station, "station"),
    )
    rows = rows.with_columns(**_positions(sheet))
    _refuse_two_places(rows, sheet.unit)
    rows = rows.explode("file").with_columns(pl.col("file").fill_null(""))
    sheet.lines = rows["line"]
    ids = rows["file"]
    sheet.refuse_repeats(rows["tier"], rows["station"], ids)
    files, positions = _numbered(ids.filter(ids != ""))
    position = np.full(len(ids), -1)
    position[(ids != "").to_numpy()] = positions
    parts = rows.with_columns(file=position).group_by("tier", maintain_order=True)
    lists = {name: _lists_of_tier(part) for (name,), part in parts}
    if not files:
        raise InputError("no station caches any file")
    absent = [name for name in sheet.tiers if name not in lists]
    if absent and set(lists) <= set(sheet.tiers):
        sheet.doubts.append(f"it lists no station of {listed(absent)}, so those cache nothing")
    tiers = list(dict.fromkeys([*sheet.tiers, *lists]))
    placement = [
        shares_held(lists[name].files, len(files)) if name in lists else np.zeros(len(files))
        for name in tiers
    ]
    return Design(tiers, files, placement, method=method, cache_lists=lists)


def _files_in(cells: pl.Series) -> pl.Series:
    """The ids in each cell: itself, or the entries of a list. A number keeps its spelling."""
    is_list = cells.str.contains(r"^\[.*\]$")
    if not is_list.any():
        return cells.reshape((-1, 1)).arr.to_list()

    def entries(cell: str) -> list[str]:
        try:
            return [json.loads(e) if e[0] == '"' else e for e in re.findall(_ENTRY, cell)]
        except ValueError:
            raise InputError(f"{shown(cell)} is not a JSON list of files") from None

    pairs = zip(cells, is_list, strict=True)
    return pl.Series([(entries(c) or [""]) if many else [c] for c, many in pairs])


def _positions(sheet: _Sheet) -> dict[str, pl.Series]:
    """The columns of `x` and `y`, and of `lon` and `lat`, as far as the table has them."""
    found = {}
    for roles in ({"x": _X, "y": _Y}, {"lon": LONGITUDE, "lat": LATITUDE}):
        candidates = [role.candidates(sheet.names) for role in roles.values()]
        if all(candidates):
            columns = [own[-1] for own in candidates]  # a GIS puts its own X and Y before ours
        elif "lon" in roles and sheet.geometry:
            columns = sheet.geometry
        else:
            continue
        for axis, values in zip(roles, sheet.numbers(columns, "a coordinate").T, strict=True):
            found[axis] = pl.Series(values, nan_to_null=True)
    return found


def _refuse_two_places(rows: pl.DataFrame, unit: str) -> None:
    axes = pl.selectors.float()
    moved = axes != axes.drop_nulls().first().over("tier", "station")
    if len(odd := rows.filter(pl.any_horizontal(moved, False))):
        raise InputError(
            f"{unit} {odd['line'][0]:,} puts station {shown(odd['station'][0])} in another place "
            "than its first row does"
        )


def _lists_of_tier(rows: pl.DataFrame) -> CacheLists:
    place = pl.selectors.float().drop_nulls().first()
    stations = rows.group_by("station", maintain_order=True).agg("file", place)
    held = np.full((len(stations), stations["file"].list.len().to_numpy().max()), -1)
    for slots, cached in zip(held, stations["file"], strict=True):
        slots[: len(cached)] = cached
    coordinates, degrees = (
        stations[axes].to_numpy() if axes[0] in rows.columns and rows[axes[0]].count() else None
        for axes in (["x", "y"], ["lon", "lat"])
    )
    return CacheLists._of(tuple(stations["station"]), held, Origin(coordinates, degrees))


def _numbered(names: pl.Series) -> tuple[list[str], Ints]:
    """The different names in order of appearance, and the position of each of `names` there."""
    distinct = names.unique(maintain_order=True)
    return distinct.to_list(), names.cast(pl.Enum(distinct)).to_physical().to_numpy()
