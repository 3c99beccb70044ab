"""The stations beyond a distance, as the levels at which a user hears them.

Poisson stations with independent links give a Poisson process of levels. So the strongest few
can be drawn in order, however heavy the tail that line of sight or shadowing gives them, and the
rest add their mean (Campbell's theorem). Both come from one quadrature of the radio's own model.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import InputError
from simulator.radio.surroundings import Place
from simulator.radio.tables import GROUND_M, rows_of
from simulator.radio.tier import Radio
from simulator.runtime.simd.functions import Axis

RANKS = Axis(-24.0, 16.0, 768)  # log2 of a far station's rank, over the mean count within the ring
RINGS_PER_OCTAVE = 2
OCTAVES = 20  # of distance beyond the last ring; the power from still farther is a geometric sum
_STEPS_PER_RING = 32  # of distance; a quarter as many where shadowing smooths the levels
_BINS_PER_LEVEL = 16
_NORMALS = np.arange(-6, 10, 0.25)  # the mean of 20 dB of shadowing lies 4.6 deviations up


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Stations at a density of 1 per m², in bins of falling level on their sectors' bearings.

    `powers` are each bin's total from all sectors. The stations after the last bin add `beyond`.
    """

    levels: Floats
    counts: Floats
    powers: Floats
    beyond: float

    def count_above(self, level: float) -> float:
        return float(np.exp2(np.interp(-level, -self.levels, self._ranks)))

    def at_ranks(self, ranks: Floats) -> tuple[Floats, Floats]:
        """The level of the station at each rank, and that of all weaker ones. Ranks are in log2."""
        weaker = np.cumsum(self.powers[::-1])[::-1] + self.beyond
        rest = np.interp(np.exp2(ranks), np.cumsum(self.counts) - self.counts, weaker)
        return np.interp(ranks, self._ranks, self.levels), np.log2(rest)

    @cached_property
    def _ranks(self) -> Floats:
        return np.log2(np.cumsum(self.counts) - self.counts / 2)


class FarTable(NamedTuple):
    """For each place and ring: `Spectrum.at_ranks` as rows, and the level of the whole mean.

    Powers are those of a density that puts one station within the ring. Ring k starts at a
    squared distance of 2 ** (`first_ring` + k).
    """

    ranks: Floats  # (places, rings, ranks, 4)
    totals: Floats  # (places, rings)
    first_ring: float


class GroupTable(NamedTuple):
    """What a distant group of a map's sites needs, by place and distance, on a sector's bearing.

    One state of a link, mostly line of sight, brings most of the mean power. `levels` has rows of
    that mean and of this state's median, with their steps. `odds` has rows of the state's chance,
    its spread, and its share of the mean.
    """

    levels: Floats
    odds: Floats
    sectors: int
    all_round: float


