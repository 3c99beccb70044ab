"""The compiled loop of the ranking engine: from links to rankings, 16 users at a time."""

import math
from typing import NamedTuple, Self

from numpy import uint64 as unsigned

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import ABSENT, Links, TierConstants
from simulator.engines.links.powers import Powers, find_powers
from simulator.engines.ranking.chances import Candidates, success_probabilities
from simulator.model.load import Margin
from simulator.model.scenario import Scenario
from simulator.runtime.jit import inline, kernel
from simulator.runtime.simd.functions import Lanes, maximum, minimum
from simulator.runtime.simd.random import load_state, next_words, store_state, uniform
from simulator.runtime.simd.vectors import (
    WIDTH,
    floats,
    ints,
    load,
    mask_bits,
    store,
    to_ints,
    where,
)

_UNRANKED = 2**31 - 1  # the sort key of a station that is not in a user's ranking


class RankingRules(NamedTuple):
    """Where a ranking ends: at the last station whose chance is above `negligible`, or sooner at
    the handover margin. With a `negligible` of -1 it keeps every station inside the margin.

    Before that, a chance under `faint` times the user's best is rounded at random, up to that or
    down to 0. This keeps its mean, and shortens the rankings.
    """

    negligible: float
    faint: float
    margin: Margin

    @classmethod
    def of(cls, scenario: Scenario, negligible: float = 1e-6, faint: float = 0.0) -> Self:
        return cls(float(negligible), float(faint), scenario.margin)


class Silence(NamedTuple):
    """Sectors that transmit only part of the time. Each user meets them on or off at random."""

    activity: Floats  # (R,): the chance that each row of the links transmits. Empty if all do
    rng_state: Ints
    on_air: Powers  # scratch: one batch's powers, with 0 where silent; `powers` itself if none is


class Entries(NamedTuple):
    """The rankings of U users, laid end to end in E entries."""

    lengths: Ints  # (U,)
    rows: Ints  # (E,), as in `Rankings`
    chances: Floats  # (E,)


@kernel
def rank_users(
    constants: TierConstants,
    links: Links,
    row_offsets: Ints,
    rules: RankingRules,
    silence: Silence,
    uniforms: Floats,
    powers: Powers,
    candidates: Candidates,
    sort_keys: Ints,
    entries: Entries,
) -> int:
    """Fill `entries`, and return E. `uniforms` has a draw for each batch, to round chances with.

    `powers`, `candidates` and `sort_keys`, which has a vector for each candidate, are scratch.
    """
    size = 0
    for batch in range(len(uniforms)):
        find_powers(constants, links, batch, powers)
        if len(silence.activity):
            _draw_silence(links, batch, powers, silence)
        count = success_probabilities(
            constants, links, batch, powers, silence.on_air, row_offsets, candidates
        )
        first_log2, last_log2 = _ends(candidates, count, rules, uniforms[batch])
        if rules.margin.width_log2 < math.inf:
            last_log2 = maximum(_margin_floor(constants, links, batch, rules.margin), last_log2)
        keys, lengths, index_mask = _write_keys(candidates, count, first_log2, last_log2, sort_keys)
        _sort(sort_keys, keys)
        store(entries.lengths, batch * WIDTH, lengths)
        for lane in range(WIDTH):
            for rank in range(entries.lengths[batch * WIDTH + lane]):
                index = sort_keys[unsigned(rank * WIDTH + lane)] & index_mask
                entries.rows[unsigned(size)] = candidates.rows[unsigned(index)]
                entries.chances[unsigned(size)] = candidates.chances[unsigned(index * WIDTH + lane)]
                size += 1
    return size


@inline
def _draw_silence(links: Links, batch: int, powers: Powers, silence: Silence) -> None:
    state = load_state(silence.rng_state)
    for m in range(len(links.starts)):
        for link in range(links.starts[m, batch], links.starts[m, batch + 1]):
            at = (link + powers.row_offsets[m]) * WIDTH
            words, state = next_words(state)
            transmits = uniform(words) <= silence.activity[link]
            store(silence.on_air.linear, at, where(transmits, load(powers.linear, at), 0.0))
    store_state(silence.rng_state, state)


@inline
def _margin_floor(constants: TierConstants, links: Links, batch: int, margin: Margin) -> Lanes:
    """The least biased power that is inside the margin."""
    anchor_log2 = floats(ABSENT)
    for m in range(len(margin.anchors)):
        if margin.anchors[m]:
            for link in range(links.starts[m, batch], links.starts[m, batch + 1]):
                biased_log2 = load(links.power_log2, link * WIDTH) + constants.bias_log2[m]
                anchor_log2 = maximum(biased_log2, anchor_log2)
    return anchor_log2 - margin.width_log2


@inline
def _ends(
    candidates: Candidates, count: int, rules: RankingRules, draw: float
) -> tuple[Lanes, Lanes]:
    """Round the faint chances. Return the biased power of each ranking's first and last station."""
    first_log2, best_chance = floats(ABSENT / 2), floats(0)
    for at in range(0, count * WIDTH, WIDTH):
        first_log2 = maximum(load(candidates.biased_log2, at), first_log2)
        best_chance = maximum(load(candidates.chances, at), best_chance)
    faint = best_chance * rules.faint
    last_log2 = first_log2
    for at in range(0, count * WIDTH, WIDTH):
        chance = load(candidates.chances, at)
        chance = where(chance > faint * draw, maximum(chance, faint), 0.0)
        store(candidates.chances, at, chance)
        biased_log2 = load(candidates.biased_log2, at)
        needed = (chance > rules.negligible) & (biased_log2 > ABSENT / 2)
        last_log2 = minimum(where(needed, biased_log2, first_log2), last_log2)
    return first_log2, last_log2


@inline
def _write_keys(
    candidates: Candidates, count: int, first_log2: Lanes, last_log2: Lanes, sort_keys: Ints
) -> tuple[int, Lanes, int]:
    """Write a vector of keys for each candidate that any of the users ranks.

    A key's high bits rise as the biased power falls, and its low bits are the candidate's index.
    Returns the number of vectors, the length of each user's ranking, and the mask of those bits.
    """
    index_bits = 8
    while count >> index_bits:
        index_bits += 1
    steps_per_log2 = 0.999 * (_UNRANKED >> index_bits) / (first_log2 - last_log2 + 1e-3)
    written, lengths = 0, ints(0)
    for index in range(count):
        biased_log2 = load(candidates.biased_log2, index * WIDTH)
        ranked = biased_log2 >= last_log2
        steps = to_ints((first_log2 - maximum(biased_log2, last_log2)) * steps_per_log2)
        store(sort_keys, written * WIDTH, where(ranked, steps << index_bits | index, _UNRANKED))
        lengths += where(ranked, ints(1), 0)
        written += mask_bits(ranked) != 0
    return written, lengths, (1 << index_bits) - 1


@inline
def _sort(keys: Ints, count: int) -> None:
    """Sort each lane by Batcher's merge exchange, whose steps do not depend on the keys.

    This is Algorithm 5.2.2M of Knuth's The Art of Computer Programming, with its p and q.
    """
    top = 1
    while 2 * top < count:
        top *= 2
    p = top
    while p:
        q, start, gap = top, 0, p
        while gap:
            i = start
            while i + gap < count:
                low, high = load(keys, i * WIDTH), load(keys, (i + gap) * WIDTH)
                store(keys, i * WIDTH, minimum(low, high))
                store(keys, (i + gap) * WIDTH, maximum(low, high))
                i += 1
                i += (i ^ start) & p  # on to the next i whose bit p is that of `start`
            q, start, gap = q >> 1, p, q - p
        p >>= 1
