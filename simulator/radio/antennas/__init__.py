"""Antenna patterns, and the keys that choose and aim one."""

from dataclasses import dataclass

from simulator.errors import InputError
from simulator.errors import unknown as unknown
from simulator.families import Family
from simulator.keys import check_values, given_in, key
from simulator.radio.antennas.base import Pattern
from simulator.radio.antennas.column import Column
from simulator.radio.antennas.omni import Omni
from simulator.radio.antennas.sector import Sector

PATTERNS: Family[Pattern] = Family(
    "pattern", Pattern, {"omni": Omni, "sector": Sector, "3gpp": Column}
)
AIMING = ("sectors", "azimuth_deg", "tilt_deg")  # the keys of every pattern that has a direction


@dataclass(frozen=True)
class Antenna:
    """The keys of a tier's `antenna`."""

    pattern: str = key("the antenna's pattern", '"sector"', default="omni", check=PATTERNS.checked)
    gain_dbi: float | None = key("the gain at the peak in dBi", 14, (-30, 60))
    beamwidth_deg: float | None = key("the 3 dB width of the beam in degrees", 70, (1, 360))
    vertical_beamwidth_deg: float | None = key("the beam's 3 dB height in degrees", 10, (1, 360))
    elements: int | None = key("the number of elements in a column", 10, (1, 64), whole=True)
    sectors: int | None = key("the number of equally spaced sectors", 3, (1, 12), whole=True)
    azimuth_deg: float | None = key("the first sector's bearing from north", 30, (-360, 360))
    tilt_deg: float | None = key("the tilt below the horizon in degrees", 8, (-90, 90))

    def __post_init__(self) -> None:
        check_values(self)
        if not pattern_of(self).directional and (aimed := set(AIMING) & set(given_in(self))):
            raise InputError(
                f"{min(aimed)} does not apply to {PATTERNS.label(self.pattern)}; set a pattern "
                'that has a direction, such as "sector" or "3gpp"',
                key=min(aimed),
            )


def pattern_of(antenna: Antenna) -> Pattern:
    own = {k: value for k, value in given_in(antenna).items() if k not in ("pattern", *AIMING)}
    return PATTERNS.make(antenna.pattern, own)
