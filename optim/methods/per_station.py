"""A cache list for each station of a map.

Given the other stations' caches, one station's best cache is the K files that add most to the
sum over rankings. From the random caches of `optimal`, stations take that choice in turn until
little changes, so the STP of the fitting users never falls. The result is a local optimum.
"""

import math

import numpy as np

from optim.methods import most_popular, optimal
from optim.steps.solution import Solution
from simulator.arrays import Floats, Ints
from simulator.errors import InputError
from simulator.model.design import CacheLists, Design, shares_held
from simulator.model.scenario import Scenario
from simulator.runtime.runner import Runner, Stop, Threads
from simulator.runtime.seeds import DESIGN, stream

USERS_PER_STATION = 128
USERS_RANGE = (2**14, 2**18)
NEGLIGIBLE = 1e-3  # fitting leaves out the stations at a ranking's end with less chance than this
SIMULATED_USERS = 10**6


def solve(
    scenario: Scenario,
    *,
    seed: int = 0,
    iterations: int = 20,
    tolerance: float = 1e-4,
    tune_outside: int = 1,
) -> Solution:
    """Tiers without sites keep the placement of `optimal`. The STP is that of fresh users.

    Unless `tune_outside` is set, stations outside the area hold the most popular files.
    """
    if not scenario.on_map:
        raise InputError("method 'per-station' needs a map: give at least one tier sites")
    start = optimal if scenario.densities_per_km2.any() else most_popular
    placement = start.solve(scenario).placement.copy()
    caches, history = _fit(scenario, placement, seed, iterations, tolerance, bool(tune_outside))
    lists = {}
    for m, tier in enumerate(scenario.tiers):
        if tier.sites is not None:
            lists[tier.name] = CacheLists(tier.sites.ids, caches[m])
            placement[m] = shares_held(caches[m], placement.shape[1])
    made = Design(scenario.tier_names, scenario.popularity.files, placement, cache_lists=lists)
    return Solution(placement, history, stp=score(scenario, made, seed), cache_lists=lists)


def _fit(
    scenario: Scenario,
    placement: Floats,
    seed: int,
    iterations: int,
    tolerance: float,
    outside: bool,
) -> tuple[list[Ints], list[float]]:
    """Each tier's cache lists, and the fitting users' STP at the start and after each round."""
    from optim import rankings
    from optim.ranking_kernels import add_successes, holding_gains

    users = _users(scenario)
    ends, rows, chances = rankings.rank(
        scenario, users, stream(seed, DESIGN, rankings.FITTING), NEGLIGIBLE
    )
    used, rows, counts = np.unique(rows, return_inverse=True, return_counts=True)
    entries = np.split(np.argsort(rows, kind="stable"), np.cumsum(counts)[:-1])
    owners = np.repeat(np.arange(users), np.diff(ends))
    tiers, count = rankings.row_tiers(scenario), len(scenario.tiers)
    sizes = scenario.cache_sizes[tiers[used]]

    # Columns are files by falling popularity. No user can reach more than its ranking holds.
    most = max(int(scenario.cache_sizes.max()), 1)
    order = np.argsort(-scenario.popularity.probabilities, kind="stable")
    # Of the files that nobody holds, only the most popular are worth a look.
    front = int(np.flatnonzero(placement.sum(axis=0)[order]).max(initial=0)) + 1
    order = order[: max(most * (int(np.diff(ends).max()) + 1), front)]
    if len(used) * len(order) > rankings.MAX_TABLE:
        raise InputError(
            f"'per-station' would weigh {len(order):,} files at {len(used):,} stations, and is "
            f"limited to {rankings.MAX_TABLE:,} pairs; use a smaller area or smaller caches"
        )
    popularity = scenario.popularity.probabilities[order] / users
    table = np.ascontiguousarray(placement[:, order].astype(np.float32)[tiers[used]])
    stations = np.flatnonzero((used >= count) & (sizes > 0))
    if not outside:
        assert scenario.area is not None
        positions = np.vstack([tier.sites.positions_m for tier in scenario.tiers if tier.sites])
        inside = scenario.area.contains(positions[used[stations] - count])
        table[stations[~inside]] = np.arange(len(order)) < sizes[stations[~inside], None]
        stations = stations[inside]

    successes = np.zeros(len(order))
    add_successes(ends, rows, chances, table, successes)
    history = [float((popularity * successes).sum())]
    for _ in range(iterations):
        gained = 0.0
        for row in stations:
            files, own = min(front + sizes[row], len(order)), entries[row]
            gains = holding_gains(own, owners[own], ends, rows, chances, table, files)
            gains *= popularity[:files]
            best = np.argsort(-gains, kind="stable")[: sizes[row]]
            gained += gains[best].sum() - (gains * table[row, :files]).sum()
            table[row, :files] = 0
            table[row, best] = 1
            front = max(front, int(best.max()) + 1)
        history.append(history[-1] + max(gained, 0.0))
        if gained <= tolerance * history[-1]:
            break

    # A station that was not fitted keeps the most popular files.
    caches: list[Ints] = [
        np.tile(order[: tier.cache_size], (len(tier.sites or ()), 1)) for tier in scenario.tiers
    ]
    firsts = count + np.searchsorted(tiers[count:], np.arange(count))
    for row in stations:
        m = tiers[used[row]]
        caches[m][used[row] - firsts[m]] = order[np.flatnonzero(table[row])]
    return caches, history


def _users(scenario: Scenario) -> int:
    assert scenario.area is not None
    mapped = [tier.sites is not None for tier in scenario.tiers]
    inside = scenario.densities_per_km2[mapped].sum() * scenario.area.km2
    return 2 ** math.ceil(math.log2(np.clip(USERS_PER_STATION * inside, *USERS_RANGE)))


def score(scenario: Scenario, design: Design, seed: int) -> float:
    """The STP on the map: the sum over rankings where that is exact, and else by simulation."""
    from optim import rankings
    from simulator.engines.network import NetworkJob

    if rankings.is_exact(scenario):
        return rankings.stps(scenario, [design], seed)[0]
    job = NetworkJob.of(scenario, [design], seed, SIMULATED_USERS)
    runner = Runner(Threads())
    tally = runner.simulate_one(job, Stop(trials=SIMULATED_USERS))
    if runner.interrupted:
        raise KeyboardInterrupt
    return job.success(tally).value.item()
