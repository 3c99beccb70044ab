"""A fixed map: where the stations stand, and where the users are."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import shapely
from numpy.typing import ArrayLike

from simulator.arrays import Bools, Floats, Ints, assign, distinct_names, finite_array, read_only
from simulator.errors import InputError, check_integer, check_number
from simulator.model.patches import Patches, Shapes, polygons_in
from simulator.units import M2_PER_KM2, MAX_BYTES

MAX_SITES = 500_000
STRAY_RATIO = 20
MAX_SPREAD_M = 100_000
SECTOR_RANGES = {"height_m": (0, 1000), "tilt_deg": (-90, 90), "power_dbm": (-100, 150)}

_NUDGE_M = (1e-5, 1e-6)  # east and north, which settles the side of a point on an edge
_SHAPE_LOCK = threading.Lock()  # a prepared shape builds its index when first asked
_DENSITY_USERS, _DENSITY_RANK = 4096, 16
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly between whole numbers


@dataclass(frozen=True, eq=False, init=False)
class Sectors:
    """The sectors of a tier's stations, as arrays with a row for each sector.

    Parameters
    ----------
    station : array of int
        Each sector's station, counted from 0. The rows are put in order of it.
    azimuth_deg : array, optional
        Clockwise from north on the map's plane, or NaN for an omnidirectional antenna. Without
        it there is one row for each station, and the tier's antenna gives the sectors.
    height_m, tilt_deg, power_dbm : array, optional
        NaN stands for the tier's value. Tilts are positive downwards.

    Examples
    --------
    >>> len(Sectors([0, 0, 0, 1], azimuth_deg=[0, 120, 240, np.nan]))
    4
    """

    station: Ints = field(repr=False)
    azimuth_deg: Floats | None = field(repr=False)
    height_m: Floats = field(repr=False)
    tilt_deg: Floats = field(repr=False)
    power_dbm: Floats = field(repr=False)

    def __init__(
        self,
        station: ArrayLike,
        azimuth_deg: ArrayLike | None = None,
        height_m: ArrayLike | None = None,
        tilt_deg: ArrayLike | None = None,
        power_dbm: ArrayLike | None = None,
    ) -> None:
        owners = finite_array("station", station, 1)
        if (owners % 1).any() or not 0 <= owners.min() <= owners.max() < MAX_SITES:
            raise InputError("station must hold the stations' places in their list, from 0")
        order = np.argsort(owners, kind="stable")

        def column(name: str, values: ArrayLike | None) -> Floats:
            try:
                array = np.broadcast_to(np.array(values, dtype=float), order.shape)[order]
            except (TypeError, ValueError):
                raise InputError(f"{name} must be {len(order):,} numbers, one a sector") from None
            low, high = SECTOR_RANGES.get(name, (-360, 360))
            if ((array < low) | (array > high)).any():
                raise InputError(f"every {name} must be from {low} to {high}, or NaN")
            return read_only(array)

        assign(
            self,
            station=read_only(owners[order].astype(np.int64)),
            azimuth_deg=None if azimuth_deg is None else column("azimuth_deg", azimuth_deg),
            height_m=column("height_m", height_m),
            tilt_deg=column("tilt_deg", tilt_deg),
            power_dbm=column("power_dbm", power_dbm),
        )
        if azimuth_deg is None and not np.diff(self.station).all():
            raise InputError("a station with several sectors needs their azimuth_deg")

    def __len__(self) -> int:
        return len(self.station)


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
    sectors : Sectors, optional
        Each sector's own azimuth, height, tilt or power. Every station needs at least one.
    cache : array of shape (S,), optional
        Each station's own capacity, in its tier's unit: files, or bytes. 0 is no cache, and NaN
        stands for the tier's capacity.
    cells : mapping, optional
        For measurements: from the id of each cell to its station, counted from 0. By default a
        station has one cell, with its own id.

    Examples
    --------
    >>> len(Sites([[0, 0], [500, 0], [250, 433]], ids=["west", "east", "north"]))
    3
    """

    positions_m: Floats = field(repr=False)
    ids: tuple[str, ...] = field(repr=False)
    coordinates: Floats = field(repr=False)
    degrees: Floats | None = field(repr=False)
    sectors: Sectors | None = field(repr=False)
    cache: Floats | None = field(repr=False)
    cells: Mapping[str, int] | None = field(repr=False)
    _numbered: bool = field(repr=False)  # whether any id depends on the order of the rows
    _sha256: str | None = field(repr=False)  # of the file that a scenario read them from

    def __init__(
        self,
        positions_m: ArrayLike,
        ids: Sequence[str] | None = None,
        *,
        coordinates: ArrayLike | None = None,
        degrees: ArrayLike | None = None,
        sectors: Sectors | None = None,
        cache: ArrayLike | None = None,
        cells: Mapping[str, int] | None = None,
    ) -> None:
        points = _points("positions_m", positions_m)
        size = check_integer("the number of stations in a tier", len(points), 1, MAX_SITES)
        assign(
            self,
            positions_m=points,
            ids=distinct_names("station", range(1, size + 1) if ids is None else ids, size),
            coordinates=points if coordinates is None else _points("coordinates", coordinates),
            degrees=None if degrees is None else _points("degrees", degrees),
            sectors=sectors,
            cache=None if cache is None else _capacities(cache, size),
            cells=cells
            and {
                str(cell): check_integer("a cell's station", n, 0, size - 1)
                for cell, n in cells.items()
            },
            _numbered=ids is None,
            _sha256=None,
        )
        if any(
            pairs is not None and len(pairs) != size for pairs in (self.coordinates, self.degrees)
        ):
            raise InputError(f"coordinates and degrees need one row for each of {size:,} stations")
        if sectors is not None and not (
            isinstance(sectors, Sectors) and np.array_equal(np.unique(sectors.station), range(size))
        ):
            raise InputError(
                f"sectors must be Sectors(...), with some at each of {size:,} stations"
            )

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False, init=False)
class Area:
    """Where users are on a map: evenly over some ground, or as `Area.populated` weighs it.

    Parameters
    ----------
    outline_m : array of shape (V, 2), or a shapely geometry
        A polygon's corners in order, on the plane of the stations' `positions_m`. A shapely
        geometry can have holes and islands.

    Attributes
    ----------
    shape : shapely geometry
    outline_m : array of shape (V, 2)
        The outer edge. Around several islands it is their convex hull.
    km2 : float
    even : bool
        False if a population says where in the area the users are.
    people : float or None
        The sum of that population's weights inside the area.
    plane : str or None
        The map's projection as a PROJ string, if it was made from site lists on Earth.

    Examples
    --------
    >>> Area.box(west=0, south=0, east=2000, north=500).km2
    1.0
    """

    shape: Any = field(repr=False)
    outline_m: Floats = field(repr=False)
    km2: float
    even: bool = field(repr=False)
    people: float | None = field(repr=False)
    plane: str | None = field(repr=False)
    _patches: Patches = field(repr=False)

    def __init__(self, outline_m: ArrayLike | Any) -> None:
        shape = outline_m
        if not isinstance(shape, shapely.Geometry):
            corners = _points("outline_m", outline_m)
            if len(corners) < 3 or not (shape := shapely.Polygon(corners)).is_valid:
                raise InputError("an area needs three or more corners, in order around its edge")
        _points("outline_m", shapely.get_coordinates(shape))
        parts, _ = polygons_in(shape)
        if not len(parts):
            raise InputError("an area needs a polygon, and points and lines enclose nothing")
        shape = parts[0] if len(parts) == 1 else shapely.union_all(parts)
        edge = (shape if shape.geom_type == "Polygon" else shape.convex_hull).exterior
        outline = _points("outline_m", shapely.get_coordinates(edge)[:-1][:: 2 * edge.is_ccw - 1])
        patches = Patches.fan(outline) if shape.boundary.geom_type == "LineString" else None
        patches = patches or Patches.of(np.array([shape]), np.ones(1))
        km2 = float(patches.swept[-1] / M2_PER_KM2)
        assign(self, shape=shape, outline_m=outline, km2=km2, even=True)
        assign(self, people=None, plane=None, _patches=patches)

    @classmethod
    def box(cls, *, west: float, south: float, east: float, north: float) -> Self:
        """A rectangle, in metres."""
        if not (west < east and south < north):
            raise InputError("an area needs west < east and south < north")
        return cls([(west, south), (east, south), (east, north), (west, north)])

    @classmethod
    def populated(
        cls,
        places_m: ArrayLike | Sequence[Any],
        weights: ArrayLike | None = None,
        *,
        spread_m: float = 0.0,
        within: "Area | None" = None,
    ) -> Self:
        """Users who pick a place in proportion to its weight, and then a uniform spot there.

        Parameters
        ----------
        places_m : array of shape (P, 2), or a sequence of shapely points and polygons
        weights : array of shape (P,), optional
            Such as residents. By default all places weigh the same.
        spread_m : float
            The radius of the disc about each point.
        within : Area, optional
            Users outside it are left out. By default the area is the places' convex hull.

        Examples
        --------
        >>> towns = Area.populated([(0, 0), (5000, 0)], [900, 100], spread_m=300)
        >>> users = towns.spread(np.random.default_rng(1).random((10_000, 2)))
        >>> print(f"{(users[:, 0] < 2500).mean():.1f}")
        0.9
        """
        places = np.asarray(places_m, dtype=object).ravel()
        if not (len(places) and shapely.is_geometry(places).all()):
            places = shapely.points(_points("places_m", places_m))
        _points("places_m", shapely.get_coordinates(places))
        people = np.ones(len(places)) if weights is None else finite_array("weights", weights, 1)
        if len(people) != len(places) or people.min() < 0 or not people.any():
            raise InputError(f"weights must be {len(places):,} numbers from 0 up, and not all 0")
        spread_m = check_number("spread_m", spread_m, 0, MAX_SPREAD_M)
        places, people = places[people > 0], people[people > 0]
        patches = Patches.peopled(places, people, spread_m, within and within.shape)
        area = cls(within.shape if within else _hull(places, spread_m))
        assign(area, even=False, people=float(patches.swept[-1]), _patches=patches)
        return area

    @property
    def bounds_m(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        return self.shape.bounds

    @property
    def rings_m(self) -> list[Floats]:
        """The edge of every island and hole, each as a closed line of shape (V, 2)."""
        return list(map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(self.shape))))

    def contains(self, points_m: Floats) -> Bools:
        """Which of the points, of shape (P, 2), lie inside. A box owns its west and south edges."""
        with _SHAPE_LOCK:
            shapely.prepare(self.shape)
            return shapely.contains_xy(self.shape, np.asarray(points_m) + _NUDGE_M)

    def _touches(self, lows_m: Floats, highs_m: Floats) -> Bools:
        """Which of the boxes between these corners, of shape (..., 2), meet the area."""
        boxes = shapely.box(lows_m[..., 0], lows_m[..., 1], highs_m[..., 0], highs_m[..., 1])
        with _SHAPE_LOCK:
            shapely.prepare(self.shape)
            return shapely.intersects(self.shape, boxes)

    def spread(self, uniforms: Floats) -> Floats:
        """Map points of the unit square, of shape (P, 2), to users' positions."""
        return self._patches.spread(uniforms)

    def density_per_km2(self, stations_m: Floats) -> float:
        """The density of these stations around a user, on average over the users.

        Where users are even, that is the stations inside over the area. With a population, each
        of 4,096 users takes it from the distance r to the 16th nearest station, as 15 / (π r²),
        which is unbiased for Poisson stations.
        """
        if self.even:
            return int(self.contains(stations_m).sum()) / self.km2
        from scipy.spatial import KDTree

        steps = np.arange(_DENSITY_USERS) + 0.5
        users = self.spread(np.column_stack([steps / len(steps), steps * GOLDEN % 1]))
        rank = min(_DENSITY_RANK, len(stations_m))
        squares = np.maximum(KDTree(stations_m).query(users, [rank])[0], 1.0) ** 2
        if rank < 3:  # the mean of 1 / r² would rest on the few users next to a station
            return float(rank * M2_PER_KM2 / (np.pi * squares.mean()))
        return float(np.mean((rank - 1) * M2_PER_KM2 / (np.pi * squares)))

    def _arrays(self) -> dict[str, Floats]:
        """What tells this area from any other, for results and checkpoints."""
        if self.even and len(self.rings_m) == 1:
            return {"outline_m": self.outline_m}
        arrays = {"rings_m": np.vstack(self.rings_m)}
        return arrays if self.even else arrays | {"population": self._patches.table()}


