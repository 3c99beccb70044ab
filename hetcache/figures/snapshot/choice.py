"""Which files a snapshot shows."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from hetcache.figures.snapshot.frame import in_view
from hetcache.figures.snapshot.key import MAX_FILES
from simulator.engines.drop import Drop
from simulator.errors import InputError, unknown

_CANDIDATES = 500  # files among which the default ones are sought, and holders compared of each


def file_positions(library: Sequence[str], files: Sequence[str]) -> list[int]:
    """Where the files that a user has named stand in the library."""
    names = list(files) if np.iterable(files) and not isinstance(files, str) else [files]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"give files by their ids, as text, such as [{library[0]!r}]")
    ids = list(dict.fromkeys(map(str, names)))
    if not 1 <= len(ids) <= MAX_FILES:
        raise InputError(f"a snapshot shows from 1 to {MAX_FILES} files, not {len(ids):,}")
    for name in ids:
        if name not in library:
            raise unknown("file", name, library[:20_000])
    return [library.index(name) for name in ids]


def telling_files(drop: Drop, count: int) -> list[int]:
    """Popular files whose pictures differ: cached, requested here, and held by other stations."""
    ranked = np.argsort(-drop.scenario.popularity.probabilities, kind="stable")
    cached = ranked[drop.design.placement.max(axis=0)[ranked] > 0]
    if len(ranked) <= count or not len(cached):
        return ranked[:count].tolist()
    asked = np.isin(cached, drop.user_files)
    candidates = np.concatenate([cached[asked], cached[~asked]])[:_CANDIDATES].tolist()
    visible = in_view(drop)

    @cache
    def holders(file: int) -> set[int]:
        stations = drop.holders(file)
        return set(stations[visible[stations]][:_CANDIDATES].tolist())

    chosen = candidates[:1]
    for most_alike in (0.65, 1.0):  # the share of two files' holders that hold both
        for file in candidates:
            if len(chosen) < count and all(
                len(holders(file) & holders(n)) < most_alike * len(holders(file) | holders(n))
                for n in chosen
            ):
                chosen.append(file)
    return sorted(chosen, key=candidates.index)
