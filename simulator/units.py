"""Conversions between the units in key names and those that formulas use."""

import math
import re
from decimal import Decimal

from simulator.errors import InputError, check_integer

BYTES_PER = {"B": 1}
BYTES_PER |= {f"{prefix}B": 1000**power for power, prefix in enumerate("KMGTP", 1)}
BYTES_PER |= {f"{prefix}iB": 1024**power for power, prefix in enumerate("KMGTP", 1)}
MAX_BYTES = 10**18
M2_PER_KM2 = 1e6
# A level is the base-2 logarithm of a power in milliwatts, which is what the kernels work in.
LEVELS_PER_DB = math.log2(10) / 10


def db_to_linear(decibels: float) -> float:
    """A power ratio from decibels, or milliwatts from dBm."""
    return 10 ** (decibels / 10)


def bytes_in(name: str, value: object) -> int:
    """`value` in whole bytes. It is a number, or text such as "10 GB" or "4 MiB"."""
    if isinstance(value, str):
        parts = re.fullmatch(r"\s*(\d[\d_]*\.?\d*(?:[eE][-+]?\d{1,2})?)\s*([a-zA-Z]*)\s*", value)
        unit = (parts[2] or "B").replace("kB", "KB").replace("kiB", "KiB") if parts else ""
        if parts is None or unit not in BYTES_PER:
            raise InputError(
                f'{name} must be a number of bytes, or text such as "10 GB" or "4 MiB", not '
                f"{value!r}. The units are {', '.join(BYTES_PER)}"
            )
        value = int(Decimal(parts[1]) * BYTES_PER[unit])
    return check_integer(name, value, 0, MAX_BYTES)


def bytes_text(count: float) -> str:
    """Such as "4 MiB" or "1.23 GB": in binary units only where they are whole."""
    for unit in ("PiB", "TiB", "GiB", "MiB", "KiB"):
        if 0 < count < 1024 * BYTES_PER[unit] and count % BYTES_PER[unit] == 0 and count % 1000:
            return f"{count / BYTES_PER[unit]:g} {unit}"
    for unit in ("PB", "TB", "GB", "MB", "KB"):
        if count >= BYTES_PER[unit]:
            return f"{count / BYTES_PER[unit]:.4g} {unit.replace('KB', 'kB')}"
    return f"{count:.4g} B"
