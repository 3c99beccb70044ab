"""Saving and loading designs."""

import os
import re
import unicodedata
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hetcache.files.earlier import site_digest
from hetcache.files.formats import check_format, stamp
from hetcache.files.reading.json_text import parse, without_preamble
from hetcache.files.reading.text import read_start, read_text
from hetcache.files.scenarios.loading import AnyScenario, load_scenario
from hetcache.files.writing import PathLike, check_writable, write_csv, write_json
from simulator.arrays import Floats
from simulator.errors import InputError, InputWarning, check_number, located
from simulator.model.cache_lists import CacheLists, Origin
from simulator.model.design import SCORES, Design, check_design
from simulator.model.scenario import Scenario

if TYPE_CHECKING:
    from hetcache.files.reading.forms.frames import FileOrFrame

FORMAT = 1
DESIGN_SUFFIXES = (".json", ".csv")
MAX_JSON_BYTES = 1_000_000_000

_OBJECT = re.compile(r'\{\s*("|\}|$)')
_GEOJSON = re.compile(r'"type"\s*:\s*"Feature(Collection)?"')


def design_to_dict(design: Design) -> dict[str, Any]:
    """A design as `save_design` writes it in JSON. Keys that do not apply are left out."""
    saved = {
        **stamp(FORMAT),
        "method": design.method,
        "stp": design.stp,
        **{key: getattr(design, key) for key in SCORES if getattr(design, key) is not None},
        "formula_applies": design.formula_applies,
        **({} if design.in_sample is None else {"in_sample": design.in_sample}),
        **({"notes": list(design.notes)} if design.notes else {}),
        "settings": dict(design.settings),
        "tiers": list(design.tiers),
        "files": list(design.files),
        "placement": design.placement.tolist(),
    }
    if design.sizes is not None:
        saved["sizes"] = design.sizes.tolist()
    if design.history is not None:
        saved["history"] = design.history.tolist()
    if design.cache_lists:
        lists = design.cache_lists.items()
        saved["cache_lists"] = {tier: _lists_to_dict(own) for tier, own in lists}
    return saved


def _lists_to_dict(lists: CacheLists) -> dict[str, Any]:
    origin = lists._origin or Origin()
    known = {key: value for key, value in origin._asdict().items() if value is not None}
    return {"stations": list(lists.stations), "files": lists.files.tolist(), **known}


