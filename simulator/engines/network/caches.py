"""Designs as the network kernel reads them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.model.design import Design
from simulator.model.placement import Tape
from simulator.model.scenario import Scenario


class Caches(NamedTuple):
    """D designs for N files and M tiers.

    A tier draws its caches by `arcs`, unless a design lists them. Then its arcs are empty, and
    the stations that hold file n are `holders[ends[d, n] : ends[d, n + 1]]`, as rows of a tier
    and a place within it.
    """

    arcs: Ints  # (D, N, M, 2): start and last step
    placement: Floats  # (D, N, M)
    ends: Ints  # (D, N + 1)
    holders: Ints  # (H, 2)


def caches_of(scenario: Scenario, designs: Sequence[Design]) -> Caches:
    """The tables for designs that have been fitted to the scenario."""
    files, tiers = len(scenario.popularity), len(scenario.tiers)
    arcs = np.full((len(designs), files, tiers, 2), -1, dtype=np.int32)
    listed = [np.empty((0, 3), dtype=np.int64)]
    for d, design in enumerate(designs):
        for m, name in enumerate(design.tiers):
            if name not in design.cache_lists:
                arcs[d, :, m] = np.column_stack(Tape.lay(design.placement[m]).arcs())
                continue
            lists = design.cache_lists[name].files
            station, slot = np.nonzero(lists >= 0)
            key = d * files + lists[station, slot].astype(np.int64)
            listed.append(np.column_stack([key, np.full(len(key), m), station]))
    rows = np.concatenate(listed)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    keys = np.add.outer(np.arange(len(designs)) * files, np.arange(files + 1))
    return Caches(
        arcs,
        np.ascontiguousarray([design.placement.T for design in designs]),
        np.searchsorted(rows[:, 0], keys),
        np.ascontiguousarray(rows[:, 1:], dtype=np.int32),
    )
