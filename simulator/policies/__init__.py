"""Caches that change: a module a policy, and their table.

A policy's `start(network, caches, rng)` returns the function that plays one leg of the stream
after another. That calls `serve` for each request, and only then changes any cache. The
keyword-only parameters of `start` are the policy's options.
"""

from collections.abc import Callable

from simulator.engines.replay import Play
from simulator.policies import adaptive, fifo, lfu, lru, multi_lru, qlru, qlru_delta, sieve

POLICIES: dict[str, Callable[..., Play]] = {
    "lru": lru.start,
    "fifo": fifo.start,
    "lfu": lfu.start,
    "sieve": sieve.start,
    "qlru": qlru.start,
    "multi-lru": multi_lru.start,
    "qlru-delta": qlru_delta.start,
    "adaptive": adaptive.start,
}