def save_design(design: Design, path: PathLike) -> None:
    """Save all of a design as .json, or its placement as .csv with a column for each tier.

    Examples
    --------
    >>> import hetcache
    >>> mine = hetcache.Design(["macro"], ["a", "b"], [[0.75, 0.25]])
    >>> save_design(mine, "mine.csv")
    >>> print(Path("mine.csv").read_text(), end="")
    file,macro
    a,0.75
    b,0.25
    """
    check_design(design)
    if check_writable(path, DESIGN_SUFFIXES).suffix.lower() == ".json":
        write_json(path, design_to_dict(design))
        return
    if design.cache_lists:
        message = (
            f"{path} holds only the share of stations that cache each file. To keep each "
            "station's own list, save the design as .json or export its cache lists"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    label = "file"
    while label in design.tiers:
        label += "_"
    write_csv(path, {label: design.files, **dict(zip(design.tiers, design.placement, strict=True))})


def load_design(
    path: "FileOrFrame", scenario: AnyScenario | None = None, **options: object
) -> Design:
    """Read a design from JSON, a table of probabilities, or cache lists as a table or GeoJSON.

    Parameters
    ----------
    path : path, or a pandas or Polars frame
        Its name is the design's `method`, unless the file gives one.
    scenario : Scenario, optional
        Its tiers' names help to read a table, and cache lists need them. The design is not
        checked against it here: whatever uses the design does that.
    **options
        For a table, the keys of `read_sites` that settle an unclear one, such as `decimal`.

    Examples
    --------
    >>> import hetcache
    >>> mine = hetcache.Design(["macro"], ["a", "b"], [[0.75, 0.25]])
    >>> hetcache.save_design(mine, "mine.json")
    >>> load_design("mine.json").placement.tolist()
    [[0.75, 0.25]]
    """
    scenario = None if scenario is None else load_scenario(scenario)
    file = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    stem = "frame" if file is None else Path(re.sub(r"(?i)\.(gz|bz2|xz|zst|zip)$", "", file)).stem
    start = "" if file is None else without_preamble(read_start(file))
    if file is not None and _OBJECT.match(start) and not _GEOJSON.search(start):
        if options:
            raise InputError(f"{path}: `{next(iter(options))}` is for tables, and this is JSON")
        design = _read_json(file, stem)
    else:
        from hetcache.files.reading.designs import read_design

        design = read_design(path, scenario.tier_names if scenario else None, stem, **options)
    return design if scenario is None else _spelt_alike(design, scenario)


def _read_json(path: PathLike, stem: str) -> Design:
    text = read_text(path, MAX_JSON_BYTES)
    with located(path):
        try:
            return _from_dict(parse(text, numbers_as_text=False), stem)
        except InputError:
            raise
        except (ValueError, OverflowError) as error:
            raise InputError(f"the JSON cannot be read: {error}") from None


def _spelt_alike(design: Design, scenario: Scenario) -> Design:
    """Logs' ids have their accents composed, and macOS may have saved a design's apart."""
    if all(unicodedata.is_normalized("NFC", name) for name in design.files):
        return design
    known = set(scenario.popularity.files)
    files = [name if name in known else unicodedata.normalize("NFC", name) for name in design.files]
    return replace(design, files=tuple(files))


def _from_dict(saved: dict[str, Any], stem: str) -> Design:
    check_format(saved.get("format", FORMAT), FORMAT)
    if missing := [key for key in ("tiers", "files", "placement") if key not in saved]:
        raise InputError(
            f"a design needs `tiers`, `files` and `placement`, and this has no `{missing[0]}`"
        )
    scores: dict[str, Any] = {
        key: check_number(key, saved[key], -np.inf, np.inf)
        for key in SCORES
        if saved.get(key) is not None
    }
    for key in ("formula_applies", "in_sample"):
        scores[key] = saved.get(key)
        if not isinstance(scores[key], bool | None):
            raise InputError(f"`{key}` must be true, false or null, not {scores[key]!r:.40}")
    lists = _object("cache_lists", saved.get("cache_lists"))
    return Design(
        _names("tiers", saved["tiers"]),
        _names("files", saved["files"]),
        saved["placement"],
        method=saved.get("method") or stem,
        cache_lists={tier: _cache_lists(tier, given, saved) for tier, given in lists.items()},
        sizes=saved.get("sizes"),
        notes=_names("notes", saved.get("notes", [])),
        history=saved.get("history") or None,
        settings=_object("settings", saved.get("settings")),
        **scores,
    )


def _names(key: str, values: object) -> list[str]:
    if not isinstance(values, list) or not set(map(type, values)) <= {str, int}:
        raise InputError(f"`{key}` must be a list of names")
    return list(map(str, values))


def _object(key: str, value: object) -> dict[str, Any]:
    if value is not None and not isinstance(value, dict):
        raise InputError(f"`{key}` must be an object")
    return value or {}


def _cache_lists(tier: str, value: object, saved: dict[str, Any]) -> CacheLists:
    with located(f"cache lists of tier {tier!r}"):
        given = _object(tier, value)
        stations, rows = _names("stations", given.get("stations")), given.get("files")
        if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
            raise InputError("`files` must hold a list of file positions for each station")
        width = max(map(len, rows), default=0)
        files = np.array([row + [-1] * (width - len(row)) for row in rows])
        origin = Origin(
            coordinates=_pairs("coordinates", given, len(stations)),
            degrees=_pairs("degrees", given, len(stations)),
            sha256=given.get("sha256") or site_digest(saved, tier),
        )
        return CacheLists._of(tuple(stations), files, origin)


def _pairs(key: str, given: dict[str, Any], stations: int) -> Floats | None:
    if given.get(key) is None:
        return None
    try:
        return np.array(given[key], dtype=float).reshape(stations, 2)
    except (TypeError, ValueError):
        raise InputError(f"`{key}` must hold two numbers for each station") from None
