"""Each user's stations in the order of association, with the chance that each gets through."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import Links
from simulator.engines.links.geometry import USERS_PER_STATION, DropGeometry
from simulator.engines.links.powers import new_powers, vectors
from simulator.engines.links.truncation import truncation_of
from simulator.engines.ranking.chances import DEGREE, Heard
from simulator.engines.ranking.kernel import rank_users
from simulator.model.geography import GOLDEN
from simulator.model.scenario import Scenario
from simulator.runtime.simd.vectors import WIDTH

# Takes users' positions and places, and gives the power to add to each tier's far field: (M, U).
Extra = Callable[[Floats, Ints], Floats]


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
    order: Ints  # user u was number `order[u]` as drawn or given


@dataclass(frozen=True, eq=False)
class Ranker:
    """Draws drops of a scenario and ranks their users. Nakagami fading is taken as Rayleigh."""

    geometry: DropGeometry

    @classmethod
    def of(
        cls, scenario: Scenario, users_per_drop: float, users_per_station: float = USERS_PER_STATION
    ) -> Self:
        """With the tiers `apart`, as in `DropGeometry.of`. Each ranking is typical, but the number
        of users who share a station of a random tier is not.
        """
        truncation = truncation_of(scenario, ranking=True)
        return cls(
            DropGeometry.of(
                scenario,
                users_per_drop,
                users_per_station=users_per_station,
                truncation=truncation,
                apart=True,
            )
        )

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
        """One drop. A ranking ends where no later station's chance is above `negligible`.

        A chance under `faint` times the user's best is rounded at random, up to that or down to 0,
        which keeps its mean and shortens the rankings.
        """
        geometry, tiers = self.geometry, len(self.geometry.tiers)
        stations, crowd = geometry.draw_stations(rng), geometry.draw_users(users, rng, positions_m)
        sizes = np.diff(stations.bounds)
        order = np.argsort([tier.sites is None for tier in geometry.tiers], kind="stable")
        renumber = np.zeros(tiers, dtype=np.int32)
        renumber[order] = tiers + np.cumsum(sizes[order]) - sizes[order] - stations.bounds[order]
        positions, parts = geometry.positions_m(crowd), []
        for links in geometry.links(stations, crowd, rng):
            if extra_mw is not None:
                here = np.arange(
                    links.first_user, links.first_user + links.far_power_log2.shape[1]
                ).clip(max=users - 1)
                extra = extra_mw(positions[here], crowd.batches.places[here])
                extra = np.log2(np.maximum(extra, 1e-300)) + links.wall_gain_log2
                links.far_power_log2[:] = np.logaddexp2(links.far_power_log2, extra)
            parts.append(self._rank(links, renumber, negligible, faint, rng))
        lengths, rows, chances = map(np.concatenate, zip(*parts, strict=True))
        ends = np.concatenate([[0], np.cumsum(lengths[:users])])
        row_tiers = np.append(np.arange(tiers), order.repeat(sizes[order]))
        return Rankings(
            ends, rows[: ends[-1]], chances[: ends[-1]], row_tiers, positions, crowd.order[:users]
        )

    def _rank(
        self,
        links: Links,
        renumber: Ints,
        negligible: float,
        faint: float,
        rng: np.random.Generator,
    ) -> tuple[Ints, Ints, Floats]:
        """The length of each user's ranking, and all their rows and chances."""
        powers, users = new_powers(links), links.far_power_log2.shape[1]
        room = len(powers.linear) // WIDTH + 1
        heard = Heard(np.empty(room, np.int32), vectors(room), vectors(room), vectors(DEGREE + 1))
        draws = (rng.random() + GOLDEN * np.arange(users // WIDTH)) % 1  # evenly spread
        lengths, keys = np.empty(users, np.int32), vectors(room).view(np.int32)
        rows, chances = np.empty_like(links.power_log2, np.int32), np.empty_like(links.power_log2)
        given = (
            self.geometry.constants,
            links,
            powers,
            renumber,
            float(negligible),
            float(faint),
            draws,
        )
        size = rank_users(*given, heard, keys, lengths, rows, chances)
        return lengths, rows[:size].copy(), chances[:size].copy()
