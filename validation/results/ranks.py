"""What evaluations and replays share: scores by name, the best first."""

from collections.abc import Sequence
from typing import Any

from simulator.report import decimals, number, span
from validation.results.measures import Columns


def named(scores: Sequence[Any], name: str, kind: str) -> Any:
    """The score of this name. `kind` says what the scores belong to."""
    by_name = {score.name: score for score in scores}
    if name not in by_name:
        raise KeyError(f"no {kind} {name!r}; there are {', '.join(by_name)}")
    return by_name[name]


def ranking_columns(scores: Sequence[Any], stps: Sequence[float], goals: Columns) -> Columns:
    """The STP with its interval, the other `goals`, and the paired difference from the best."""
    digits = decimals(scores[0].interval)
    behind = ["best"]
    for score in scores[1:]:
        low, high = score.difference_interval
        behind.append(f"{score.difference:+.{digits}f} ± {(high - low) / 2:.{digits}f}")
    return {
        "STP": [number(stp, digits) for stp in stps],
        "95% interval": [span(score.interval, digits) for score in scores],
        **goals,
        "Against the best": behind,
    }
