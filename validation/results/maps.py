"""What `map_stp` returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Floats
from simulator.model.design import Design
from simulator.model.scenario import Scenario
from simulator.report import Report, Tabled

PLACE_PIXELS = 7  # the side of the square that is one of the worst places


class Place(NamedTuple):
    position_m: Floats  # (2,)
    stp: float  # of its users
    users: float  # their share of all


@dataclass(frozen=True, eq=False, kw_only=True)
class StpMap(Tabled):
    """A design's STP from place to place. `draw_map` draws it, and `save_map` writes it.

    Attributes
    ----------
    stp, gain, users : arrays of shape (rows, columns)
        The STP, its gain over the design `against` or None, and each pixel's share of the users.
        Row 0 is the southernmost. NaN is outside the area.
    bounds_m : tuple
        West, south, east and north, in the coordinate system `crs`.
    crs : str or None
        The map's plane, as a PROJ string. None if the stations are in plain metres.
    smoothing_m : float
        Sampling noise is smoothed out of `stp` by Gaussian weights of this standard deviation.
    assumptions : tuple of str
        Where the pixels are those of a simpler network than the scenario's.
    """

    name: str
    against: str | None
    stp: Floats = field(repr=False)
    gain: Floats | None = field(repr=False)
    users: Floats = field(repr=False)
    bounds_m: tuple[float, float, float, float]
    crs: str | None = field(repr=False)
    smoothing_m: float
    seed: int
    assumptions: tuple[str, ...] = field(repr=False)
    scenario: Scenario = field(repr=False)
    designs: Sequence[Design] = field(repr=False)

    @property
    def pixel_m(self) -> Floats:
        """A pixel's width and height."""
        return np.diff(np.reshape(self.bounds_m, (2, 2)), axis=0)[0] / self.stp.shape[::-1]

    def _centres_m(self, rows: Any, columns: Any) -> Floats:
        return self.bounds_m[:2] + (np.stack([columns, rows], axis=-1) + 0.5) * self.pixel_m

    def _worst_places(self, count: int) -> Iterator[Place]:
        """Where users lose most against the mean STP, with no two places together."""
        from scipy.ndimage import uniform_filter

        users = np.nan_to_num(self.users)
        successes = users * np.nan_to_num(self.stp)
        near_users, near_successes = (
            uniform_filter(own, PLACE_PIXELS, mode="constant") * PLACE_PIXELS**2
            for own in (users, successes)
        )
        lost = np.where(users > 0, near_users * successes.sum() - near_successes, 0)
        rows, columns = np.indices(lost.shape)
        for _ in range(count):
            row, column = worst = np.unravel_index(lost.argmax(), lost.shape)
            if lost[worst] <= 1e-9:
                return
            share = near_users[worst]
            yield Place(self._centres_m(row, column), near_successes[worst] / share, share)
            lost[np.hypot(rows - row, columns - column) < 2 * PLACE_PIXELS] = 0

    def _columns(self) -> dict[str, list[Any]]:
        """A row for each pixel in the area."""
        pixels = np.nonzero(~np.isnan(self.stp))
        x, y = self._centres_m(*pixels).T
        layers = {"stp": self.stp, "gain": self.gain, "users": self.users}
        values = {name: own[pixels].tolist() for name, own in layers.items() if own is not None}
        return {"x_m": x.tolist(), "y_m": y.tolist(), **values}

    def _report(self) -> list[Report]:
        layers = {"STP": self.stp} | (
            {} if self.gain is None else {f"Gain over {self.against}": self.gain}
        )
        rows = [
            [
                name,
                *(
                    f"{x:.3f}"
                    for x in (np.nansum(own * self.users), *np.nanpercentile(own, [5, 95]))
                ),
            ]
            for name, own in layers.items()
        ]
        title = f"Map of {self.name}, in pixels of {self.pixel_m.mean():,.0f} m, seed {self.seed}"
        header = ["", "Mean over users", "5% of the area is below", "5% is above"]
        return [Report(title, header, rows, self.assumptions)]
