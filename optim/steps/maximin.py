"""A local search on the worst-case STP, by a sequence of linear programs.

By the duality of linear programs, the worst case of a design is the maximum over z of

    z + Σ_n lower_n (f_n − z) − Σ_n (upper_n − lower_n) max(z − f_n, 0).

With each f_n replaced by its tangent, maximising this over z and T is a linear program. Many
files sit at the kink f_n = z, so the tiers must move together: one at a time they get stuck.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optim.bounds.prices import Budget
from optim.bounds.worst_case import least
from optim.steps.surrogate import Surrogate
from optim.success import Success
from simulator.arrays import Floats, Ints

_MOST_GROUPS = 300
_MOST_STEPS = 60
_FIRST_REACH = 0.25


def climb(
    success: Success,
    budget: Budget,
    placement: Floats,
    lower: Floats,
    upper: Floats,
    tolerance: float,
) -> Floats:
    """A placement near `placement`, within the budget, whose worst case is locally best.

    Files must be in order of popularity, since in a large library neighbours share a column.
    """
    starts = _group_starts(placement, upper)
    counts = np.diff(starts, append=len(upper))
    groups = _Groups(
        success, budget, counts, *(np.add.reduceat(bound, starts) for bound in (lower, upper))
    )
    columns = np.add.reduceat(placement, starts, axis=1) / counts
    value = groups.worst(columns)
    reach = np.full_like(columns, _FIRST_REACH)
    last: Floats = np.zeros_like(columns)
    for _ in range(_MOST_STEPS):
        move, promised = groups.step(columns, reach)
        if promised - value <= 10 * tolerance * value:
            break
        moved = (columns + move).clip(0, 1)
        if (reached := groups.worst(moved)) > value:
            # An entry that turns back has passed its best value, so its reach shrinks.
            reach = np.minimum(reach * np.where(move * last < 0, 0.4, 1 + 0.3 * (move != 0)), 1)
            columns, value, last = moved, reached, move
        else:
            reach *= np.where(move != 0, 0.4, 0.8)
    return np.repeat(columns, counts, axis=1)


def _group_starts(placement: Floats, upper: Floats) -> Ints:
    """Cut the library finely where the placement changes, or requests or cache space are dense."""
    if len(upper) <= _MOST_GROUPS:
        return np.arange(len(upper))
    change = abs(np.diff(placement, prepend=placement[:, :1])).sum(axis=0)
    measures = change, upper, placement.sum(axis=0)
    weight = np.cumsum(sum(part / part.sum() for part in measures if part.any()))
    return np.unique(weight.searchsorted(np.arange(_MOST_GROUPS) / _MOST_GROUPS * weight[-1]))


@dataclass(frozen=True, eq=False)
class _Groups:
    """Runs of `counts` files that share a column, with the sums of their error bounds."""

    success: Success
    budget: Budget
    counts: Ints
    lower: Floats
    upper: Floats

    def worst(self, columns: Floats) -> float:
        return least(self.success.per_file(columns), self.lower, self.upper).stp

    def step(self, columns: Floats, reach: Floats) -> tuple[Floats, float]:
        """The best move within `reach` by the tangents, and the worst case that they promise.

        If the solver fails there is no move, so the search ends on the design that it has.
        """
        from scipy import optimize, sparse

        tiers, size = columns.shape
        counts, ones, success = self.counts, np.ones(size), self.success.per_file(columns)
        unit = success.max()
        slopes = np.array(
            [Surrogate.at(self.success, ones, columns, m).slope(columns[m]) for m in range(tiers)]
        )
        # The variables: each move in files, each group's summed shortfall from z, and z.
        gain = np.concatenate(
            [
                (slopes / unit * self.lower / counts).ravel(),
                (self.lower - self.upper) / counts,
                [1 - self.lower.sum()],
            ]
        )
        shortfalls = sparse.hstack(
            [*map(sparse.diags_array, (*(-slopes / unit), -ones)), counts[:, None].astype(float)]
        )
        budgets = sparse.csr_array(
            (np.ones(columns.size), np.arange(columns.size), np.arange(tiers + 1) * size),
            shape=(tiers, len(gain)),
        )
        bounds = np.tile([0, np.inf], (len(gain), 1))
        bounds[: columns.size, 0] = -(np.minimum(reach, columns) * counts).ravel()
        bounds[: columns.size, 1] = (np.minimum(reach, 1 - columns) * counts).ravel()
        bounds[-1, 1] = 2
        limits: tuple[Any, ...] = shortfalls, counts * success / unit, budgets, np.zeros(tiers)
        if self.budget.leave_empty:
            room = (self.budget.sizes - (columns * counts).sum(axis=1)).clip(0)
            limits = sparse.vstack([shortfalls, budgets]), np.append(limits[1], room), None, None
        result = optimize.linprog(
            -gain * counts.sum(),
            *limits,
            bounds,
            method="highs-ds",
            options={"presolve": False, "primal_feasibility_tolerance": 1e-10},
        )
        if not result.success:
            return np.zeros_like(columns), -np.inf
        move = result.x[: columns.size].reshape(columns.shape) / counts
        return move, least(success + (slopes * move).sum(axis=0), self.lower, self.upper).stp
