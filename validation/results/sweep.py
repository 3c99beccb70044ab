"""What `sweep` returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from simulator.report import INTERRUPTED, Report, Row, Tabled, number, span
from validation.results.measures import (
    SEEN_BEFORE,
    Measures,
    closing_columns,
    measure,
    own_fields,
    summary,
    text_columns,
)
from validation.results.validation import verdict

MOST_ROWS = 60  # in the text
_DIGITS = 5
_IN_EVERY_TABLE = (
    *("method", "analytic", "worst_case_stp", "upper_bound", "formula_applies"),
    *("simulated", "std_error", "trials"),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class SweepRow(Measures):
    """One design, or one policy, at one point of a sweep. What does not apply is None.

    It has the attributes of `Measures` too.

    Attributes
    ----------
    settings : mapping
        The varied keys and their values here. A function or an object stands by its name.
    analytic, worst_case_stp, upper_bound
        By the Poisson formula. If the sweep has a formula of the user's, `analytic` is by that.
    formula_applies : bool
        If not, those three are only predictions for a Poisson network of the same densities.
    simulated, std_error, interval, trials
        From the sweep's engine. "network" leaves to the typical-user engine what that covers.
    analytic_byte_stp : float
        With sizes, the formula's share of bytes. `byte_stp` is the simulated one, if there is one.
    hit_ratio, writes_per_request, byte_hit_ratio, missed_bytes, backhaul_bytes
        In a sweep of policies, as in `PolicyScore`.
    tiers : tuple of str
        Under load, the names that go with `activity` and `streams`.
    """

    settings: Mapping[str, Any]
    method: str
    analytic: float | None
    worst_case_stp: float | None
    upper_bound: float | None
    formula_applies: bool
    simulated: float | None = None
    std_error: float | None = None
    interval: tuple[float, float] | None = None
    trials: int | None = None
    analytic_byte_stp: float | None = measure()
    hit_ratio: float | None = measure("Hits", ".1%")
    writes_per_request: float | None = measure("Writes per request", ".3f")
    byte_hit_ratio: float | None = measure("Byte hits", ".1%")
    missed_bytes: int | None = measure()
    backhaul_bytes: int | None = measure("Backhaul bytes", ".3g")
    tiers: tuple[str, ...] | None = field(default=None, repr=False)


# The fields that a row has only from some engines.
MEASURED = [*fields(Measures), *(own for own in own_fields(SweepRow) if own.metadata)]


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep(Tabled):
    """Designs over a grid of settings.

    Attributes
    ----------
    rows : tuple of SweepRow
        One for each point and design, with the last key changing fastest.
    between : tuple of SweepRow
        The formula alone, at more values of the first key. A figure's lines pass through these.
    agrees : bool or None
        The verdict over all the rows that have a simulation and a formula that applies: whether
        `p_value` is at least `false_alarm_rate`. None if there are no such rows.
    largest_error : float or None
        The largest absolute difference between formula and simulation in those rows.
    formula : str or None
        The name of the user's own formula.
    together : bool
        Whether the keys changed side by side, and not in all their combinations.
    holdout, in_sample
        As in Evaluation.
    stand_ins : tuple of str
        The different power laws that the Poisson formula took in place of the points' radios.
    interrupted, inputs
        As in Validation.
    """

    keys: tuple[str, ...]
    rows: tuple[SweepRow, ...] = field(repr=False)
    between: tuple[SweepRow, ...] = field(default=(), repr=False)
    seed: int
    engine: str = "network"
    agrees: bool | None = None
    largest_error: float | None = None
    p_value: float | None = field(default=None, repr=False)
    false_alarm_rate: float | None = field(default=None, repr=False)
    formula: str | None = None
    together: bool = field(default=False, repr=False)
    holdout: float | None = None
    in_sample: bool | None = field(default=None, repr=False)
    stand_ins: tuple[str, ...] = field(default=(), repr=False)
    interrupted: bool = False
    inputs: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def _table(self) -> Iterator[Row]:
        for row in self.rows:
            cells = {**row.settings, **{name: getattr(row, name) for name in _IN_EVERY_TABLE}}
            for quantity in (q for own in MEASURED for q in summary(row, own, row.tiers)):
                name = quantity.name + (f".{quantity.tier}" if quantity.tier else "")
                cells[name] = quantity.value
                if quantity.interval is not None:
                    cells[f"{name}_low"], cells[f"{name}_high"] = quantity.interval
            cells |= closing_columns(self, row.interval)
            yield cells if self.in_sample is None else {**cells, "in_sample": self.in_sample}

    def _report(self) -> list[Report]:
        rows = self.rows[:MOST_ROWS]
        tiers = [row.tiers for row in rows]
        labels = {key: [str(row.settings[key]) for row in rows] for key in self.keys}
        labels["Policy" if self.engine == "replay" else "Design"] = [row.method for row in rows]
        # Where the formula does not apply, it is shown only if there is nothing better.
        predicted = not any(row.formula_applies or row.trials for row in self.rows)
        headings = ("Poisson formula", "Its worst case") if predicted else ("Formula", "Worst case")
        columns = dict(labels)
        for heading, name in zip(headings, ("analytic", "worst_case_stp"), strict=True):
            columns[heading] = [self._formula_cell(row, name, predicted) for row in rows]
        columns["Simulated"] = [number(row.simulated, _DIGITS) for row in rows]
        columns["95% interval"] = [span(row.interval, _DIGITS) for row in rows]
        columns |= text_columns(rows, MEASURED, tiers)
        title = f"STP over a sweep, seed {self.seed}"
        title += {"ranking": ", by the ranking engine", "replay": ", by replay"}.get(
            self.engine, ""
        )
        if by_tier := text_columns(rows, MEASURED, tiers, by_tier=True):
            last = Report.of("", labels | by_tier, self._notes(), len(labels))
            return [Report.of(title, columns, labels=len(labels)), last]
        return [Report.of(title, columns, self._notes(), len(labels))]

    @staticmethod
    def _formula_cell(row: SweepRow, name: str, labelled: bool) -> str:
        if row.formula_applies or labelled:
            return number(getattr(row, name), _DIGITS)
        if row.trials or getattr(row, name) is None:
            return number(None, _DIGITS)
        return f"if Poisson: {number(getattr(row, name), _DIGITS)}"

    def _notes(self) -> Iterator[str]:
        if len(self.rows) > MOST_ROWS:
            yield f"... and {len(self.rows) - MOST_ROWS:,} more rows."
        if self.interrupted:
            yield INTERRUPTED
        if self.stand_ins:
            first, *others = self.stand_ins
            note = f"The Poisson formula and its methods take this radio as {first}."
            yield note + " That differs from point to point." * bool(others)
        if self.in_sample:
            yield SEEN_BEFORE
        if self.holdout not in (None, 1):
            yield f"Scored on the last {100 * (self.holdout or 0):g}% of the data, by time."
        if self.agrees is not None:
            formula = f"Formula {self.formula}" if self.formula else "The formula"
            yield f"{formula} differs from the simulation by at most {self.largest_error:.2g}."
            yield verdict(self)
