"""The STP on a map as a sum over each user's ranking of the stations.

Every station transmits whatever it caches. So under Rayleigh fading the chance that station b
reaches a user, Π_{j≠b} 1 / (1 + τ_b g_j / g_b) with g the mean received power, does not depend
on the design. A request goes to the first station in the ranking that holds the file.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from optim.ranking_kernels import add_successes, reach_chances
from simulator.arrays import Floats, Ints
from simulator.engines.network.reach import field_of, noise_mw
from simulator.errors import InputError
from simulator.layouts import layout_of
from simulator.layouts.base import Window
from simulator.model.design import Design
from simulator.model.scenario import Scenario
from simulator.runtime.seeds import DESIGN, stream
from simulator.units import NEPERS_PER_DB

SCORING_USERS = 2**15
NEGLIGIBLE = 1e-7  # a ranking ends where no later station has a better chance than this
LINKS_AT_ONCE = 2**21
MAX_TABLE = 250_000_000  # stations times files
FITTING, SCORING = 10, 11  # the streams of the two sets of users


class Rankings(NamedTuple):
    """User u ranks `rows[ends[u] : ends[u + 1]]`, which reach it with those `chances`.

    Row m < M stands for any station of tier m that is laid out at random. The rows from M on
    are the sites of the tiers in turn.
    """

    ends: Ints
    rows: Ints
    chances: Floats


def is_exact(scenario: Scenario) -> bool:
    """Whether the sum is the STP itself, with nothing sampled but the users' positions."""
    channel = scenario.channel
    fixed = all(tier.sites is not None for tier in scenario.tiers)
    return fixed and channel.nakagami_m == 1 and channel.shadowing_db == 0


def row_tiers(scenario: Scenario) -> Ints:
    """The tier of each row."""
    tiers = np.arange(len(scenario.tiers))
    return np.append(tiers, np.repeat(tiers, [len(tier.sites or ()) for tier in scenario.tiers]))


def stps(
    scenario: Scenario,
    designs: Sequence[Design],
    seed: int,
    users: int = SCORING_USERS,
    extra_mw: Callable[[Floats], Floats] | None = None,
) -> list[float]:
    """The STP of each fitted design, with `extra_mw(positions)` of added interference."""
    ranked = rank(scenario, users, stream(seed, DESIGN, SCORING), NEGLIGIBLE, extra_mw)
    used, rows = np.unique(ranked.rows, return_inverse=True)
    tiers, values = row_tiers(scenario), []
    firsts = len(scenario.tiers) + np.searchsorted(tiers[len(scenario.tiers) :], tiers[used])
    for design in designs:
        cached = np.flatnonzero(design.placement.any(axis=0))
        successes = np.zeros(len(cached))
        step = max(MAX_TABLE // 10 // max(len(used), 1), 1)
        for start in range(0, len(cached), step):
            files = cached[start : start + step]
            table = _holdings(design, files, tiers[used], used - firsts)
            add_successes(ranked.ends, rows, ranked.chances, table, successes[start : start + step])
        values.append(float((scenario.popularity.probabilities[cached] * successes).sum() / users))
    return values


def _holdings(design: Design, files: Ints, tiers: Ints, places: Ints) -> Floats:
    """The chance that each station, given by its tier and its place in it, holds each file."""
    table = np.ascontiguousarray(design.placement[:, files].astype(np.float32)[tiers])
    column = np.full(len(design.files) + 1, -1)
    column[files] = np.arange(len(files))
    for name, lists in design.cache_lists.items():
        own = np.flatnonzero(tiers == design.tiers.index(name))
        columns = column[lists.files[places[own]]]
        station, slot = np.nonzero(columns >= 0)
        table[own] = 0
        table[own[station], columns[station, slot]] = 1
    return table


def rank(
    scenario: Scenario,
    users: int,
    rng: np.random.Generator,
    negligible: float,
    extra_mw: Callable[[Floats], Floats] | None = None,
) -> Rankings:
    """Rank the stations for a power of two of users, spread by a scrambled Sobol' sequence.

    Shadowing and the stations of tiers without sites are drawn. Fading is taken as Rayleigh.
    """
    from scipy.stats import qmc

    assert scenario.area is not None
    spots = scenario.area.spread(qmc.Sobol(2, rng=rng).random(users))
    thresholds = scenario.sir_thresholds[row_tiers(scenario)]
    lengths, kept_rows, kept_chances, depth = [np.zeros(1, dtype=np.int64)], [], [], 64
    for positions, rows, gains, background in _links(scenario, spots, rng):
        if extra_mw:
            background = background + extra_mw(positions)
        while True:
            depth = min(depth, len(rows))
            top = np.argpartition(gains, -depth, axis=1)[:, -depth:]
            top = np.take_along_axis(top, np.argsort(-np.take_along_axis(gains, top, 1), 1), 1)
            chances = reach_chances(gains, top, thresholds[rows], background, negligible)
            if depth == len(rows) or not np.isnan(chances).any():
                break
            depth *= 2
        listed = chances > negligible
        kept = np.logical_or.accumulate(listed[:, ::-1], axis=1)[:, ::-1]
        lengths.append(kept.sum(axis=1))
        kept_rows.append(rows[top[kept]].astype(np.int32))
        kept_chances.append(chances[kept])
        if sum(map(len, kept_rows)) > MAX_TABLE // 5:
            raise InputError(
                "at thresholds this low, too many stations of the map can reach each user to "
                "rank them all; raise sir_threshold_db, or use a smaller site list"
            )
    return Rankings(np.cumsum(np.hstack(lengths)), np.hstack(kept_rows), np.hstack(kept_chances))


def _links(
    scenario: Scenario, spots: Floats, rng: np.random.Generator
) -> Iterator[tuple[Floats, Ints, Floats, Floats]]:
    """For batches of users: their positions, the stations' rows, mean powers and background."""
    tiers, channel = row_tiers(scenario), scenario.channel
    sites = np.vstack([tier.sites.positions_m for tier in scenario.tiers if tier.sites])
    low, high = spots.min(axis=0), spots.max(axis=0)
    drawn = [m for m, tier in enumerate(scenario.tiers) if tier.sites is None]
    field = field_of(scenario)
    reaches = field.reaches_m**2
    sigma = channel.shadowing_db * NEPERS_PER_DB
    edges = scenario.powers_mw[drawn] * reaches[drawn] ** -field.beta
    far = (edges * field.near_counts[drawn]).sum() / (field.beta - 1) * math.exp(sigma**2 / 2)
    first = 0
    while first < len(spots):
        points, rows = [sites], [np.arange(len(scenario.tiers), len(tiers))]
        for m in drawn:
            window = Window((high - low).max() / 2, field.reaches_m[m])
            points.append(layout_of(scenario.tiers[m]).sample(window, rng) + (low + high) / 2)
            rows.append(np.full(len(points[-1]), m))
        (x, y), row = np.vstack(points).T, np.hstack(rows)
        users = spots[first : first + min(max(LINKS_AT_ONCE // len(row), 1), 128)]
        squares = np.maximum((users[:, :1] - x) ** 2 + (users[:, 1:] - y) ** 2, 1e-6)
        gains = scenario.powers_mw[tiers[row]] * squares**-field.beta
        gains[squares > reaches[tiers[row]]] = 0
        if sigma:
            gains *= rng.lognormal(0, sigma, gains.shape)
        yield users, row, gains, np.full(len(users), far + noise_mw(channel))
        first += len(users)
