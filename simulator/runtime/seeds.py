"""From a user's `rng=` to a seed that can be reported, and from that seed to streams."""

import secrets
from enum import Enum, unique

import numpy as np

from simulator.errors import check_integer

Rng = int | np.integer | np.random.Generator | np.random.SeedSequence | None


@unique
class Stream(Enum):
    """Each use of a run's seed, with the key that keeps its random numbers apart from the others'.

    Changing a key changes every seeded result of that use.
    """

    TYPICAL_USER = (0,)
    NETWORK = (1,)
    LEARNT_REQUESTS = (2, 0)
    FILE_ORDER = (2, 1)
    FITTING_USERS = (2, 10)
    SCORING_USERS = (2, 11)
    SAMPLED_USERS = (2, 12)
    BOUNDING_USERS = (2, 13)  # for `tuned`, those who check its bound
    ANNEALING = (2, 14)
    OWN_METHOD = (2, 15)
    CHOOSING_USERS = (2, 16)  # under load, those on whom candidate designs compete
    SNAPSHOT_STATIONS = (3, 0)
    SNAPSHOT_USERS = (3, 1)
    EXPORTED_CACHES = (4,)  # numbered by tier, so below 100
    MAP_USERS = (4, 100)
    STATION_USERS = (4, 101)
    STUDY = (5,)
    RANKING = (6,)
    REPLAY_REQUESTS = (7, 0)
    REPLAY_LABELS = (7, 1)
    REPLAY_DROP = (7, 2)
    REPLAY_USERS = (7, 3)
    REPLAY_POLICY = (7, 4)

    def generator(self, seed: int, *part: int) -> np.random.Generator:
        """The generator of this use, or of a numbered `part` of it, such as a chunk."""
        sequence = np.random.SeedSequence(seed, spawn_key=(*self.value, *part))
        return np.random.Generator(np.random.PCG64(sequence))

    def seed(self, seed: int, *part: int) -> int:
        """A seed of its own, for a use that is a whole run."""
        return resolve_seed(self.generator(seed, *part))


def resolve_seed(rng: Rng) -> int:
    """The seed of a run: `rng` itself, a draw from it, or a fresh one if it is None.

    Drawn seeds stay below 2**53, so that every JSON reader keeps them exact.
    """
    if rng is None:
        return secrets.randbits(48)
    if isinstance(rng, np.random.Generator | np.random.SeedSequence | np.random.BitGenerator):
        return int(np.random.default_rng(rng).integers(2**48))
    return check_integer("the seed", rng, 0, 2**128)
