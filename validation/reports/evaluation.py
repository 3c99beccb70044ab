"""How an evaluation reads."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from simulator.report import INTERRUPTED, Report, behind, decimals, number, span
from validation.reports.load import rate_columns, tier_columns

if TYPE_CHECKING:
    from validation.results import Evaluation

MUCH_DRIFT = 0.15


def evaluation_report(result: "Evaluation") -> list[Report]:
    digits = decimals(result.designs[0].interval)
    exact = any(score.exact is not None for score in result.designs)
    ranking, details, by_rate = [], [], result.ranked_by == "rate_success"
    for place, score in enumerate(result.designs):
        ranking.append(
            [
                score.name,
                number(score.simulated, digits),
                span(score.interval, digits),
                *[number(score.rate_success, digits)] * by_rate,
                behind(score.difference, score.difference_interval, digits) if place else "best",
                *[number(score.exact, 4)] * exact,
                number(score.poisson_prediction, digits),
            ]
        )
        shares = (score.uncached, score.low_sir, *(() if score.load is None else score.load))
        details.append([score.name, *("-" if math.isnan(x) else f"{x:.1%}" for x in shares)])
    notes = [INTERRUPTED] * result.interrupted
    best, plain = result.designs[0], [s for s in result.designs[1:] if s.name == "most-popular"]
    if not by_rate and plain and plain[0].simulated > 0 > plain[0].difference_interval[1]:
        gain = best.simulated / plain[0].simulated - 1
        notes.append(f"The STP of {best.name} is {gain:.1%} above that of most-popular.")
    if loaded := best.activity is not None:
        notes.append("The Poisson formula and the design methods assume that all stations send.")
    elif result.formula_applies is False and not any("tuned" in s.name for s in result.designs):
        notes.append("The formula does not hold here. Method `tuned` designs for this network.")
    if result.stand_in:
        notes.append(f"The formula and its methods take this radio as {result.stand_in}.")
    if result.holdout is not None:
        notes.append(
            f"Scored on the last {100 * result.holdout:g}% of the log, where "
            f"{result.unseen:.1%} of requests are for new files."
        )
    if result.drift is not None and result.drift > MUCH_DRIFT:
        notes.append(
            f"Popularity drifts: the earlier favourites lost {result.drift:.0%} of their share. "
            "Caches that change may do better, as `hetcache replay` can show."
        )
    header = ["Design", "STP", "95% interval", *["Rate success"] * by_rate]
    header += ["Against the best", *["Exact sum"] * exact]
    served = [f"Served by {name}" for name in result.tiers if best.load is not None]
    title = f"{result.trials:,} users in {result.drops:,} drops, seed {result.seed}"
    title += ", by the ranking engine" * (result.engine == "ranking")
    return [
        Report(title, [*header, "Poisson formula"], ranking),
        *(_load_reports(result) if loaded else ()),
        Report("", ["Design", "Cached nowhere", "SIR too low", *served], details, notes),
    ]


def _load_reports(result: "Evaluation") -> Iterator[Report]:
    names = {"Design": [score.name for score in result.designs]}
    tiers = [result.tiers] * len(result.designs)
    for columns in (rate_columns(result.designs), tier_columns(result.designs, tiers)):
        if columns:
            yield Report(
                "", [*names, *columns], list(zip(*(names | columns).values(), strict=True))
            )
