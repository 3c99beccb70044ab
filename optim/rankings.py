"""The STP on a map as a sum over each user's ranking of the stations.

Every station transmits whatever it caches. So under Rayleigh fading the chance that station b
reaches a user, Π_{j≠b} 1 / (1 + τ_b g_j / g_b) with g the mean received power, does not depend
on the design. A request goes to the first station in the ranking that holds the file.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from optim.ranking_kernels import add_successes
from simulator.arrays import Floats, Ints
from simulator.engines.ranking.rankings import Ranker
from simulator.model.design import Design
from simulator.model.plain import departures
from simulator.model.scenario import Scenario
from simulator.runtime.seeds import DESIGN, stream

SCORING_USERS = 2**15
NEGLIGIBLE = 1e-7  # a ranking ends where no later station has a better chance than this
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
    return (
        fixed and channel.nakagami_m == 1 and channel.shadowing_db == 0 and not departures(scenario)
    )


def row_tiers(scenario: Scenario) -> Ints:
    """The tier of each row."""
    tiers = np.arange(len(scenario.tiers))
    return np.append(tiers, np.repeat(tiers, [len(tier.sites or ()) for tier in scenario.tiers]))


def stps(
    scenario: Scenario,
    designs: Sequence[Design],
    seed: int,
    users: int = SCORING_USERS,
    extra_mw: Callable[[Floats, Ints], Floats] | None = None,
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
    extra_mw: Callable[[Floats, Ints], Floats] | None = None,
) -> Rankings:
    """Rank the stations for a power of two of users, spread by a scrambled Sobol' sequence."""
    from scipy.stats import qmc

    assert scenario.area is not None
    spots = scenario.area.spread(qmc.Sobol(2, rng=rng).random(users))
    ranker, listed = Ranker.of(scenario, users), len(row_tiers(scenario))
    drawn = any(tier.sites is None for tier in scenario.tiers)
    lengths, rows, chances = [np.zeros(1, dtype=np.int64)], [], []
    for part in np.array_split(spots, max(users // (128 if drawn else 4096), 1)):
        drop = ranker.draw(len(part), rng, negligible, part, extra_mw)
        lengths.append(np.diff(drop.ends))
        rows.append(np.where(drop.rows < listed, drop.rows, drop.row_tiers[drop.rows]))
        chances.append(drop.chances)
    return Rankings(np.cumsum(np.hstack(lengths)), np.hstack(rows), np.hstack(chances))
