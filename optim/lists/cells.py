"""Users' rankings, folded into cells.

Let q_k be the chance that a user's k-th station gets through. The first holder of a file serves,
so the user succeeds with Σ_k (q_k − q_{k+1}) · [one of its first k stations holds the file]. The
order among those k does not matter. A cell is such a set of stations, and its weight is the sum
of q_k − q_{k+1} over the users who rank it first. Without shadowing, these are the Voronoi cells of
order k, and there are only so many of them however many users there are.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.ranking.rankings import Rankings
from simulator.runtime.jit import kernel

DETAIL = 32  # a user's sets have at most about this many stations together


class Sets(NamedTuple):
    """Distinct sets of rankings' rows. Set i is `rows[ends[i] : ends[i + 1]]`.

    Any station without a site has its tier's row. A set's key is a hash that ignores order.
    """

    keys: Ints
    weights: Floats
    ends: Ints
    rows: Ints


@dataclass(frozen=True, eq=False)
class Cells:
    """Cell c has the sites `sites[ends[c] : ends[c + 1]]`, counted through the tiers in turn.

    It also has `unlisted[kinds[c], m]` stations of tier m that have no list of their own. A weight
    is negative where a later station has the better chance, as with a lower threshold.
    """

    weights: Floats
    ends: Ints
    sites: Ints
    kinds: Ints
    unlisted: Ints
    capacities: Ints  # of each site

    @classmethod
    def of(cls, rankings: Rankings, capacities: Ints, rng: np.random.Generator) -> Self:
        """The cells of one drop's users. The sites are the rows from M on, one for each size."""
        sets = sets_of(rankings, len(capacities), rng)
        return cls.joined([sets], capacities, rankings.row_tiers.max() + 1)

    @classmethod
    def joined(cls, parts: Iterable[Sets], capacities: Ints, tiers: int) -> Self:
        """The cells of the parts' mean."""
        waiting: list[Sets] = []
        count = 0
        for part in parts:
            waiting.append(part)
            count += 1
            # Merging whenever the waiting sets double keeps both the time and the memory linear.
            if sum(len(sets.keys) for sets in waiting) > 2 * len(waiting[0].keys):
                waiting = [_sum(waiting)]
        sets = _sum(waiting)
        del waiting

        listed = sets.rows >= tiers
        others = np.flatnonzero(~listed)
        owners = np.searchsorted(sets.ends, others, side="right") - 1
        kind_keys = np.zeros(len(sets.keys), dtype=np.uint64)
        np.add.at(kind_keys, owners, _hashes(sets.rows[others]))
        _, examples, kinds = np.unique(kind_keys, return_index=True, return_inverse=True)
        unlisted = np.zeros((len(examples), tiers), dtype=np.int64)
        shown = examples[kinds[owners]] == owners
        np.add.at(unlisted, (kinds[owners[shown]], sets.rows[others[shown]]), 1)

        # One kind after another. Within it cells go by size, which makes the kernels' loops
        # foreseeable, and then those around one station are together.
        bounds = sets.ends - np.searchsorted(others, sets.ends)
        order = np.lexsort((sets.rows[sets.ends[:-1]], np.diff(bounds), kinds))
        ends, sites = _gathered(
            sets.rows[listed] - np.int32(tiers), bounds[order], bounds[order + 1]
        )
        weights, kinds = (sets.weights[order] / count).astype(np.float32), kinds[order]
        sizes = np.array(capacities, dtype=np.int64)
        return cls(weights, ends, sites, kinds.astype(np.int32), unlisted, sizes)

    @cached_property
    def by_site(self) -> tuple[Ints, Ints]:
        """`ends` and `cells` such that site s is in `cells[ends[s] : ends[s + 1]]`, in order."""
        return _transposed(self.ends, self.sites, len(self.capacities))

    def misses(self, placement: Floats) -> Floats:
        """For each kind and column of `placement`, the chance that no unlisted station holds it."""
        misses = np.ones((len(self.unlisted), placement.shape[1]))
        for counts, row in zip(self.unlisted.T, placement, strict=True):
            misses *= ((1 - row) ** np.arange(counts.max(initial=0) + 1)[:, None])[counts]
        return misses

    @cached_property
    def kind_weights(self) -> Floats:
        return np.bincount(self.kinds, self.weights, len(self.unlisted)).astype(float)

    def unlisted_stp(self, popularity: Floats, placement: Floats) -> float:
        """The STP if every list were empty."""
        stp = 0.0
        for files in self.pieces(np.flatnonzero(placement.any(axis=0))):
            hits = 1 - self.misses(placement[:, files])
            stp += float(self.kind_weights @ hits @ popularity[files])
        return stp

    def pieces(self, files: Ints) -> list[Ints]:
        """`files` in pieces whose `misses` are small."""
        return np.array_split(files, len(files) * len(self.unlisted) // 2**22 + 1)


def sets_of(
    rankings: Rankings,
    sites: int,
    rng: np.random.Generator,
    shares: Floats | None = None,
    *,
    best_serves: bool = False,
) -> Sets:
    """The sets of one drop's users, who have these `shares` of the requests, or equal ones.

    The long sets at a ranking's end cost the most and weigh the least. Only a sample of them is
    kept, with weights raised to match, so that no STP is biased. With `best_serves`, a request
    goes to the holder with the best chance, and no weight is negative.
    """
    ends, tiers = rankings.ends, rankings.row_tiers.max() + 1
    shares = np.full(len(ends) - 1, 1 / (len(ends) - 1)) if shares is None else shares
    names = rankings.row_tiers.astype(np.int32)
    names[tiers : tiers + sites] = np.arange(tiers, tiers + sites)
    rows, chances = names[rankings.rows], rankings.chances.astype(float)
    if best_serves:
        _sort_by_chance(ends, rows, chances)
    typical = max(float((shares * np.maximum.reduceat(chances, ends[:-1])).sum()), 1e-30)
    dues = rng.random((2, np.diff(ends).max() + 1))
    hashes = _hashes(np.arange(len(names)))
    return _distinct(rows, *_sampled(ends, rows, chances, shares, hashes, DETAIL / typical, dues))


def _hashes(rows: Ints) -> Ints:
    """64 well-mixed bits for each row (SplitMix64). Their sum is a set's key."""
    bits = (rows.astype(np.uint64) + 1) * 0x9E3779B97F4A7C15
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB
    return bits ^ bits >> 31


def _sum(parts: list[Sets]) -> Sets:
    if len(parts) == 1:
        return parts[0]
    keys, weights, _, rows = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    ends = np.cumsum(np.concatenate([[0], *(np.diff(part.ends) for part in parts)]))
    return _distinct(rows, keys, weights, ends[:-1], ends[1:])


def _distinct(rows: Ints, keys: Ints, weights: Floats, starts: Ints, stops: Ints) -> Sets:
    """The sets `rows[starts[i] : stops[i]]`, with those of one key merged."""
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    firsts = np.flatnonzero(np.append(len(keys) > 0, keys[1:] != keys[:-1]))
    kept, sums = order[firsts], np.add.reduceat(weights[order], firsts)
    return Sets(keys[firsts], sums, *_gathered(rows, starts[kept], stops[kept]))


@kernel
def _sort_by_chance(ends: Ints, rows: Ints, chances: Floats) -> None:
    for user in range(len(ends) - 1):
        for entry in range(ends[user] + 1, ends[user + 1]):
            row, chance, place = rows[entry], chances[entry], entry
            while place > ends[user] and chances[place - 1] < chance:
                rows[place], chances[place] = rows[place - 1], chances[place - 1]
                place -= 1
            rows[place], chances[place] = row, chance


@kernel
def _sampled(
    ends: Ints, rows: Ints, chances: Floats, shares: Floats, hashes: Ints, rate: float, dues: Floats
) -> tuple[Ints, Floats, Ints, Ints]:
    """The key, weight, start and stop of each set that is kept.

    The odds of the sets of one sign and length add up in `dues`, and each whole one keeps a set.
    """
    keys, weights = np.empty(len(rows), dtype=np.uint64), np.empty(len(rows))
    starts, stops = np.empty(len(rows), dtype=np.int64), np.empty(len(rows), dtype=np.int64)
    count = 0
    for user in range(len(ends) - 1):
        key = np.uint64(0)
        for entry in range(ends[user], ends[user + 1]):
            key += hashes[rows[entry]]
            fall = chances[entry] - (chances[entry + 1] if entry + 1 < ends[user + 1] else 0)
            sign, length = int(fall < 0), entry + 1 - ends[user]
            odds = min(abs(fall) * rate / length, 1)
            dues[sign, length] += odds
            if dues[sign, length] >= 1:
                dues[sign, length] -= 1
                keys[count], weights[count] = key, shares[user] * fall / odds
                starts[count], stops[count] = ends[user], entry + 1
                count += 1
    return keys[:count], weights[:count], starts[:count], stops[:count]


@kernel
def _gathered(values: Ints, starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """The runs `values[starts[i] : stops[i]]` laid end to end, after the array of their ends."""
    ends = np.zeros(len(starts) + 1, dtype=np.int64)
    for i in range(len(starts)):
        ends[i + 1] = ends[i] + stops[i] - starts[i]
    gathered = np.empty(ends[-1], dtype=np.int32)
    for i in range(len(starts)):
        for place in range(stops[i] - starts[i]):
            gathered[ends[i] + place] = values[starts[i] + place]
    return ends, gathered


@kernel
def _transposed(ends: Ints, sites: Ints, count: int) -> tuple[Ints, Ints]:
    places = np.zeros(count + 2, dtype=np.int64)
    for site in sites:
        places[site + 2] += 1
    for site in range(count):
        places[site + 2] += places[site + 1]
    cells = np.empty(len(sites), dtype=np.int32)
    for cell in range(len(ends) - 1):
        for entry in range(ends[cell], ends[cell + 1]):
            cells[places[sites[entry] + 1]] = cell
            places[sites[entry] + 1] += 1
    return places[:-1], cells
