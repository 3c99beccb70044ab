"""Each user's stations in the order of association, with the chance that each gets through."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import Links, TierConstants
from simulator.engines.links.geometry import USERS_PER_STATION, DropGeometry, Stations
from simulator.engines.links.powers import new_powers
from simulator.engines.links.truncation import truncation_of
from simulator.engines.ranking.chances import DEGREE, Candidates
from simulator.engines.ranking.kernel import Entries, RankingRules, Silence, rank_users
from simulator.model.geography import GOLDEN
from simulator.model.load import Margin
from simulator.model.scenario import Scenario
from simulator.runtime.simd.memory import vectors
from simulator.runtime.simd.random import new_state
from simulator.runtime.simd.vectors import WIDTH
from simulator.units import LEVELS_PER_DB

# Takes users' positions and places, and gives the power to add to each tier's far field: (M, U).
Extra = Callable[[Floats, Ints], Floats]
# For each tier, the chance that a sector transmits: one for each of a map's, or one for them all.
MeanActivity = Sequence[Floats]

DEEPEST = 512  # stations: how far silent neighbours can lengthen a ranking
WIDEST_MARGIN_DB = 15
_NO_STATE = np.zeros((4, 8), dtype=np.uint64)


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
    activity: Floats | None = None,
) -> Entries:
    """Rank the users of any links. Their station s of tier m gets the row `s + row_offsets[m]`.

    `activity` is the chance that each row of the links transmits. By default all do.
    """
    powers, users = new_powers(links), links.far_power_log2.shape[1]
    most = len(powers.linear) // WIDTH + 1  # stations that a batch hears
    biased_log2, chances, rates, numerators = vectors(4 * most).reshape(4, -1)
    candidates = Candidates(
        np.empty(most, np.int32), biased_log2, chances, rates, numerators, vectors(DEGREE + 1)
    )
    silence = Silence(powers.linear[:0], _NO_STATE, powers)
    if activity is not None:
        silence = Silence(activity, new_state(rng), powers._replace(linear=vectors(most)))
    uniforms = (rng.random() + GOLDEN * np.arange(users // WIDTH)) % 1  # evenly spread
    room = len(links.power_log2)
    entries = Entries(np.empty(users, np.int32), np.empty(room, np.int32), np.empty(room, "f4"))
    sort_keys = vectors(most).view(np.int32)
    size = rank_users(
        constants,
        links,
        row_offsets,
        rules,
        silence,
        uniforms,
        powers,
        candidates,
        sort_keys,
        entries,
    )
    return Entries(entries.lengths, entries.rows[:size].copy(), entries.chances[:size].copy())


@dataclass(frozen=True, eq=False)
class Ranker:
    """Draws drops of a scenario and ranks their users. Nakagami fading is taken as Rayleigh.

    With an `activity`, each interferer transmits with its mean chance, apart from all others.
    """

    geometry: DropGeometry
    margin: Margin
    activity: MeanActivity | None = None

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        users_per_drop: float,
        users_per_station: float = USERS_PER_STATION,
        *,
        apart: bool = True,
        activity: MeanActivity | None = None,
    ) -> Self:
        """With the tiers `apart`, as in `DropGeometry.of`, each ranking is typical, but the number
        of users who share a station of a random tier is not.
        """
        truncation = truncation_of(scenario, ranking=True)
        if activity is not None and (ranked := truncation.ranked_counts).any():
            # A station keeps its hope as many times farther down as there are fewer interferers.
            busy = np.average([own.mean() for own in activity], weights=ranked)
            ranked *= max(min(1 / max(busy, 1e-9), DEEPEST / ranked.sum()), 1)
        geometry = DropGeometry.of(
            scenario,
            users_per_drop,
            users_per_station=users_per_station,
            truncation=truncation,
            apart=apart,
        )
        return cls(geometry, scenario.margin, activity)

    def split(self, users: int, rng: np.random.Generator) -> tuple[int, float]:
        """Of this many users, those to spread, and the mean number who are `gathered`."""
        share = self.geometry.gathering.share
        return (int(users * (1 - share) + rng.random()), users * share) if share else (users, 0.0)

    @property
    def ranks_whole_margin(self) -> bool:
        """Whether there is a margin, so narrow that a ranking can have every station inside it."""
        return self.margin.width_log2 <= WIDEST_MARGIN_DB * LEVELS_PER_DB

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
        gathered: float = 0.0,
    ) -> Rankings:
        """One drop. `negligible` and `faint` are as in `RankingRules`.

        After the `users`, on average `gathered` more stand around random stations.
        """
        geometry, tiers = self.geometry, len(self.geometry.tiers)
        rules = RankingRules(float(negligible), float(faint), self.margin)
        stations = geometry.draw_stations(rng)
        while gathered:
            spread = geometry.spread(users, rng) if positions_m is None else positions_m
            everyone = np.vstack([spread, geometry.gathered_inside(stations, gathered, rng)])
            if len(everyone):
                users, positions_m = len(everyone), everyone
                break
            stations = geometry.draw_stations(rng)  # a drop with no user would add nothing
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
            activity = None if self.activity is None else _thin(links, stations, self.activity)
            parts.append(rank_links(geometry.constants, links, row_offsets, rules, rng, activity))
        joined = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        lengths, rows, chances = joined
        ends = np.append(0, np.cumsum(lengths[:users]))  # without those who fill the last batch
        return Rankings(
            ends,
            rows[: ends[-1]],
            chances[: ends[-1]],
            row_tiers,
            positions_m,
            placed.order[:users],
        )


def _thin(links: Links, stations: Stations, activity: MeanActivity) -> Floats:
    """Scale the links' far field by each tier's activity, and return that of each of their rows."""
    by_row = np.empty(len(links.sectors), dtype=np.float32)
    for m, own in enumerate(activity):
        rows = slice(links.starts[m, 0], links.starts[m, -1])
        sectors = links.sectors[rows] - stations.sector_bounds[m]  # negative for outer stations
        by_row[rows] = np.where(sectors >= 0, own.take(sectors, mode="clip"), own.mean())
        links.far_power_log2[m] += np.log2(max(own.mean(), 1e-30))
    return by_row
