"""Users who gather around the stations of one tier."""

import zlib
from copy import copy
from dataclasses import MISSING, dataclass
from typing import NamedTuple

import numpy as np
import shapely

from simulator.arrays import Floats, assign
from simulator.errors import InputError
from simulator.keys import check_values, key
from simulator.model.geography import Area

REACH = 5.0  # radii: under 1e-6 of a hotspot's users stand farther along an axis
LEAST_LANDING = 0.002  # of the users of the stations near an area


@dataclass(frozen=True, kw_only=True)
class Hotspots:
    """The keys of `hotspots`. A user picks a station, and stands at a Gaussian offset from it."""

    tier: str = key("the tier that users gather around", '"small"', default=MISSING, kind=str)
    radius_m: float = key(
        "the offset's standard deviation along each axis in m", 50, (0.01, 1e5), default=MISSING
    )
    share: float = key("the share of the users who gather", 0.6, (0, 1), default=1.0)

    def __post_init__(self) -> None:
        check_values(self)


def gathered_in(area: Area, hotspots: Hotspots, stations_m: Floats) -> Area:
    """The same area, in which the hotspots' share of the users gather around these stations."""
    near = shapely.dwithin(area.shape, shapely.points(stations_m), REACH * hotspots.radius_m)
    users = _Gathering(area, hotspots, stations_m[near])
    trial = np.random.default_rng(0).random((4096, 2))
    if not near.any() or area.contains(users.around(trial)).mean() < LEAST_LANDING:
        raise InputError(
            f"hardly any user of the hotspots of tier {hotspots.tier!r} lands in the area; choose "
            "a tier that has stations in it, or a radius_m that suits it",
            key=("users", "hotspots"),
        )
    gathered = copy(area)
    assign(gathered, even=False, _patches=users)
    return gathered


class _Gathering(NamedTuple):
    area: Area
    hotspots: Hotspots
    stations_m: Floats

    def spread(self, uniforms: Floats) -> Floats:
        """As `Area.spread`. One who lands outside the area draws a station and an offset again."""
        share = self.hotspots.share
        gathers = uniforms[:, 0] < share
        positions = np.empty(uniforms.shape)
        if not gathers.all():
            others = (uniforms[~gathers] - (share, 0)) / (max(1 - share, 1e-12), 1)
            positions[~gathers] = self.area.spread(others.clip(max=1 - 1e-16))
        waiting = np.flatnonzero(gathers)
        draws = uniforms[waiting] / (share, 1)
        rng = np.random.default_rng(zlib.crc32(draws.tobytes()))
        while len(waiting):
            positions[waiting] = self.around(draws)
            waiting = waiting[~self.area.contains(positions[waiting])]
            draws = rng.random((len(waiting), 2))
        return positions

    def around(self, uniforms: Floats) -> Floats:
        """The first number picks the station and the bearing, and the second the distance."""
        station, turn = np.divmod(uniforms[:, 0] * len(self.stations_m), 1)
        distance_m = self.hotspots.radius_m * np.sqrt(
            -2 * np.log1p(-uniforms[:, 1].clip(max=1 - 1e-16))
        )
        offsets = np.column_stack([np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)])
        centres = self.stations_m.take(station.astype(int), axis=0, mode="clip")
        return centres + distance_m[:, None] * offsets
