"""Write docs/reference/coverage.md from the engines' and methods' own declarations.

Usage: python -m tools.list_coverage
"""

from pathlib import Path

from optim.methods import METHODS
from simulator.engines import ENGINES, REPLAY
from simulator.model.features import Coverage, Feature

PAGE = Path(__file__).resolve().parents[1] / "docs/reference/coverage.md"
HEAD = """# What works with what

✓ means that the figures hold for a scenario with that feature. ≈ means that a simpler network is
taken in its place, and the output says so. An empty cell is refused by name.
`python -m tools.list_coverage` writes this page from the code's own declarations.

"""
FEATURES = [feature for feature in Feature if feature is not Feature.UNKNOWN]


def marks(coverage: Coverage) -> tuple[str, ...]:
    return tuple(
        "✓" if own in coverage.exact else "≈" * (own in coverage.rough) for own in FEATURES
    )


def table(kind: str, coverages: dict[str, Coverage]) -> str:
    """A column for each group that covers the same features."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for name, coverage in coverages.items():
        groups.setdefault(marks(coverage), []).append(f"`{name}`")
    rows = [[kind, *map(", ".join, groups.values())], ["---"] * (1 + len(groups))]
    rows += [[feature.value, *(own[n] for own in groups)] for n, feature in enumerate(FEATURES)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def page() -> str:
    engines = {name: engine.coverage for name, engine in ENGINES.items()} | {"replay": REPLAY}
    methods = {name: method.coverage for name, method in METHODS.items()}
    return f"{HEAD}{table('Engines', engines)}\n{table('Methods', methods)}"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
