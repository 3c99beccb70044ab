"""What a reader used but its user should check. Readers collect these, and warn at the end."""

import os
import warnings
from collections.abc import Iterable

from simulator.errors import InputWarning


def name_of(source: object) -> str:
    """What messages call a file, or a data frame that stands in for one."""
    return str(source) if isinstance(source, str | os.PathLike) else "the data frame"


def warn_of(source: object, doubts: Iterable[str]) -> None:
    """Warn of each doubt about a file or frame, on behalf of the calling function's caller."""
    for doubt in doubts:
        warnings.warn(f"{name_of(source)}: {doubt}", InputWarning, stacklevel=3)
