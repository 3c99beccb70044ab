"""Rankings from measured powers. Nothing is drawn, so every sum over them is exact."""

import math
from typing import NamedTuple, Self

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.engines.ranking.rankings import Rankings
from simulator.model.measurements import Measurements, run_ends, sites_of, some_samples
from simulator.model.scenario import Scenario
from simulator.runtime.jit import kernel
from simulator.units import LEVELS_PER_DB, db_to_linear

NOBODY = 0  # the row in the ranking of a sample that hears no station. Its chance is 0


class Rules(NamedTuple):
    """What turns a sample's readings into its ranking, for C cells, R rows and M tiers."""

    cell_rows: Ints  # (C,): the row of the cell's station, or -1 if it has none
    row_tiers: Ints  # (R,), as in `Rankings`
    thresholds: Floats  # (M,): plain ratios
    bias_db: Floats  # (M,)
    anchors: Bools  # (M,), as in `Margin`
    margin_db: float
    noise_mw: float
    unheard: int


class MeasuredRanker(NamedTuple):
    measured: Measurements
    rules: Rules

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        measured = scenario.measurements
        assert measured is not None
        tiers = np.arange(len(scenario.tiers))
        counts = [len(tier.sites or ()) for tier in scenario.tiers]
        sites = sites_of(measured, scenario.tiers)
        rules = Rules(
            cell_rows=np.where(sites < 0, -1, sites + len(tiers)),
            row_tiers=np.append(tiers, tiers.repeat(counts)),
            thresholds=scenario.sir_thresholds,
            bias_db=np.array([tier.bias_db or 0.0 for tier in scenario.tiers], dtype=float),
            anchors=scenario.margin.anchors,
            margin_db=scenario.margin.width_log2 / LEVELS_PER_DB + 1e-9,
            noise_mw=0.0 if measured.noise_dbm is None else db_to_linear(measured.noise_dbm),
            unheard=measured.unheard or 0,
        )
        return cls(measured, rules)

    @property
    def weights(self) -> Floats:
        """Of every sample. Their mean is 1."""
        weights = self.measured.weights
        return np.ones(len(self.measured)) if weights is None else weights / weights.mean()

    @property
    def runs(self) -> list[Ints]:
        """The samples of each run."""
        return np.split(np.arange(len(self.measured)), run_ends(len(self.measured))[1:-1])

    def rank(self, samples: Ints) -> Rankings:
        """The `order` of the rankings is these samples."""
        part = some_samples(self.measured, samples)
        ends = np.zeros(len(samples) + 1, dtype=np.int64)
        rows = np.empty(len(part._columns) + len(samples), dtype=np.int32)
        chances = np.empty(len(rows), dtype=np.float32)
        _rank(part._ends, part._columns, part._powers_dbm, self.rules, ends, rows, chances)
        size = ends[-1]
        return Rankings(
            ends, rows[:size], chances[:size], self.rules.row_tiers, np.zeros((0, 2)), samples
        )


@kernel
def _rank(
    reading_ends: Ints,
    cells: Ints,
    powers_dbm: Floats,
    rules: Rules,
    ends: Ints,
    rows: Ints,
    chances: Floats,
) -> None:
    """Fill the last three, which are those of `Rankings`."""
    strongest_dbm = np.full(len(rules.cell_rows), -np.inf)  # of each cell, in the present sample
    ranked_for = np.full(len(rules.row_tiers), -1)  # the latest sample that has ranked each row
    heard = np.empty(len(rules.cell_rows), dtype=np.int64)  # its cells, by falling biased power
    biased_db = np.empty(len(heard))
    powers_mw = np.empty(len(heard))
    size = 0
    for sample in range(len(ends) - 1):
        for reading in range(reading_ends[sample], reading_ends[sample + 1]):
            strongest_dbm[cells[reading]] = max(strongest_dbm[cells[reading]], powers_dbm[reading])
        count = 0
        anchor_db = -np.inf
        weakest_mw = np.inf
        for reading in range(reading_ends[sample], reading_ends[sample + 1]):
            cell = cells[reading]
            level_db = strongest_dbm[cell]
            if level_db == -np.inf:  # it is listed twice
                continue
            strongest_dbm[cell] = -np.inf
            power_mw = math.exp(level_db * (math.log(10) / 10))
            weakest_mw = min(weakest_mw, power_mw)
            row = rules.cell_rows[cell]
            if row >= 0:
                level_db += rules.bias_db[rules.row_tiers[row]]
                if rules.anchors[rules.row_tiers[row]]:
                    anchor_db = max(anchor_db, level_db)
            place = count
            # Of two equal cells the earlier station leads, whatever the order of the columns.
            while place and (
                biased_db[place - 1] < level_db
                or (biased_db[place - 1] == level_db and rules.cell_rows[heard[place - 1]] > row)
            ):
                heard[place] = heard[place - 1]
                biased_db[place] = biased_db[place - 1]
                powers_mw[place] = powers_mw[place - 1]
                place -= 1
            heard[place] = cell
            biased_db[place] = level_db
            powers_mw[place] = power_mw
            count += 1
        for server in range(count):
            row = rules.cell_rows[heard[server]]
            if biased_db[server] < anchor_db - rules.margin_db:
                break
            if row < 0 or ranked_for[row] == sample:
                continue
            ranked_for[row] = sample
            rate = rules.thresholds[rules.row_tiers[row]] / powers_mw[server]
            odds = (1 + rate * weakest_mw) ** rules.unheard
            for other in range(count):
                odds *= 1 + rate * powers_mw[other] * (other != server)
            rows[size] = row
            chances[size] = math.exp(-rate * rules.noise_mw) / odds
            size += 1
        if size == ends[sample]:
            rows[size] = NOBODY
            chances[size] = 0
            size += 1
        ends[sample + 1] = size
