"""Policies written in plain Python."""

import copy
import numbers
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from simulator.engines.replay.caches import StationCaches
from simulator.engines.replay.network import Network
from simulator.engines.replay.serving import EDIT, RequestBatch, follow
from simulator.errors import InputError


class Cache:
    """One station's cache. It takes `in`, `len` and iteration, from the oldest file to the newest.

    Attributes
    ----------
    size : int
        Its capacity, which may be 0: in files, or in bytes if its tier has `cache_bytes`.
    free : int
        What is left of that.
    tier : str
    """

    def __init__(self, station: int, size: int, tier: str, journal: "_Journal") -> None:
        self.size = size
        self.free = size
        self.tier = tier
        self._station = station
        self._journal = journal
        self._files: OrderedDict[int, None] = OrderedDict()

    def __contains__(self, file: int) -> bool:
        return file in self._files

    def __iter__(self) -> Iterator[int]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def size_of(self, file: int) -> int:
        """What the file takes of a cache's `size`: 1, or its bytes."""
        return self._journal.room[file] if self._journal.room else 1

    def add(self, file: int) -> None:
        """Put a file in as the newest. That is one write, unless this request has removed it."""
        if not isinstance(file, int | numbers.Integral) or not 0 <= file < self._journal.files:
            raise InputError(f"a policy added {file!r}; add a file as `request` was given it")
        if file in self._files:
            raise InputError("a policy added a file that the cache holds; test `file in cache`")
        if self.size_of(file) > self.free:
            raise InputError(
                f"a policy added a file to a full cache of size {self.size}; remove others until "
                "`cache.free` is at least `cache.size_of(file)`"
            )
        self._files[file] = None
        self.free -= self.size_of(file)
        self._journal.note(self._station, file, adds=True)

    def remove(self, file: int) -> None:
        """Evict a file."""
        self._check_held(file, "removed")
        del self._files[file]
        self.free += self.size_of(file)
        self._journal.note(self._station, file, adds=False)

    def touch(self, file: int) -> None:
        """Make a file that the cache holds the newest, with no write."""
        self._check_held(file, "touched")
        self._files.move_to_end(file)

    def _check_held(self, file: int, verb: str) -> None:
        if file not in self._files:
            raise InputError(f"a policy {verb} {file!r}, which the cache does not hold")


class Policy:
    """The base of a policy in plain Python, which `replay` scores as it does its own.

    Each drop gets a deep copy of the object, and the result's `states` has the first drop's. A file
    is a whole number that says nothing about it.

    Examples
    --------
    >>> class Lru(Policy):
    ...     def request(self, file, caches, chances):
    ...         cache = caches[0]
    ...         if file in cache:
    ...             cache.touch(file)
    ...         elif cache.size_of(file) <= cache.size:
    ...             while cache.free < cache.size_of(file):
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

    def __init__(self, network: Network) -> None:
        self.files = len(network.labels)
        self.room: list[int] = network.room.tolist()
        self.edits: list[tuple[int, bool, int, int]] = []
        self.changes: dict[tuple[int, int], bool] = {}  # the net ones of the present request

    def note(self, station: int, file: int, *, adds: bool) -> None:
        if self.changes.pop((station, file), None) is None:
            self.changes[station, file] = adds

    def end_request(self, request: int) -> None:
        """Evictions go first, so that no cache is ever too full."""
        self.edits += sorted((request, adds, *copy) for copy, adds in self.changes.items())
        self.changes.clear()


class Custom:
    """Plays a user's policy. It decides on caches of its own, and the engine repeats that."""

    def __init__(
        self, policy: Policy, network: Network, caches: StationCaches, rng: np.random.Generator
    ) -> None:
        self.policy = copy.deepcopy(policy)
        self._network = network
        self._caches = caches
        self._journal = _Journal(network)
        names = network.scenario.tier_names
        self._views = tuple(
            Cache(station, int(network.capacities[station]), names[m], self._journal)
            for station, m in enumerate(network.tiers)
        )
        self._ranking = cache(self._ranking_of)
        self.policy.start(self._views, rng)

    def _ranking_of(self, user: int) -> tuple[tuple[Cache, ...], tuple[float, ...]]:
        own = self._network.users[user]
        entries = self._network.rankings[own["first"] : own["end"]]
        return tuple(self._views[b] for b in entries["station"]), tuple(entries["chance"].tolist())

    def __call__(self, batch: RequestBatch) -> None:
        journal = self._journal
        requests = zip(batch.files.tolist(), batch.requesters.tolist(), strict=True)
        for request, (file, user) in enumerate(requests):
            self.policy.request(file, *self._ranking(user))
            if journal.changes:
                journal.end_request(request)
        follow(self._caches, np.array(journal.edits, dtype=EDIT), batch)
        journal.edits.clear()
