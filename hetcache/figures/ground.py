"""What every figure of a map's area shares: its frame, its origin and its stations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from hetcache.figures.style import INK
from simulator.arrays import Bools, Floats
from simulator.model.geography import Area

WIDTH_INCHES = 4.0


class Ground:
    """A frame about the users' area, in km on the scenario's plane, as in snapshots and exports."""

    def __init__(self, area: Area, margin: float = 0.0) -> None:
        self._area = area
        low, high = np.reshape(area.bounds_m, (2, 2))
        self.low_km = (low - margin * (high - low).max()) / 1000
        self.high_km = (high + margin * (high - low).max()) / 1000

    @property
    def height_inches(self) -> float:
        width, height = self.high_km - self.low_km
        return float(np.clip((WIDTH_INCHES - 1.3) * height / width, 1.3, 5)) + 1.1

    def shows(self, positions_m: Floats) -> Bools:
        return ((positions_m / 1000 >= self.low_km) & (positions_m / 1000 <= self.high_km)).all(
            axis=1
        )

    def draw(self, ax: Axes, outlines_m: Sequence[Floats] = ()) -> None:
        for lines, width, dashes in (self._area.rings_m, 0.7, "-."), (outlines_m, 0.5, "-"):
            style: Any = {"colors": INK, "linewidths": width, "linestyles": dashes, "zorder": 1.5}
            ax.add_collection(LineCollection([line / 1000 for line in lines], **style))
        (west, south), (east, north) = self.low_km, self.high_km
        ax.set(xlim=(west, east), ylim=(south, north), aspect="equal")
        ax.set(xlabel="East (km)", ylabel="North (km)")
        if self._area.plane is not None:
            ax.set_xlabel(f"East (km) of {_origin_words(self._area.plane)}")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def _origin_words(plane: str) -> str:
    from hetcache.files.reading.projections import transform

    return degrees_words(transform(np.zeros((1, 2)), plane)[0])


def degrees_words(degrees: Floats, digits: int = 3) -> str:
    longitude, latitude = degrees
    north = f"{abs(latitude):.{digits}f}° {'S' if latitude < 0 else 'N'}"
    return f"{north}, {abs(longitude):.{digits}f}° {'W' if longitude < 0 else 'E'}"
