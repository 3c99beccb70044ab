"""From a user's `rng=` to a seed that can be reported, and from that seed to streams."""

import secrets

import numpy as np

from simulator.errors import check_integer

Rng = int | np.integer | np.random.Generator | np.random.SeedSequence | None

# The first key of every stream, so that no two uses of one seed share random numbers.
TYPICAL_USER, NETWORK, DESIGN, SNAPSHOT, EXPORT, STUDY, RANKING, REPLAY = range(8)


def resolve_seed(rng: Rng) -> int:
    """The seed of a run: `rng` itself, a draw from it, or a fresh one if it is None.

    Drawn seeds stay below 2**53, so that every JSON reader keeps them exact.
    """
    if rng is None:
        return secrets.randbits(48)
    if isinstance(rng, np.random.Generator | np.random.SeedSequence | np.random.BitGenerator):
        return int(np.random.default_rng(rng).integers(2**48))
    return check_integer("the seed", rng, 0, 2**128)


def stream(seed: int, *key: int) -> np.random.Generator:
    """The generator for one part of a run. Different keys give independent streams."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))
