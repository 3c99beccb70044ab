"""The keys of a scenario and their types. The model's own classes check the values' ranges."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import MISSING, fields
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, WrapValidator, create_model

from hetcache.files.formats import check_format
from hetcache.files.reading.options import (
    PopulationOptions,
    RequestOptions,
    ShapeOptions,
    SiteOptions,
)
from hetcache.files.scenarios.frames import Frame
from simulator.errors import InputError, unknown
from simulator.keys import keys_in
from simulator.model.geography import Area, Sites
from simulator.model.load import Load
from simulator.model.scenario import Channel, Scenario, Tier

FORMAT = 1
_TABLES = ("channel", "users", "load", "popularity")

Keys = dict[str, Any]
KeyPath = tuple[str | int, ...]  # such as ("tier", 0, "sites", "file")


class BadKeyError(InputError):
    """A problem with the key or table at `path`, which its loader can put a line to."""

    def __init__(self, path: KeyPath, problem: object) -> None:
        super().__init__(str(problem))
        self.path = path


File = Annotated[
    str, WrapValidator(lambda value, check: value if isinstance(value, Frame) else check(value))
]
# A scenario built in Python holds these where a file would hold keys or lists.
_BUILT = WrapValidator(
    lambda value, check: (
        value if isinstance(value, Sites | Area | np.ndarray | tuple) else check(value)
    )
)
Number = Annotated[float, Field(strict=True)]
# From Python, a function can stand in place of a model's name.
_Name = Annotated[
    str, WrapValidator(lambda value, check: value if callable(value) else check(value))
]


def _key(description: str, default: Any = ...) -> Any:
    return Field(default, description=description)


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid")


def _declared(kind: type) -> Any:
    """The table of the keys that a class of the model declares. Its users' keys lose `user_`."""
    table: dict[str, Any] = {}
    defaults = {field.name: field.default for field in fields(kind)}
    for name, key in keys_in(kind).items():
        form: Any = _declared(key.table) if key.table else Number if key.span else _Name
        if isinstance(defaults[name], bool):
            form = Annotated[bool, Field(strict=True)]
        if key.in_bytes:
            form = Number | str
        hint = f"Give {key.meaning}, such as {key.example}."
        table[name.removeprefix("user_")] = (
            form,
            _key(hint, ... if defaults[name] is MISSING else None),
        )
    return create_model(kind.__name__, __base__=_Table, **table)


ChannelKeys, LoadKeys = _declared(Channel), _declared(Load)
_DeclaredTierKeys, _DeclaredUserKeys = _declared(Tier), _declared(Scenario)


class SiteKeys(SiteOptions):
    file: File = _key('Give the path of a site list, such as "sites.csv".')


class TierKeys(_DeclaredTierKeys):  # type: ignore[valid-type,misc]
    sites: Annotated[SiteKeys, _BUILT] = _key('Write sites.file = "sites.csv".', None)


class BoxKeys(_Table):
    west: Number = _key("Give a number.")
    south: Number = _key("Give a number.")
    east: Number = _key("Give a number.")
    north: Number = _key("Give a number.")


_BOX = "Write { west = ..., south = ..., east = ..., north = ... }."


class AreaFileKeys(ShapeOptions):
    file: File = _key('Give the path of a file of polygons, such as "district.geojson".')


class PopulationKeys(PopulationOptions):
    file: File = _key('Give the path of a file of points or polygons, such as "people.csv".')


class UserKeys(_DeclaredUserKeys):  # type: ignore[valid-type,misc]
    area_deg: BoxKeys = _key(_BOX, None)
    area_m: Annotated[BoxKeys, _BUILT] = _key(_BOX, None)
    area_file: AreaFileKeys = _key('Write area_file = "district.geojson".', None)
    population: PopulationKeys = _key('Write { file = "people.csv", weight = "residents" }.', None)


class _LibraryKeys(_Table):
    files: Number = _key("Give the number of files; the path of a log goes in `file`.", None)
    zipf: Number = _key("Give the Zipf exponent as a number, such as 0.8.", None)
    weights: Annotated[list[Number], _BUILT] = _key("Give a list of numbers.", None)
    ids: Annotated[list[str | Annotated[int, Field(strict=True)]], _BUILT] = _key(
        "Give a list of names, one for each weight.", None
    )
    sizes: Annotated[list[Number], _BUILT] = _key(
        "Give a list of bytes, one for each file; the name of a column goes in `size`.", None
    )
    file: File = _key("Give a log's path in quotes; a number of files goes in `files`.", None)
    relative_error: Number = _key("Give a fraction, such as 0.25.", None)
    absolute_error: Annotated[Number | list[Number], _BUILT] = _key(
        "Give a number, or a list with one for each file.", None
    )
    confidence: Number = _key("Give a probability, such as 0.95.", None)


