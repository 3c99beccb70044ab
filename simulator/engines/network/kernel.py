"""The compiled loop of the network engine: every user of one drop, under every design.

Users are taken a tile at a time. The stations within reach of a tile are copied into a list of
candidates, in runs of one tier each that are padded to whole vectors. A user's links to them are
drawn once, and serve for all the designs.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64 as unsigned

from simulator.arrays import Floats, Ints
from simulator.engines.network.caches import Caches
from simulator.engines.network.grid import cell_of
from simulator.engines.network.outer import level_at, out_of_reach, weak_holder_level
from simulator.engines.network.reach import Field
from simulator.engines.network.reliability import own_probability
from simulator.runtime.jit import inline, kernel
from simulator.runtime.simd.functions import aligned_zeros, exp2, log2, maximum, padded
from simulator.runtime.simd.random import exponential, load_state, next_words, store_state
from simulator.runtime.simd.vectors import (
    WIDTH,
    floats,
    fma,
    ints,
    lane_max,
    lane_sum,
    load,
    lowest_bit,
    mask_bits,
    store,
    where,
)

NO_SERVER = -1  # the file is cached nowhere
OUTER_SERVER = -2  # the server is out of the user's reach, and not one of the drop's stations
_ABSENT = -(2.0**100)  # the level of padding, and of a station out of reach
_FAR_AWAY = 1e17


class Stations(NamedTuple):
    """One drop's stations. Tier m has indices `bounds[m] : bounds[m + 1]`.

    The grid of tier m has `cells[m]` cells a side (none on a map) and half side `extents_m[m]`.
    Its cells start at `cell_starts[cell_bounds[m]:]`, which index `order`.
    """

    positions: Floats
    offsets: Ints
    bounds: Ints
    order: Ints
    cells: Ints
    extents_m: Floats
    cell_bounds: Ints
    cell_starts: Ints


class Users(NamedTuple):
    """One drop's users. Tile t has users `order[tile_starts[t] : tile_starts[t + 1]]`."""

    positions: Floats
    files: Ints
    keys: Ints
    outer_fading: Floats
    order: Ints
    tile_starts: Ints


class Outcomes(NamedTuple):
    """What happened to each user under each design: arrays of shape (D, U)."""

    server: Ints
    tier: Ints
    sir: Floats
    probability: Floats


class _Links(NamedTuple):
    """The candidates. Run r, at `runs[r, 0] : runs[r, 1]`, is of tier r mod M.

    The first M runs are the drop's stations, and the rest are the strong outer ones.
    """

    runs: Ints
    x: Floats
    y: Floats
    offsets: Ints
    stations: Ints
    levels: Floats
    gains: Floats
    faded: Floats
    scratch: Ints


@kernel
def serve_users(
    field: Field,
    caches: Caches,
    stations: Stations,
    users: Users,
    state: Ints,
    rng: np.random.Generator,
    work: tuple,
    outcomes: Outcomes,
) -> None:
    """Fill `outcomes`: associate each user, draw its fading, and find its SIR."""
    tiers = len(field.thresholds)
    room = len(stations.offsets) + 2 * tiers * WIDTH
    if field.shadowing > 0:
        room += int(2 * field.near_counts.sum()) + 64 * tiers
    links = _Links(
        np.zeros((2 * tiers, 2), dtype=np.int64),
        aligned_zeros(room, np.float32),
        aligned_zeros(room, np.float32),
        aligned_zeros(room, np.int32),
        aligned_zeros(room, np.int32),
        aligned_zeros(room, np.float32),
        aligned_zeros(room, np.float32),
        aligned_zeros(room, np.float32),
        aligned_zeros(WIDTH, np.int32),
    )
    _serve_tiles(field, caches, stations, users, links, state, rng, work, outcomes)


@inline
def _serve_tiles(
    field: Field,
    caches: Caches,
    stations: Stations,
    users: Users,
    links: _Links,
    state: Ints,
    rng: np.random.Generator,
    work: tuple,
    outcomes: Outcomes,
) -> None:
    fixed = _list_sites(stations, links)
    for tile in range(len(users.tile_starts) - 1):
        first, last = users.tile_starts[tile], users.tile_starts[tile + 1]
        if first == last:
            continue
        listed = _list_neighbours(field, stations, users, first, last, links, fixed)
        for place in range(first, last):
            user = users.order[place]
            top = _find_levels(field, users.positions[user, 0], users.positions[user, 1], links)
            size = listed
            if field.shadowing > 0:
                size, top = _shadow(field, links, listed, rng)
            _fade(field, links, size, top, state, rng)
            _serve(field, caches, users, user, links, size, top, work, outcomes)


