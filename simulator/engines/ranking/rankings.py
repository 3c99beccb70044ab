"""Each user's stations in the order of association, with the chance that each gets through.

Every station transmits whatever it caches. So under Rayleigh fading the chance that sector b
reaches a user, exp(−τ σ² / g_b) Π_{j≠b} 1 / (1 + τ g_j / g_b) with g the mean received power,
does not depend on the design.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import uint64 as unsigned

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import ABSENT, Air, Links
from simulator.engines.links.ground import USERS_PER_STATION, Ground
from simulator.engines.links.powers import Powers, find_powers, new_powers, vectors
from simulator.engines.links.sight import sight_of
from simulator.model.scenario import Scenario
from simulator.runtime.jit import inline, kernel
from simulator.runtime.simd.functions import Lanes, exp2, maximum, minimum
from simulator.runtime.simd.vectors import (
    WIDTH,
    floats,
    fma,
    gather,
    ints,
    load,
    mask_bits,
    store,
    where,
)

_LOG2_E = math.log2(math.e)


class Rankings(NamedTuple):
    """User u ranks `rows[ends[u] : ends[u + 1]]`, which reach it with those `chances`.

    Row m < M stands for any far station of tier m that is not listed. Then come the sites of
    the tiers in turn, and then the drop's stations of the tiers that are laid out at random.
    """

    ends: Ints
    rows: Ints
    chances: Floats
    row_tiers: Ints
    user_positions_m: Floats


@dataclass(frozen=True, eq=False)
class Ranker:
    """Draws drops of a scenario and ranks their users. Nakagami fading is taken as Rayleigh."""

    ground: Ground

    @classmethod
    def of(
        cls, scenario: Scenario, users_per_drop: float, users_per_station: float = USERS_PER_STATION
    ) -> Self:
        sight = sight_of(scenario, ranking=True)
        return cls(
            Ground.of(scenario, users_per_drop, users_per_station=users_per_station, sight=sight)
        )

    @property
    def half_side_m(self) -> float:
        return self.ground.half_side_m

    def draw(
        self,
        users: int,
        rng: np.random.Generator,
        negligible: float = 1e-6,
        positions_m: Floats | None = None,
        extra_mw: Callable[[Floats, Ints], Floats] | None = None,
    ) -> Rankings:
        """One drop. `extra_mw(positions, places)`, of shape (M, U), adds to the far field."""
        ground, tiers = self.ground, len(self.ground.tiers)
        stations, crowd = ground.draw_stations(rng), ground.draw_users(users, rng, positions_m)
        sizes = np.diff(stations.bounds)
        order = np.argsort([tier.sites is None for tier in ground.tiers], kind="stable")
        renumber = np.zeros(tiers, dtype=np.int32)
        renumber[order] = tiers + np.cumsum(sizes[order]) - sizes[order] - stations.bounds[order]
        positions, parts = ground.positions_m(crowd), []
        for links in ground.links(stations, crowd, rng):
            if extra_mw is not None:
                here = np.arange(links.first, links.first + links.far.shape[1]).clip(max=users - 1)
                extra = extra_mw(positions[here], crowd.spots.places[here])
                extra = np.log2(np.maximum(extra, 1e-300)) + links.shifts
                links.far[:] = np.logaddexp2(links.far, extra)
            powers = new_powers(links)
            room = len(powers.gains) // WIDTH + 1
            scratch = vectors(room), vectors(room).view(np.int32), vectors(room)
            parts.append(_rank(ground.air, links, powers, renumber, negligible, *scratch))
        lengths, rows, chances = map(np.concatenate, zip(*parts, strict=True))
        ends = np.concatenate([[0], np.cumsum(lengths[:users])])
        row_tiers = np.append(np.arange(tiers), order.repeat(sizes[order]))
        return Rankings(ends, rows[: ends[-1]], chances[: ends[-1]], row_tiers, positions)


@kernel
def _rank(
    air: Air,
    links: Links,
    powers: Powers,
    renumber: Ints,
    negligible: float,
    standing: Floats,
    rows: Ints,
    chances: Floats,
) -> tuple[Ints, Ints, Floats]:
    """The length of each user's ranking, and all their rows and chances."""
    lengths = np.zeros(links.far.shape[1], dtype=np.int32)
    all_rows, all_chances = (
        np.empty(32 * len(lengths), np.int32),
        np.empty(32 * len(lengths), np.float32),
    )
    size = 0
    for batch in range(links.starts.shape[1] - 1):
        depth = _rank_batch(
            air, links, batch, powers, renumber, negligible, standing, rows, chances, lengths
        )
        if size + depth * WIDTH > len(all_rows):
            all_rows = _longer(all_rows, size, 2 * size + depth * WIDTH)
            all_chances = _longer(all_chances, size, len(all_rows))
        for lane in range(WIDTH):
            for k in range(lengths[batch * WIDTH + lane]):
                all_rows[unsigned(size)] = rows[unsigned(k * WIDTH + lane)]
                all_chances[unsigned(size)] = chances[unsigned(k * WIDTH + lane)]
                size += 1
    return lengths, all_rows[:size], all_chances[:size]


