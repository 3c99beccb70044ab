"""Keeps a policy from falling far behind LRU.

LRU runs beside the policy on caches of its own. When it has drawn ahead, the policy follows LRU's
rule until the stream is twice as long, and then tries its own again. On a large network the
stations' variety outweighs recency, and there is no guard.
"""

from typing import NamedTuple, Self

import numpy as np

from simulator.arrays import Floats, Records
from simulator.engines.replay.caches import StationCaches, admit, touch
from simulator.engines.replay.network import Network
from simulator.engines.replay.serving import RequestBatch, Service, first_holder
from simulator.runtime.jit import inline

FEW_STATIONS = 12  # that share the requests; with more, no guard is needed
# The policy gives way when it is behind by a few successes and this share of the requests so far.
LEAST_BEHIND = 3.0
BEHIND = 0.0003
CREDIT = 0.002  # likewise, the most that a lead counts for

DUEL = np.dtype(
    [
        ("lead", np.float64),  # the policy's successes less LRU's, in the present try
        ("until", np.int64),  # the request up to which it follows LRU
    ]
)


class Guard(NamedTuple):
    shadow: StationCaches  # LRU's
    duel: Records  # of DUEL: one, or none if there is no guard
    values: Floats  # (N,) of a request for each file; empty if all are 1

    @classmethod
    def of(cls, network: Network, needed: bool, values: Floats) -> Self:
        shadow = network._replace(most_files=network.most_files * needed).empty_caches()
        return cls(shadow, np.zeros(int(needed), DUEL), values)


@inline
def follows_lru(guard: Guard, batch: RequestBatch, served: Service, now: int) -> bool:
    """Play the request under LRU too, and say whether the policy is to follow that rule."""
    if not len(guard.duel):
        return False
    rankings = batch.rankings
    server, slot = first_holder(guard.shadow, rankings, served.first, served.end, served.file)
    if server == served.first:
        touch(guard.shadow, served.station, slot)
    else:
        admit(guard.shadow, served.station, served.file)
    duel = guard.duel[0]
    if now < duel.until:
        return True
    ours = rankings[served.server].chance if served.server < served.end else 0.0
    theirs = rankings[server].chance if server < served.end else 0.0
    value = guard.values[served.file] if len(guard.values) else 1.0
    duel.lead = min(duel.lead + value * (ours - theirs), LEAST_BEHIND + CREDIT * now)
    if duel.lead < -(LEAST_BEHIND + BEHIND * now):
        duel.lead = 0.0
        duel.until = 2 * now
    return False
