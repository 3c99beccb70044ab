"""Caches that change. Importing this loads no kernel; `validation.policies` has the table.

A policy is a function `(network, caches, rng)` that returns what plays one batch of requests after
another. That calls `serve` for each request, and only then changes any cache. The function's
keyword-only parameters are the policy's options.
"""

POLICY_NAMES = (
    "lru",
    "fifo",
    "lfu",
    "sieve",
    "qlru",
    "multi-lru",
    "qlru-delta",
    "gdsf",
    "pooled-lfu",
    "adaptive",
    "stochastic-sca",
    "replan",
)
