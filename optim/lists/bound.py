"""An upper bound on the STP of any cache lists, for the users of some `Cells`.

Let x_b be 1 if site b holds a file, and y be 1 if any site of a cell does. For any θ from 0 to 1,
y ≤ (1 − θ) + θ Σ x_b. If no cell's weight is negative, the STP is then at most a linear function of
x, whose maximum each site finds alone: its K best files. Every choice of θ, for each cell and file,
gives a true bound. Good ones come from the relaxation in which sites hold fractions of files. That
is smoothed and solved by Nesterov's accelerated gradient method, and θ is averaged over its steps.

At given prices for the sites' room, a file's best net worth is convex in its popularity. So a file
can be split between two knots of higher and lower popularity, and the bound stays true. With 32
knots, the work does not grow with the library.

With sizes, a unit of room takes the place of a file, and a site may hold parts of files. A budget
adds its price times what is not spent, and any price gives a true bound.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from optim.lists.cells import Cells
from simulator.arrays import Floats, Ints
from simulator.runtime.jit import inline, kernel
from simulator.runtime.sharing import Share
from simulator.runtime.simd.functions import Lanes, maximum, minimum
from simulator.runtime.simd.memory import zero_vectors
from simulator.runtime.simd.vectors import WIDTH, floats, fma, lane_max, lane_sum, load, store

KNOTS = 2 * WIDTH
ITERATIONS = 150
RAMP = 0.1  # θ falls from 1 to 0 over this range of Σ x_b, around 1
STRIDE = 2.0
PART = 2**17  # of the cells' entries, in a task for a thread
MOST_PARTS = 8


class Knots(NamedTuple):
    """The library as `counts` files of each `popularity`, and what that may understate."""

    popularity: Floats
    counts: Floats
    misses: Floats  # (kinds, KNOTS)
    slack: float


class Spending(NamedTuple):
    """A budget for all the sites, the cost of equipping one, and a good guess at room's price."""

    budget: float
    site_cost: float
    price: float


