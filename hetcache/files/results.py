"""Results as JSON, which opens again whole, and as tidy CSV."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from hetcache.files.formats import check_format, stamp
from hetcache.files.reading.text import read_text
from hetcache.files.writing import PathLike, check_writable, to_json, write_csv, write_json
from simulator.arrays import Floats, Ints, read_only
from simulator.errors import InputError, located
from validation.results import Evaluation, Replay, Sweep, Validation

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
    """Save the result of an experiment, such as `evaluate`: whole as .json, or as a .csv table."""
    whole = result_to_dict(result)
    if check_writable(path, RESULT_SUFFIXES).suffix.lower() == ".json":
        write_json(path, whole)
        return
    rows = list(_rows(result))
    write_csv(path, {key: [row[key] for row in rows] for key in rows[0]})


def load_result(path: PathLike) -> Result:
    """Open a result that was saved as JSON."""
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
        values: list[tuple[str, Any, Any, Any]] = [
            ("simulated", None, score.simulated, score.interval),
            ("difference", None, score.difference, score.difference_interval),
        ]
        for name in ("poisson_prediction", "exact", "uncached", "low_sir", "meta_second_moment"):
            values.append((name, None, getattr(score, name), None))
        series: list[tuple[Any, ...]] = []
        if score.load is not None:
            series.append(("load", result.tiers, score.load, score.load_interval))
        for name in ("sir", "coupling_gain", "meta"):
            curve = getattr(score, name)
            if curve is not None:
                series.append((name, curve.x, curve.share, curve.interval))
        for name, *columns in series:
            values += [(name, at, x, bounds) for at, x, bounds in zip(*columns, strict=True)]
        for quantity, at, value, interval in values:
            row = {"quantity": quantity, "at": at, "value": value, "interval": interval}
            yield {"design": score.name, **row}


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
        yield {**settings, **values}
