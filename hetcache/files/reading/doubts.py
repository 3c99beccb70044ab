"""What a reader used but its user should check. Readers collect these, and warn at the end."""

import warnings
from collections.abc import Iterable

from hetcache.files.writing import PathLike
from simulator.errors import InputWarning


def warn_of(path: PathLike, doubts: Iterable[str]) -> None:
    """Warn of each doubt about the file at `path`, on behalf of the calling function's caller."""
    for doubt in doubts:
        warnings.warn(f"{path}: {doubt}", InputWarning, stacklevel=3)
