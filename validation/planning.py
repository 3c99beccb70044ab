"""What a design does across a map: its STP from place to place, and each station's requests."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from optim.lists.samples import Samples
from optim.lists.users import NEGLIGIBLE, Crowd
from simulator.arrays import Bools, Floats, Tally
from simulator.engines import RANKING
from simulator.engines.ranking.batches import even_points
from simulator.engines.ranking.lists import ListedCaches
from simulator.engines.ranking.rankings import Ranker
from simulator.errors import InputError
from simulator.model.design import Design
from simulator.model.geography import Area
from simulator.model.scenario import Scenario
from simulator.runtime.runner import Runner, Task
from simulator.runtime.seeds import Stream

PIXELS = 2**14  # in the area's bounding box; four times as many for a country
COUNTRY = 5000  # stations
USERS_PER_PIXEL = 8
USERS_PER_STATION = 128
WIDTHS = (0.0, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8)  # of the smoothing, in pixels


class Pixels(NamedTuple):
    """A map's values, each array (rows, columns) from the south-west. NaN is outside the area."""

    stp: Floats
    gain: Floats | None  # over a second design
    users: Floats  # each pixel's share of them
    smoothing_m: float  # the standard deviation of the weights that `stp` was smoothed with


class _Probing(NamedTuple):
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


def map_pixels(scenario: Scenario, designs: Sequence[Design], seed: int, runner: Runner) -> Pixels:
    """The STP of a fitted design, and its gain over any second one, on the same users."""
    area = check_mappable(scenario)
    low, high = np.reshape(area.bounds_m, (2, 2))
    pixels = PIXELS * (4 if len(scenario.storage.site_capacities) > COUNTRY else 1)
    counts = np.round((high - low) / math.sqrt((high - low).prod() / pixels)).clip(1, pixels)
    sides = (high - low) / counts
    columns, rows = counts.astype(int)
    corners = low + sides * np.stack(np.meshgrid(range(columns), range(rows)), axis=-1)
    inside = area._touches(corners, corners + sides)
    holdings = [ListedCaches.of(scenario, design) for design in designs]
    work = _Probing(corners[inside], sides, Ranker.of(scenario, inside.sum()), holdings, seed)
    halves = np.zeros((2, len(designs), rows, columns))
    tasks = [Task(work, (batch,)) for batch in range(USERS_PER_PIXEL)]
    for batch, result in enumerate(runner.each("batches of users", tasks)):
        halves[batch % 2][:, inside] += result["stps"] / (USERS_PER_PIXEL / 2)
    stp, width = _smoothed(halves[:, 0], inside)
    gain = _smoothed(halves[:, 0] - halves[:, 1], inside)[0] if len(designs) > 1 else None
    users = area.spread(even_points(16 * pixels, np.random.default_rng(0)))
    extent = [(low[1], high[1]), (low[0], high[0])]
    shares = np.histogram2d(users[:, 1], users[:, 0], (rows, columns), extent)[0]
    return Pixels(stp, gain, np.where(inside, shares / len(users), np.nan), width * sides.mean())


def _smoothed(halves: Floats, inside: Bools) -> tuple[Floats, float]:
    """The mean of two independent estimates, less its sampling noise, and the smoothing's width.

    That is the width at which each half best foretells the other, so real structure stays.
    """
    from scipy.ndimage import gaussian_filter

    def blurred(values: Floats, width: float) -> Floats:
        weights = gaussian_filter(inside * 1.0, width, mode="reflect")
        return gaussian_filter(values, width, mode="reflect") / np.where(inside, weights, np.nan)

    def error(width: float) -> float:
        return sum(
            np.nansum((blurred(one, width) - other) ** 2) for one, other in (halves, halves[::-1])
        )

    width = min(WIDTHS, key=error)
    return blurred(halves.mean(axis=0), width), width


def map_doubts(scenario: Scenario) -> Iterator[str]:
    """Where a map's pixels are those of a simpler network."""
    if reason := RANKING.refusal(scenario):
        yield f"{reason}, so the map is drawn as for Rayleigh fading with every station on"
    hotspots = scenario.hotspots
    if hotspots and scenario.tiers[scenario.tier_names.index(hotspots.tier)].sites is None:
        yield "the hotspots have no fixed places, so the map is that of the users outside them"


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
    if scenario.users_area is None:
        raise InputError("a map of the STP needs real stations: give at least one tier sites")
    return scenario.users_area


def _mean(work: _Sharing, name: str, batches: int, runner: Runner) -> Floats:
    tasks = [Task(work, (batch,)) for batch in range(batches)]
    results = runner.each("batches of users", tasks)
    return sum((result[name] for result in results), np.zeros(())) / batches
