"""Array types, and the checks that turn users' values into read-only arrays."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulator.errors import InputError

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Records = Any  # an array of a structured dtype, whose fields kernels read as attributes
Tally = dict[str, NDArray[Any]]  # named arrays; those of two chunks of a run add


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Lock `array` against writing and return it."""
    array.flags.writeable = False
    return array


def finite_array(name: str, values: ArrayLike, ndim: int) -> Floats:
    """A read-only float64 copy of `values`, which must be finite and have `ndim` axes."""
    shape = "a list of numbers" if ndim == 1 else "rows of numbers, all of one length"
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be {shape}") from None
    if array.ndim != ndim or array.size == 0:
        raise InputError(f"{name} must be {shape}, not an array of shape {array.shape}")
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{index} is {array[tuple(index)]}; every value must be finite")
    return read_only(array)


def distinct_names(kind: str, names: Iterable[object], expected: int) -> tuple[str, ...]:
    """`names` as text, checked to be `expected` in number and all different."""
    if isinstance(names, tuple) and set(map(type, names)) <= {str}:
        texts = names
    else:
        texts = tuple(map(str, names))
    if len(texts) != expected:
        raise InputError(f"there are {len(texts):,} {kind} names for {expected:,} {kind}s")
    if len(set(texts)) != expected:
        repeated = Counter(texts).most_common(1)[0][0]
        raise InputError(f"{kind} {repeated!r} is listed twice; give each {kind} its own name")
    return texts


def assign(instance: object, **values: object) -> None:
    """Store checked values on a frozen dataclass from its `__post_init__`."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)
