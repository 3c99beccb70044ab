"""Runs a stream of requests through every station's cache, under one policy after another.

One run is one policy on one drop: the stations, and a pool of users who are ranked once and then
make the requests. Drops and their users depend only on the seed, so all policies meet the same.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from simulator.arrays import Ints, Tally
from simulator.engines.replay.caches import GROUPS, Caches, Leg
from simulator.engines.replay.network import Drops, Network
from simulator.engines.replay.streams import Stream
from simulator.runtime.runner import advance
from simulator.runtime.seeds import REPLAY, stream

LONGEST_LEG = 2**16  # requests between two looks at the progress and at Ctrl-C
KEPT_USERS = 2**20  # drops are kept for the next policy up to this many, and else drawn again
STREAM, LABELS, DROP, USERS, POLICY = range(5)  # the uses of the seed

Play = Callable[[Leg], None]
# A policy: given empty caches, it returns what serves each leg of the stream in turn.
Start = Callable[[Network, Caches, np.random.Generator], Play]


@dataclass
class ReplayJob:
    """Policies know a file by a random label, since a library's order may tell the future."""

    drops: Drops
    policies: Sequence[Start]
    labels: Ints  # of each file in the library
    requests: Ints  # as positions in the library
    steps: Ints
    cut: int
    seed: int
    _drawn: dict[int, Network] = field(default_factory=dict)

    @classmethod
    def of(cls, drops: Drops, policies: Sequence[Start], given: Stream, seed: int) -> "ReplayJob":
        labels = stream(seed, REPLAY, LABELS).permutation(drops.files).astype(np.int32)
        return cls(drops, policies, labels, given.files, given.steps(), given.cut, seed)

    def _network(self, drop: int) -> Network:
        network = self._drawn.get(drop)
        if network is None:
            network = self.drops.draw(stream(self.seed, REPLAY, DROP, drop), self.labels)
            if (drop + 1) * self.drops.askers <= KEPT_USERS:
                self._drawn[drop] = network
        return network

    def run(self, policy: int, drop: int) -> Tally:
        """Each step's `sums`, `writes` and share of slots `filled`, and the first drop's caches."""
        network = self._network(drop)
        caches, picks = Caches.empty(network.sizes), stream(self.seed, REPLAY, USERS, drop)
        play = self.policies[policy](network, caches, stream(self.seed, REPLAY, POLICY, drop))
        sums = np.zeros((len(self.steps) - 1, GROUPS + 1, 3))
        writes, filled = [caches.writes[0]], 1.0
        for step, (start, stop) in enumerate(pairwise(self.steps.tolist())):
            for before in range(start, stop, LONGEST_LEG):
                files = self.labels.take(self.requests[before : min(before + LONGEST_LEG, stop)])
                users = picks.integers(network.askers, size=len(files), dtype=np.int32)
                play(Leg(files, users, before, network.rankings, sums[step]))
                advance(len(files))
            writes.append(caches.writes[0])
            if stop == (self.cut or len(self.requests)):
                filled = network.filled(caches)
        tally = {"sums": sums, "writes": np.diff(writes), "filled": np.array(filled)}
        if drop == 0:
            files = np.append(np.argsort(self.labels), -1).astype(np.int32)
            tally |= {"rows": network.rows, "caches": files[caches.lists()]}
        return tally
