"""Conversions between the units in key names and those that formulas use."""

import math

M2_PER_KM2 = 1e6
# A level is the base-2 logarithm of a power in milliwatts, which is what the kernels work in.
LEVELS_PER_DB = math.log2(10) / 10


def db_to_linear(decibels: float) -> float:
    """A power ratio from decibels, or milliwatts from dBm."""
    return 10 ** (decibels / 10)
