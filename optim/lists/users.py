"""The users that lists are fitted to: enough of them at every station, however small its cell.

`Area.spread` maps the unit square to users. That square is cut into strata, more finely where
stations are dense. A batch has one random user in each stratum, who stands for its share.

A station that few of these users are near, outside the area or in an empty park, would be filled
with rare files for the few who hear it from afar. So lists may also be fitted to bystanders, who
stand around such a station and count in no score.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from optim.lists.cells import Sets, sets_of
from simulator.arrays import Bools, Floats, Tally
from simulator.engines.ranking.rankings import MeanActivity, Ranker, Rankings
from simulator.model.geography import Area
from simulator.model.scenario import Scenario
from simulator.runtime.runner import Runner, Task
from simulator.runtime.seeds import Stream

NEGLIGIBLE = 1e-4  # a ranking ends where no later station has a better chance
FEWEST = 2**10  # strata
PER_STATION = 4  # strata at least, among the users nearest to a station
MOST_HALVINGS = 12  # after those that every stratum gets
HOTSPOT_HALVINGS = 3  # those who land outside the area draw again, which no halving can follow
BYSTANDERS = 2  # in a batch, around each station that has any
NEIGHBOURS = 3  # they stand out to half the distance of the station's third neighbour
FAINTLY_HEARD = 0.01  # of the median station: one outside the area that is heard less is left be
LEAST_SHARE = 0.25  # of the median station's users: what bystanders bring any station's up to


class Strata(NamedTuple):
    """Boxes that tile the unit square, with neighbours together."""

    corners: Floats
    sides: Floats

    @classmethod
    def of(cls, area: Area, stations_m: Floats, most_halvings: int = MOST_HALVINGS) -> Self:
        """Halve each stratum that spans two stations, or has too many of one station's users."""
        from scipy.spatial import KDTree

        tree = KDTree(np.unique(stations_m, axis=0))
        even = int(np.ceil(np.log2(max(FEWEST, 2 * area.contains(tree.data).sum()))))
        corners, sides, new = np.zeros((1, 2)), np.ones((1, 2)), np.ones(1, dtype=bool)
        nearest, longer, spans = np.zeros(1, dtype=int), np.zeros(1, dtype=int), new.copy()
        for halving in range(even + most_halvings):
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


class Bystanders(NamedTuple):
    """Users who stand evenly in disks, each of whom has a share of the requests."""

    centres_m: Floats = np.zeros((0, 2))
    radii_m: Floats = np.zeros(0)
    shares: Floats = np.zeros(0)

    def draw(self, rng: np.random.Generator) -> Floats:
        radii = self.radii_m * np.sqrt(rng.random(len(self.radii_m)))
        angles = 2 * np.pi * rng.random(len(radii))
        return self.centres_m + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


class Crowd(NamedTuple):
    """Independent batches of a map's users. Each has its own shadowing and random stations."""

    area: Area
    positions_m: Floats  # of the sites of all tiers
    strata: Strata
    ranker: Ranker
    batches: int
    seed: int
    bystanders: Bystanders = Bystanders()

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        users_per_station: int,
        seed: int,
        activity: MeanActivity | None = None,
    ) -> Self:
        area = scenario.users_area
        assert area is not None
        positions = np.vstack([tier.sites.positions_m for tier in scenario.tiers if tier.sites])
        strata = Strata.of(
            area, positions, MOST_HALVINGS if area is scenario.area else HOTSPOT_HALVINGS
        )
        ranker, batches = (
            Ranker.of(scenario, len(strata.sides), activity=activity),
            users_per_station // PER_STATION,
        )
        return cls(area, positions, strata, ranker, batches, seed)

    def inside(self) -> Bools:
        """Which sites stand in the area."""
        return self.area.contains(self.positions_m)

    def with_bystanders(self) -> tuple[Self, Bools]:
        """The same with bystanders, and the sites that matter to the area, which alone have any."""
        from scipy.spatial import KDTree

        ranked, shares = self.draw(Stream.STATION_USERS.generator(self.seed))
        first = len(self.ranker.geometry.tiers)
        sites = slice(first, first + len(self.positions_m))
        reach = np.repeat(shares, np.diff(ranked.ends)) * ranked.chances
        heard = np.bincount(ranked.rows, reach, sites.stop)[sites]
        inside = self.inside()
        typical = np.median(heard[inside] if inside.any() else heard[heard > 0])
        matters = inside | (heard > FAINTLY_HEARD * typical)
        masts, mast_of = np.unique(self.positions_m, axis=0, return_inverse=True)
        tree = KDTree(masts)
        near = np.bincount(tree.query(ranked.user_positions_m)[1], shares, len(masts))
        lacking = LEAST_SHARE * np.median(near[near > 0]) - near
        needy = np.unique(mast_of[matters & (lacking[mast_of] > 0)]).repeat(BYSTANDERS)
        radii = tree.query(masts[needy], [min(NEIGHBOURS + 1, len(masts))])[0][:, 0] / 2
        bystanders = Bystanders(masts[needy], radii, lacking[needy] / BYSTANDERS)
        return self._replace(bystanders=bystanders), matters

    def draw(self, rng: np.random.Generator) -> tuple[Rankings, Floats]:
        """One batch's rankings, and its users' shares of the requests."""
        users = self.strata.users(self.area, rng.random(self.strata.sides.shape))
        users = np.vstack([users, self.bystanders.draw(rng)])
        gathering = self.ranker.geometry.gathering.share
        gathered = gathering * len(users)
        ranked = self.ranker.draw(len(users), rng, NEGLIGIBLE, users, gathered=gathered)
        gathered_shares = np.full(len(ranked.order) - len(users), 1 / len(users))
        shares = np.r_[
            (1 - gathering) * self.strata.shares, self.bystanders.shares, gathered_shares
        ]
        return ranked, shares[ranked.order] / (1 + self.bystanders.shares.sum())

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
