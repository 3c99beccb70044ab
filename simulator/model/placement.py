"""From caching probabilities T to the combinations of files that stations hold.

A tier's T_1 ... T_N lie end to end on a tape. A station draws one offset u in [0, 1) and caches
the files under u, u + 1, ..., u + K - 1 (Błaszczyszyn and Giovanidis, arXiv:1409.7626). The tape
is kept in whole ticks, so rounding cannot give a station a file twice, K ± 1 files, or a file
whose T is 0.

Files of unequal size lie in falling order of size. A larger offset then never gives a station a
larger file, so the fullest cache is that of offset 0.
"""

import math
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats, Ints

TICKS = 10**12  # in one cache slot; a power of ten keeps decimal probabilities exact
SUM_TOLERANCE = 1e-6  # a row this near a whole number of files is taken as that number
KERNEL_TICKS = 2**31  # in one cache slot, as the engines' 32-bit offsets see it


@dataclass(frozen=True, eq=False)
class Tape:
    """One tier's probabilities laid end to end: place i covers ticks [ends[i], ends[i + 1]).

    That is the place of file `order[i]`, or without an order of file i.
    """

    ends: Ints
    order: Ints | None = None

    @classmethod
    def lay(cls, probabilities: Floats, sizes: Ints | None = None) -> "Tape":
        order = None
        if sizes is not None:
            cached = np.flatnonzero(probabilities)
            by_size = cached[np.argsort(-sizes[cached], kind="stable")]
            order = np.append(by_size, np.flatnonzero(probabilities == 0))
            probabilities = probabilities[order]
        scaled = probabilities * TICKS
        lengths = np.floor(scaled).astype(np.int64)
        carried = np.floor(np.cumsum(scaled - lengths) + 0.5).astype(np.int64)
        lengths += np.minimum(np.diff(carried, prepend=0), 1)
        total = int(lengths.sum())
        excess = total - round(total / TICKS) * TICKS
        if abs(excess) <= 2 * SUM_TOLERANCE * TICKS:
            room = lengths if excess > 0 else TICKS - lengths
            room = np.where((lengths > 0) & (lengths < TICKS), room, 0)
            taken = np.diff(np.minimum(np.cumsum(room), abs(excess)), prepend=0)
            lengths -= np.sign(excess) * taken
        return cls(np.concatenate([[0], np.cumsum(lengths)]), order)

    @property
    def slots(self) -> int:
        """The most files that a station holds."""
        return math.ceil(self.ends[-1] / TICKS)

    def files_at(self, offsets: Ints) -> Ints:
        """The files of stations with these offsets in ticks, shape (S, slots); -1 is empty."""
        marks = offsets[:, None] + TICKS * np.arange(self.slots)
        places = np.searchsorted(self.ends, marks, side="right") - 1
        files = places if self.order is None else self.order.take(places, mode="clip")
        return np.where(marks < self.ends[-1], files, -1)

    def breaks(self) -> Ints:
        """The offsets at which the combination changes, from 0."""
        return np.unique(self.ends % TICKS)

    def arcs(self) -> tuple[Ints, Ints]:
        """Each file's arc of the circle of 31-bit offsets, as its start and its last step.

        A station with offset u holds the file if (u - start) mod 2**31 <= last, exactly when
        `files_at(from_kernel(u))` lists it. An empty arc has last = -1.
        """
        slot, tick = np.divmod(self.ends, TICKS)
        # ceil(tick * 2**31 / 10**12) without overflow, as 10**12 = 2**12 * 5**12
        ends = slot * KERNEL_TICKS - (-tick * 2**19 // 5**12)
        starts = (ends[:-1] % KERNEL_TICKS).astype(np.int32)
        lasts = (np.diff(ends) - 1).astype(np.int32)
        if self.order is not None:
            starts[self.order] = starts.copy()
            lasts[self.order] = lasts.copy()
        return starts, lasts


def from_kernel(offsets: Ints) -> Ints:
    """The engines' 31-bit offsets, in ticks."""
    return offsets.astype(np.int64) * 5**12 >> 19
