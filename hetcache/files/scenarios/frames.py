"""A data frame as the value of a key `file`."""

import copy
import hashlib
from dataclasses import dataclass, field
from typing import Any, Self

from hetcache.files.reading.forks import fork_safe


@dataclass(frozen=True)
class Frame:
    """A copy of a frame, which later changes to the original cannot reach, and its digest."""

    content: Any = field(compare=False, repr=False)
    sha256: str

    @classmethod
    def of(cls, frame: Any) -> Self:
        content = frame.collect() if type(frame).__name__ == "LazyFrame" else copy.copy(frame)
        return cls(content, _digest(content))


def is_frame(value: object) -> bool:
    """Told without importing pandas or Polars, which are slow to load."""
    kinds = (kind.__name__ for kind in type(value).__mro__)
    return any(name in ("DataFrame", "LazyFrame") for name in kinds)


@fork_safe
def _digest(frame: object) -> str:
    from hetcache.files.reading.forms.frames import table_of

    table = table_of(frame)
    digest = hashlib.sha256(repr((table.names, table.crs)).encode())
    for rows in table.read({str(n): n for n in range(len(table.names))}, totals=False):
        digest.update(rows.write_csv(include_header=False).encode())
    return digest.hexdigest()
