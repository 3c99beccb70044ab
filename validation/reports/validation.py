"""How a validation reads."""

from typing import TYPE_CHECKING, Any

from simulator.report import INTERRUPTED, Report, decimals, number, span

if TYPE_CHECKING:
    from validation.results import Comparison, Validation


def validation_report(result: "Validation") -> list[Report]:
    digits = decimals(result.interval)

    def row(label: str, analytic: float, simulated: float, interval: Any) -> list[str]:
        numbers = (number(value, digits) for value in (analytic, simulated))
        return [label, *numbers, span(interval, digits)]

    def rows(label: str, part: "Comparison") -> list[list[str]]:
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
    table = Report(
        f"Design {result.method}, {result.engine} engine, {result.trials:,} trials, "
        f"seed {result.seed}",
        ["Share of requests", "Formula", "Simulated", "95% interval"],
        [
            row("successful (STP)", result.analytic, result.simulated, result.interval),
            *rows("  succeeded via", result.tier_success),
            *rows("associated with", result.association),
        ],
        [INTERRUPTED] * result.interrupted + notes,
    )
    return [table]
