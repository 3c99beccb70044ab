"""How scenarios, designs and results read in a terminal and in a notebook.

Importing this gives those classes their `str` and their notebook view.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hetcache.printing.tables import LONGEST_CELL, Table
from simulator.model.design import Design
from simulator.model.scenario import Scenario
from validation.results import Comparison, Evaluation, Sweep, Validation

MOST_ROWS = 60
_INTERRUPTED = "Interrupted: this is the estimate so far."


def _scenario(scenario: Scenario) -> list[Table]:
    rows = [
        [
            tier.name,
            f"{len(tier.sites):,} sites" if tier.sites else tier.layout,
            f"{density:.4g}",
            f"{tier.power_dbm:g}",
            f"{tier.sir_threshold_db:g}",
            f"{tier.cache_size:,}",
        ]
        for tier, density in zip(scenario.tiers, scenario.densities_per_km2, strict=True)
    ]
    channel = scenario.channel
    facts = [
        f"{len(scenario.popularity):,} files",
        f"path-loss exponent {channel.path_loss_exponent:g}",
        "Rayleigh fading" if channel.nakagami_m == 1 else f"Nakagami m = {channel.nakagami_m:g}",
        f"{channel.shadowing_db:g} dB of shadowing" if channel.shadowing_db else "",
        "" if channel.noise_dbm is None else f"noise at {channel.noise_dbm:g} dBm",
        f"users on {scenario.area.km2:.4g} km²" if scenario.area else "",
    ]
    header = ["Tier", "Layout", "Per km²", "Power (dBm)", "Threshold (dB)", "Cache"]
    return [Table("Scenario: " + ", ".join(filter(None, facts)), header, rows, labels=2)]


def _design(design: Design) -> list[Table]:
    rows = []
    for name, row in zip(design.tiers, design.placement, strict=True):
        always, held = int((row > 1 - 1e-9).sum()), int((row > 1e-9).sum())
        top = [design.files[n] for n in np.argsort(-row, kind="stable")[: min(held, 3)]]
        while len(top) > 1 and len(", ".join(top)) > LONGEST_CELL:
            top.pop()
        rows.append([name, ", ".join(top), f"{row.sum():.6g}", f"{always:,}", f"{held - always:,}"])
    stp = "STP on the map" if design.cache_lists else "STP by the formula"
    scores = {stp: design.stp, "Worst-case STP": design.worst_case_stp}
    notes = [f"{label}: {value:.7f}" for label, value in scores.items() if value is not None]
    if design.cache_lists and design.stp is not None:
        notes[0] = f"{stp}: {design.stp:.3f}"
    if design.upper_bound is not None:
        bounded = "the worst case" if design.method == "robust" else "the STP"
        gap = "" if design.gap is None else f" (relative gap {design.gap:.1e})"
        notes.append(f"Upper bound on {bounded}: {design.upper_bound:.7f}{gap}")
    if design.history is not None:
        notes.append(f"Iterations: {len(design.history) - 1:,}")
    if "seed" in design.settings:
        notes.append(f"Seed: {design.settings['seed']}")
    header = ["Tier", "Most cached", "Cache", "Files at every station", "At some"]
    title = f"Design {design.method}, for {len(design.files):,} files"
    return [Table(title, header, rows, notes, labels=2)]


def _validation(result: Validation) -> list[Table]:
    digits = _digits(result.interval)

    def row(label: str, analytic: float, simulated: float, interval: Any) -> list[str]:
        numbers = (_number(value, digits) for value in (analytic, simulated))
        return [label, *numbers, _interval(interval, digits)]

    def rows(label: str, part: Comparison) -> list[list[str]]:
        columns = zip(part.names, part.analytic, part.simulated, part.interval, strict=True)
        return [row(f"{label} {name}", *values) for name, *values in columns]

    files = result.per_file
    tested = files.trials > 0
    inside = (files.interval[:, 0] <= files.analytic) & (files.analytic <= files.interval[:, 1])
    families = {
        "the tiers' successes": result.tier_success,
        "the association shares": result.association,
        "the files": files,
    }
    failed = [name for name, part in families.items() if part.p_value < result.false_alarm_rate]
    verdict = "AGREES" if result.agrees else f"DISAGREES in {' and '.join(failed) or 'the STP'}"
    notes = [
        f"Files: the formula is in the 95% interval for {inside[tested].sum():,} of the "
        f"{tested.sum():,} that were cached and requested.",
        f"Verdict: {verdict} (p = {result.p_value:.2g}; "
        f"false-alarm rate {100 * result.false_alarm_rate:g}%)",
    ]
    table = Table(
        f"Design {result.method}, {result.engine} engine, {result.trials:,} trials, "
        f"seed {result.seed}",
        ["Share of requests", "Formula", "Simulated", "95% interval"],
        [
            row("successful (STP)", result.analytic, result.simulated, result.interval),
            *rows("  through", result.tier_success),
            *rows("served by", result.association),
        ],
        [_INTERRUPTED] * result.interrupted + notes,
    )
    return [table]


def _evaluation(result: Evaluation) -> list[Table]:
    digits = _digits(result.designs[0].interval)
    exact = any(score.exact is not None for score in result.designs)
    ranking, details = [], []
    for place, score in enumerate(result.designs):
        margin = (score.difference_interval[1] - score.difference_interval[0]) / 2
        behind = f"{score.difference:+.{digits}f} ± {margin:.{digits}f}" if place else "best"
        ranking.append(
            [
                score.name,
                _number(score.simulated, digits),
                _interval(score.interval, digits),
                behind,
                *[_number(score.exact, 4)] * exact,
                _number(score.poisson_prediction, digits),
            ]
        )
        shares = (score.uncached, score.low_sir, *score.load)
        details.append([score.name, *("-" if math.isnan(x) else f"{x:.1%}" for x in shares)])
    notes = [_INTERRUPTED] * result.interrupted
    best, plain = result.designs[0], [s for s in result.designs[1:] if s.name == "most-popular"]
    if plain and plain[0].simulated > 0 > plain[0].difference_interval[1]:
        gain = best.simulated / plain[0].simulated - 1
        notes.append(f"The STP of {best.name} is {gain:.1%} above that of most-popular.")
    if result.holdout is not None:
        notes.append(
            f"Scored on the last {100 * result.holdout:g}% of the log, where "
            f"{result.unseen:.1%} of requests are for new files."
        )
    header = ["Design", "STP", "95% interval", "Against the best", *["Exact sum"] * exact]
    loads = [f"Load: {name}" for name in result.tiers]
    title = f"{result.trials:,} users in {result.drops:,} drops, seed {result.seed}"
    return [
        Table(title, [*header, "Poisson formula"], ranking),
        Table("", ["Design", "Cached nowhere", "SIR too low", *loads], details, notes),
    ]


def _sweep(result: Sweep) -> list[Table]:
    shown = result.rows[:MOST_ROWS]
    applies = all(row.formula_applies for row in result.rows)
    columns = {
        "Formula" if applies else "Poisson formula": [_number(row.analytic, 5) for row in shown],
        "Worst case": [_number(row.worst_case_stp, 5) for row in shown],
        "Simulated": [_number(row.simulated, 5) for row in shown],
        "95% interval": [_interval(row.interval, 5) if row.interval else "-" for row in shown],
    }
    columns = {name: cells for name, cells in columns.items() if set(cells) != {"-"}}
    rows = [
        [*(str(row.settings[key]) for key in result.keys), row.method, *cells]
        for row, *cells in zip(shown, *columns.values(), strict=True)
    ]
    notes = [_INTERRUPTED] * result.interrupted
    if len(result.rows) > len(shown):
        notes.append(f"... and {len(result.rows) - len(shown):,} more rows.")
    header = [*result.keys, "Design", *columns]
    return [
        Table(f"STP over a sweep, seed {result.seed}", header, rows, notes, len(result.keys) + 1)
    ]


def _digits(interval: Sequence[float]) -> int:
    """Enough decimals to show two figures of an interval's half-width."""
    half = max((interval[1] - interval[0]) / 2, 1e-9)
    return max(1 - math.floor(math.log10(half)), 4)


def _number(value: float | None, digits: int) -> str:
    return "-" if value is None or math.isnan(value) else f"{value:.{digits}f}"


def _interval(interval: Sequence[float], digits: int) -> str:
    return f"{interval[0]:.{digits}f} to {interval[1]:.{digits}f}"


def _show(kind: Any, tables: Callable[[Any], list[Table]]) -> None:
    kind.__str__ = lambda self: "\n\n".join(table.text() for table in tables(self))
    kind._repr_html_ = lambda self: "".join(table.html() for table in tables(self))


_show(Scenario, _scenario)
_show(Design, _design)
_show(Validation, _validation)
_show(Evaluation, _evaluation)
_show(Sweep, _sweep)
