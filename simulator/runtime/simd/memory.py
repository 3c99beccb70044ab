"""Memory for kernels' vectors."""

import math
import threading

import numpy as np

from simulator.arrays import Floats
from simulator.runtime.simd.vectors import WIDTH

_THREAD = threading.local()


def vectors(count: int) -> Floats:
    """Room for this many vectors, none of which straddles a cache line."""
    spare = np.empty((count + 1) * WIDTH, dtype=np.float32)
    skip = (-spare.__array_interface__["data"][0] & 63) >> 2
    return spare[skip : skip + count * WIDTH]


def zero_vectors(shape: tuple[int, ...]) -> Floats:
    """The same as zeros of a shape whose last axis is whole vectors."""
    zeros = vectors(math.prod(shape) // WIDTH).reshape(shape)
    zeros[:] = 0
    return zeros


def reused_vectors(count: int) -> Floats:
    """The same, in this thread's one buffer. Fresh memory would cost more than filling it."""
    if len(getattr(_THREAD, "buffer", ())) <= count * WIDTH:
        _THREAD.buffer = vectors(2 * count + 1)
    return _THREAD.buffer[: count * WIDTH]
