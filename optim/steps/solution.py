"""What a method hands back, and the steps that methods share at their start and end."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from optim.bounds.prices import Budget
from optim.formula import Formula
from optim.success import Success
from simulator.arrays import Floats, Ints, finite_array
from simulator.errors import InputError, SolverError
from simulator.model.design import CacheLists, Design
from simulator.model.placement import SUM_TOLERANCE
from simulator.model.popularity import shares_for
from simulator.model.scenario import Scenario
from simulator.model.storage import Storage
from simulator.runtime.runner import Runner

# Of K/N. What an iteration leaves below this would count as a copy far away, and so would give
# its tier requests that it cannot serve.
RESIDUE = 1e-5


@dataclass(frozen=True)
class Run:
    """How a long method is run. Its `runner` has threads, a checkpoint and a progress bar.

    Unless it is `scored`, only the caches are wanted, and it can spare their STP and its bound.
    """

    runner: Runner
    scored: bool = True


@dataclass(frozen=True, eq=False)
class Solution:
    """A method's placement, of shape (M, N) and in the scenario's order, and what it knows of it.

    `stp` and `worst_case_stp` come from the formula unless the method gives its own `stp`.
    `upper_bound` bounds the method's goal, or its worst case if the method is a robust one.
    `reached` is the design's own value of that, if it is none of the other scores.
    `advice` becomes a warning to the user. The rest is as in a Design.
    """

    placement: Floats
    history: Any = None
    upper_bound: float | None = None
    stp: float | None = None
    worst_case_stp: float | None = None
    cache_lists: Mapping[str, CacheLists] = field(default_factory=dict)
    std_error: float | None = None
    bound_margin: float | None = None
    byte_stp: float | None = None
    rate_success: float | None = None
    reached: float | None = None
    advice: str | None = None
    notes: tuple[str, ...] = ()

    def design(self, scenario: Scenario) -> Design:
        """The caches alone."""
        names = scenario.tier_names, scenario.popularity.files
        sizes = scenario.storage.sizes
        return Design(*names, self.placement, cache_lists=self.cache_lists, sizes=sizes)


class Library(NamedTuple):
    """The files as a method values them for its goal."""

    weights: Floats  # (N,): each file's share in the goal, or 0 if no cache can hold it
    density: Floats  # (N,): that for each unit of the room that it takes
    storage: Storage

    @classmethod
    def of(cls, scenario: Scenario, goal: str = "stp", weights: Floats | None = None) -> Self:
        """By the scenario's popularity, unless other `weights` are given."""
        storage = scenario.storage
        weights = shares_for(scenario.popularity, goal) if weights is None else weights
        if storage.sizes is None:
            return cls(weights, weights, storage)
        largest = max(storage.capacities.max(), storage.site_capacities.max(initial=0))
        weights = weights * (storage.room <= largest)
        return cls(weights, weights / storage.room, storage)

    def budget(self, leave_empty: bool = False) -> Budget:
        """Files of unequal size can seldom fill a cache, so they need not."""
        if self.storage.sizes is None:
            return Budget(self.storage.capacities, leave_empty)
        return Budget(self.storage.capacities, True, self.storage.room.astype(float))

    def order(self) -> Ints:
        """The files by falling density. Earlier ones win ties."""
        return np.argsort(-self.density, kind="stable")

    def top_files(self, capacity: int) -> Floats:
        """1 for the files that a cache gets if it takes them by density, and 0 for the rest."""
        row = np.zeros(len(self.density))
        row[self.storage.filled(self.order(), capacity)] = 1
        return row


def starting_point(scenario: Scenario, start: ArrayLike | None = None) -> Floats:
    """A writable placement with full caches: `start`, checked, or T = K/N."""
    sizes, files = scenario.cache_sizes, len(scenario.popularity)
    if start is None:
        return np.repeat(sizes[:, None] / files, files, axis=1)
    given = finite_array("start", start, 2)
    if given.shape != (len(sizes), files):
        raise InputError(
            f"start needs a row for each tier and a column for each file, shape "
            f"{(len(sizes), files)}, not {given.shape}"
        )
    if given.min() < -SUM_TOLERANCE or given.max() > 1 + SUM_TOLERANCE:
        raise InputError("start holds probabilities, so its values must be from 0 to 1")
    for tier, total in zip(scenario.tiers, given.sum(axis=1), strict=True):
        if abs(total - tier.cache_size) > SUM_TOLERANCE:
            raise InputError(
                f"start must fill every cache, but the row of tier {tier.name!r} sums to "
                f"{total:.9g} and its cache_size is {tier.cache_size}"
            )
    return given.clip(0, 1)


def finished(scenario: Scenario, placement: Floats, popularity: Floats) -> Floats:
    """`placement`, tidied, as a design by the formula with full caches."""
    library = Library.of(scenario, weights=popularity)
    return tidied(Formula.of(scenario), library.budget(), placement, library)


def tidied(success: Success, budget: Budget, placement: Floats, library: Library) -> Floats:
    """Remove residues, and the rounding error of the row sums, from `placement`, and return it.

    A tier without effect, as one with no station in the area is in the formula, gets the most
    popular files.
    """
    np.clip(placement, 0, 1, out=placement)
    for row, size, share in zip(placement, budget.sizes, success.w, strict=True):
        if share == 0:
            row[:] = library.top_files(size)
        if len(budget.room):  # `pack` has made it fit
            row[row < RESIDUE / len(row)] = 0
            continue
        has_room = budget.leave_empty and row.sum() < size - SUM_TOLERANCE
        row[row < RESIDUE * size / len(row)] = 0
        if has_room:
            continue
        if missing := size - row.sum():
            partial = np.flatnonzero((row > 0) & (row < 1))
            room = row[partial] * (1 - row[partial])  # keeps zeros, ones and ties as they are
            row[partial] = (row[partial] + missing * (room / room.sum())).clip(0, 1)
        if not abs(size - row.sum()) <= SUM_TOLERANCE:
            raise SolverError(f"a cache of {size:,} files came out holding {row.sum():.9g}")
    return placement
