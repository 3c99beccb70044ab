"""What the models of 3GPP TR 38.901 share. Frequencies are in GHz, and lengths in metres."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simulator.arrays import Floats
from simulator.errors import check_number, under
from simulator.radio.path_loss.base import PathLoss, State
from simulator.radio.surroundings import Place

NEAREST_M = 10.0  # the formulas start here, and nearer users get this distance's loss
LIGHT = 0.3  # its speed, in metres times GHz


@dataclass(frozen=True)
class Standard(PathLoss):
    """Table 7.4.1-1 gives the losses and the shadowing, and table 7.4.2-1 line of sight."""

    highest_ghz: ClassVar[float] = 100.0
    blocked_shadowing_db: ClassVar[float]
    indoor_shadowing_db: ClassVar[float] = 7.0

    frequency_ghz: float

    def __post_init__(self) -> None:
        with under("frequency_ghz"):
            check_number("frequency_ghz of this model", self.frequency_ghz, 0.5, self.highest_ghz)

    @abstractmethod
    def los_probability(self, d: Floats, h: float) -> Floats:
        """The chance of line of sight at ground distance d, to a user at height h."""

    @abstractmethod
    def clear(self, d: Floats, hb: float, h: float) -> list[State]:
        """The states of a link that is in line of sight from a mast of height hb."""

    @abstractmethod
    def blocked_db(self, r: Floats, hb: float, h: float) -> Floats:
        """The formula without line of sight, at the distance r in three dimensions."""

    def states(self, ground_m: Floats, mast_m: float, user: Place) -> list[State]:
        d, h = np.maximum(ground_m, NEAREST_M), user.height_m
        los, blocked = (
            self.los_probability(d, h),
            self.blocked_db(np.hypot(d, mast_m - h), mast_m, h),
        )
        states = []
        for share, loss, shadowing in self.clear(d, mast_m, h):
            states += [
                State(share * (1 - los), np.maximum(loss, blocked), self.blocked_shadowing_db),
                State(share * los, loss, shadowing),
            ]
        if user.indoors:
            return [state._replace(shadowing_db=self.indoor_shadowing_db) for state in states]
        return states


def street_probability(d: Floats, scale_m: float) -> Floats:
    """The chance of line of sight in a town, which is 1 up to 18 m."""
    near = np.minimum(18 / d, 1)
    return near + (1 - near) * np.exp(-d / scale_m)


def two_ray_db(d: Floats, hb: float, h: float, f: float, clutter_m: float, slope: float) -> Floats:
    """The urban loss in line of sight, less its constant.

    It grows by `slope` dB a decade up to the breakpoint, and by 40 beyond. `clutter_m` is the
    standard's effective environment height.
    """
    bend = 4 * (hb - clutter_m) * (h - clutter_m) * f / LIGHT
    r, at_bend = np.hypot(d, hb - h), np.hypot(bend, hb - h)
    beyond = np.log10(np.maximum(r / at_bend, 1))
    return slope * np.log10(r) + (40 - slope) * beyond + 20 * np.log10(f)
