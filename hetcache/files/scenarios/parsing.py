"""From text to keys: a TOML file with the line of each key, and KEY=VALUE settings."""

import datetime
import re
import tomllib
from decimal import Decimal
from typing import Any

from hetcache.files.scenarios.keys import Keys
from simulator.errors import InputError, KeyPath

REMOVE = "null"
MAX_ROWS = 100_000  # of a sweep

_PART = r"""[\w-]+|"[^"]*"|'[^']*'"""
_DOTTED = rf"(?:{_PART})(?:\s*\.\s*(?:{_PART}))*"
_LINE = re.compile(rf"\s*(?:(?P<open>\[\[?)\s*(?P<table>{_DOTTED})\s*\]|(?P<key>{_DOTTED})\s*=)")
_DECIMAL = re.compile(r"[-+]?(\.\d+|\d+\.)([eE][-+]?\d+)?")
_NUMBER = r"\s*([-+]?(?!0\d)(?:\d{1,20}\.?\d{0,20}|\.\d{1,20})(?:[eE][-+]?\d{1,2})?)\s*"
_RANGE = re.compile(":".join([_NUMBER] * 3))
# What a line that is not TOML may hold, and the fix.
_SLIPS = {
    r"[“”‘’„]": 'use straight quotes (")',
    r"[−–\xa0\u202f\u200b]": "retype its minus signs and spaces, which are typographic ones",
    r'"[^"]*\\': "write a path with / or in single quotes",
    r"=\s*[-+]?\d+,\d": "write numbers with a decimal point and no commas",
    r"=\s*[-+]?(\.\d|\d+\.(\s|$))": "put a digit on both sides of the decimal point",
    r"=\s*[-+]?[\d.]+\s*[a-zA-Z%](?![-+\d])": "give the number alone; its unit is in the key",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*(?!true|false)[^\W\d]": "put text in quotes",
    r"^\s*\[\s*tier\s*\]": "write [[tier]], with two brackets, for each tier",
    r"^\s*[\w.]+\s*:": "write key = value",
}


def parse_toml(text: str) -> Keys:
    """The keys in a scenario file's text."""
    try:
        return tomllib.loads(text)
    except (RecursionError, ValueError) as error:
        found = re.fullmatch(
            r"(?s)(.*) \(at (?:line (\d+), column \d+|end of document)\)", str(error)
        )
    if not found:
        raise InputError("it is not TOML that can be read; start from `hetcache init`")
    lines = text.rstrip().split("\n")
    number = min(int(found[2] or len(lines)), len(lines))
    line = lines[number - 1].strip()
    fix = next((fix for slip, fix in _SLIPS.items() if re.search(slip, line[:1000])), None)
    if "overwrite" in found[1]:
        fix = "give each key only once in its table"
    raise InputError(
        f"line {number:,} ({line[:80]!r}) is not valid TOML: {found[1]}; "
        f"{fix or 'see `hetcache init` for an example'}"
    )


def key_lines(text: str) -> dict[KeyPath, int]:
    """The line on which each table and key first appears. Inline tables count as one key."""
    lines: dict[KeyPath, int] = {}
    table: KeyPath = ()
    tier = -1
    for number, line in enumerate(text.split("\n"), 1):
        if not (found := _LINE.match(line)):
            continue
        parts = tuple(p.strip("\"'") for p in re.findall(_PART, found["table"] or found["key"]))
        if found["table"]:
            tier += parts == ("tier",) and found["open"] == "[["
            table = ("tier", tier, *parts[1:]) if parts[0] == "tier" and tier >= 0 else parts
        path = table if found["table"] else table + parts
        for length in range(1, len(path) + 1):
            lines.setdefault(path[:length], number)
    return lines


def parse_setting(text: str) -> tuple[str, Any]:
    """The key and value of `KEY=VALUE`: a TOML value, None for `null`, or else bare text.

    Examples
    --------
    >>> parse_setting("tier.pico.cache_size=20"), parse_setting("tier.pico.layout=square")
    (('tier.pico.cache_size', 20), ('tier.pico.layout', 'square'))
    """
    key, value = _split(text, "KEY=VALUE, such as tier.pico.cache_size=20")
    return key, _value(value)


def parse_values(text: str) -> tuple[str, list[Any]]:
    """The key and values of `KEY=V1,V2,...`. Commas inside quotes or brackets do not part values.

    START:STOP:STEP stands for a range of values, with STOP if a step lands on it.

    Examples
    --------
    >>> parse_values("popularity.zipf=0.4,0.8")
    ('popularity.zipf', [0.4, 0.8])
    >>> parse_values("popularity.zipf=0.1:0.3:0.1,2")
    ('popularity.zipf', [0.1, 0.2, 0.3, 2])
    """
    key, listed = _split(text, "KEY=V1,V2,..., such as popularity.zipf=0.4,0.8")
    values, waiting = [], ""
    for piece in listed.split(","):
        value = (waiting + piece).strip()
        if not value:
            raise InputError(f"{text!r} has an empty value; remove the spare comma")
        if value[0] in "\"'[{" and _toml_value(value) is None:
            waiting += piece + ","
        elif found := _RANGE.fullmatch(value):
            values += _range(found)
        else:
            values.append(_value(value))
            waiting = ""
    if waiting:
        raise InputError(
            f"{text!r}: {waiting[:-1]!r} is not a TOML value; close its quote or bracket"
        )
    return key, values


def _range(found: re.Match[str]) -> list[Any]:
    """Counted in decimals, so that each value is the number that typing it would give."""
    start, stop, step = map(Decimal, found.groups())
    if not step or (steps := (stop - start) / step) < 0:
        raise InputError(f"{found[0]!r} never reaches its stop; write a range as START:STOP:STEP")
    if steps >= MAX_ROWS:
        raise InputError(f"a sweep has at most {MAX_ROWS:,} rows; give {found[0]!r} a longer step")
    kind = float if re.search("[.eE]", found[0]) else int
    return [kind(start + i * step) for i in range(int(steps) + 1)]


def _split(text: str, form: str) -> tuple[str, str]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"{text!r} is not a setting; write {form}")
    if not value:
        raise InputError(f"{text!r} has no value; give one, or {REMOVE} to remove the key")
    return key, value


def _value(text: str) -> Any:
    if text == REMOVE:
        return None
    if _DECIMAL.fullmatch(text):
        return float(text)
    value = _toml_value(text)
    return text if value is None or isinstance(value, datetime.date | datetime.time) else value


def _toml_value(text: str) -> Any:
    """`text` as one TOML value, or None. Inside a list on one line, a # cannot hide its end."""
    try:
        values = tomllib.loads(f"value = [{text}]")["value"]
    except (RecursionError, ValueError):
        return None
    return values[0] if len(values) == 1 and not text.endswith(",") else None