@partial(inline, allocates=True)
def _longer(array: Any, used: int, size: int) -> Any:
    longer = np.empty(size, array.dtype)
    for i in range(used):
        longer[i] = array[i]
    return longer


@inline
def _rank_batch(
    air: Air,
    links: Links,
    batch: int,
    powers: Powers,
    renumber: Ints,
    negligible: float,
    standing: Floats,
    rows: Ints,
    chances: Floats,
    lengths: Ints,
) -> int:
    """Take each user's best station that is left, again and again. Returns how many times."""
    top, tiers = find_powers(air, links, batch, powers), len(air.bands)
    _stand(air, links, batch, powers, standing)
    length, depth = ints(0), 0
    while True:
        best, row, tier = floats(ABSENT / 2), ints(-1), ints(0)
        for m in range(tiers):
            before = best
            for other in range(links.starts[m, batch], links.starts[m, batch + 1]):
                level = load(standing, (other + powers.shifts[m]) * WIDTH)
                best, row = maximum(level, best), where(level > best, other, row)
            tier = where(best > before, m, tier)
        found = row >= 0
        if not mask_bits(found):
            break
        hopeful, chance = found & (row < 0), floats(0)
        for m in range(tiers):  # what a station of each tier would get at this place in the order
            rate = minimum(air.thresholds[m] / exp2(best - air.biases[m] - top), 1e18)
            if mask_bits(found & (tier == m)) or not mask_bits(hopeful):
                own = _chance(air, links, batch, powers, standing, m, row, rate)
                chance, hopeful = (
                    where(tier == m, own, chance),
                    hopeful | (found & (own > negligible)),
                )
        station = gather(links.stations, 0, maximum(row, 0))
        store(rows, depth * WIDTH, where(station >= 0, station + gather(renumber, 0, tier), tier))
        store(chances, depth * WIDTH, chance)
        depth += 1
        length = where(found & ((chance > negligible) | (length == 0)), depth, length)
        if not mask_bits(hopeful):
            break
    store(lengths, batch * WIDTH, length)
    return depth


@inline
def _stand(air: Air, links: Links, batch: int, powers: Powers, standing: Floats) -> None:
    """Each row's level with its tier's bias, or ABSENT unless it is its station's best sector."""
    for m in range(len(air.bands)):
        row, end, shift = links.starts[m, batch], links.starts[m, batch + 1], powers.shifts[m]
        while row < end:
            last, best = row + 1, load(links.levels, row * WIDTH)
            while last < end and links.stations[last] == links.stations[row]:
                best, last = maximum(best, load(links.levels, last * WIDTH)), last + 1
            for sector in range(row, last):
                chosen = load(links.levels, sector * WIDTH) == best
                store(
                    standing, (sector + shift) * WIDTH, where(chosen, best + air.biases[m], ABSENT)
                )
                best = where(chosen, ABSENT, best)
            row = last


@inline
def _chance(
    air: Air,
    links: Links,
    batch: int,
    powers: Powers,
    standing: Floats,
    tier: int,
    row: Lanes,
    rate: Lanes,
) -> Lanes:
    """The chance against every row but `row` on a tier's frequency. `row` leaves the standing."""
    rest, total, even, odd = (
        rate * load(powers.backgrounds, tier * WIDTH),
        floats(0),
        floats(0),
        floats(0),
    )
    for m in range(len(air.bands)):
        if air.bands[m] == air.bands[tier]:
            for other in range(links.starts[m, batch], links.starts[m, batch + 1]):
                at, own = (other + powers.shifts[m]) * WIDTH, row == other
                term = where(own, 0.0, load(powers.gains, at) * rate)
                even, odd = odd, minimum(fma(even, term + 1.0, term), 1e9)
                total += term
                store(standing, at, where(own, ABSENT, load(standing, at)))
    if not air.fades:
        return where(total + rest <= 1.0, floats(1), 0.0)
    return exp2(rest * -_LOG2_E) / (fma(even, odd, even + odd) + 1.0)