def upper_bound(
    cells: Cells,
    popularity: Floats,
    placement: Floats,
    progress: Callable[[str, int, int], None] = lambda *_: None,
    room: Ints | None = None,
    spending: Spending | None = None,
    share: Share = map,
) -> float:
    """No lists give these cells a higher STP, while unlisted stations keep to `placement`."""
    assert cells.weights.min(initial=0) >= 0
    # Room is counted in mean files, which keeps all numbers in the range of single precision.
    room = np.ones(len(popularity), dtype=np.int64) if room is None else room
    unit = float(popularity @ room / popularity.sum()) if room.max() > 1 else 1.0
    capacities = cells.capacities / unit
    # Under a budget a cache may be of any size up to its capacity.
    sizes = np.append(capacities, 2.0) if spending else capacities
    knots = _knots(cells, popularity / room * unit, room / unit, sizes, placement)
    worth = (knots.misses * knots.popularity).astype(np.float32)
    counts = knots.counts.astype(np.float32)
    sizes = capacities.astype(np.float32)
    floor = np.float32(spending.price * unit if spending else 0)
    lengths = np.diff(cells.ends)
    loads = np.bincount(cells.sites, np.repeat(cells.weights, lengths), len(sizes))
    steps = (STRIDE * RAMP / np.maximum(loads, 1e-15)).astype(np.float32)
    inverses = 1 / np.maximum(knots.popularity, 1e-9).astype(np.float32)

    shape = len(sizes), KNOTS
    held, ahead = zero_vectors((2, *shape))
    mean_gains = np.zeros(shape)
    mean_constant = 0.0
    parts = min(len(cells.sites) // PART + 1, MOST_PARTS)
    firsts = cells.ends.searchsorted(np.linspace(0, len(cells.sites), parts + 1)[1:-1])

    def linearised(part: tuple[int, int]) -> tuple[Floats, float]:
        first, last = part
        own = slice(first, last)
        ends = cells.ends[first : last + 1]
        gains = zero_vectors(shape)
        return gains, _linearise(
            cells.weights[own], ends, cells.sites, cells.kinds[own], worth, counts, held, gains
        )

    for iteration in range(ITERATIONS):
        pull = 2 / (iteration + 2)
        held += pull * (ahead - held)
        bounds = pairwise([0, *firsts, len(cells.weights)])
        gains, constant = map(sum, zip(*share(linearised, bounds), strict=True))
        mean_gains += pull * (gains - mean_gains)
        mean_constant += pull * (constant - mean_constant)
        _step(gains, steps / np.float32(pull), inverses, counts, sizes, floor, pull, ahead, held)
        progress("bound", iteration + 1, ITERATIONS)

    order = np.argsort(-mean_gains, axis=1)
    filled = np.minimum(knots.counts[order].cumsum(axis=1), capacities[:, None])
    taken = np.diff(filled, prepend=0)
    slopes = np.take_along_axis(mean_gains, order, axis=1)
    best = (slopes * taken).sum()
    for price in np.geomspace(1 / 8, 8, 97) * floor if spending else ():
        assert spending is not None
        surpluses = ((slopes - price).clip(0) * taken).sum(
            axis=1
        ) - price * spending.site_cost / unit
        best = min(best, price * spending.budget / unit + surpluses.clip(0).sum())
    bound = cells.unlisted_stp(popularity, placement) + knots.slack + mean_constant + best
    return float(bound * (1 + 1e-5))  # for rounding in single precision


def _knots(
    cells: Cells, popularity: Floats, room: Floats, capacities: Floats, placement: Floats
) -> Knots:
    """`popularity` is for each unit of `room`."""
    order = np.argsort(-popularity, kind="stable")
    _, firsts = np.unique(-popularity[order], return_index=True)
    if len(firsts) > KNOTS:  # caches differ most over the files from about K / 4 to 8 K
        sizes = capacities[capacities > 0]
        before = np.cumsum(room[order]) - room[order]
        low, high = sizes.min(initial=room.sum()) / 4, 8 * sizes.max(initial=1)
        marks = np.r_[0, np.geomspace(low, high, KNOTS - 4), 2 * high, 4 * high, room.sum()]
        firsts = np.unique(firsts[np.searchsorted(before[firsts], marks, side="right") - 1])
    files = order[firsts[::-1]]
    levels = popularity[files]
    places = np.interp(popularity, levels, np.arange(len(files)))
    lower, upward = np.floor(places).astype(int), places % 1
    upper = np.minimum(lower + 1, len(files) - 1)
    counts = np.bincount(np.r_[lower, upper], np.r_[(1 - upward) * room, upward * room], KNOTS)

    # Unlisted stations hold a file otherwise than they hold its knots. Allow for the difference.
    misses, slack = cells.misses(placement[:, files]), 0.0
    cached = placement.sum(axis=0) > 0
    for own in cells.pieces(np.flatnonzero(cached | cached[files[lower]] | cached[files[upper]])):
        below, above = (misses * levels)[:, lower[own]], (misses * levels)[:, upper[own]]
        excess = cells.misses(placement[:, own]) * popularity[own]
        excess -= below + upward[own] * (above - below)
        slack += (cells.kind_weights @ excess.clip(min=0) * room[own]).sum()
    padding = (0, KNOTS - len(files))
    return Knots(
        np.pad(levels, padding), counts * 1.0, np.pad(misses, ((0, 0), padding)), float(slack)
    )


@kernel
def _linearise(
    weights: Floats,
    ends: Ints,
    sites: Ints,
    kinds: Ints,
    worth: Floats,
    counts: Floats,
    held: Floats,
    gains: Floats,
) -> float:
    """Add to `gains` the slopes of the bound that is tight near `held`; return its constant."""
    constant = 0.0
    for cell in range(len(weights)):
        members = sites[ends[cell] : ends[cell + 1]]
        for knot in range(0, KNOTS if len(members) else 0, WIDTH):
            value = load(worth, KNOTS * kinds[cell] + knot) * weights[cell]
            total = floats(0)
            for site in members:
                total += load(held, KNOTS * site + knot)
            slope = value * minimum(maximum(fma(total, -1 / RAMP, 1 / RAMP + 0.5), 0), 1)
            constant += lane_sum((value - slope) * load(counts, knot))
            for site in members:
                at = KNOTS * site + knot
                store(gains, at, load(gains, at) + slope)
    return constant


@inline
def _moved(ahead: Floats, gains: Floats, at: int, price: float, step: Lanes) -> Lanes:
    return minimum(maximum(fma(load(gains, at) - price, step, load(ahead, at)), 0), 1)


@kernel
def _step(
    gains: Floats,
    steps: Floats,
    inverses: Floats,
    counts: Floats,
    sizes: Floats,
    floor: np.float32,
    pull: float,
    ahead: Floats,
    held: Floats,
) -> None:
    """Move `ahead` up the gains, less a price, from `floor` up, that keeps each cache in bounds."""
    for site in range(len(sizes)):
        at, on = KNOTS * site, KNOTS * site + WIDTH
        step, step_on = load(inverses, 0) * steps[site], load(inverses, WIDTH) * steps[site]
        low = floor
        high = lane_max(maximum(load(gains, at) + 1 / step, load(gains, on) + 1 / step_on))
        high = max(high, low)
        for _ in range(24):
            price = (low + high) / np.float32(2)
            used = _moved(ahead, gains, at, price, step) * load(counts, 0)
            used += _moved(ahead, gains, on, price, step_on) * load(counts, WIDTH)
            low, high = (price, high) if lane_sum(used) > sizes[site] else (low, price)
        for place, own in ((at, step), (on, step_on)):
            moved = _moved(ahead, gains, place, high, own)
            store(held, place, fma(moved - load(ahead, place), pull, load(held, place)))
            store(ahead, place, moved)
