"""Policies written in plain Python."""

import copy
import numbers
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from simulator.engines.replay import Play
from simulator.engines.replay.caches import StationCaches
from simulator.engines.replay.network import Network
from simulator.engines.replay.serving import EDIT, RequestBatch, follow
from simulator.errors import InputError


class Cache:
    """One station's cache. It takes `in`, `len` and iteration, from the earliest file added.

    Attributes
    ----------
    size : int
        The most files that it can hold, which may be 0.
    tier : str
    """

    def __init__(self, station: int, size: int, tier: str, journal: "_Journal") -> None:
        self.size = size
        self.tier = tier
        self._station = station
        self._journal = journal
        self._files: dict[int, None] = {}

    def __contains__(self, file: int) -> bool:
        return file in self._files

    def __iter__(self) -> Iterator[int]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def add(self, file: int) -> None:
        """Put a file into a free slot, which counts as one write."""
        if not isinstance(file, int | numbers.Integral) or not 0 <= file < self._journal.files:
            raise InputError(f"a policy added {file!r}; add a file as `request` was given it")
        if file in self._files:
            raise InputError("a policy added a file that the cache holds; test `file in cache`")
        if len(self) == self.size:
            raise InputError(
                f"a policy added a file to a full cache of size {self.size}; remove one first"
            )
        self._files[file] = None
        self._journal.edits.append((self._journal.request, True, self._station, file))

    def remove(self, file: int) -> None:
        """Evict a file."""
        if file not in self._files:
            raise InputError(f"a policy removed {file!r}, which the cache does not hold")
        del self._files[file]
        self._journal.edits.append((self._journal.request, False, self._station, file))


class Policy:
    """The base of a policy in plain Python, which `replay` scores as it does its own.

    Each drop gets a deep copy of the object. A file is a whole number that says nothing about it.

    Examples
    --------
    >>> class Fifo(Policy):
    ...     def request(self, file, caches, chances):
    ...         cache = caches[0]
    ...         if file not in cache and cache.size:
    ...             if len(cache) == cache.size:
    ...                 cache.remove(next(iter(cache)))
    ...             cache.add(file)
    """

    def start(self, caches: Sequence[Cache], rng: np.random.Generator) -> None:
        """Called before the first request, with every station's empty cache."""

    def request(self, file: int, caches: Sequence[Cache], chances: Sequence[float]) -> None:
        """Called once a request has been scored, to change any caches.

        `caches` are those of the user's stations, the strongest first, and `chances` are the
        probabilities that each would get through.
        """
        raise InputError(f"{type(self).__name__} needs a method request(file, caches, chances)")


class _Journal:
    """The changes to all caches during one batch, as `follow` reads them."""

    def __init__(self, files: int) -> None:
        self.files, self.request = files, 0
        self.edits: list[tuple[int, bool, int, int]] = []


def custom(
    policy: Policy, network: Network, caches: StationCaches, rng: np.random.Generator
) -> Play:
    """The policy decides on caches of its own, and the engine repeats its changes and scores."""
    policy = copy.deepcopy(policy)
    journal = _Journal(len(network.labels))
    views = tuple(
        Cache(station, int(network.capacities[station]), network.scenario.tier_names[m], journal)
        for station, m in enumerate(network.tiers)
    )
    policy.start(views, rng)

    @cache
    def ranking(user: int) -> tuple[tuple[Cache, ...], tuple[float, ...]]:
        entries = network.rankings[network.users["first"][user] : network.users["end"][user]]
        return tuple(views[b] for b in entries["station"]), tuple(entries["chance"].tolist())

    def play(batch: RequestBatch) -> None:
        requests = zip(batch.files.tolist(), batch.requesters.tolist(), strict=True)
        for journal.request, (file, user) in enumerate(requests):
            ranked_caches, chances = ranking(user)
            policy.request(file, ranked_caches, chances)
        follow(caches, np.array(journal.edits, dtype=EDIT), batch)
        journal.edits.clear()

    return play