def strays(points: Floats) -> Bools:
    """The few points, if any, that lie many times farther from the middle than all the others."""
    distances = np.hypot(*(points - np.median(points, axis=0)).T)
    rising = np.sort(distances)
    first = max(len(points) // 2, 3)
    gaps = np.flatnonzero(
        (rising[first + 1 :] > STRAY_RATIO * rising[first:-1]) & (rising[first:-1] > 0)
    )
    return distances > rising[first + gaps[0]] if len(gaps) else np.zeros(len(points), dtype=bool)


def _hull(places: Shapes, spread_m: float) -> Any:
    """The convex ground that holds every place's users."""
    points = shapely.get_type_id(places) == shapely.GeometryType.POINT
    discs = shapely.geometrycollections(places[points]).convex_hull
    discs = discs.buffer(1.01 * spread_m + 1, quad_segs=8)  # its corners are cut by 0.5%
    return shapely.geometrycollections([discs, *places[~points]]).convex_hull


def _capacities(values: ArrayLike, stations: int) -> Floats:
    try:
        capacities = np.array(values, dtype=float).reshape(stations)
    except (TypeError, ValueError):
        raise InputError(f"cache must be {stations:,} numbers, one a station") from None
    given = capacities[~np.isnan(capacities)]
    wrong = given[(given < 0) | (given > MAX_BYTES) | (given != np.floor(given))]
    if len(wrong):
        raise InputError(f"cache must be whole numbers of files or bytes from 0, not {wrong[0]:g}")
    return read_only(capacities)


def _points(name: str, values: ArrayLike) -> Floats:
    points = finite_array(name, values, 2)
    if points.shape[1] != 2:
        raise InputError(f"{name} must have two columns, x and y, not {points.shape[1]}")
    return points


def unwrapped(longitudes: Floats) -> Floats:
    """Longitudes with no jump among them: from 0 to 360 if they lie astride 180."""
    eastward = longitudes % 360
    return eastward if np.ptp(eastward) < np.ptp(longitudes) - 180 else longitudes
