"""What a design does across a map: its STP from place to place, and each station's requests."""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from optim.lists.samples import Samples
from optim.lists.users import NEGLIGIBLE, Crowd
from simulator.arrays import Floats, Tally
from simulator.engines import RANKING
from simulator.engines.ranking.lists import ListedCaches
from simulator.engines.ranking.rankings import Ranker
from simulator.errors import InputError, InputWarning
from simulator.model.design import Design
from simulator.model.geography import Area
from simulator.model.scenario import Scenario
from simulator.runtime.runner import Runner, Task
from simulator.runtime.seeds import Stream

PIXELS = 2**14  # in the area's bounding box
USERS_PER_PIXEL = 16
USERS_PER_STATION = 128


class StpMap(NamedTuple):
    """`stps[d, row, column]` is design d's STP in a pixel, from the south-west. NaN is outside."""

    stps: Floats
    bounds_m: tuple[float, float, float, float]


class _Pixels(NamedTuple):
    """The work of putting one random user in each pixel."""

    corners_m: Floats
    sides_m: Floats
    ranker: Ranker
    holdings: Sequence[ListedCaches]
    seed: int

    def run(self, batch: int) -> Tally:
        rng = Stream.MAP_USERS.generator(self.seed, batch)
        users = self.corners_m + self.sides_m * rng.random(self.corners_m.shape)
        ranked = self.ranker.draw(len(users), rng, NEGLIGIBLE, users)
        stps = np.empty((len(self.holdings), len(users)))
        for row, own in zip(stps, self.holdings, strict=True):
            successes = own.requests(ranked) * ranked.chances
            row[ranked.order] = np.add.reduceat(successes, ranked.ends[:-1])
        return {"stps": stps}


class _Sharing(NamedTuple):
    """The work of sharing out one batch of users' requests among the sites."""

    crowd: Crowd | Samples
    holdings: ListedCaches

    def run(self, batch: int) -> Tally:
        ranked, shares = self.crowd.draw(Stream.STATION_USERS.generator(self.crowd.seed, batch))
        shares = np.repeat(shares, np.diff(ranked.ends))
        requests = self.holdings.requests(ranked) * shares
        parts = requests, requests * ranked.chances, self.holdings.losses(ranked) * shares
        sites = slice(len(self.holdings.placement), len(self.holdings.starts) - 1)
        return {"shares": np.array([np.bincount(ranked.rows, x, sites.stop)[sites] for x in parts])}


def stp_map(scenario: Scenario, designs: Sequence[Design], seed: int, runner: Runner) -> StpMap:
    """The STP of fitted designs in square pixels, from the same users for all."""
    area = check_mappable(scenario)
    if reason := RANKING.refusal(scenario):
        message = f"{reason}, so the map is drawn as for Rayleigh fading with every station on"
        warnings.warn(message, InputWarning, stacklevel=3)
    low, high = np.reshape(area.bounds_m, (2, 2))
    counts = np.round((high - low) / math.sqrt((high - low).prod() / PIXELS)).clip(1, PIXELS)
    sides, (columns, rows) = (high - low) / counts, counts.astype(int)
    corners = low + sides * np.stack(np.meshgrid(range(columns), range(rows)), axis=-1)
    inside = shapely.intersects(area.shape, shapely.box(*corners.T, *(corners + sides).T).T)
    holdings = [ListedCaches.of(scenario, design) for design in designs]
    work = _Pixels(corners[inside], sides, Ranker.of(scenario, inside.sum()), holdings, seed)
    stps = np.full((len(designs), rows, columns), np.nan)
    stps[:, inside] = _mean(work, "stps", USERS_PER_PIXEL, runner)
    return StpMap(stps, area.bounds_m)


def site_shares(scenario: Scenario, design: Design, seed: int, runner: Runner) -> Floats:
    """The shares of all requests that each site gets, delivers, and is needed for: (3, S).

    The last is the STP that would be lost without its cache. The sites are those of the tiers in
    turn. The last two rows are NaN where rankings cannot give them.
    """
    crowd: Crowd | Samples
    if scenario.measurements is None:
        crowd = Crowd.of(scenario, USERS_PER_STATION, seed)
    else:
        crowd = Samples.of(scenario, seed)
    sharing = _Sharing(crowd, ListedCaches.of(scenario, design))
    shares = _mean(sharing, "shares", crowd.batches, runner)
    if RANKING.refusal(scenario):
        shares[1:] = np.nan
    return shares


def check_mappable(scenario: Scenario) -> Area:
    if scenario.measurements is not None:
        raise InputError("a map of the STP needs a model, and [measurements] has no positions")
    if scenario.area is None:
        raise InputError("a map of the STP needs real stations: give at least one tier sites")
    return scenario.area


def _mean(work: _Pixels | _Sharing, name: str, batches: int, runner: Runner) -> Floats:
    tasks = [Task(work, (batch,)) for batch in range(batches)]
    results = runner.each("batches of users", tasks)
    return sum((result[name] for result in results), np.zeros(())) / batches
