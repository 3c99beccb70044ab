"""How a sweep reads."""

from typing import TYPE_CHECKING

from simulator.report import INTERRUPTED, Report, number, span
from validation.reports.load import Columns, rate_columns, tier_columns

if TYPE_CHECKING:
    from validation.results import Sweep

MOST_ROWS = 60


def sweep_report(result: "Sweep") -> list[Report]:
    shown = result.rows[:MOST_ROWS]
    applies = all(row.formula_applies for row in result.rows)
    columns = {
        "Formula" if applies else "Poisson formula": [number(row.analytic, 5) for row in shown],
        "Worst case" if applies else "Its worst case": [
            number(row.worst_case_stp, 5) for row in shown
        ],
        "Simulated": [number(row.simulated, 5) for row in shown],
        "95% interval": [span(row.interval, 5) if row.interval else "-" for row in shown],
    }
    columns = {
        name: cells for name, cells in columns.items() if set(cells) != {"-"}
    } | rate_columns(shown)
    notes = [INTERRUPTED] * result.interrupted
    if result.stand_ins:
        first, *others = result.stand_ins
        note = f"The formula and its methods take this radio as {first}."
        notes.append(note + " That differs from point to point." * bool(others))
    if len(result.rows) > len(shown):
        notes.append(f"... and {len(result.rows) - len(shown):,} more rows.")
    title = f"STP over a sweep, seed {result.seed}"
    title += ", by the ranking engine" * (result.engine == "ranking")

    def report(title: str, columns: Columns, notes: list[str]) -> Report:
        rows = [
            [*(str(row.settings[key]) for key in result.keys), row.method, *cells]
            for row, *cells in zip(shown, *columns.values(), strict=True)
        ]
        header = [*result.keys, "Design", *columns]
        return Report(title, header, rows, notes, len(result.keys) + 1)

    if by_tier := tier_columns(shown, [row.tiers for row in shown]):
        return [report(title, columns, []), report("", by_tier, notes)]
    return [report(title, columns, notes)]
