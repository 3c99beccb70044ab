"""Runs a stream of requests through every station's cache, under one policy after another.

One run is one policy on one drop: the stations, and a pool of users who are ranked once and then
make the requests. Drops and their users depend only on the seed, so all policies meet the same.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from simulator.arrays import Tally
from simulator.engines.replay.caches import NONE, StationCaches
from simulator.engines.replay.network import Drops, Network
from simulator.engines.replay.serving import SUMS_SHAPE, RequestBatch
from simulator.engines.replay.streams import RequestStream
from simulator.runtime.runner import advance
from simulator.runtime.seeds import Stream

LONGEST_BATCH = 2**16  # requests between two looks at the progress and at Ctrl-C
KEPT_USERS = 2**20  # drops are kept for the next policy up to this many, and else drawn again

Play = Callable[[RequestBatch], None]
# A policy: given empty caches, it returns what serves each batch of the stream in turn.
Start = Callable[[Network, StationCaches, np.random.Generator], Play]


@dataclass
class ReplayJob:
    """The runs of these policies through these drops."""

    drops: Drops
    policies: Sequence[Start]
    requests: RequestStream
    seed: int
    _drawn: dict[int, Network] = field(default_factory=dict)

    def _network(self, drop: int) -> Network:
        network = self._drawn.get(drop) or self.drops.draw(self.seed, drop)
        if (drop + 1) * self.drops.requesters <= KEPT_USERS:
            self._drawn[drop] = network
        return network

    def run(self, policy: int, drop: int) -> Tally:
        """Each step's `sums`, `writes` and `copied_bytes`, and how far the caches were `filled`.

        The first drop adds its final `caches`, which have a row of positions in the library for
        each of its stations' `rows` and `tiers`, and the `state` of a user's own policy.
        """
        network = self._network(drop)
        caches = network.empty_caches()
        play = self.policies[policy](
            network, caches, Stream.REPLAY_POLICY.generator(self.seed, drop)
        )
        rng = Stream.REPLAY_USERS.generator(self.seed, drop)
        steps = self.requests.steps().tolist()
        sums = np.zeros((len(steps) - 1, *SUMS_SHAPE))
        ledgers = [caches.ledger.copy()]
        for step, (start, stop) in enumerate(pairwise(steps)):
            for before in range(start, stop, LONGEST_BATCH):
                files = self.requests.files[before : min(before + LONGEST_BATCH, stop)]
                requesters = rng.integers(len(network.users), size=len(files), dtype=np.int32)
                play(network.batch(network.labels.take(files), requesters, before, sums[step]))
                advance(len(files))
            ledgers.append(caches.ledger.copy())
            if stop == (self.requests.cut or steps[-1]):
                filled = network.filled(caches)
        ledger = np.concatenate(ledgers)
        tally = {name: np.diff(ledger[name]) for name in ("writes", "copied_bytes")}
        tally |= {"sums": sums, "filled": np.array(filled)}
        if drop == 0:
            positions = np.append(np.argsort(network.labels), NONE).astype(np.int32)
            tally |= {"rows": network.rows, "tiers": network.tiers}
            tally["caches"] = positions[caches.lists()]
            if hasattr(play, "policy"):
                tally["state"] = np.array({"policy": play.policy})
        return tally
