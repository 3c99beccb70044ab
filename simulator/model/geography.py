"""A fixed map: where the stations stand, and where the users are."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Bools, Floats, assign, distinct_names, finite_array
from simulator.errors import InputError, check_integer
from simulator.units import M2_PER_KM2

MAX_SITES = 500_000


@dataclass(frozen=True, eq=False, init=False)
class Sites:
    """The stations of one tier on a map.

    Parameters
    ----------
    positions_m : array of shape (S, 2)
        Metres east and north, on one plane for the whole scenario.
    ids : sequence of str, optional
        The stations' own ids. By default "1" to "S".
    coordinates : array of shape (S, 2), optional
        x and y as the site list gave them, for exports. By default `positions_m`.
    degrees : array of shape (S, 2), optional
        WGS 84 longitude and latitude, for GeoJSON exports.
    """

    positions_m: Floats = field(repr=False)
    ids: tuple[str, ...] = field(repr=False)
    coordinates: Floats = field(repr=False)
    degrees: Floats | None = field(repr=False)

    def __init__(
        self,
        positions_m: ArrayLike,
        ids: Sequence[str] | None = None,
        *,
        coordinates: ArrayLike | None = None,
        degrees: ArrayLike | None = None,
    ) -> None:
        points = _points("positions_m", positions_m)
        size = check_integer("the number of stations in a tier", len(points), 1, MAX_SITES)
        assign(
            self,
            positions_m=points,
            ids=distinct_names("station", range(1, size + 1) if ids is None else ids, size),
            coordinates=points if coordinates is None else _points("coordinates", coordinates),
            degrees=None if degrees is None else _points("degrees", degrees),
        )
        if any(
            pairs is not None and len(pairs) != size for pairs in (self.coordinates, self.degrees)
        ):
            raise InputError(f"coordinates and degrees need one row for each of {size:,} stations")

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False, init=False)
class Area:
    """Where users are on a map: a polygon whose whole outline can be seen from its middle.

    Parameters
    ----------
    outline_m : array of shape (V, 2)
        The corners in order, on the plane of the stations' `positions_m`.

    Examples
    --------
    >>> Area.box(west=0, south=0, east=2000, north=500).km2
    1.0
    """

    outline_m: Floats = field(repr=False)
    km2: float

    def __init__(self, outline_m: ArrayLike) -> None:
        outline = _points("outline_m", outline_m)
        wedges = _wedges(outline)
        if wedges.sum() < 0:
            outline = _points("outline_m", outline[::-1])
            wedges = _wedges(outline)
        if wedges.sum() <= 0 or wedges.min() < 0:
            raise InputError("an area needs three or more corners, in order around its middle")
        assign(self, outline_m=outline, km2=float(wedges.sum() / M2_PER_KM2))

    @classmethod
    def box(cls, *, west: float, south: float, east: float, north: float) -> Self:
        """A rectangle, in metres."""
        if not (west < east and south < north):
            raise InputError("an area needs west < east and south < north")
        return cls([(west, south), (east, south), (east, north), (west, north)])

    def contains(self, points_m: Floats) -> Bools:
        """Which of the points, of shape (P, 2), lie inside."""
        x, y = points_m.T
        inside = np.zeros(len(x), dtype=bool)
        for (x0, y0), (x1, y1) in zip(self.outline_m, np.roll(self.outline_m, -1, 0), strict=True):
            if y0 != y1:
                inside ^= ((y0 <= y) != (y1 <= y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
        return inside

    def spread(self, uniforms: Floats) -> Floats:
        """Map points of the unit square, of shape (P, 2), evenly onto the area."""
        middle = self.outline_m.mean(axis=0)
        corners = np.vstack([self.outline_m, self.outline_m[:1]]) - middle
        swept = np.concatenate([[0], np.cumsum(_wedges(self.outline_m))])
        along = uniforms[:, 0] * swept[-1]
        rim = np.column_stack([np.interp(along, swept, axis) for axis in corners.T])
        return middle + rim * np.sqrt(uniforms[:, 1:])


def _wedges(outline: Floats) -> Floats:
    """The signed areas of the triangles between the middle and each edge."""
    x, y = (outline - outline.mean(axis=0)).T
    return (x * np.roll(y, -1) - y * np.roll(x, -1)) / 2


def _points(name: str, values: ArrayLike) -> Floats:
    points = finite_array(name, values, 2)
    if points.shape[1] != 2:
        raise InputError(f"{name} must have two columns, x and y, not {points.shape[1]}")
    return points


def unwrapped(longitudes: Floats) -> Floats:
    """Longitudes with no jump among them: from 0 to 360 if they lie astride 180."""
    eastward = longitudes % 360
    return eastward if np.ptp(eastward) < np.ptp(longitudes) - 180 else longitudes
