"""The sum over rankings for a design with cache lists, in memory that follows the lists."""

from typing import NamedTuple, Self

import numpy as np
from numpy import uint64 as unsigned

from simulator.arrays import Bools, Floats, Ints
from simulator.engines.ranking.rankings import Rankings
from simulator.model.design import Design
from simulator.model.popularity import shares_for
from simulator.model.scenario import Scenario
from simulator.runtime.jit import kernel


class ListedCaches(NamedTuple):
    """Who holds the F files that a design caches. The first Q are those that some tier draws."""

    popularity: Floats  # (F,): each file's share of the requests
    placement: Floats  # (M, Q): the chance that a station holds it, or 0 if its tier has lists
    at_random: Bools  # (M,): whether the tier draws any file
    starts: Ints  # row r of the rankings lists `files[starts[r] : starts[r + 1]]`, if it is a site
    files: Ints  # counted among the F

    @classmethod
    def of(cls, scenario: Scenario, design: Design, goal: str = "stp") -> Self:
        """For a fitted design. With the `goal` "byte_stp", requests count by their bytes."""
        listed = np.array([name in design.cache_lists for name in design.tiers])
        drawn = design.placement[~listed].any(axis=0)
        order = np.append(np.flatnonzero(drawn), np.flatnonzero(design.placement.any(0) & ~drawn))
        number = np.zeros(len(drawn), dtype=np.int32)
        number[order] = np.arange(len(order))
        lengths, files = [np.zeros(len(listed) + 1, dtype=np.int64)], [number[:0]]
        for tier in scenario.tiers:
            if tier.name in design.cache_lists:
                lists = design.cache_lists[tier.name].files
                lengths.append((lists >= 0).sum(axis=1))
                files.append(number[lists[lists >= 0]])
            else:
                lengths.append(np.zeros(len(tier.sites or ()), dtype=np.int64))
        placement = np.ascontiguousarray(design.placement[:, drawn] * ~listed[:, None])
        return cls(
            popularity=shares_for(scenario.popularity, goal)[order],
            placement=placement,
            at_random=placement.sum(axis=1) > 0,
            starts=np.cumsum(np.concatenate(lengths)),
            files=np.concatenate(files),
        )

    def successes(self, ranked: Rankings) -> float:
        """The sum of the users' STPs."""
        through_lists, through_draws = _successes(ranked, self, np.empty(0))
        return float(through_lists + through_draws.sum())

    def requests(self, ranked: Rankings) -> Floats:
        """For each entry of the rankings, the share of its user's requests that go there."""
        requests = np.zeros(len(ranked.rows))
        _successes(ranked, self, requests)
        return requests

    def losses(self, ranked: Rankings) -> Floats:
        """For each entry of the rankings, the STP that its user would lose without that list."""
        losses = np.zeros(len(ranked.rows))
        _losses(ranked, self, losses)
        return losses


@kernel
def _losses(ranked: Rankings, caches: ListedCaches, losses: Floats) -> None:
    """Walk each ranking from its end, so that the last holder met is the one that serves."""
    popularity, placement, at_random, starts, files = caches
    fallback = np.zeros(len(popularity))  # each file's chance from the stations passed so far
    at_stake = np.zeros(len(popularity))  # what the latest list that holds it adds to that
    for user in range(len(ranked.ends) - 1):
        for entry in range(ranked.ends[user + 1] - 1, ranked.ends[user] - 1, -1):
            row = ranked.rows[entry]
            tier = ranked.row_tiers[row]
            if at_random[tier]:
                for file in range(placement.shape[1]):
                    fallback[file] += placement[tier, file] * (
                        ranked.chances[entry] - fallback[file]
                    )
                    at_stake[file] *= 1 - placement[tier, file]
            elif row < len(starts) - 1:
                for file in files[starts[row] : starts[row + 1]]:
                    at_stake[file] = ranked.chances[entry] - fallback[file]
                    fallback[file] = ranked.chances[entry]
        for row_entry in range(ranked.ends[user], ranked.ends[user + 1]):
            row = ranked.rows[row_entry]
            if row < len(starts) - 1:
                for file in files[starts[row] : starts[row + 1]]:
                    losses[row_entry] += popularity[file] * at_stake[file]
                    at_stake[file] = fallback[file] = 0
        for file in range(placement.shape[1]):
            fallback[file] = 0


@kernel
def _successes(ranked: Rankings, caches: ListedCaches, requests: Floats) -> tuple[float, Floats]:
    """The users' successes through lists, and those through drawn caches for each of the Q files.

    Unless it is empty, `requests` gets the share of its user's requests that each entry takes.
    """
    popularity, placement, at_random, starts, files = caches
    drawn = placement.shape[1]
    unserved = popularity.copy()  # of one user's requests, those that no station ahead has taken
    through_lists, through_draws = 0.0, np.zeros(drawn)
    for user in range(len(ranked.ends) - 1):
        entries = range(ranked.ends[user], ranked.ends[user + 1])
        for entry in entries:
            row, chance = ranked.rows[entry], ranked.chances[entry]
            tier = ranked.row_tiers[row]
            if at_random[tier]:
                for file in range(drawn if len(requests) else 0):
                    requests[entry] += unserved[file] * placement[tier, file]
                for file in range(drawn):
                    taken = unserved[file] * placement[tier, file]
                    through_draws[file] += chance * taken
                    unserved[file] -= taken
            elif row < len(starts) - 1:
                taken = 0.0
                for place in range(unsigned(starts[row]), unsigned(starts[row + 1])):
                    taken += unserved[unsigned(files[place])]
                    unserved[unsigned(files[place])] = 0
                through_lists += chance * taken
                if len(requests):
                    requests[entry] = taken
        # Restore only what this user changed, which is far less than a large library.
        for file in range(drawn):
            unserved[file] = popularity[file]
        for entry in entries:
            row = ranked.rows[entry]
            if row < len(starts) - 1:
                for place in range(unsigned(starts[row]), unsigned(starts[row + 1])):
                    unserved[unsigned(files[place])] = popularity[unsigned(files[place])]
    return through_lists, through_draws
