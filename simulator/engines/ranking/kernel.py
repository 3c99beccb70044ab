"""The compiled loop of the ranking engine: from links to rankings, 16 users at a time."""

from numpy import uint64 as unsigned

from simulator.arrays import Floats, Ints
from simulator.engines.links.arrays import ABSENT, Links, TierConstants
from simulator.engines.links.powers import Powers, find_powers
from simulator.engines.ranking.chances import Heard, hear
from simulator.runtime.jit import inline, kernel
from simulator.runtime.simd.functions import Lanes, maximum, minimum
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

_LAST = 2**31 - 1  # the key of a station that is not in a user's ranking


@kernel
def rank_users(
    constants: TierConstants,
    links: Links,
    powers: Powers,
    renumber: Ints,
    negligible: float,
    faint: float,
    draws: Floats,
    heard: Heard,
    keys: Ints,
    lengths: Ints,
    rows: Ints,
    chances: Floats,
) -> int:
    """Fill the users' `lengths`, `rows` and `chances`, and return how many of the last two."""
    size = 0
    for batch in range(len(draws)):
        find_powers(constants, links, batch, powers)
        count = hear(constants, links, batch, powers, renumber, heard)
        first, last = _span(heard, count, negligible, faint, draws[batch])
        count, length, places = _keep(heard, count, first, last, keys)
        _sort(keys, count)
        store(lengths, batch * WIDTH, length)
        for lane in range(WIDTH):
            for k in range(lengths[batch * WIDTH + lane]):
                place = keys[unsigned(k * WIDTH + lane)] & places
                rows[unsigned(size)] = heard.rows[unsigned(place)]
                chances[unsigned(size)] = heard.chances[unsigned(place * WIDTH + lane)]
                size += 1
    return size


@inline
def _span(
    heard: Heard, count: int, negligible: float, faint: float, draw: float
) -> tuple[Lanes, Lanes]:
    """Round the faint chances. Returns the standings of each ranking's first and last station."""
    first, best = floats(ABSENT / 2), floats(0)
    for at in range(0, count * WIDTH, WIDTH):
        first = maximum(load(heard.standings, at), first)
        best = maximum(load(heard.chances, at), best)
    least, last = best * faint, first
    for at in range(0, count * WIDTH, WIDTH):
        chance = load(heard.chances, at)
        chance = where(chance > least * draw, maximum(chance, least), 0.0)
        store(heard.chances, at, chance)
        last = minimum(where(chance > negligible, load(heard.standings, at), first), last)
    return first, last


@inline
def _keep(
    heard: Heard, count: int, first: Lanes, last: Lanes, keys: Ints
) -> tuple[int, Lanes, int]:
    """Give a key to each station that any of the users ranks. Keys rise as standings fall.

    Returns the number of keys, the rankings' lengths, and the mask of a key's low bits, which
    hold the station's place in `heard`.
    """
    bits = 8
    while count >> bits:
        bits += 1
    scale, kept, length = 0.999 * (_LAST >> bits) / (first - last + 1e-3), 0, ints(0)
    for place in range(count):
        standing = load(heard.standings, place * WIDTH)
        ranked = standing >= last
        key = to_ints((first - maximum(standing, last)) * scale) << bits | place
        store(keys, kept * WIDTH, where(ranked, key, _LAST))
        length += where(ranked, ints(1), 0)
        kept += mask_bits(ranked) != 0
    return kept, length, (1 << bits) - 1


@inline
def _sort(keys: Ints, count: int) -> None:
    """Sort each lane by Batcher's merge exchange, whose steps do not depend on the keys."""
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
