"""What `evaluate` returns."""

# ruff: noqa: RUF009  (`measure` makes a dataclass field)

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from simulator.arrays import Floats
from simulator.report import INTERRUPTED, Report, Row, Tabled, decimals, number
from validation.results.measures import (
    SEEN_BEFORE,
    Curve,
    Measures,
    Quantity,
    closing_columns,
    measure,
    own_fields,
    quantities,
    text_columns,
)
from validation.results.ranks import named, ranking_columns

MUCH_DRIFT = 0.15
_ALWAYS_LISTED = ("poisson_prediction", "exact")  # they have a row even if they have no value


@dataclass(frozen=True, eq=False, kw_only=True)
class Score(Measures):
    """How one design did in an evaluation. It has the attributes of `Measures` too.

    The ranking engine leaves `load`, `sir`, `meta` and their companions None: they need counting.

    Attributes
    ----------
    simulated, std_error, interval
        The STP.
    poisson_prediction : float or None
        The formula, for Poisson stations at the same densities with Rayleigh fading.
        It is this network's STP only if the evaluation's `formula_applies`. None for a design
        with cache lists, which the formula does not describe.
    exact : float or None
        The sum over users' rankings of the stations, on the maps where that applies.
    difference, difference_interval
        This design's STP less that of the best, from the same users, stations and fading. If the
        designs are ranked by `rate_success`, it is the difference in that.
    uncached, low_sir : float
        The shares of requests that fail because no station holds the file, or none inside the
        handover margin, and for their SIR. A fetched request is in neither.
    load : array of shape (M,)
        Association shares: each tier's share of the requests that have a server, with
        `load_interval`. It has nothing to do with a scenario's `Load`.
    sir : Curve
        The share of all users whose SIR (with noise, SINR) reaches x dB.
    coupling_gain : Curve or None
        The share of all users whose antenna gain less all losses, to the serving sector, reaches
        x dB. None in a run resumed from a checkpoint that did not count it.
    meta : Curve
        The share of all users whose own success probability, over fading alone, exceeds x.
    meta_second_moment : float
        The mean square of that probability.
    """

    name: str
    simulated: float
    std_error: float
    interval: tuple[float, float]
    poisson_prediction: float | None
    exact: float | None
    difference: float
    difference_interval: tuple[float, float]
    uncached: float | None = measure("No holder", ".1%")
    low_sir: float | None = measure("SIR too low", ".1%")
    load: Floats | None = measure("Served by", ".1%")
    load_interval: Floats | None = measure()
    sir: Curve | None = measure()
    coupling_gain: Curve | None = measure()
    meta: Curve | None = measure()
    meta_second_moment: float | None = measure()


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation(Tabled):
    """Designs simulated on the same networks. `evaluation["optimal"]` is that design's Score.

    Attributes
    ----------
    designs : tuple of Score
        The best first, by `ranked_by`: "stp", "byte_stp" or "rate_success".
    engine : "network" or "ranking"
    trials, drops : int
        The users simulated, and the independent networks that they stood in.
    holdout, unseen : float or None
        The share of a log kept for scoring, and the share of those requests that ask for a file
        that the earlier ones did not.
    in_sample : bool or None
        With a log: whether the designs are scored on all of it, so on requests that they saw.
    drift : float or None
        How far popularity has moved. Take the earlier part's top files, as many as the largest
        cache holds: this is the fraction of their share of requests that they lost afterwards.
    edge_bias : float or None
        On a map, a high estimate of how much the best STP would fall if the map went on.
    formula_applies : bool or None
        Whether the Poisson formula holds on this network. None if a saved result does not say.
    samples : int or None
        With measurements, the samples that are the users. `drops` then counts their runs.
    stand_in : str or None
        With a radio beyond the paper's: what the formula, and the methods that need it, took it as.
    interrupted, inputs
        As in Validation.
    """

    designs: tuple[Score, ...]
    tiers: tuple[str, ...]
    trials: int
    drops: int
    seed: int
    engine: str = "network"
    ranked_by: str = "stp"
    holdout: float | None = None
    unseen: float | None = None
    in_sample: bool | None = None
    drift: float | None = None
    edge_bias: float | None = None
    formula_applies: bool | None = None
    samples: int | None = field(default=None, repr=False)
    stand_in: str | None = field(default=None, repr=False)
    interrupted: bool = False
    inputs: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def __getitem__(self, name: str) -> Score:
        return named(self.designs, name, "design")

    def _table(self) -> Iterator[Row]:
        numbers = [own for own in own_fields(Score) if own.name not in ("name", "std_error")]
        for score in self.designs:
            for own in (*numbers, *fields(Measures)):
                blank = [Quantity(own.name, None)] * (own.name in _ALWAYS_LISTED)
                for quantity in list(quantities(score, own, self.tiers)) or blank:
                    yield self._row(score, quantity)

    def _row(self, score: Score, quantity: Quantity) -> Row:
        closing = closing_columns(self, quantity.interval)
        interrupted = closing.pop("interrupted")
        return {
            "design": score.name,
            "quantity": quantity.name,
            "at": quantity.tier or quantity.x,
            "value": quantity.value,
            **closing,
            "trials": self.trials,
            "interrupted": interrupted,
            "tier": quantity.tier,
            "x": quantity.x,
            **({} if self.in_sample is None else {"in_sample": self.in_sample}),
        }

    _left_out_of_frames = ("at",)  # it mixes text and numbers, which `tier` and `x` hold apart

    def _report(self) -> list[Report]:
        scores = self.designs
        tiers = [self.tiers] * len(scores)
        names = {"Design": [score.name for score in scores]}
        goals = [own for own in fields(Measures) if own.name in ("byte_stp", self.ranked_by)]
        others = [own for own in fields(Measures) if own not in goals]
        stps = [score.simulated for score in scores]
        ranking = names | ranking_columns(scores, stps, text_columns(scores, goals, tiers))
        ranking["Exact sum"] = [number(score.exact, 4) for score in scores]
        if self.formula_applies is not False:
            digits = decimals(scores[0].interval)
            ranking["Formula"] = [number(score.poisson_prediction, digits) for score in scores]
        title = f"{self.trials:,} users in {self.drops:,} drops, seed {self.seed}"
        title += ", by the ranking engine" * (self.engine == "ranking")
        if self.samples:
            title = f"{self.trials:,} measured samples in {self.drops:,} runs, seed {self.seed}"
        reports = [Report.of(title, ranking)]
        for by_tier in (False, True):
            if columns := text_columns(scores, others, tiers, by_tier):
                reports.append(Report.of("", names | columns))
        details = text_columns(scores, own_fields(Score), tiers)
        details |= text_columns(scores, own_fields(Score), tiers, by_tier=True)
        return [*reports, Report.of("", names | details, self._notes())]

    def _notes(self) -> Iterator[str]:
        best = self.designs[0]
        if self.interrupted:
            yield INTERRUPTED
        if best.load is not None:
            yield '"Served by" divides the requests that have a server. Other shares are of all.'
        if best.exact is not None:
            yield "The exact sum averages over fading and requests, where the STP draws them."
        for score in self.designs[1:] if self.ranked_by == "stp" else ():
            if score.name == "most-popular" and score.simulated > 0 > score.difference_interval[1]:
                gain = best.simulated / score.simulated - 1
                yield f"The STP of {best.name} is {gain:.1%} above that of most-popular."
        methods = {about.get("method") for about in self.inputs.get("designs", ())}
        if self.samples and self.holdout is None and methods & {"tuned", "per-station"}:
            yield "A design that is fitted to these same samples is flattered. Use a holdout."
        if self.formula_applies is False and not methods & {"tuned", "per-station", None}:
            yield "The formula does not hold here. Method `tuned` designs for this network."
        if self.stand_in and methods & {"optimal", "sca", "robust", "per-tier", "plug-in"}:
            yield f"The formula's methods take this radio as {self.stand_in}."
        if self.engine == "ranking" and "load" in self.inputs.get("scenario", ()):
            yield "Of [load], this has the handover margin. Rates need the network engine."
        if self.in_sample:
            yield SEEN_BEFORE
        if self.holdout is not None and self.samples:
            yield f"Scored on the last {100 * self.holdout:g}% of the samples."
        if self.holdout is not None and self.unseen is not None:
            yield (
                f"Scored on the last {100 * self.holdout:g}% of the log, where "
                f"{self.unseen:.1%} of requests are for new files."
            )
        if self.drift is not None and self.drift > MUCH_DRIFT:
            yield (
                f"Popularity drifts: the earlier favourites lost {self.drift:.0%} of their share. "
                "Caches that change may do better, as `hetcache replay` can show."
            )
