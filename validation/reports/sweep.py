"""How a sweep reads."""

from typing import TYPE_CHECKING

from simulator.report import INTERRUPTED, Report, number, span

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
    columns = {name: cells for name, cells in columns.items() if set(cells) != {"-"}}
    rows = [
        [*(str(row.settings[key]) for key in result.keys), row.method, *cells]
        for row, *cells in zip(shown, *columns.values(), strict=True)
    ]
    notes = [INTERRUPTED] * result.interrupted
    if len(result.rows) > len(shown):
        notes.append(f"... and {len(result.rows) - len(shown):,} more rows.")
    header = [*result.keys, "Design", *columns]
    title = f"STP over a sweep, seed {result.seed}"
    title += ", by the ranking engine" * (result.engine == "ranking")
    return [Report(title, header, rows, notes, len(result.keys) + 1)]