def spectra(
    radio: Radio, places: Mapping[Place, float], start_m: float, rings: int = 1
) -> list[Spectrum]:
    """The spectrum beyond each ring, for these shares of places."""
    shadowed = radio.arrivals(np.ones(1), next(iter(places)))[0].spread.any()
    normals, steps = (_NORMALS, _STEPS_PER_RING // 4) if shadowed else ([0.0], _STEPS_PER_RING)
    weights = np.exp(-np.square(normals) / 2)
    index = np.arange((rings + OCTAVES * RINGS_PER_OCTAVE) * steps)
    step = math.log(2) / (RINGS_PER_OCTAVE * steps)
    ground_m = start_m * np.exp((index + 0.5) * step)
    areas = 2 * math.pi * ground_m**2 * step
    parts, beyond = [], 0.0
    sectors = radio.sectors * radio.all_round
    for place, share in places.items():
        last = areas[-2:] * radio.mean_mw(ground_m[-2:], place) * share * sectors
        if last[1] >= last[0] > 0:
            raise InputError(
                "path_loss must grow by more than 20 dB a decade far away, or the far "
                "stations' interference has no limit"
            )
        beyond += last[1] and last[1] / (last[0] / last[1] - 1)
        for chance, level, spread in radio.arrivals(ground_m, place):
            at = np.flatnonzero(chance > 1e-30)
            levels = (level[at, None] + spread[at, None] * normals).ravel()
            counts = np.outer(areas[at] * chance[at] * share, weights / weights.sum()).ravel()
            ring = np.minimum(at // steps, rings - 1).repeat(len(weights))
            parts.append((ring, levels, counts, counts * np.exp2(levels) * sectors))
    ring, levels, counts, powers = map(np.concatenate, zip(*parts, strict=True))
    bins = ((levels.max() - np.maximum(levels, -1000)) * _BINS_PER_LEVEL).astype(np.int64)
    size = int(bins.max()) + 1

    def beyond_each(values: Floats) -> Floats:
        sums = np.bincount(ring * size + bins, values, rings * size).reshape(rings, size)
        return np.cumsum(sums[::-1], axis=0, dtype=float)[::-1]

    return [
        Spectrum(total[n > 0] / n[n > 0], n[n > 0], power[n > 0], max(beyond, 1e-320))
        for n, total, power in zip(
            *map(beyond_each, (counts, counts * levels, powers)), strict=True
        )
    ]


def far_table(radio: Radio, places: Sequence[Place], start_m: float, rings: int = 1) -> FarTable:
    first = 2 * math.log2(start_m)
    curves = np.zeros((2, len(places), rings, RANKS.cells + 1))
    totals = np.zeros((len(places), rings), dtype=np.float32)
    for p, place in enumerate(places):
        for k, spectrum in enumerate(spectra(radio, {place: 1.0}, start_m, rings)):
            inside = math.log2(math.pi) + first + k
            levels, weaker = spectrum.at_ranks(RANKS.edges() + inside)
            levels[-1] = levels[-2] + (levels[-2] - levels[-130]) / 128  # rare holders lie beyond
            curves[:, p, k] = levels, weaker - inside
            totals[p, k] = math.log2(spectrum.powers.sum() + spectrum.beyond) - inside
    return FarTable(rows_of(*curves), totals, first)


def group_table(kinds: Sequence[Radio], places: Sequence[Place]) -> GroupTable:
    levels, odds = [], []
    for place in places:
        mean = np.mean([own.mean_mw(GROUND_M, place) for own in kinds], axis=0)
        arrivals = [own.arrivals(GROUND_M, place) for own in kinds]
        common = np.array([own[: min(map(len, arrivals))] for own in arrivals])
        chances, spreads = common[:, :, 0].mean(axis=0), common[0, :, 2]
        medians = np.logaddexp2.reduce(common[:, :, 1]) - math.log2(len(kinds))
        mean = np.log2(np.maximum(mean, 1e-300))
        shares = chances * np.exp2(medians + math.log(2) * spreads**2 / 2 - mean)
        chosen = shares[:, :-1].argmax(axis=0), np.arange(len(GROUND_M) - 1)
        levels.append(rows_of(np.broadcast_to(mean, medians.shape), medians)[chosen])
        middles = [(part[:, 1:] + part[:, :-1])[chosen] / 2 for part in (chances, spreads, shares)]
        odds.append(np.column_stack([*middles, middles[0]]))
    return GroupTable(
        np.array(levels), np.array(odds, dtype=np.float32), kinds[0].sectors, kinds[0].all_round
    )


def mean_beyond(radio: Radio, places: Sequence[Place], place: Ints, ground_m: Floats) -> Floats:
    """The mean power of stations at 1 per m² beyond each distance, in rows for users' `place`.

    The sum stops at the tables' end, so it is an estimate where the exponent is close to 2.
    """
    beyond = np.zeros_like(ground_m)
    for p in np.unique(place):
        rings = radio.mean_mw(GROUND_M, places[p]) * np.gradient(np.pi * GROUND_M**2)
        sums = (np.cumsum(rings[::-1])[::-1] - rings / 2) * radio.sectors * radio.all_round
        beyond[place == p] = np.interp(ground_m[place == p], GROUND_M, sums)
    return beyond
