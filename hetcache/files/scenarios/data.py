"""The data files that scenarios name. Each content is read once, however often it is asked for."""

import hashlib
import json
import os
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hetcache.files.reading.options import (
    MeasurementOptions,
    RequestOptions,
    ShapeOptions,
    SiteOptions,
)
from hetcache.files.reading.source import MAX_BYTES, companions, open_source, too_large
from hetcache.files.scenarios.frames import Frame
from hetcache.files.scenarios.keys import Keys
from simulator.errors import InputError, located

if TYPE_CHECKING:
    from hetcache.files.reading.requests import RequestCounts
    from hetcache.files.reading.sites import SiteList
    from hetcache.files.reading.sites.population import Places
    from simulator.model.measurements import Measurements

Origin = Path | Frame

_REMEMBERED = 8


def path_of(table: Keys, folder: Path) -> Origin:
    """Where the `file` of a table of keys is."""
    written = table["file"]
    if isinstance(written, Frame):
        return written
    path = folder / (Path(written).expanduser() if written.startswith("~/") else written)
    if not os.path.lexists(path) and "\\" in written:  # a path typed on Windows
        return folder / written.replace("\\", "/")
    return path


def check_exists(path: Origin, written: str) -> None:
    """Fail now, and not after another file's slow read, if `path` cannot be a data file."""
    if isinstance(path, Frame):
        return
    if any(character < " " for character in written):
        raise InputError(
            f"the path {written!r} has a control character, as a backslash in double quotes "
            "gives; write it with / or in single quotes"
        )
    with located(path):
        try:
            special = path.exists() and not (path.is_file() or path.is_dir())
        except OSError:
            special = False  # Opening it says why.
        if special:
            raise InputError("a scenario's data must be in a regular file; save it as one")
        with open_source(path):
            if path.stat().st_size > MAX_BYTES:
                raise too_large(MAX_BYTES)


def requests_in(path: Origin, options: Keys) -> tuple["RequestCounts", str]:
    """A request file's content in time order, and its SHA-256."""
    digest = _digest(path)
    return _requests(path, digest, json.dumps(options, sort_keys=True)), digest


def sites_in(path: Origin, options: Keys, filters: Sequence[Keys]) -> tuple[list["SiteList"], str]:
    """A site list's stations under each of `filters`, and its SHA-256."""
    digest = _digest(path)
    return _sites(path, digest, json.dumps(options, sort_keys=True), json.dumps(filters)), digest


def places_in(path: Origin, kind: Any, options: Keys, fallback: str | None) -> tuple["Places", str]:
    """A file's points and polygons, and its SHA-256. `fallback` is the map's own system."""
    digest = _digest(path)
    return _places(path, digest, kind, json.dumps(options, sort_keys=True), fallback), digest


def measurements_in(
    path: Origin, options: Keys, known: tuple[str, ...]
) -> tuple["Measurements", list[str], str]:
    """A table's samples, the doubts about it, and its SHA-256. `known` are the stations' cells."""
    digest = _digest(path)
    return *_measurements(path, digest, json.dumps(options, sort_keys=True), known), digest


@lru_cache(2)
def _measurements(
    path: Origin, digest: str, options: str, known: tuple[str, ...]
) -> tuple["Measurements", list[str]]:
    from hetcache.files.reading.measurements import scan_measurements

    keys = MeasurementOptions(**json.loads(options))
    found = scan_measurements(_content(path), keys, dict.fromkeys(known))
    _check_unchanged(path, digest)
    return found


@lru_cache(_REMEMBERED)
def _requests(path: Origin, digest: str, options: str) -> "RequestCounts":
    from hetcache.files.reading.requests import scan_requests

    counts = scan_requests(_content(path), RequestOptions(**json.loads(options)), in_order=True)
    _check_unchanged(path, digest)
    return counts


@lru_cache(_REMEMBERED)
def _sites(path: Origin, digest: str, options: str, filters: str) -> list["SiteList"]:
    from hetcache.files.reading.sites import scan_sites

    lists = scan_sites(_content(path), SiteOptions(**json.loads(options)), json.loads(filters))
    _check_unchanged(path, digest)
    return lists


@lru_cache(_REMEMBERED)
def _places(
    path: Origin, digest: str, kind: type[ShapeOptions], options: str, fallback: str | None
) -> "Places":
    from hetcache.files.reading.sites.population import scan_places

    places = scan_places(_content(path), kind(**json.loads(options)), fallback)
    _check_unchanged(path, digest)
    return places


def _content(path: Origin) -> Any:
    return path.content if isinstance(path, Frame) else path


def _digest(path: Origin) -> str:
    """Times and sizes can miss a change, and hashing costs little beside reading."""
    if isinstance(path, Frame):
        return path.sha256
    try:
        digest = hashlib.sha256()
        for part in (path, *companions(path)):
            with part.open("rb") as stream:
                hashlib.file_digest(stream, lambda: digest)
        return digest.hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None


def _check_unchanged(path: Origin, digest: str) -> None:
    if _digest(path) != digest:
        raise InputError(f"{path}: it changed while it was being read; use a copy of it")
