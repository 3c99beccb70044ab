"""A radio as tables that the kernels look up, so that a model needs no compiled code.

A table has rows of four numbers, which one vector load fetches. Distance is tabulated by the
logarithm of its square. A power law is then a straight line, which interpolation keeps exact.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats
from simulator.radio.antennas import Column, Omni, Sector
from simulator.radio.path_loss.tr38901 import Standard
from simulator.radio.surroundings import Place
from simulator.radio.tier import Radio
from simulator.runtime.simd.functions import Axis
from simulator.units import LEVELS_PER_DB

# log2 of the squared ground distance, from 6 cm in steps of 4.4%. With a power of two of cells,
# the tables would crowd each other out of the processor's cache.
SQUARES = Axis(-8.0, 8.0, 492)
SINES = Axis(-1.0, 1024.0, 2048)  # of the elevation
TURNS = Axis(0.0, 2048.0, 1024)  # off the sector's bearing
GROUND_M = np.exp2(SQUARES.edges() / 2)
# The odds go by a distance's own bits as a float, 16 steps to an octave, which saves a logarithm.
ODDS_FIRST = (127 - 4) << 4
_ODDS_M = ((np.arange(SQUARES.cells, dtype=np.int32) + ODDS_FIRST << 19) + 2**18).view(np.float32)


class PathTable(NamedTuple):
    """Levels before the antenna's direction and the wall count, for each mast and place.

    `levels` has a row of level, step and spread for each state and distance. `odds` has the
    states' cumulative chances, four to a row. If all links lie on one `straight` line, of this
    `intercept`, `slope` and `spread`, the kernel need not look them up.
    """

    levels: Floats  # (masts, places, states, distances, 4)
    odds: Floats  # (masts, places, groups of four states, distances, 4)
    straight: bool
    intercept: float
    slope: float
    spread: float  # the largest


class AntennaTable(NamedTuple):
    """`ahead` has the gain as a ratio and the deepest fall sideways in levels, with their steps.

    If the fall sideways is a parabola in turns, `curvature` is above 0 and stands for `sideways`.
    """

    ahead: Floats  # (tilts, elevations, 4)
    sideways: Floats  # (angles, 4)
    curvature: float
    all_round: float  # the fall of an antenna that has no bearing
    far_deepest: float  # the deepest fall on the horizon


def rows_of(*curves: Floats) -> Floats:
    """One or two curves at the edges of an axis's cells, as rows of value and step."""
    columns = [part for curve in curves for part in (curve[..., :-1], np.diff(curve))]
    return np.stack((columns * 2)[:4], axis=-1).astype(np.float32)


def path_table(radio: Radio, places: Sequence[Place], masts_m: Sequence[float]) -> PathTable:
    """The 3GPP models' tables are kept, since a map's take long and the models cannot change."""
    unchanging = isinstance(radio.path_loss, Standard) and type(radio.pattern) in (
        Omni,
        Sector,
        Column,
    )
    tabulate = _kept_path_table if unchanging else _path_table
    return tabulate(radio, tuple(places), tuple(masts_m))


def _path_table(radio: Radio, places: tuple[Place, ...], masts_m: tuple[float, ...]) -> PathTable:
    cells = SQUARES.cells
    ground_m = np.concatenate([GROUND_M, np.sqrt(GROUND_M[1:] * GROUND_M[:-1]), _ODDS_M])
    edges, middles, for_odds = slice(cells + 1), slice(cells + 1, -cells), slice(-cells, None)
    cases = {
        (mast, place): replace(radio, mast_m=mast_m).arrivals(ground_m, user, aimed=False)
        for mast, mast_m in enumerate(masts_m)
        for place, user in enumerate(places)
    }
    states = max(map(len, cases.values()))
    groups = (states + 2) // 4
    levels = np.zeros((len(masts_m), len(places), states, cells, 4), dtype=np.float32)
    odds = np.full((len(masts_m), len(places), groups, cells, 4), 2, dtype=np.float32)
    for (mast, place), arrivals in cases.items():
        cumulative = np.zeros(cells)
        for state, arrival in enumerate(arrivals):
            rows = levels[mast, place, state]
            rows[:, 0] = arrival.level[edges][:-1]
            rows[:, 1] = np.diff(arrival.level[edges])
            rows[:, 2] = arrival.spread[middles]
            cumulative += arrival.probability[for_odds]
            if state < len(arrivals) - 1:
                odds[mast, place, state // 4, :, state % 4] = cumulative
    curves = np.array([arrivals[0].level[edges] for arrivals in cases.values()])
    x = SQUARES.edges()
    slope = (curves[0, -1] - curves[0, 0]) / (x[-1] - x[0])
    intercept = curves[0, 0] - slope * x[0]
    spread = levels[..., 2]
    straight = states == 1 and abs(curves - intercept - slope * x).max() + np.ptp(spread) < 1e-6
    return PathTable(levels, odds, bool(straight), *map(float, (intercept, slope, spread.max())))


_kept_path_table = lru_cache(maxsize=4)(_path_table)


def antenna_table(radio: Radio, tilts_deg: Sequence[float]) -> AntennaTable:
    pattern, elevations, turns = radio.pattern, np.degrees(np.arcsin(SINES.edges())), TURNS.edges()
    gains = np.array([10 ** (pattern.ahead_dbi(elevations, tilt) / 10) for tilt in tilts_deg])
    deepest = np.array([pattern.deepest_db(elevations, tilt) for tilt in tilts_deg])
    sideways = pattern.sideways_db(360 * turns) * LEVELS_PER_DB
    curvature = sideways[-1] / turns[-1] ** 2
    return AntennaTable(
        rows_of(gains, deepest * LEVELS_PER_DB),
        rows_of(sideways),
        float(curvature * np.allclose(sideways, curvature * turns**2)),
        float(-np.log2(radio.all_round)),
        pattern.deepest_db(np.zeros(1), radio.tilt_deg).item() * LEVELS_PER_DB,
    )
