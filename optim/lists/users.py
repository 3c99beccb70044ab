"""The users that lists are fitted to: enough of them at every station, however small its cell.

`Area.spread` maps the unit square to users. That square is cut into strata, more finely where
stations are dense. A batch has one random user in each stratum, who stands for its share.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from optim.lists.cells import Sets, sets_of
from simulator.arrays import Floats, Tally
from simulator.engines.ranking.rankings import Ranker, Rankings
from simulator.model.geography import Area
from simulator.model.scenario import Scenario
from simulator.runtime.runner import Runner, Task
from simulator.runtime.seeds import Stream

NEGLIGIBLE = 1e-4  # a ranking ends where no later station has a better chance
FEWEST = 2**10  # strata
PER_STATION = 4  # strata at least, among the users nearest to a station
MOST_HALVINGS = 12  # after those that every stratum gets


class Strata(NamedTuple):
    """Boxes that tile the unit square, with neighbours together."""

    corners: Floats
    sides: Floats

    @classmethod
    def of(cls, area: Area, stations_m: Floats) -> Self:
        """Halve each stratum that spans two stations, or has too many of one station's users."""
        from scipy.spatial import KDTree

        tree = KDTree(np.unique(stations_m, axis=0))
        even = int(np.ceil(np.log2(max(FEWEST, 2 * area.contains(tree.data).sum()))))
        corners, sides, new = np.zeros((1, 2)), np.ones((1, 2)), np.ones(1, dtype=bool)
        nearest, longer, spans = np.zeros(1, dtype=int), np.zeros(1, dtype=int), new.copy()
        for halving in range(even + MOST_HALVINGS):
            own = cls(corners[new], sides[new])
            ends = [(own.users(area, 0.5 + h), own.users(area, 0.5 - h)) for h in np.eye(2) / 4]
            radii = np.array([np.hypot(*(one - other).T) for one, other in ends])
            distances, stations = tree.query(own.users(area, 0.5), 2)
            nearest[new], longer[new] = stations[:, 0], radii.argmax(axis=0)
            spans[new] = distances[:, 1] < np.hypot(*radii)

            shares = sides.prod(axis=1)
            large = shares * PER_STATION > np.bincount(nearest, shares)[nearest]
            halved = large | spans | (halving < even)
            cut = sides / 2 * np.eye(2)[longer] * halved[:, None]
            corners, sides, new, nearest, longer, spans = (
                np.repeat(values, 1 + halved, axis=0)
                for values in (corners, sides - cut, halved, nearest, longer, spans)
            )
            corners[np.cumsum(1 + halved) - 1] += cut
        return cls(corners, sides)

    @property
    def shares(self) -> Floats:
        return self.sides.prod(axis=1)

    def users(self, area: Area, within: Floats | float) -> Floats:
        """The positions of the users at these fractions of their strata's sides."""
        return area.spread(self.corners + self.sides * within)


class Crowd(NamedTuple):
    """Independent batches of a map's users. Each has its own shadowing and random stations."""

    area: Area
    positions_m: Floats  # of the sites of all tiers
    strata: Strata
    ranker: Ranker
    batches: int
    seed: int

    @classmethod
    def of(cls, scenario: Scenario, users_per_station: int, seed: int) -> Self:
        assert scenario.area is not None
        positions = np.vstack([tier.sites.positions_m for tier in scenario.tiers if tier.sites])
        strata = Strata.of(scenario.area, positions)
        ranker, batches = Ranker.of(scenario, len(strata.sides)), users_per_station // PER_STATION
        return cls(scenario.area, positions, strata, ranker, batches, seed)

    def draw(self, rng: np.random.Generator) -> tuple[Rankings, Floats]:
        """One batch's rankings, and its users' shares of the requests."""
        users = self.strata.users(self.area, rng.random(self.strata.sides.shape))
        ranked = self.ranker.draw(len(users), rng, NEGLIGIBLE, users)
        return ranked, self.strata.shares[ranked.order]

    def run(self, purpose: Stream, batch: int) -> Tally:
        rng = purpose.generator(self.seed, batch)
        ranked, shares = self.draw(rng)
        bounding = purpose is Stream.BOUNDING_USERS
        return sets_of(ranked, len(self.positions_m), rng, shares, best_serves=bounding)._asdict()

    def sets(self, purpose: Stream, runner: Runner) -> Iterator[Sets]:
        """Each batch's sets in turn, drawn on the runner's threads."""
        name = purpose.name.lower().replace("_", " ")
        tasks = [Task(self, (purpose, batch)) for batch in range(self.batches)]
        for arrays in runner.each(name, tasks, len(self.strata.sides)):
            yield Sets(**arrays)

    @property
    def users(self) -> int:
        return self.batches * len(self.strata.sides)
