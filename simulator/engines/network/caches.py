"""Designs as the network kernel reads them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulator.arrays import Bools, Ints
from simulator.errors import InputError
from simulator.model.design import Design
from simulator.model.placement import KERNEL_TICKS, Tape
from simulator.model.scenario import Scenario

MAX_BITS = 2**35  # stations times the different files that a tier's cache lists name


class Holdings(NamedTuple):
    """Who holds what, under D designs, in M tiers, for N files.

    A station that draws its cache holds a file if its offset lies on the file's arc (see
    `Tape.arcs`). A station with a list has a bit for each file that any list of its tier names.
    """

    # (D, M, N, 4): the start of the file's arc, its last step, the bits of its share T as a float,
    # and which of a station's bits is the file's, where bit 0 is never set
    files: Ints
    # (D, M, 2): where the tier's bits start, and the 32-bit words of a station, or 0 with no lists
    list_shapes: Ints
    bits: Ints

    @property
    def cached(self) -> Bools:
        """For each file, whether any design puts it anywhere."""
        return self.files[..., 2].sum(axis=(0, 1)) > 0


def holdings_of(scenario: Scenario, designs: Sequence[Design]) -> Holdings:
    """The tables for designs that have been fitted to the scenario."""
    shape = len(designs), len(scenario.tiers)
    files = np.zeros((*shape, len(scenario.popularity), 4), dtype=np.int32)
    list_shapes, bits = np.zeros((*shape, 2), dtype=np.int64), [np.zeros(0, dtype=np.int32)]
    for d, design in enumerate(designs):
        for m, (name, shares) in enumerate(zip(design.tiers, design.placement, strict=True)):
            files[d, m, :, 0], files[d, m, :, 1] = Tape.lay(shares, design.sizes).arcs()
            files[d, m, :, 2] = shares.astype(np.float32).view(np.int32)
            if name in design.cache_lists:
                files[d, m, :, 3] = columns = np.cumsum(shares > 0) * (shares > 0)
                table = _bits(name, design.cache_lists[name].files, columns)
                list_shapes[d, m] = sum(map(len, bits)), table.shape[1]
                bits.append(table.ravel().astype(np.int32, copy=False))
    return Holdings(files, list_shapes, np.concatenate(bits))


def everything_at(tiers: Bools, library: int) -> Holdings:
    """One design with every file at all stations of these tiers, or none if there are none."""
    row = np.array([0, KERNEL_TICKS - 1, np.float32(1).view(np.int32), 0], dtype=np.int32)
    files = np.tile(
        np.where(tiers[:, None, None], row, np.array([0, -1, 0, 0], dtype=np.int32)),
        (int(tiers.any()), 1, library, 1),
    )
    return Holdings(files, np.zeros((*files.shape[:2], 2), dtype=np.int64), row[:0])


def _bits(tier: str, lists: Ints, columns: Ints) -> Ints:
    if len(lists) * int(columns.max()) > MAX_BITS:
        raise InputError(
            f"the {len(lists):,} cache lists of tier {tier!r} name {columns.max():,} different "
            "files, too many for the network engine; use the ranking engine"
        )
    table = np.zeros((len(lists), columns.max() // 32 + 1), dtype=np.int32)
    for slot in lists.T:
        stations = np.flatnonzero(slot >= 0)
        word, bit = np.divmod(columns[slot[stations]].astype(np.int32), 32)
        table[stations, word] |= np.int32(1) << bit
    return table
