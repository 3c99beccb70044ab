"""Each user's stations in the order of association, with the chance that each gets through."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import Links, TierConstants
from simulator.engines.links.geometry import USERS_PER_STATION, DropGeometry
from simulator.engines.links.powers import new_powers, vectors
from simulator.engines.links.truncation import truncation_of
from simulator.engines.ranking.chances import DEGREE, Candidates
from simulator.engines.ranking.kernel import Entries, RankingRules, rank_users
from simulator.model.geography import GOLDEN
from simulator.model.scenario import Scenario
from simulator.runtime.simd.vectors import WIDTH

# Takes users' positions and places, and gives the power to add to each tier's far field: (M, U).
Extra = Callable[[Floats, Ints], Floats]


class Rankings(NamedTuple):
    """The stations that could serve each of U users, best first, laid end to end in E entries.

    Stations are named by R rows. Row m < M stands for any far station of tier m that is not
    listed. Then come the sites of the tiers in turn, and then the drop's stations of the tiers
    that are laid out at random. No ranking is empty.
    """

    ends: Ints  # (U + 1,): user u has the entries `ends[u] : ends[u + 1]`
    rows: Ints  # (E,): the station
    chances: Floats  # (E,): the probability that it reaches its tier's threshold at this user
    row_tiers: Ints  # (R,)
    user_positions_m: Floats  # (U, 2)
    order: Ints  # (U,): user u was number `order[u]` as drawn or given


def rank_links(
    constants: TierConstants,
    links: Links,
    row_offsets: Ints,
    rules: RankingRules,
    rng: np.random.Generator,
) -> Entries:
    """Rank the users of any links. Their station s of tier m gets the row `s + row_offsets[m]`."""
    powers, users = new_powers(links), links.far_power_log2.shape[1]
    most = len(powers.linear) // WIDTH + 1  # stations that a batch hears
    candidates = Candidates(
        np.empty(most, np.int32), vectors(most), vectors(most), vectors(DEGREE + 1)
    )
    uniforms = (rng.random() + GOLDEN * np.arange(users // WIDTH)) % 1  # evenly spread
    room = len(links.power_log2)
    entries = Entries(np.empty(users, np.int32), np.empty(room, np.int32), np.empty(room, "f4"))
    sort_keys = vectors(most).view(np.int32)
    size = rank_users(
        constants, links, row_offsets, rules, uniforms, powers, candidates, sort_keys, entries
    )
    return Entries(entries.lengths, entries.rows[:size].copy(), entries.chances[:size].copy())


@dataclass(frozen=True, eq=False)
class Ranker:
    """Draws drops of a scenario and ranks their users. Nakagami fading is taken as Rayleigh."""

    geometry: DropGeometry

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        users_per_drop: float,
        users_per_station: float = USERS_PER_STATION,
        *,
        apart: bool = True,
    ) -> Self:
        """With the tiers `apart`, as in `DropGeometry.of`, each ranking is typical, but the number
        of users who share a station of a random tier is not.
        """
        geometry = DropGeometry.of(
            scenario,
            users_per_drop,
            users_per_station=users_per_station,
            truncation=truncation_of(scenario, ranking=True),
            apart=apart,
        )
        return cls(geometry)

    @property
    def half_side_m(self) -> float:
        return self.geometry.half_side_m

    def draw(
        self,
        users: int,
        rng: np.random.Generator,
        negligible: float = 1e-6,
        positions_m: Floats | None = None,
        extra_mw: Extra | None = None,
        faint: float = 0.0,
    ) -> Rankings:
        """One drop. `negligible` and `faint` are as in `RankingRules`."""
        geometry, tiers = self.geometry, len(self.geometry.tiers)
        rules = RankingRules(float(negligible), float(faint))
        stations = geometry.draw_stations(rng)
        placed = geometry.draw_users(users, rng, positions_m)
        positions_m = geometry.positions_m(placed)

        sites_first = np.argsort([tier.sites is None for tier in geometry.tiers], kind="stable")
        counts = np.diff(stations.bounds)[sites_first]
        row_tiers = np.append(np.arange(tiers), sites_first.repeat(counts))
        row_offsets = np.zeros(tiers, dtype=np.int32)
        row_offsets[sites_first] = tiers + np.cumsum(counts) - counts - stations.bounds[sites_first]

        parts = []
        for links in geometry.links(stations, placed, rng):
            if extra_mw is not None:
                own = (links.first_user + np.arange(links.far_power_log2.shape[1])).clip(
                    0, users - 1
                )
                added_mw = extra_mw(positions_m[own], placed.batches.places[own])
                added_log2 = np.log2(np.maximum(added_mw, 1e-300)) + links.wall_gain_log2
                links.far_power_log2[:] = np.logaddexp2(links.far_power_log2, added_log2)
            parts.append(rank_links(geometry.constants, links, row_offsets, rules, rng))
        lengths, rows, chances = map(np.concatenate, zip(*parts, strict=True))
        ends = np.append(0, np.cumsum(lengths[:users]))  # without those who fill the last batch
        return Rankings(
            ends,
            rows[: ends[-1]],
            chances[: ends[-1]],
            row_tiers,
            positions_m,
            placed.order[:users],
        )
