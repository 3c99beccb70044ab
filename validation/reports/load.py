"""The columns that load adds to a report: each header, with a cell for each score."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from simulator.report import decimals, number

if TYPE_CHECKING:
    from validation.results import UnderLoad

Columns = dict[str, list[str]]


def rate_columns(scores: Sequence["UnderLoad"]) -> Columns:
    columns = {
        "Rate success": [_share(s.rate_success, s.rate_success_interval) for s in scores],
        "Median Mbit/s": ["-" if s.rate is None else f"{s.median_rate_mbps:.3g}" for s in scores],
    }
    if any(score.backhaul_share for score in scores):
        columns["Fetched"] = [_share(s.backhaul_share, s.backhaul_share_interval) for s in scores]
    return {name: cells for name, cells in columns.items() if set(cells) != {"-"}}


def tier_columns(scores: Sequence["UnderLoad"], tiers: Sequence[Sequence[str] | None]) -> Columns:
    """`tiers` has the names that go with each score."""
    columns: Columns = {}
    for title, name, digits in (("Activity", "activity", 3), ("Streams", "streams", 1)):
        for row, (score, names) in enumerate(zip(scores, tiers, strict=True)):
            for m, tier in enumerate(names or ()):
                cells = columns.setdefault(f"{title}: {tier}", ["-"] * len(scores))
                cells[row] = number(getattr(score, name)[m], digits)
    return columns


def _share(value: float | None, interval: tuple[float, float] | None) -> str:
    if interval is None:
        return "-"
    digits = decimals(interval)
    return f"{number(value, digits)} ± {number((interval[1] - interval[0]) / 2, digits)}"
