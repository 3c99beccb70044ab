"""The sum over rankings for a design with cache lists, in memory that follows the lists."""

from typing import NamedTuple, Self

import numpy as np
from numpy import uint64 as unsigned

from simulator.arrays import Bools, Floats, Ints
from simulator.engines.ranking.rankings import Rankings
from simulator.model.design import Design
from simulator.model.scenario import Scenario
from simulator.runtime.jit import kernel


class Holdings(NamedTuple):
    """Who holds the F files that a design caches. Those that some tier draws at random come first.

    Row r of the rankings lists `files[starts[r] : starts[r + 1]]`. A row with no list draws its
    cache by its tier's row of `placement`, which is zero for a tier that has lists.
    """

    popularity: Floats  # (F,)
    placement: Floats  # (M, the files drawn at random)
    starts: Ints
    files: Ints

    @classmethod
    def of(cls, scenario: Scenario, design: Design) -> Self:
        """For a fitted design."""
        listed = np.array([name in design.cache_lists for name in design.tiers])
        drawn = design.placement[~listed].any(axis=0)
        order = np.append(np.flatnonzero(drawn), np.flatnonzero(design.placement.any(0) & ~drawn))
        place = np.zeros(len(drawn), dtype=np.int32)
        place[order] = np.arange(len(order))
        lengths, files = [np.zeros(len(listed) + 1, dtype=np.int64)], [place[:0]]
        for tier in scenario.tiers:
            if tier.name in design.cache_lists:
                lists = design.cache_lists[tier.name].files
                lengths.append((lists >= 0).sum(axis=1))
                files.append(place[lists[lists >= 0]])
            else:
                lengths.append(np.zeros(len(tier.sites or ()), dtype=np.int64))
        return cls(
            scenario.popularity.probabilities[order],
            np.ascontiguousarray(design.placement[:, drawn] * ~listed[:, None]),
            np.cumsum(np.concatenate(lengths)),
            np.concatenate(files),
        )

    def successes(self, ranked: Rankings) -> float:
        """The sum of the users' STPs."""
        return self._sum(ranked, np.empty(0))

    def requests(self, ranked: Rankings) -> Floats:
        """For each entry of the rankings, the share of its user's requests that go there."""
        requests = np.zeros(len(ranked.rows))
        self._sum(ranked, requests)
        return requests

    def _sum(self, ranked: Rankings, requests: Floats) -> float:
        won = np.zeros(self.placement.shape[1])
        work = self.placement.any(axis=1), self.popularity.copy(), won, requests
        listed = _successes(
            ranked.ends, ranked.rows, ranked.chances, ranked.row_tiers, *self, *work
        )
        return float(listed + won.sum())


@kernel
def _successes(
    ends: Ints,
    rows: Ints,
    chances: Floats,
    row_tiers: Ints,
    popularity: Floats,
    placement: Floats,
    starts: Ints,
    files: Ints,
    at_random: Bools,
    wanted: Floats,
    won: Floats,
    requests: Floats,
) -> float:
    """The successes through lists. Those through random caches are added to `won`, by file.

    `wanted` is the share of a user's requests for each file that no station ahead has served.
    `requests` gets each entry's share, unless it is empty.
    """
    drawn, total = len(won), 0.0
    for user in range(len(ends) - 1):
        for entry in range(ends[user], ends[user + 1]):
            row, chance = rows[entry], chances[entry]
            tier = row_tiers[row]
            if at_random[tier]:
                for file in range(drawn if len(requests) else 0):
                    requests[entry] += wanted[file] * placement[tier, file]
                for file in range(drawn):
                    served = wanted[file] * placement[tier, file]
                    won[file] += chance * served
                    wanted[file] -= served
            elif row < len(starts) - 1:
                served = 0.0
                for file in files[starts[row] : starts[row + 1]]:
                    served += wanted[unsigned(file)]
                    wanted[unsigned(file)] = 0
                total += chance * served
                if len(requests):
                    requests[entry] = served
        for file in range(drawn):
            wanted[file] = popularity[file]
        for row in rows[ends[user] : ends[user + 1]]:
            if row < len(starts) - 1:
                for file in files[starts[row] : starts[row + 1]]:
                    wanted[unsigned(file)] = popularity[unsigned(file)]
    return total
