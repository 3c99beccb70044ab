"""Policies written in plain Python."""

import copy
import numbers
from collections.abc import Iterator, Sequence

import numpy as np

from simulator.engines.replay import Play
from simulator.engines.replay.caches import NONE, Caches, Leg, follow
from simulator.engines.replay.network import Network
from simulator.errors import InputError


class Cache:
    """One station's cache. It takes `in`, `len` and iteration, from the earliest file added.

    Attributes
    ----------
    size : int
        The most files that it can hold, which may be 0.
    tier : str
    """

    def __init__(self, station: int, slots: range, tier: str, journal: "_Journal") -> None:
        self.size, self.tier = len(slots), tier
        self._station, self._journal = station, journal
        self._free = list(reversed(slots))
        self._slots: dict[int, int] = {}

    def __contains__(self, file: int) -> bool:
        return file in self._slots

    def __iter__(self) -> Iterator[int]:
        return iter(self._slots)

    def __len__(self) -> int:
        return len(self._slots)

    def add(self, file: int) -> None:
        """Put a file into a free slot, which counts as one write."""
        if not isinstance(file, int | numbers.Integral) or not 0 <= file < self._journal.files:
            raise InputError(f"a policy added {file!r}; add a file as `request` was given it")
        if file in self._slots:
            raise InputError("a policy added a file that the cache holds; test `file in cache`")
        if not self._free:
            raise InputError(
                f"a policy added a file to a full cache of size {self.size}; remove one first"
            )
        self._slots[file] = self._free.pop()
        self._journal.edits += self._journal.request, self._station, self._slots[file], file

    def remove(self, file: int) -> None:
        """Evict a file."""
        if file not in self._slots:
            raise InputError(f"a policy removed {file!r}, which the cache does not hold")
        self._free.append(self._slots.pop(file))
        self._journal.edits += self._journal.request, self._station, self._free[-1], NONE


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
    """The changes to all caches during one leg, as `follow` reads them."""

    def __init__(self, files: int) -> None:
        self.files, self.request = files, 0
        self.edits: list[int] = []


def start(network: Network, caches: Caches, rng: np.random.Generator, *, policy: Policy) -> Play:
    """The policy decides on caches of its own, and the engine repeats its changes and scores."""
    policy, journal = copy.deepcopy(policy), _Journal(len(network.labels))
    starts, names = caches.starts.tolist(), network.scenario.tier_names
    views = [
        Cache(station, range(starts[station], starts[station + 1]), names[tier], journal)
        for station, tier in enumerate(network.tiers)
    ]
    ends, stations, chances, _ = network.rankings
    ranked: dict[int, tuple[tuple[Cache, ...], tuple[float, ...]]] = {}
    policy.start(tuple(views), rng)

    def play(leg: Leg) -> None:
        requests = zip(leg.files.tolist(), leg.users.tolist(), strict=True)
        for journal.request, (file, user) in enumerate(requests):
            if user not in ranked:
                own = slice(ends[user], ends[user + 1])
                ranked[user] = tuple(views[b] for b in stations[own]), tuple(chances[own].tolist())
            policy.request(file, *ranked[user])
        follow(caches, leg, np.array(journal.edits, dtype=np.int32).reshape(-1, 4))
        journal.edits.clear()

    return play
