"""An upper bound on the STP of any cache lists, for the users of some `Cells`.

Let x_b be 1 if site b holds a file, and y be 1 if any site of a cell does. For any θ from 0 to 1,
y ≤ (1 − θ) + θ Σ x_b. If no cell's weight is negative, the STP is then at most a linear function of
x, whose maximum each site finds alone: its K best files. Every choice of θ, for each cell and file,
gives a true bound. Good ones come from the relaxation in which sites hold fractions of files. That
is smoothed and solved by Nesterov's accelerated gradient method, and θ is averaged over its steps.

At given prices for the sites' room, a file's best net worth is convex in its popularity. So a file
can be split between two knots of higher and lower popularity, and the bound stays true. With 32
knots, the work does not grow with the library.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optim.lists.cells import Cells
from simulator.arrays import Floats, Ints
from simulator.runtime.jit import inline, kernel
from simulator.runtime.simd.functions import Lanes, maximum, minimum
from simulator.runtime.simd.vectors import WIDTH, floats, fma, lane_max, lane_sum, load, store

KNOTS = 2 * WIDTH
ITERATIONS = 150
RAMP = 0.1  # θ falls from 1 to 0 over this range of Σ x_b, around 1
STRIDE = 2.0


class Knots(NamedTuple):
    """The library as `counts` files of each `popularity`, and what that may understate."""

    popularity: Floats
    counts: Floats
    misses: Floats  # (kinds, KNOTS)
    slack: float


def upper_bound(
    cells: Cells,
    popularity: Floats,
    placement: Floats,
    progress: Callable[[str, int, int], None] = lambda *_: None,
) -> float:
    """No lists give these cells a higher STP, while unlisted stations keep to `placement`."""
    assert cells.weights.min(initial=0) >= 0
    knots = _knots(cells, popularity, placement)
    worth = (knots.misses * knots.popularity).astype(np.float32)
    counts, sizes = knots.counts.astype(np.float32), cells.cache_sizes.astype(np.float32)
    lengths = np.diff(cells.ends)
    loads = np.bincount(cells.sites, np.repeat(cells.weights, lengths), len(sizes))
    steps = (STRIDE * RAMP / np.maximum(loads, 1e-15)).astype(np.float32)
    inverses = 1 / np.maximum(knots.popularity, 1e-9).astype(np.float32)

    shape = len(sizes), KNOTS
    held, ahead, gains = (np.zeros(shape, dtype=np.float32) for _ in range(3))
    mean_gains, mean_constant = np.zeros(shape), 0.0
    for iteration in range(ITERATIONS):
        share = 2 / (iteration + 2)
        held += share * (ahead - held)
        gains[:] = 0
        constant = _linearise(
            cells.weights, cells.ends, cells.sites, cells.kinds, worth, counts, held, gains
        )
        mean_gains += share * (gains - mean_gains)
        mean_constant += share * (constant - mean_constant)
        _step(gains, steps / np.float32(share), inverses, counts, sizes, share, ahead, held)
        progress("bound", iteration + 1, ITERATIONS)

    order = np.argsort(-mean_gains, axis=1)
    taken = np.diff(np.minimum(knots.counts[order].cumsum(axis=1), sizes[:, None]), prepend=0)
    best = (np.take_along_axis(mean_gains, order, axis=1) * taken).sum()
    bound = cells.unlisted_stp(popularity, placement) + knots.slack + mean_constant + best
    return float(bound * (1 + 1e-5))  # for rounding in single precision


def _knots(cells: Cells, popularity: Floats, placement: Floats) -> Knots:
    order = np.argsort(-popularity, kind="stable")
    _, firsts = np.unique(-popularity[order], return_index=True)
    if len(firsts) > KNOTS:  # caches differ most over the files from about K / 4 to 8 K
        sizes = cells.cache_sizes[cells.cache_sizes > 0]
        low, high = sizes.min(initial=len(order)) / 4, 8 * sizes.max(initial=1)
        ranks = np.r_[0, np.geomspace(low, high, KNOTS - 4), 2 * high, 4 * high, len(order)]
        firsts = np.unique(firsts[np.searchsorted(firsts, ranks, side="right") - 1])
    files = order[firsts[::-1]]
    levels = popularity[files]
    places = np.interp(popularity, levels, np.arange(len(files)))
    lower, upward = np.floor(places).astype(int), places % 1
    upper = np.minimum(lower + 1, len(files) - 1)
    counts = np.bincount(np.r_[lower, upper], np.r_[1 - upward, upward], KNOTS).astype(float)

    # Unlisted stations hold a file otherwise than they hold its knots. Allow for the difference.
    misses, slack = cells.misses(placement[:, files]), 0.0
    cached = placement.sum(axis=0) > 0
    for own in cells.pieces(np.flatnonzero(cached | cached[files[lower]] | cached[files[upper]])):
        below, above = (misses * levels)[:, lower[own]], (misses * levels)[:, upper[own]]
        excess = cells.misses(placement[:, own]) * popularity[own]
        excess -= below + upward[own] * (above - below)
        slack += (cells.kind_weights @ excess.clip(min=0)).sum()
    padding = (0, KNOTS - len(files))
    return Knots(np.pad(levels, padding), counts, np.pad(misses, ((0, 0), padding)), float(slack))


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
        first, last = ends[cell], ends[cell + 1]
        for knot in range(0, KNOTS if first < last else 0, WIDTH):
            value, total = load(worth, KNOTS * kinds[cell] + knot) * weights[cell], floats(0)
            for entry in range(first, last):
                total += load(held, KNOTS * sites[entry] + knot)
            slope = value * minimum(maximum(fma(total, -1 / RAMP, 1 / RAMP + 0.5), 0), 1)
            constant += lane_sum((value - slope) * load(counts, knot))
            for entry in range(first, last):
                at = KNOTS * sites[entry] + knot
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
    share: float,
    ahead: Floats,
    held: Floats,
) -> None:
    """Move `ahead` up the gains, less a price that keeps each cache within its size."""
    for site in range(len(sizes)):
        at, on = KNOTS * site, KNOTS * site + WIDTH
        step, step_on = load(inverses, 0) * steps[site], load(inverses, WIDTH) * steps[site]
        low = np.float32(0)
        high = lane_max(maximum(load(gains, at) + 1 / step, load(gains, on) + 1 / step_on))
        for _ in range(24):
            price = (low + high) / np.float32(2)
            used = _moved(ahead, gains, at, price, step) * load(counts, 0)
            used += _moved(ahead, gains, on, price, step_on) * load(counts, WIDTH)
            low, high = (price, high) if lane_sum(used) > sizes[site] else (low, price)
        for place, own in ((at, step), (on, step_on)):
            moved = _moved(ahead, gains, place, high, own)
            store(held, place, fma(moved - load(ahead, place), share, load(held, place)))
            store(ahead, place, moved)