@inline
def _append(stations: Stations, station: int, links: _Links, at: int) -> None:
    links.x[unsigned(at)] = stations.positions[unsigned(station), 0]
    links.y[unsigned(at)] = stations.positions[unsigned(station), 1]
    links.offsets[unsigned(at)] = stations.offsets[unsigned(station)]
    links.stations[unsigned(at)] = station


@inline
def _close_run(links: _Links, run: int, start: int, end: int) -> int:
    """Pad a run to whole vectors, and return where the next one starts."""
    store(links.x, end, floats(_FAR_AWAY))
    store(links.levels, end, floats(_ABSENT))
    links.runs[run, 0], links.runs[run, 1] = start, padded(end)
    return padded(end)


@inline
def _list_sites(stations: Stations, links: _Links) -> int:
    """List every station of the map. These lead the candidates of all users."""
    size = 0
    for m in range(len(stations.cells)):
        if stations.cells[m] == 0:
            count = stations.bounds[m + 1] - stations.bounds[m]
            for i in range(count):
                _append(stations, stations.bounds[m] + i, links, size + i)
            size = _close_run(links, m, size, size + count)
    return size


@inline
def _list_neighbours(
    field: Field, stations: Stations, users: Users, first: int, last: int, links: _Links, size: int
) -> int:
    """List the drawn stations within reach of the box around a tile's users."""
    west = south = np.inf
    east = north = -np.inf
    for place in range(first, last):
        x, y = users.positions[users.order[place], 0], users.positions[users.order[place], 1]
        west, east, south, north = min(west, x), max(east, x), min(south, y), max(north, y)
    for m in range(len(stations.cells)):
        cells, extent, reach = stations.cells[m], stations.extents_m[m], field.reaches_m[m]
        if cells == 0:
            continue
        start, height = size, 2 * extent / cells
        bottom, top = cell_of(south - reach, extent, cells), cell_of(north + reach, extent, cells)
        for row in range(bottom, top + 1):
            edge = row * height - extent
            gap = max(edge - north, south - edge - height, 0.0)
            width = math.sqrt(max(reach * reach - gap * gap, 0.0))
            row_start = stations.cell_bounds[m] + row * cells
            begin = stations.cell_starts[row_start + cell_of(west - width, extent, cells)]
            end = stations.cell_starts[row_start + cell_of(east + width, extent, cells) + 1]
            for place in range(begin, end):
                _append(stations, stations.order[unsigned(place)], links, size)
                size += 1
        size = _close_run(links, m, start, size)
    return size


@inline
def _find_levels(field: Field, x: float, y: float, links: _Links) -> float:
    """Find each listed station's level at a user, and return the highest, or the highest floor."""
    top = floats(_ABSENT)
    for m in range(len(field.thresholds)):
        power, reach = floats(field.power_levels[m]), floats(field.reaches_m[m] ** 2)
        top = maximum(top, field.floors[m])
        for at in range(links.runs[m, 0], links.runs[m, 1], WIDTH):
            east, north = load(links.x, at) - x, load(links.y, at) - y
            square = fma(east, east, north * north)
            level = where(square < reach, fma(log2(square), -field.beta, power), _ABSENT)
            store(links.levels, at, level)
            top = maximum(top, level)
    return lane_max(top)


@inline
def _shadow(field: Field, links: _Links, size: int, rng: np.random.Generator) -> tuple[int, float]:
    """Shadow each link, and add the stations out of reach that shadowing lifts above the floor."""
    tiers, top = len(field.thresholds), -np.inf
    for at in range(size):
        if links.levels[at] > _ABSENT:
            links.levels[at] += field.shadowing * rng.standard_normal()
            top = max(top, links.levels[at])
    for m in range(tiers):
        start, position, top = size, rng.standard_exponential(), max(top, field.floors[m])
        while position < field.near_counts[m] and size < len(links.x) - 2 * tiers * WIDTH:
            if out_of_reach(position, rng.standard_normal(), field, m):
                links.levels[size] = level_at(position, field, m)
                links.offsets[size] = int(rng.random() * 2**31)
                links.stations[size] = OUTER_SERVER
                top = max(top, links.levels[size])
                size += 1
            position += rng.standard_exponential()
        size = _close_run(links, tiers + m, start, size)
    return size, top


