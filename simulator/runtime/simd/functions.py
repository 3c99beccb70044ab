"""Functions on vectors. The logarithm and the exponential are minimax polynomials."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Floats
from simulator.runtime.jit import inline
from simulator.runtime.simd.vectors import (
    WIDTH,
    absolute,
    bits_of,
    fma,
    from_bits,
    to_floats,
    to_ints,
    where,
)

Lanes = Any  # a vector; its type exists only for numba

_ROOT_HALF = 0x3F3504F3  # the bits of sqrt(1/2)
_ROUNDER = 1.5 * 2**23  # adding this leaves the nearest integer in a float's low bits
EXP2_RANGE = 60.0


@inline
def padded(size: int) -> int:
    """`size` rounded up to whole vectors."""
    return (size + WIDTH - 1) // WIDTH * WIDTH


@partial(inline, allocates=True)
def aligned_zeros(size: int, dtype: Any) -> Any:
    """An array of 32-bit zeros whose vectors do not straddle cache lines."""
    spare = np.zeros(size + WIDTH, dtype=dtype)
    skip = (-np.int64(spare.ctypes.data) & 63) >> 2
    return spare[skip : skip + size]


@inline
def minimum(x: Lanes, y: Lanes) -> Lanes:
    return where(x < y, x, y)


@inline
def maximum(x: Lanes, y: Lanes) -> Lanes:
    return where(x > y, x, y)


@inline
def log2(x: Lanes) -> Lanes:
    """Base-2 logarithm of x >= 0, within 5e-8 plus rounding. That of 0 is -127."""
    shifted = bits_of(x) - _ROOT_HALF
    f = from_bits((shifted & 0x7FFFFF) + _ROOT_HALF) - 1.0
    square = f * f
    low = fma(fma(f, -0.360087219, 0.480939445), square, fma(f, -0.721357149, 1.44269477))
    high = fma(fma(f, -0.145744717, 0.236890457), square, fma(f, -0.250068995, 0.286707444))
    return fma(fma(high, square * square, low), f, to_floats(shifted >> 23))


@inline
def exp2(x: Lanes) -> Lanes:
    """2 ** x within a relative 1e-7 plus rounding, with x held to ±EXP2_RANGE."""
    x = minimum(maximum(x, -EXP2_RANGE), EXP2_RANGE)
    rounded = x + _ROUNDER
    f = x - (rounded - _ROUNDER)
    square = f * f
    high = fma(fma(f, 0.00132647265, 0.00967151266), square, fma(f, 0.0555073375, 0.240222421))
    power = fma(high, square, fma(f, 0.693146978, 1.0))
    return from_bits(bits_of(power) + (bits_of(rounded) << 23))


@inline
def nearest(x: Lanes) -> Lanes:
    """The nearest whole number, for |x| under 2 ** 22."""
    return (x + _ROUNDER) - _ROUNDER


@inline
def bearing(east: Lanes, north: Lanes) -> Lanes:
    """Clockwise from north in turns, within 2e-6 (Abramowitz and Stegun, 4.4.47)."""
    x, y = absolute(east), absolute(north)
    ratio = minimum(x, y) / maximum(maximum(x, y), 1e-30)
    square = ratio * ratio
    series = fma(fma(fma(square, 0.0208351, -0.085133), square, 0.180141), square, -0.3302995)
    turns = fma(series, square, 0.999866) * ratio * (0.5 / np.pi)
    turns = where(x > y, 0.25 - turns, turns)
    turns = where(north < 0.0, 0.5 - turns, turns)
    return where(east < 0.0, 0.0 - turns, turns)


class Axis(NamedTuple):
    """The equal cells of a table."""

    start: float
    cells_per_unit: float
    cells: int

    def edges(self) -> Floats:
        return self.start + np.arange(self.cells + 1) / self.cells_per_unit


@inline
def locate(axis: Axis, x: Lanes) -> tuple[Lanes, Lanes]:
    """The cell that x lies in, and how far through it. The end cells stretch on without limit."""
    position = (x - axis.start) * axis.cells_per_unit
    cell = to_ints(minimum(maximum(position, 0.0), axis.cells - 1))
    return cell, position - to_floats(cell)
