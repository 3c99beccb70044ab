"""Writing files: whole or not at all, as strict JSON, and as CSV that a spreadsheet cannot run."""

import csv
import json
import math
import os
import re
import secrets
import shutil
import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.errors import InputError

PathLike = str | os.PathLike[str]
FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
RETRY_SECONDS = (0.05, 0.1, 0.2, 0.4, 0.8)

# An apostrophe guards text that starts like a formula, and space at either end. Text that
# already has apostrophes in those places gets one more, so that the guard can always be undone.
_SPACE = r"\s\x00-\x1f\ufeff"
RISKY_START = rf"'*[=+\-@{_SPACE}]"
RISKY_END = rf"[{_SPACE}]'*"
_STARTS_RISKY = re.compile(RISKY_START).match
_ENDS_RISKY = re.compile(RISKY_END + r"\Z").search


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Give a temporary path, with the same suffix, that becomes `path` if nothing is raised."""
    with _os_errors(path):
        given = Path(path).expanduser()
        _refuse_folder(given)
        if given.exists() and not given.is_file():
            yield given  # A pipe or a device must be written to, not replaced.
            return
        target = Path(os.path.realpath(given))
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary = target.with_name(f".{secrets.token_hex(6)}.part{given.suffix}")
        try:
            temporary.touch(exist_ok=False)
            yield temporary
            if target.exists():
                shutil.copymode(target, temporary)
            _replace(temporary, target)
        finally:
            with suppress(OSError):
                temporary.unlink()


def check_writable(path: PathLike, suffixes: Collection[str] | None = None) -> Path:
    """Fail now if `path` cannot be written or ends in none of `suffixes`. Creates nothing."""
    with _os_errors(path):
        target = Path(path).expanduser()
        _refuse_folder(target)
        if suffixes and target.suffix.lower() not in suffixes:
            raise InputError(f"cannot write {path}: its name must end in {' or '.join(suffixes)}")
        if target.exists() and not target.is_file():
            return target
        folder = next(p for p in Path(os.path.realpath(target)).parents if p.exists())
        if not folder.is_dir():
            raise InputError(f"cannot write {path}: {folder} is a file, not a folder")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise InputError(f"cannot write {path}: no permission to write in {folder}")
    return target


def to_json(value: object) -> str:
    """`value` as strict JSON: arrays become lists, and NaN and infinities become null.

    Objects are indented, and a list of plain values stays on one line.

    Examples
    --------
    >>> to_json(np.array([0.5, np.nan]))
    '[0.5, null]'
    """
    return _encode(value, "\n")


def write_json(path: PathLike, value: object) -> None:
    """Save `value` as `to_json` spells it."""
    text = to_json(value)
    with atomic(path) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def write_csv(path: PathLike, columns: Mapping[str, Sequence[Any] | NDArray[Any]]) -> None:
    """Save columns of one length as UTF-8 CSV. None and NaN become empty cells."""
    cells = [_cells(column) for column in columns.values()]
    with atomic(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as stream:
        # With CRLF as the line end, the writer quotes text that holds either character.
        writer = csv.writer(stream, lineterminator="\r\n")
        writer.writerow(map(guard, columns))
        writer.writerows(zip(*cells, strict=True))


def guard(text: str) -> str:
    """`text` as a CSV cell that no spreadsheet takes for a formula. The readers undo this.

    Examples
    --------
    >>> guard("=1+1"), guard("plain")
    ("'=1+1", 'plain')
    """
    start = "'" if _STARTS_RISKY(text) else ""
    end = "'" if _ENDS_RISKY(text) else ""
    return start + text + end


def _cells(column: Sequence[Any] | NDArray[Any]) -> Iterable[object]:
    for value in column.tolist() if isinstance(column, np.ndarray) else column:
        if isinstance(value, str):
            yield guard(value)
        elif isinstance(value, float | np.floating) and math.isnan(value):
            yield None
        else:
            yield value


def _encode(value: object, newline: str) -> str:
    inner = newline + "  "
    if isinstance(value, np.ndarray) and value.ndim < 2 and value.dtype.kind == "f":
        finite = np.isfinite(value)
        value = value if finite.all() else np.where(finite, value.astype(object), np.array(None))
    if isinstance(value, np.ndarray | np.generic):
        value = list(value) if isinstance(value, np.ndarray) and value.ndim > 1 else value.tolist()
    if isinstance(value, Mapping):
        items = [f"{json.dumps(str(key))}: {_encode(item, inner)}" for key, item in value.items()]
        return "{" + inner + f",{inner}".join(items) + newline + "}" if items else "{}"
    if isinstance(value, list | tuple | range):
        if set(map(type, value)) <= {str, int, float, bool, type(None)}:
            with suppress(ValueError):
                return json.dumps(list(value), allow_nan=False)
        items = [_encode(item, inner) for item in value]
        if any(item[0] in "[{" for item in items):
            return "[" + inner + f",{inner}".join(items) + newline + "]"
        return "[" + ", ".join(items) + "]"
    if isinstance(value, float) and not math.isfinite(value):
        return "null"
    return json.dumps(os.fspath(value) if isinstance(value, os.PathLike) else value)


def _replace(temporary: Path, target: Path) -> None:
    """On Windows, a virus scanner or a syncing program can hold either file for a moment."""
    for pause in RETRY_SECONDS:
        with suppress(OSError):
            temporary.replace(target)
            return
        time.sleep(pause)
    temporary.replace(target)


def _refuse_folder(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder; give a file's name")


@contextmanager
def _os_errors(path: PathLike) -> Iterator[None]:
    try:
        yield
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"cannot write {path}: part of its path is a file, not a folder") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
