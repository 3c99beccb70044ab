"""Ground cut into triangles and discs, so that placing a user on it is one search."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from simulator.arrays import Floats, Ints
from simulator.errors import InputError

Shapes = NDArray[Any]  # of shapely geometries

_CURVE_BITS = 16


@dataclass(frozen=True, eq=False)
class Patches:
    """Triangles and discs, each with its weight of users.

    A triangle has the corners `apex`, `apex + first` and `apex + second`. A disc lies about its
    `apex`, and has NaN in `first` and `second`. `swept` is the running sum of weights, from 0.
    """

    apex: Floats
    first: Floats
    second: Floats
    swept: Floats
    radius_m: float = 0.0

    @classmethod
    def fan(cls, outline: Floats) -> Self | None:
        """The triangles from a polygon's middle to its edges, if they do not overlap."""
        middle = outline.mean(axis=0)
        first = outline - middle
        second = np.roll(first, -1, axis=0)
        areas = _areas(first, second)
        if areas.min() < 0:
            return None
        return cls(np.tile(middle, (len(first), 1)), first, second, np.r_[0, np.cumsum(areas)])

    @classmethod
    def of(
        cls,
        polygons: Shapes,
        per_m2: Floats,
        centres: Floats | None = None,
        weights: Floats | None = None,
        radius_m: float = 0.0,
    ) -> Self:
        """Polygons with their weights per m², and discs with their whole weights.

        Neighbours on the ground are neighbours in the list, so that evenly spaced numbers give
        evenly spread users.
        """
        meshes = shapely.constrained_delaunay_triangles(polygons)
        corners, owners = shapely.get_coordinates(meshes, return_index=True)
        corners = corners.reshape(-1, 4, 2)  # a ring repeats its first corner
        apex = corners[:, 0]
        first, second = corners[:, 1] - apex, corners[:, 2] - apex
        held = np.abs(_areas(first, second)) * per_m2[owners[::4]]
        if centres is not None and weights is not None:
            apex, held = np.vstack([apex, centres]), np.r_[held, weights]
            none = np.full_like(centres, np.nan)
            first, second = np.vstack([first, none]), np.vstack([second, none])
        order = _along_curve(apex + np.nan_to_num(first + second) / 3)
        order = order[held[order] > 0]
        swept = np.r_[0, np.cumsum(held[order])]
        return cls(apex[order], first[order], second[order], swept, radius_m)

    @classmethod
    def peopled(cls, places: Shapes, weights: Floats, radius_m: float, within: Any) -> Self:
        """Points and polygons with their weights, less what lies outside `within`, if given."""
        discs = shapely.get_type_id(places) == shapely.GeometryType.POINT
        if within is not None:
            shapely.prepare(within)
            shapely.prepare(edge := within.boundary)
            cut = np.zeros_like(discs)
            if radius_m:
                cut[discs] = shapely.dwithin(edge, places[discs], radius_m)
            places = places.copy()
            places[cut] = shapely.buffer(places[cut], radius_m)
            discs &= ~cut
        polygons, owners = polygons_in(places[~discs])
        sizes = np.bincount(owners, shapely.area(polygons), (~discs).sum())
        if not sizes.all():
            raise InputError("every place must be a point or a polygon, and a line is neither")
        per_m2 = (weights[~discs] / sizes)[owners]
        if within is not None:
            discs[discs] = shapely.intersects(within, places[discs])
            crossing = shapely.intersects(edge, polygons)
            polygons[~crossing & ~shapely.intersects(within, polygons)] = shapely.Polygon()
            polygons[crossing] = _clipped(polygons[crossing], within)
            polygons, owners = polygons_in(polygons)
            per_m2 = per_m2[owners]
        if not len(polygons) and not discs.any():
            raise InputError("none of the population is inside the area")
        centres = shapely.get_coordinates(places[discs])
        return cls.of(polygons, per_m2, centres, weights[discs], radius_m)

    def table(self) -> Floats:
        """A row of finite numbers for each patch."""
        sides = np.nan_to_num(np.hstack([self.first, self.second]), nan=self.radius_m)
        return np.column_stack([self.apex, sides, np.diff(self.swept)])

    def spread(self, uniforms: Floats) -> Floats:
        """The first number picks a patch and a direction in it, and the second how far to go."""
        along = np.minimum(uniforms[:, 0] * self.swept[-1], np.nextafter(self.swept[-1], 0))
        n = np.searchsorted(self.swept, along, side="right") - 1
        into, weight = along - self.swept[n], self.swept[n + 1] - self.swept[n]
        first = self.first[n]
        rim = (self.second[n] - first) / weight[:, None] * into[:, None] + first
        if (discs := np.isnan(first[:, 0])).any():
            angle = 2 * np.pi * into[discs] / weight[discs]
            rim[discs] = self.radius_m * np.column_stack([np.cos(angle), np.sin(angle)])
        return self.apex[n] + rim * np.sqrt(uniforms[:, 1:])


def polygons_in(shapes: Any) -> tuple[Shapes, Ints]:
    """The valid polygons that make up `shapes`, each with the index of the shape it is from."""
    parts = np.array(shapes, dtype=object, ndmin=1)
    broken = ~shapely.is_valid(parts)
    parts[broken] = shapely.make_valid(parts[broken], method="structure")
    owners = np.arange(len(parts))
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, within = shapely.get_parts(parts, return_index=True)
        owners = owners[within]
    kept = shapely.area(parts) > 0
    return parts[kept], owners[kept]


def _clipped(polygons: Shapes, within: Any) -> Shapes:
    """The parts inside `within`, which is cut down to each half in turn, as it may be detailed."""
    if len(polygons) <= 8 or shapely.get_num_coordinates(within) <= 100:
        return shapely.intersection(polygons, within)
    parts = polygons.copy()
    for half in np.array_split(_along_curve(shapely.bounds(polygons)[:, :2]), 2):
        near = shapely.intersection(within, shapely.box(*shapely.total_bounds(polygons[half])))
        parts[half] = _clipped(polygons[half], shapely.multipolygons(polygons_in(near)[0]))
    return parts


def _areas(first: Floats, second: Floats) -> Floats:
    """Triangles' areas, which are positive if `second` lies anticlockwise of `first`."""
    return (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2


def _along_curve(points: Floats) -> Ints:
    """The order in which a Z-order curve visits the points."""
    if not len(points):
        return np.arange(0)
    scale = (2**_CURVE_BITS - 1) / (np.ptp(points, axis=0).max() or 1)
    x, y = ((points - points.min(axis=0)) * scale).astype(np.int64).T
    place = sum((x >> bit & 1 | (y >> bit & 1) << 1) << 2 * bit for bit in range(_CURVE_BITS))
    return np.argsort(place, kind="stable")
