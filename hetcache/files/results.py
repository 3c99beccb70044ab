"""Results as JSON, which opens again whole, and as tidy CSV."""

import json
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from hetcache.files.formats import check_format, stamp
from hetcache.files.reading.text import read_text
from hetcache.files.writing import PathLike, check_writable, to_json, write_csv, write_json
from simulator.arrays import Floats, Ints, read_only
from simulator.errors import InputError, located
from validation.results.evaluation import Evaluation
from validation.results.replay import Replay
from validation.results.sweep import Sweep
from validation.results.validation import Validation

FORMAT = 1
RESULT_SUFFIXES = (".json", ".csv")
MAX_BYTES = 1_000_000_000

Result = Validation | Evaluation | Sweep | Replay
_KINDS: dict[str, type[Result]] = {
    "validation": Validation,
    "evaluation": Evaluation,
    "sweep": Sweep,
    "replay": Replay,
}


def result_to_dict(result: Result) -> dict[str, Any]:
    """A result as `--json` prints it."""
    for kind, cls in _KINDS.items():
        if isinstance(result, cls):
            return {**stamp(FORMAT), "kind": kind, **_plain(result)}
    raise InputError(
        f"expected the result of validate, evaluate, sweep or replay, not a {type(result).__name__}"
    )


def save_result(result: Result, path: PathLike) -> None:
    """Save the result of an experiment, such as `evaluate`: whole as .json, or as a .csv table.

    Examples
    --------
    >>> import hetcache
    >>> result = hetcache.sweep("paper", {"popularity.zipf": [0.6, 0.9]}, "most-popular")
    >>> save_result(result, "sweep.csv")
    """
    whole = result_to_dict(result)
    if check_writable(path, RESULT_SUFFIXES).suffix.lower() == ".json":
        write_json(path, whole)
        return
    write_csv(path, {key: list(map(_cell, cells)) for key, cells in result._columns().items()})


def load_result(path: PathLike) -> Result:
    """Open a result that was saved as JSON.

    Examples
    --------
    >>> import hetcache
    >>> result = hetcache.sweep("paper", {"popularity.zipf": [0.6, 0.9]}, "most-popular")
    >>> hetcache.save_result(result, "sweep.json")
    >>> len(load_result("sweep.json").rows)
    2
    """
    text = read_text(path, MAX_BYTES)
    with located(path):
        try:
            saved = json.loads(text)
            check_format(saved["format"], FORMAT)
            return _typed(_KINDS[saved["kind"]], saved)
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, RecursionError, OverflowError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(
                f"it is not a result of validate, evaluate, sweep or replay saved as JSON ({cause})"
            ) from None


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        saved = [field.name for field in fields(value) if field.metadata.get("saved", True)]
        return {name: _plain(getattr(value, name)) for name in saved}
    nested = isinstance(value, tuple) and value and is_dataclass(value[0])
    return list(map(_plain, value)) if nested else value


def _typed(kind: Any, value: Any) -> Any:
    """`value`, from JSON, as the annotation `kind` describes it. JSON's null stood for NaN."""
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        needed = [
            field.name
            for field in fields(kind)
            if field.name in value or field.default is field.default_factory is MISSING
        ]
        return kind(**{name: _typed(hints[name], value[name]) for name in needed})
    if kind in (Floats, Ints):
        return read_only(np.array(value, dtype=float if kind == Floats else np.int64))
    if get_origin(kind) is UnionType:
        (other,) = set(get_args(kind)) - {NoneType}
        return None if value is None else _typed(other, value)
    if get_origin(kind) is tuple:
        return tuple(_typed(get_args(kind)[0], item) for item in value)
    if get_origin(kind) is Mapping:
        return dict(value)
    if kind is float and type(value) in (int, float, NoneType):
        return float("nan" if value is None else value)
    if type(value) is not kind:
        raise TypeError(f"{value!r:.40} is no {kind.__name__}")
    return value


def _cell(value: Any) -> Any:
    """A varied key's value may be a table or a list, which goes into one cell as JSON."""
    return " ".join(to_json(value).split()) if isinstance(value, dict | list) else value
