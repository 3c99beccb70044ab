"""Make every design that the panels draw, score it by the formula, and simulate it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from optim.bounds.worst_case import error_bounds, least
from optim.formula import Formula
from optim.methods import make_design
from simulator.arrays import Floats, Tally
from simulator.engines.typical_user import TypicalUserJob
from simulator.model.popularity import Popularity
from simulator.model.scenario import Scenario
from simulator.runtime.intervals import Proportion
from simulator.runtime.runner import Runner, Stop
from simulator.runtime.seeds import Stream
from validation.paper.panels import PANELS, Effort, Panel
from validation.paper.recipes import Batch, Recipe, Setting

_REQUESTS, _TRIALS = range(2)


@dataclass(frozen=True)
class Point:
    """One scheme at one place on a panel's axis.

    A scheme that learns has a design for each of `streams` streams of requests. Then `analytic`
    is their mean and `spread` their standard deviation, and `simulated` pools their trials.
    `interval` covers the simulation's error alone. If `worst_case` is set, each design meets the
    popularity that is worst for it. No design with full caches beats `upper_bound`.
    """

    x: float
    scheme: str
    recipe: Recipe
    worst_case: bool
    analytic: float
    spread: float | None
    streams: int | None
    simulated: float
    interval: tuple[float, float]
    trials: int
    upper_bound: float


class _Case(NamedTuple):
    recipe: Recipe
    worst_case: bool


class _Bound(NamedTuple):
    setting: Setting
    worst_case: bool

    def run(self) -> Tally:
        method = "robust" if self.worst_case else "optimal"
        best = make_design(self.setting.scenario(), method, quiet=True)
        return {"bound": np.array(best.upper_bound)}


def study(
    effort: Effort, seed: int, runner: Runner, panels: Sequence[Panel] = PANELS
) -> dict[Panel, list[Point]]:
    """The points of each panel. A design that several panels share is made and simulated once."""
    places = [
        (panel, x, scheme.label, _Case(scheme.recipe, scheme.worst_case))
        for panel in panels
        for x in effort.axes[panel.axis]
        for scheme in panel.schemes(effort, panel.axis, x)
    ]
    cases = list(dict.fromkeys(case for *_, case in places))
    wanted = list(dict.fromkeys(_Bound(recipe.setting, worst) for recipe, worst in cases))
    bounds = dict(zip(wanted, runner.compute("bounds", wanted), strict=True))
    placements = _designs((recipe for recipe, _ in cases), effort.streams, seed, runner)
    measured = _measure(cases, placements, effort.trials, seed, runner)
    points: dict[Panel, list[Point]] = {panel: [] for panel in panels}
    for panel, x, label, case in places:
        (recipe, worst), (values, share) = case, measured[case]
        lower, upper = share.interval()
        points[panel].append(
            Point(
                x=x,
                scheme=label,
                recipe=recipe,
                worst_case=worst,
                analytic=float(np.mean(values)),
                spread=float(np.std(values, ddof=1)) if len(values) > 1 else None,
                streams=len(values) if recipe.random else None,
                simulated=float(share.value),
                interval=(float(lower), float(upper)),
                trials=int(share.trials),
                upper_bound=float(bounds[_Bound(recipe.setting, worst)]["bound"]),
            )
        )
    return points


def _designs(
    recipes: Iterable[Recipe], streams: int, seed: int, runner: Runner
) -> dict[Recipe, Floats]:
    """Each recipe's placements, shape (designs, M, N). All learn from the same streams."""
    seeds = tuple(Stream.STUDY.generator(seed, _REQUESTS).integers(2**48, size=streams).tolist())
    families: dict[Recipe, list[Recipe]] = {}
    for recipe in dict.fromkeys(recipes):
        families.setdefault(recipe._replace(iterations=None), []).append(recipe)
    batches = [
        Batch(tuple(family), seeds if key.random else seeds[:1]) for key, family in families.items()
    ]
    return {
        recipe: placements
        for batch, made in zip(batches, runner.compute("designs", batches), strict=True)
        for recipe, placements in zip(batch.recipes, made["placements"], strict=True)
    }


def _measure(
    cases: Sequence[_Case], placements: dict[Recipe, Floats], trials: int, seed: int, runner: Runner
) -> dict[_Case, tuple[list[float], Proportion]]:
    """For each case, its designs' values by the formula, and their pooled simulation."""
    scenario_of, seeds = cache(Setting.scenario), Stream.STUDY.generator(seed, _TRIALS)
    values: dict[_Case, list[float]] = {case: [] for case in cases}
    jobs = []
    for case in cases:
        scenario = scenario_of(case.recipe.setting)
        formula = Formula.of(scenario)
        for placement in placements[case.recipe]:
            met = _at_its_worst(scenario, placement) if case.worst_case else scenario
            values[case].append(formula.stp(met.popularity.probabilities, placement))
            jobs.append(TypicalUserJob.of(met, placement, int(seeds.integers(2**48))))
    tallies = runner.simulate(jobs, Stop(trials=trials))
    if runner.interrupted:
        raise KeyboardInterrupt
    shares = (job.success(tally) for job, tally in zip(jobs, tallies, strict=True) if tally)
    measured = {}
    for case, own in values.items():
        # Unequal chances only narrow a pooled count, so the binomial interval still holds.
        hits = sum(float(share.hits) for share in islice(shares, len(own)))
        measured[case] = own, Proportion.independent(hits, trials * len(own))
    return measured


def _at_its_worst(scenario: Scenario, placement: Floats) -> Scenario:
    success = Formula.of(scenario).per_file(placement)
    worst = least(success, *error_bounds(scenario, "the worst case"))
    return replace(scenario, popularity=Popularity(worst.popularity))
