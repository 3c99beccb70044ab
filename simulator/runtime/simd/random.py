"""Random vectors from eight interleaved SFC64 generators (Doty-Humphrey; NumPy's `SFC64`)."""

import math
from collections.abc import Callable

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.runtime.jit import inline
from simulator.runtime.simd.functions import Lanes, log2
from simulator.runtime.simd.vectors import bits_of, fma, halves, load, lookup, store, to_floats

State = tuple[Lanes, Lanes, Lanes, Lanes]
_LN2 = math.log(2)


def new_state(rng: np.random.Generator) -> Ints:
    """Eight generators, as columns of three random words and a counter."""
    state = np.ones((4, 8), dtype=np.uint64)
    state[:3] = rng.bit_generator.random_raw((3, 8))
    return state


@inline
def load_state(rng_state: Ints) -> State:
    return load(rng_state, 0), load(rng_state, 8), load(rng_state, 16), load(rng_state, 24)


@inline
def store_state(rng_state: Ints, state: State) -> None:
    for row in range(4):
        store(rng_state, 8 * row, state[row])


@inline
def next_words(state: State) -> tuple[Lanes, State]:
    """16 uniform integers of 31 bits, two from each 64-bit output, and the next state."""
    a, b, c, counter = state
    output = a + b + counter
    following = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + output, counter + 1
    return halves(output) & 0x7FFFFFFF, following


@inline
def uniform(words: Lanes) -> Lanes:
    """Uniform on (0, 1]."""
    return fma(to_floats(words), 2.0**-31, 2.0**-32)


@inline
def exponential(words: Lanes) -> Lanes:
    """Exponential with mean 1."""
    return log2(uniform(words)) * -_LN2


def quantile_table(lower: Callable[[Floats], Floats], upper: Callable[[Floats], Floats]) -> Floats:
    """Any law, from its quantiles by the probability below them and by that above.

    Each tail has eight cubic pieces to an octave of probability, down to 2 ** -32.
    """
    nodes = 0.5 - np.cos((np.arange(4) + 0.5) * np.pi / 4) / 2
    octaves, eighths = np.divmod(np.arange(256), 8)
    tails = 2.0 ** (octaves[:, None] - 32) * (1 + (eighths[:, None] + nodes) / 8)
    values = np.vstack([lower(tails.clip(max=0.6)), upper(tails.clip(max=0.6))])
    return np.linalg.solve(np.vander(nodes), values.T).T.astype(np.float32, order="C")


@inline
def tabulated(table: Floats, start: int, words: Lanes) -> Lanes:
    """Draws from the `quantile_table` at a flat index. A float's own bits give the piece."""
    tail = bits_of(uniform(words & 0x3FFFFFFF))
    a, b, c, d = lookup(table, start, (tail >> 20) - (127 - 32) * 8 + ((words >> 30) << 8))
    x = to_floats(tail & 0xFFFFF) * 2.0**-20
    return fma(fma(fma(a, x, b), x, c), x, d)