class PopularityKeys(RequestOptions, _LibraryKeys):
    pass


class ScenarioKeys(_Table):
    format: int = _key(f"Write format = {FORMAT}.", None)
    channel: ChannelKeys = _key("Write a table [channel] with path_loss_exponent.")  # type: ignore[valid-type]
    tier: Annotated[list[TierKeys], Field(min_length=1)] = _key(
        "Write a table [[tier]], with two brackets, for each tier."
    )
    users: UserKeys = _key("Write a table [users].", None)
    load: LoadKeys = _key("Write a table [load].", None)  # type: ignore[valid-type]
    popularity: PopularityKeys = _key(
        "Write a table [popularity] with `files` and `zipf`, with `weights`, or with `file`."
    )


@contextmanager
def at(path: KeyPath) -> Iterator[None]:
    """Tie an InputError to the first key of the table at `path` that it names, else to `path`."""
    try:
        yield
    except BadKeyError:
        raise
    except InputError as error:
        words = re.findall(r"\w+", re.sub(r"'[^']*'", "", str(error)))
        is_table = path[-1] in _TABLES or isinstance(path[-1], int)
        named = [word for word in words if is_table and word in names_in(path)]
        raise BadKeyError((*path, *named[:1]), error) from None


def check_keys(keys: Keys) -> None:
    """Raise BadKeyError for the first key that is unknown, missing or of the wrong type."""
    try:
        check_format(keys.get("format", FORMAT), FORMAT)
    except InputError as error:
        raise BadKeyError(("format",), error) from None
    try:
        ScenarioKeys.model_validate(keys)
    except ValidationError as error:
        # A misspelt key is also a missing one, and its spelling is the cause.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        path = _known_part(first["loc"])
        *_, (table, key) = _steps(path)
        if key not in table.model_fields:
            raise BadKeyError(path, _unknown_key(table, key)) from None
        problem = "is missing" if first["type"] == "missing" else f"cannot be {_shown(first)}"
        raise BadKeyError(
            path, f"`{key}` {problem}. {table.model_fields[key].description}"
        ) from None


def check_path(path: KeyPath) -> None:
    """Raise InputError unless a scenario can have a key at `path`."""
    *_, (table, key) = _steps(path)
    if key not in table.model_fields:
        raise _unknown_key(table, key)
    if _known_part(path) != path and key != "where":
        raise InputError(f"`{key}` is a value, and has no keys of its own")


def names_in(path: KeyPath) -> list[str]:
    """The keys that the table at `path` can have."""
    *_, (table, _) = _steps((*path, ""))
    return list(table.model_fields)


def _steps(path: KeyPath) -> Iterator[tuple[type[BaseModel], str]]:
    """Each table along `path` with the key taken in it, up to a value or an unknown key."""
    table: type[BaseModel] | None = ScenarioKeys
    for key in path:
        if table is not None and isinstance(key, str):
            yield table, key
            table = _inner(table, key)


def _inner(table: type[BaseModel], key: str) -> type[BaseModel] | None:
    kind = table.model_fields[key].annotation if key in table.model_fields else None
    kinds = (k for k in (kind, *get_args(kind)) if isinstance(k, type))
    return next((k for k in kinds if issubclass(k, BaseModel)), None)


def _known_part(path: KeyPath) -> KeyPath:
    """`path` without the steps inside a value."""
    names = [n for n, key in enumerate(path) if isinstance(key, str)]
    return path[: names[len(list(_steps(path))) - 1] + 1]


def _unknown_key(table: type[BaseModel], key: str) -> InputError:
    homes: dict[str, type[BaseModel]] = {
        "the top of the file, above every table": ScenarioKeys,
        "[channel]": ChannelKeys,
        "[[tier]]": TierKeys,
        "[users]": UserKeys,
        "[load]": LoadKeys,
        "[popularity]": PopularityKeys,
        f"[[tier]], as sites.{key}": SiteKeys,
    }
    home = next((name for name, other in homes.items() if key in other.model_fields), None)
    error = unknown("key", key, table.model_fields)
    return InputError(f"{error}. `{key}` is a key of {home}") if home else error


def _shown(error: Any) -> str:
    value = error["input"]
    text = "a table" if isinstance(value, dict) else repr(value)
    quoted = " (text)" if isinstance(value, str) and re.match(r"[-+.\d]", value) else ""
    return (text if len(text) <= 60 else text[:57] + "...") + quoted
