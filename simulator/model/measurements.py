"""Measured powers: each sample is a user, with the mean power of the cells that it heard."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Floats, Ints, assign, distinct_names, finite_array, read_only
from simulator.errors import InputError
from simulator.keys import check_values, key
from simulator.model.tier import Tier

NOT_HEARD = (-999, 2147483647)  # beside NaN and minus infinity
POWER_RANGE_DBM = (-400, 200)
RUNS = 10  # of samples in a row. Neighbours are alike, so only whole runs count as independent


@dataclass(frozen=True, kw_only=True)
class Reception:
    """What the readings leave out."""

    noise_dbm: float | None = key("the noise in the readings' bandwidth in dBm", -120, (-300, 100))
    unheard: int | None = key(
        "how many more interferers have a sample's weakest power", 2, (0, 1000), whole=True
    )


@dataclass(frozen=True, eq=False, init=False)
class Measurements(Reception):
    """Measured powers, which take the place of a scenario's channel and users.

    Parameters
    ----------
    powers_dbm : array of shape (samples, cells)
        NaN or minus infinity where a cell was not heard. Keep the samples in order of time or of
        place, since intervals and holdouts take them in runs.
    cells : sequence of str, optional
        The id of each column's cell. By default the columns are the stations, tier after tier.
    weights : array of shape (samples,), optional
        Each sample's share of the requests, to any scale.
    noise_dbm : float, optional
        In the readings' own bandwidth. By default there is none.
    unheard : int, optional
        This many more interferers at each sample's weakest power.

    Examples
    --------
    >>> len(Measurements([[-70, -80], [-90, np.nan]], ["north", "south"]))
    2
    """

    # Sample u has the readings `_ends[u] : _ends[u + 1]` of the next two arrays.
    _ends: Ints = field(repr=False)
    _columns: Ints = field(repr=False)  # positions in `cells`
    _powers_dbm: Floats = field(repr=False)
    _width: int = field(repr=False)
    cells: tuple[str, ...] | None = field(repr=False)
    weights: Floats | None = field(repr=False)

    def __init__(
        self,
        powers_dbm: ArrayLike,
        cells: Sequence[str] | None = None,
        *,
        weights: ArrayLike | None = None,
        noise_dbm: float | None = None,
        unheard: int | None = None,
    ) -> None:
        try:
            powers = np.asarray(powers_dbm, dtype=float)
            _, width = powers.shape
        except (TypeError, ValueError):
            raise InputError("measurements must be an array of samples by cells, in dBm") from None
        heard = (powers > -np.inf) & ~np.isin(powers, NOT_HEARD)
        ends = np.append(0, np.cumsum(heard.sum(axis=1)))
        assign(self, noise_dbm=noise_dbm, unheard=unheard, _width=width)
        names = None if cells is None else distinct_names("cell", cells, width)
        self._keep(ends, np.nonzero(heard)[1], powers[heard], names, weights)

    @classmethod
    def _of(
        cls,
        ends: Ints,
        columns: Ints,
        powers_dbm: Floats,
        cells: tuple[str, ...],
        weights: Floats | None,
    ) -> Self:
        made = object.__new__(cls)
        assign(made, noise_dbm=None, unheard=None, _width=len(cells))
        made._keep(ends, columns, powers_dbm, cells, weights)
        return made

    def _keep(
        self,
        ends: Ints,
        columns: Ints,
        powers_dbm: Floats,
        cells: tuple[str, ...] | None,
        weights: ArrayLike | None,
    ) -> None:
        check_values(self)
        _check_powers(powers_dbm)
        if weights is not None:
            weights = finite_array("weights", weights, 1)
            if len(weights) != len(ends) - 1 or weights.min() < 0 or not weights.any():
                raise InputError("give each sample a weight from 0 up, and not all 0")
        assign(
            self, _ends=read_only(ends), _columns=read_only(columns.astype(np.int32, copy=False))
        )
        assign(self, _powers_dbm=read_only(powers_dbm), cells=cells, weights=weights)

    def __len__(self) -> int:
        return len(self._ends) - 1


def _check_powers(powers_dbm: Floats) -> None:
    if not len(powers_dbm):
        raise InputError("no sample hears any cell; check the columns, `missing` and `where`")
    if powers_dbm.min() >= 0 and np.median(powers_dbm[:100_000]) < 1:
        raise InputError(
            "the powers are positive and mostly under 1, so they look like watts or linear gains; "
            "give them in dBm, as 10 * log10(watts) + 30"
        )
    low, high = POWER_RANGE_DBM
    if len(wrong := powers_dbm[(powers_dbm < low) | (powers_dbm > high)]):
        raise InputError(
            f"a reading of {wrong[0]:.12g} is no power in dBm. If it means that the cell was not "
            f"heard, set missing = [{wrong[0]:.12g}]"
        )


def run_ends(samples: int) -> Ints:
    """Run r has the samples from `ends[r]` up to `ends[r + 1]`."""
    return np.append(np.arange(0, samples, -(-samples // RUNS)), samples)


def some_samples(measured: Measurements, samples: Ints) -> Measurements:
    """These samples alone, in this order."""
    lengths = np.diff(measured._ends)[samples]
    ends = np.append(0, np.cumsum(lengths))
    readings = np.repeat(measured._ends[samples] - ends[:-1], lengths) + np.arange(ends[-1])
    part = copy(measured)
    assign(part, _ends=read_only(ends), _columns=read_only(measured._columns[readings]))
    assign(part, _powers_dbm=read_only(measured._powers_dbm[readings]))
    assign(part, weights=None if measured.weights is None else measured.weights[samples])
    return part


def cells_of(tiers: Sequence[Tier]) -> dict[str, int]:
    """The site of each cell id. Sites are counted through the tiers, and -1 marks a shared id."""
    sites: dict[str, int] = {}
    first = 0
    for tier in tiers:
        if tier.sites is None:
            raise InputError(f"tier {tier.name!r} needs sites, to join measured cells to stations")
        own = tier.sites.cells or {name: n for n, name in enumerate(tier.sites.ids)}
        sites |= {cell: -1 if cell in sites else first + n for cell, n in own.items()}
        first += len(tier.sites)
    return sites


def sites_of(measured: Measurements, tiers: Sequence[Tier]) -> Ints:
    """The site of each of the measured cells, or -1 if no station has it."""
    known = cells_of(tiers)
    if measured.cells is None:
        stations = sum(len(tier.sites or ()) for tier in tiers)
        if measured._width != stations:
            raise InputError(
                f"the measurements have {measured._width:,} columns for {stations:,} stations; "
                "give an array of samples by stations, or name each column's cell"
            )
        return np.arange(stations, dtype=np.int32)
    if shared := [cell for cell in measured.cells if known.get(cell) == -1]:
        raise InputError(f"two tiers have the cell {shared[0]!r}; name unique ids with sites.cell")
    sites = np.array([known.get(cell, -1) for cell in measured.cells], dtype=np.int32)
    if sites.max() < 0:
        raise InputError(
            f"no measured cell, such as {measured.cells[0]!r}, matches a station, whose cells are "
            f"named like {next(iter(known))!r}; name the site list's column of cell ids with "
            "sites.cell"
        )
    return sites
