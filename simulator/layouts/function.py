"""A user's own function, which places stations in a square."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator.arrays import Floats, assign
from simulator.errors import InputError
from simulator.fingerprints import fingerprint, name_of
from simulator.layouts.base import Layout, Window, crop
from simulator.units import M2_PER_KM2

LayoutFunction = Callable[..., Any]
SHIFTS = 3  # uniform steps, whose sum hides where a lattice is anchored
SHIFT_SPACINGS = 2.7  # the range of each
TRIAL_SQUARES = 12
TRIAL_SPACINGS = 48  # the side of each
BOX_SPACINGS = 8  # the side of the boxes in which stations are counted, to see how they cluster
DENSITY_TOLERANCE = 0.06  # beside the sampling error. A lattice may have a row more or less
LEAST_SPAN = 0.8  # of a side, over all the trial squares
_DISPERSIONS: dict[tuple[str, float], float] = {}  # by fingerprint and density


@dataclass(frozen=True)
class OwnLayout(Layout):
    """`layout(side_m, rng)` gives positions in the square from 0 to `side_m`.

    If it has an argument `density_per_km2`, it gets the tier's.
    """

    layout: LayoutFunction

    def __post_init__(self) -> None:
        try:
            signature = inspect.signature(self.layout)
            asks = "density_per_km2" in signature.parameters
            keys = {"density_per_km2": self.density_per_m2 * M2_PER_KM2} if asks else {}
            signature.bind(1.0, None, **keys)
        except TypeError:
            raise self._fault("must take the arguments side_m and rng") from None
        assign(self, _keys=keys)
        known = fingerprint(self.layout), self.density_per_m2
        if known not in _DISPERSIONS:
            _DISPERSIONS[known] = self._try_out()
        assign(self, _dispersion=_DISPERSIONS[known])

    @property
    def _step_m(self) -> float:
        return SHIFT_SPACINGS / math.sqrt(self.density_per_m2)

    def sample(self, window: Window, rng: np.random.Generator) -> Floats:
        shift_m = rng.random((SHIFTS, 2)).sum(axis=0) * self._step_m
        points = self._points(2 * window.box_m + SHIFTS * self._step_m, rng)
        return crop(points - (window.box_m + shift_m), window)

    def points_drawn(self, window: Window) -> float:
        return self.density_per_m2 * (2 * window.box_m + SHIFTS * self._step_m) ** 2

    def near_count(self, poisson_count: float) -> float:
        """As for the built-in lattices and clusters, by how much a count of stations varies."""
        dispersion = vars(self)["_dispersion"]
        if dispersion < 0.5:
            return max(5 * poisson_count, 64)
        return poisson_count if dispersion < 1.5 else max(poisson_count, 16) * min(dispersion, 20)

    def _points(self, side_m: float, rng: np.random.Generator) -> Floats:
        returned = self.layout(side_m, rng, **vars(self)["_keys"])
        points = np.asarray(returned)
        if points.size == 0:
            return np.zeros((0, 2))
        if points.dtype.kind not in "fiu" or points.ndim != 2 or points.shape[1] != 2:
            given = f"shape {points.shape}" if points.ndim else repr(returned)[:40]
            raise self._fault(f"must return positions of shape (n, 2), not {given}")
        if not np.isfinite(points).all():
            raise self._fault("returned a position that is not finite")
        return points

    def _try_out(self) -> float:
        """Check the pattern, and return the variance of a box's count over its mean."""
        side_m = TRIAL_SPACINGS / math.sqrt(self.density_per_m2)
        edges = np.linspace(0, side_m, TRIAL_SPACINGS // BOX_SPACINGS + 1)
        squares = [self._points(side_m, np.random.default_rng(k)) for k in range(TRIAL_SQUARES)]
        if not np.array_equal(squares[0], self._points(side_m, np.random.default_rng(0))):
            raise self._fault("draws random numbers of its own; draw them from its argument rng")
        counts = np.array([np.histogramdd(own, [edges, edges])[0] for own in squares])
        ratios = counts.sum(axis=(1, 2)) / TRIAL_SPACINGS**2
        error = ratios.std(ddof=1) / math.sqrt(TRIAL_SQUARES)
        if abs(ratios.mean() - 1) > DENSITY_TOLERANCE + 4 * error:
            stated = self.density_per_m2 * M2_PER_KM2
            outside = 1 - counts.sum() / max(sum(map(len, squares)), 1)
            fix = "make the two agree, or give the function an argument density_per_km2"
            if 0.25 < outside < 1 or (outside == 1 and len(squares[0])):
                fix = f"{outside:.0%} of them lie outside the square from 0 to side_m, in metres"
            raise self._fault(
                f"places {ratios.mean() * stated:.3g} stations per km², and the tier's "
                f"density_per_km2 is {stated:.6g}; {fix}"
            )
        spans = np.ptp(np.vstack(squares).clip(0, side_m), axis=0) / side_m
        if spans.min() < LEAST_SPAN:
            raise self._fault(
                f"spans only {spans.min():.1%} of the square's side; give positions in metres, "
                "over the whole square from 0 to side_m"
            )
        return float(counts.var() / counts.mean())

    def _fault(self, problem: str) -> InputError:
        return InputError(f"layout {name_of(self.layout)} {problem}", key="layout")
