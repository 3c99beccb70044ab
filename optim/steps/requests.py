"""The slots of requests that the learning methods see."""

from collections.abc import Iterator

import numpy as np

from simulator.arrays import Ints
from simulator.errors import InputError
from simulator.model.popularity import Popularity
from simulator.runtime.seeds import Stream

SLOTS, USERS, REQUEST_PROBABILITY = 200, 200, 0.9  # as in the paper's numerical section


def slot_counts(
    popularity: Popularity,
    seed: int,
    slots: int = SLOTS,
    users: int = USERS,
    request_probability: float = REQUEST_PROBABILITY,
) -> Iterator[Ints]:
    """The number of requests for each file, one slot after another.

    In a slot, each of `users` users asks for one file with `request_probability`. A seed's first
    slots do not depend on how many follow. If the popularity has a log, the slots are instead
    consecutive, near-equal parts of the whole log, and the other arguments play no part.
    """
    files = len(popularity)
    if popularity.log is not None:
        for part in np.array_split(popularity.log, slots):
            yield np.bincount(part, minlength=files)
        return
    ends = np.cumsum(popularity.probabilities)
    ends /= ends[-1]
    generator = Stream.LEARNT_REQUESTS.generator(seed)
    for _ in range(slots):
        draws = generator.random(generator.binomial(users, request_probability))
        yield np.bincount(np.searchsorted(ends, draws, side="right"), minlength=files)


def counted(
    popularity: Popularity,
    seed: int,
    slots: int = SLOTS,
    users: int = USERS,
    request_probability: float = REQUEST_PROBABILITY,
) -> Popularity:
    """The popularity counted over the slots of `slot_counts`, with the files in a blind order.

    A library is often listed by true popularity, which a method that breaks ties by position
    would profit from. So the files are shuffled, or for a log put in order of first request.
    Match a design made from the result to the scenario by name, with `simulator.model.design.fit`.
    """
    counts = np.zeros(len(popularity), dtype=np.int64)
    for slot in slot_counts(popularity, seed, slots, users, request_probability):
        counts += slot
    require_requests(counts.sum())
    if popularity.log is None:
        order = Stream.FILE_ORDER.generator(seed).permutation(len(counts))
    else:
        first = np.full(len(counts), len(popularity.log))
        np.minimum.at(first, popularity.log, np.arange(len(popularity.log)))
        order = np.argsort(first, kind="stable")
    sizes = None if popularity.sizes is None else popularity.sizes[order]
    return Popularity(counts[order], tuple(popularity.files[n] for n in order), sizes=sizes)


def require_requests(total: int) -> None:
    """Refuse a stream from which nothing can be learnt."""
    if not total:
        raise InputError("no request came in any slot; raise slots, users or request_probability")
