"""JSON as people paste it: perhaps inside a code fence, or under comment lines."""

import json
import re
from collections import Counter
from typing import Any

from simulator.errors import InputError

_BEFORE = re.compile(r"(?:\s*+(?://|```)[^\r\n]*+)*+\s*")


def without_preamble(text: str) -> str:
    """`text` from where its JSON would start."""
    return text[_start(text) :]


def parse(text: str, *, numbers_as_text: bool = True) -> Any:
    """The JSON in `text`. By default numbers stay as they were written, since they may be ids."""
    decoder = _AS_TEXT if numbers_as_text else _AS_NUMBERS
    try:
        value, end = decoder.raw_decode(text, _start(text))
        if (rest := text[end:].strip()) not in ("", "```"):
            raise json.JSONDecodeError("more follows its end", text, text.index(rest, end))
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno:,} is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    return value


def _start(text: str) -> int:
    found = _BEFORE.match(text)
    return found.end() if found else 0


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    result = dict(pairs)
    if len(result) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"a JSON object has the key {repeated!r} twice; keep one")
    return result


_AS_NUMBERS = json.JSONDecoder(object_pairs_hook=_object)
_AS_TEXT = json.JSONDecoder(
    parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=_object
)
