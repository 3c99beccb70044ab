"""How a replay reads."""

from typing import TYPE_CHECKING

from simulator.report import Report, behind, decimals, number, span

if TYPE_CHECKING:
    from validation.results import Replay

_STREAMS = {
    "log": "requests of the log",
    "counts": "requests drawn from the count table",
    "independent": "independent requests",
    "shot-noise": "synthetic shot-noise requests",
}


def replay_report(result: "Replay") -> list[Report]:
    digits, rows = decimals(result.policies[0].interval), []
    for place, score in enumerate(result.policies):
        rows.append(
            [
                score.name + " (static)" * score.static,
                number(score.stp, digits),
                span(score.interval, digits),
                behind(score.difference, score.difference_interval, digits) if place else "best",
                f"{score.hit_ratio:.1%}",
                number(score.writes_per_request, 3),
            ]
        )
    notes = ["Interrupted: these are the policies that had finished."] * result.interrupted
    later = result.requests - result.unscored
    notes.append(
        f"Scored on the last {later:,} requests." if result.unscored else "All are scored."
    )
    if result.scored < later:
        notes.append(f"Only users far from the area's edge count: {result.scored:,} in a drop.")
    notes.append("A hit is a request for a file that the user's strongest station holds.")
    area = float(f"{result.area_km2:.3g}")
    title = (
        f"{result.requests:,} {_STREAMS[result.stream]} over {area:,g} km², in "
        f"{result.drops:,} drop{'s' * (result.drops > 1)}, seed {result.seed}"
    )
    header = ["Policy", "STP", "95% interval", "Against the best", "Hits", "Writes per request"]
    return [Report(title, header, rows, notes)]