@inline
def _fade(
    field: Field, links: _Links, size: int, top: float, saved: Ints, rng: np.random.Generator
) -> None:
    """Turn levels into mean powers relative to `top`, and draw each link's fading."""
    state = load_state(saved)
    for at in range(0, size, WIDTH):
        words, state = next_words(state)
        gain = exp2(load(links.levels, at) - top)
        store(links.gains, at, gain)
        store(links.faded, at, gain * exponential(words))
    store_state(saved, state)
    if field.nakagami_m != 1:
        for at in range(size):
            if links.levels[at] > _ABSENT:
                fading = rng.standard_gamma(field.nakagami_m) / field.nakagami_m
                links.faded[at] = links.gains[at] * fading


@inline
def _strongest_holder(caches: Caches, design: int, file: int, links: _Links) -> tuple[int, int]:
    """The place and tier of the strongest candidate that holds the file, or (-1, -1)."""
    tiers = caches.arcs.shape[2]
    best, found = floats(_ABSENT), ints(0)
    for first in (0, tiers):
        for m in range(tiers):
            start, last = caches.arcs[design, file, m, 0], caches.arcs[design, file, m, 1]
            if last < 0:
                continue
            for at in range(links.runs[first + m, 0], links.runs[first + m, 1], WIDTH):
                level = load(links.levels, at)
                better = (((load(links.offsets, at) - start) & 0x7FFFFFFF) <= last) & (level > best)
                best = where(better, level, best)
                found = where(better, at + m, found)  # `at` leaves its low bits to the tier
    place, tier, level = -1, -1, lane_max(best)
    if level > _ABSENT:
        store(links.scratch, 0, found)
        lane = lowest_bit(mask_bits(best == level))
        tier = links.scratch[lane] & (WIDTH - 1)
        place = links.scratch[lane] - tier + lane
    for entry in range(caches.ends[design, file], caches.ends[design, file + 1]):
        m = caches.holders[entry, 0]
        at = links.runs[m, 0] + caches.holders[entry, 1]
        if links.levels[at] > level:
            place, tier, level = at, m, links.levels[at]
    return place, tier


@inline
def _serve(
    field: Field,
    caches: Caches,
    users: Users,
    user: int,
    links: _Links,
    size: int,
    top: float,
    work: tuple,
    outcomes: Outcomes,
) -> None:
    """Record one user's server, SIR and own success probability under each design."""
    file, background = users.files[user], field.background * 2.0 ** -np.float64(top)
    previous, sir, probability = -1, 0.0, 0.0
    for design in range(len(caches.arcs)):
        place, tier = _strongest_holder(caches, design, file, links)
        level = links.levels[place] if place >= 0 else -np.inf
        for m in range(len(field.thresholds)):
            if level < field.floors[m] and caches.placement[design, file, m] > 0:
                rival = weak_holder_level(
                    users.keys[user], caches.placement[design, file, m], field, m
                )
                if rival > level:
                    place, tier, level = -1, m, rival
        if tier < 0:
            sir = probability = 0.0
        elif place < 0 or place != previous:
            if place >= 0:
                gain, signal = links.gains[place], links.faded[place]
                links.gains[place] = links.faded[place] = 0
            else:
                gain = 2.0 ** max(level - top, -100.0)
                signal = gain * users.outer_fading[user]
            interference = floats(0)
            for at in range(0, size, WIDTH):
                interference += load(links.faded, at)
            sir = signal / (lane_sum(interference) + background)
            probability = own_probability(
                links.gains, size, field.thresholds[tier] / gain, background, field, work
            )
            if place >= 0:
                links.gains[place], links.faded[place] = gain, signal
        previous = place
        unlisted = NO_SERVER if tier < 0 else OUTER_SERVER
        outcomes.server[design, user] = links.stations[place] if place >= 0 else unlisted
        outcomes.tier[design, user] = tier
        outcomes.sir[design, user] = min(sir, 1e30)
        outcomes.probability[design, user] = probability
