"""What `validate` returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.report import INTERRUPTED, Report, Row, Tabled, decimals, number, span
from validation.results.measures import closing_columns

FAMILIES = {  # each Comparison of a Validation, and its name in a verdict
    "byte_stp": "the share of bytes",
    "tier_success": "the tiers' successes",
    "association": "the association shares",
    "per_file": "the files",
}
_LABELS = {
    "stp": "successful (STP)",
    "byte_stp": "successful, by bytes",
    "tier_success": "  succeeded via {name}",
    "association": "associated with {name}",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """The formula beside simulation, for each of `names`.

    Attributes
    ----------
    analytic, simulated : arrays of shape (K,)
        `simulated` is NaN where there was no trial.
    interval : array of shape (K, 2)
    trials : array of shape (K,)
        The trials behind each simulated share.
    p_value : float
        That of the worst entry, times the number of entries tested.
    """

    names: tuple[str, ...] = field(repr=False)
    analytic: Floats
    simulated: Floats
    interval: Floats = field(repr=False)
    trials: Ints = field(repr=False)
    p_value: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Validation(Tabled):
    """The formula compared with simulation, for one design.

    Attributes
    ----------
    analytic, simulated, std_error, interval
        The STP.
    agrees : bool
        Whether `p_value`, which covers every comparison, is at least `false_alarm_rate`.
    tier_success : Comparison
        The share of all requests that each tier serves with success. These add up to the STP.
    association : Comparison
        The share of all requests that associate with each tier, with success or not.
    per_file : Comparison
        The success probability of each file that is cached somewhere.
    byte_stp : Comparison or None
        With sizes, the share of the requested bytes that caches deliver.
    popularity_ranks : array or None
        Each of those files' place by popularity, from 1. None if a saved result does not say.
    formula : str or None
        The name of the user's own formula. What it does not give is NaN in the comparisons.
    interrupted : bool
        Whether Ctrl-C ended the run early. `trials` is then the number done.
    inputs : mapping
        The scenario, design and settings that repeat the run.
    """

    method: str
    engine: str
    analytic: float
    simulated: float
    std_error: float
    interval: tuple[float, float]
    trials: int
    seed: int
    agrees: bool
    p_value: float
    false_alarm_rate: float
    interrupted: bool
    tier_success: Comparison = field(repr=False)
    association: Comparison = field(repr=False)
    per_file: Comparison = field(repr=False)
    byte_stp: Comparison | None = field(default=None, repr=False)
    popularity_ranks: Ints | None = field(default=None, repr=False)
    formula: str | None = None
    inputs: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def _table(self) -> Iterator[Row]:
        yield self._row(
            "stp", self.method, self.analytic, self.trials, self.simulated, self.interval
        )
        for family in FAMILIES:
            part = getattr(self, family)
            for k, name in enumerate(part.names if part else ()):
                values = part.analytic[k], part.trials[k], part.simulated[k], part.interval[k]
                yield self._row(family, name, *values)

    def _row(
        self, quantity: str, name: str, analytic: Any, trials: Any, simulated: Any, interval: Any
    ) -> Row:
        values = {"analytic": analytic, "trials": trials, "simulated": simulated}
        return {"quantity": quantity, "name": name, **values, **closing_columns(self, interval)}

    def _report(self) -> list[Report]:
        digits = decimals(self.interval)
        rows = [row for row in self._table() if row["quantity"] in _LABELS]
        columns = {
            "Share of all requests": [_LABELS[row["quantity"]].format_map(row) for row in rows],
            "Formula": [number(row["analytic"], digits) for row in rows],
            "Simulated": [number(row["simulated"], digits) for row in rows],
            "95% interval": [
                span((row["interval_low"], row["interval_high"]), digits) for row in rows
            ],
        }
        title = f"Design {self.method}, {self.engine} engine, {self.trials:,} trials"
        title += f", formula {self.formula}" if self.formula else ""
        return [Report.of(f"{title}, seed {self.seed}", columns, self._notes())]

    def _notes(self) -> Iterator[str]:
        if self.interrupted:
            yield INTERRUPTED
        files = self.per_file
        if self.formula is None or np.isfinite(files.analytic).any():
            tested = files.trials > 0
            low, high = files.interval.reshape(-1, 2).T
            inside = tested & (low <= files.analytic) & (files.analytic <= high)
            yield (
                (
                    f"Files: the formula is in the 95% interval for {inside.sum():,} of the "
                    f"{tested.sum():,} that were cached and requested."
                )
                if len(tested)
                else "Files: none were compared one by one."
            )
        if self.formula is not None:
            yield f"The formula's STP less the simulated one: {self.analytic - self.simulated:+.2g}"
        failed = [
            words
            for family, words in FAMILIES.items()
            if (part := getattr(self, family)) and part.p_value < self.false_alarm_rate
        ]
        yield verdict(self, f" in {' and '.join(failed) or 'the STP'}")


def verdict(result: Any, where: str = "") -> str:
    """A validation's or a sweep's verdict. `where` goes with a disagreement."""
    word = "AGREES" if result.agrees else f"DISAGREES{where}"
    rate = f"false-alarm rate {100 * result.false_alarm_rate:g}%"
    return f"Verdict: {word} (p = {result.p_value:.2g}; {rate})"
