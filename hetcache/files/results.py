"""Results as JSON, which opens again whole, and as tidy CSV."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass
from itertools import chain, repeat
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from hetcache.files.formats import check_format, stamp
from hetcache.files.reading.text import read_text
from hetcache.files.writing import PathLike, check_writable, to_json, write_csv, write_json
from simulator.arrays import Floats, Ints, read_only
from simulator.errors import InputError, located
from validation.results import (
    Curve,
    Evaluation,
    Replay,
    Score,
    Sweep,
    SweepRow,
    UnderLoad,
    Validation,
)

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
    rows = list(_rows(result))
    write_csv(path, {key: [row.get(key) for row in rows] for key in dict.fromkeys(chain(*rows))})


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


def _rows(result: Result) -> Iterator[dict[str, Any]]:
    if isinstance(result, Validation):
        rows = _validation_rows(result)
    elif isinstance(result, Replay):
        rows = _replay_rows(result)
    else:
        rows = _evaluation_rows(result) if isinstance(result, Evaluation) else _sweep_rows(result)
    for row in rows:
        interval = row.pop("interval")
        low, high = (None, None) if interval is None else interval
        row |= {"interval_low": low, "interval_high": high, "seed": result.seed}
        row.setdefault("trials", getattr(result, "trials", None))
        yield {**row, "interrupted": result.interrupted}


def _validation_rows(result: Validation) -> Iterator[dict[str, Any]]:
    keys = ("quantity", "name", "analytic", "trials", "simulated", "interval")
    overall = result.analytic, result.trials, result.simulated, result.interval
    yield dict(zip(keys, ("stp", result.method, *overall), strict=True))
    for quantity in ("tier_success", "association", "per_file"):
        part = getattr(result, quantity)
        columns = part.names, part.analytic, part.trials, part.simulated, part.interval
        for values in zip(*columns, strict=True):
            yield dict(zip(keys, (quantity, *values), strict=True))


def _evaluation_rows(result: Evaluation) -> Iterator[dict[str, Any]]:
    for score in result.designs:
        for quantity, at, value, interval in _quantities(score, Score, result.tiers):
            row = {"quantity": quantity, "at": at, "value": value, "interval": interval}
            yield {"design": score.name, **row}


def _quantities(score: Any, kind: type, tiers: Any) -> Iterator[tuple[str, Any, Any, Any]]:
    """Each number in the fields of `kind`: its name, its tier or point, itself and its interval."""
    shared = [own.name for own in fields(UnderLoad)]
    for name in sorted((own.name for own in fields(kind)), key=lambda name: name in shared):
        value = getattr(score, name)
        interval: Any = getattr(
            score, "interval" if name == "simulated" else f"{name}_interval", None
        )
        if name in ("name", "std_error") or name.endswith("interval"):
            continue
        if isinstance(value, Curve):
            yield from zip(repeat(name), value.x, value.share, value.interval)
        elif isinstance(value, np.ndarray):
            yield from zip(repeat(name), tiers, value, interval)
        elif value is not None or name in ("poisson_prediction", "exact"):
            yield name, None, value, interval


def _replay_rows(result: Replay) -> Iterator[dict[str, Any]]:
    """A row for each policy. The STP over time is in the JSON only."""
    for score in result.policies:
        row = _plain(score)
        del row["stp_over_time"]
        row["difference_low"], row["difference_high"] = row.pop("difference_interval")
        yield {**row, "trials": result.scored * result.drops}


def _sweep_rows(result: Sweep) -> Iterator[dict[str, Any]]:
    for row in result.rows:
        values = _plain(row)
        settings = {
            key: " ".join(to_json(value).split()) if isinstance(value, dict | list) else value
            for key, value in values.pop("settings").items()
        }
        for name in ("tiers", *(own.name for own in fields(UnderLoad))):
            del values[name]
        yield {**settings, **values, **_load_columns(row)}


def _load_columns(row: SweepRow) -> dict[str, Any]:
    """Of the distribution of rates, a table has the median only."""
    columns = {"median_rate_mbps": row.median_rate_mbps} if row.rate else {}
    for name, tier, value, (low, high) in _quantities(row, UnderLoad, row.tiers):
        if name != "rate":
            name += "" if tier is None else f".{tier}"
            columns |= {name: value, f"{name}_low": low, f"{name}_high": high}
    return columns
