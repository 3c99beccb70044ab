"""Designs over a grid of scenarios, by a formula and by simulation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from optim.bounds.worst_case import least
from optim.formula import POISSON, formula_applies, warn_if_uncovered
from optim.steps.solution import Run
from simulator.arrays import Tally
from simulator.engines import NETWORK, TYPICAL_USER, Case, Engine, Estimate, first_covering
from simulator.errors import InputError, located
from simulator.fingerprints import name_of
from simulator.model.design import Design
from simulator.model.features import LOAD, Feature
from simulator.model.fitting import fit
from simulator.model.plain import stand_in_words
from simulator.runtime.runner import Runner, Stop, Threads
from simulator.runtime.seeds import Stream
from validation import earlier
from validation.choices import Choice, Designs, check_held_out, choose, pack, unpack
from validation.evaluate import check_layouts
from validation.holdout import split
from validation.points import Point
from validation.predictions import (
    FALSE_ALARM_RATE,
    OwnFormula,
    check_formula,
    prediction,
)
from validation.results.measures import fields_from
from validation.results.sweep import Sweep, SweepRow

# A sweep without simulation takes only the features that the formula has some bearing on.
_FORMULA_ALONE = replace(POISSON, rough=POISSON.rough - LOAD - {Feature.STATION_CAPACITY})


@dataclass(frozen=True, eq=False)
class _RowWork:
    """The work of making one design at one point, and of scoring it by the formula."""

    point: Point
    name: str
    choice: Choice
    holdout: float | None
    formula: OwnFormula | None
    formula_applies: bool
    simulated: bool
    seed: int = 0

    def run(self) -> Tally:
        past, scenario = split(self.point.scenario(), self.holdout)
        given = isinstance(self.choice.design, Design)
        # A bound belongs to the requests that its design was made for.
        bounded = not given and self.holdout is None
        with located(self.point):
            run = Run(Runner(Threads(1)), scored=bounded)
            design = self.choice.make(scenario if given else past, self.seed, run)
            if past is not scenario:
                design = fit(design, scenario, quiet=True)
            predicted = prediction(self.formula, scenario, design)
        scores: list[Any] = [None] * 4  # as in `row`
        popularity = scenario.popularity
        if predicted is not None:
            scores[0], per_file = predicted
            if popularity.byte_shares is not None:
                scores[3] = popularity.byte_shares @ per_file
            if self.formula is None and not (popularity.lower is None or popularity.upper is None):
                scores[1] = least(per_file, popularity.lower, popularity.upper).stp
        if bounded and self.formula is None:
            scores[2] = design.upper_bound
        made = {"scores": np.array(scores, dtype=float), **earlier.KNOWS_NOISE}
        return {**made, **pack(design)} if self.simulated else made

    def run_again(self, made: Tally | None) -> Tally:
        """Score the design that was `made`, or else a new one."""
        choice = self.choice if made is None else Choice(self.case(made)[1], {})
        return replace(self, choice=choice).run()

    def row(self, made: Tally) -> SweepRow:
        scores = [None if np.isnan(x) else x for x in made["scores"].tolist()]
        analytic, worst, bound, by_bytes = [*scores, None][:4]  # earlier releases saved three
        return SweepRow(
            settings=dict(self.point.settings),
            method=self.name,
            analytic=analytic,
            worst_case_stp=worst,
            upper_bound=bound,
            analytic_byte_stp=by_bytes,
            byte_stp=None if self.simulated else by_bytes,
            formula_applies=self.formula_applies,
        )

    def case(self, made: Tally) -> Case:
        scenario = split(self.point.scenario(), self.holdout).future
        return scenario, unpack(scenario, made, self.name)


@dataclass(eq=False)
class Sweeping:
    """Makes each design at each point, and simulates it unless `stop` is None.

    Random methods see the same seed at every point. `between` are further points for the formula
    alone, each with the forms to try in turn, since a key may take only whole numbers.
    """

    points: Sequence[Point]
    designs: Designs
    options: Mapping[str, Any]
    engine: Engine
    stop: Stop | None
    holdout: float | None = None
    formula: OwnFormula | None = None
    between: Sequence[Sequence[Point]] = ()

    _works: list[_RowWork] = field(default_factory=list, init=False)
    _stand_ins: dict[str | None, None] = field(default_factory=dict, init=False)
    _in_sample: bool | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        """Find, before any long work, what would stop the sweep half-way."""
        check_formula(self.formula)
        networks = set[str]()
        for point in self.points:
            with located(point):
                scenario = point.scenario()
                if self.stop is not None and point.network not in networks:
                    networks.add(point.network)
                    self.engine.check(scenario)
                    check_layouts(scenario)
                if not (self.stop or self.formula):
                    _FORMULA_ALONE.check(scenario, "give trials or precision")
                self._works += self._works_at(point, simulated=self.stop is not None)
            self._stand_ins[stand_in_words(scenario)] = None
        if self.stop is None and self.formula is None:
            self._check_formula_alone()

    def _works_at(self, point: Point, simulated: bool) -> list[_RowWork]:
        parts = split(point.scenario(), self.holdout)
        choices = choose(self.designs, {**self.options, **point.options})
        warns = self.holdout is not None and point is self.points[0]
        check_held_out(choices, parts.past, parts.future, held_out=warns)
        self._in_sample = self._in_sample or parts.in_sample
        applies = self.formula is not None or formula_applies(parts.future)
        return [
            _RowWork(point, name, choice, self.holdout, self.formula, applies, simulated)
            for name, choice in choices.items()
        ]

    def _check_formula_alone(self) -> None:
        for work in self._works:
            design = work.choice.design
            if design == "per-station" or getattr(design, "cache_lists", None):
                raise InputError(
                    f"the formula cannot score {work.name!r}: give trials or precision"
                )
        if beyond := next((work for work in self._works if not work.formula_applies), None):
            warn_if_uncovered(beyond.point.scenario(), "Give trials or precision", stacklevel=5)

    def run(self, seed: int, runner: Runner) -> Sweep:
        works = [replace(work, seed=seed) for work in self._works]
        for i, work in enumerate(works):
            method = work.choice.design
            earlier.add_noise(runner.saved, i, method, work.point.scenario, work.run_again)
        made = runner.compute("designs", works)
        rows = [work.row(tally) for work, tally in zip(works, made, strict=True)]
        between: list[SweepRow] = []
        tested = []  # the share, the formula's value and the engine's bias of each row
        if self.stop is not None:
            between = self._formula_between(seed, runner)
            _doubt_edges([works[i].case(made[i]) for i in {0, len(works) - 1}], seed)
            for i, engine, scores, trials in self._simulate(works, made, seed, self.stop, runner):
                measured = fields_from(scores, SweepRow)
                if "activity" in measured:
                    measured["tiers"] = works[i].point.scenario().tier_names
                rows[i] = replace(rows[i], trials=trials, **measured)
                if rows[i].formula_applies and rows[i].analytic is not None:
                    tested.append((scores["stp"].share, rows[i].analytic, engine.bias))
        return Sweep(
            keys=tuple(self.points[0].settings),
            rows=tuple(rows),
            between=tuple(between),
            seed=seed,
            engine=self.engine.name,
            formula=self.formula and name_of(self.formula),
            holdout=self.holdout,
            in_sample=self._in_sample,
            stand_ins=tuple(filter(None, self._stand_ins)),
            interrupted=runner.interrupted,
            **_verdict(tested),
        )

    def _formula_between(self, seed: int, runner: Runner) -> list[SweepRow]:
        """The rows that smooth the formula's lines. A slow method's line stays as it is."""
        wanted = {w.name for w in self._works if w.formula_applies and w.choice.is_quick}
        seen = {str(point) for point in self.points}
        works = []
        for forms in self.between if wanted else ():
            for point in forms:
                try:
                    own = [] if str(point) in seen else self._works_at(point, simulated=False)
                except InputError:
                    continue
                seen.add(str(point))
                works += [
                    replace(w, seed=seed) for w in own if w.formula_applies and w.name in wanted
                ]
                break
        made = runner.compute("points of the formula", works) if works else []
        return [work.row(tally) for work, tally in zip(works, made, strict=True)]

    def _simulate(
        self,
        works: Sequence[_RowWork],
        made: Sequence[Tally],
        seed: int,
        stop: Stop,
        runner: Runner,
    ) -> Iterator[tuple[int, Engine, dict[str, Estimate], int]]:
        """The place, engine, scores and trials of each row that got any trials.

        An engine that can scores all the rows of one network on the same users. Otherwise each row
        is simulated independently.
        """
        groups: dict[object, list[int]] = {}
        for i, work in enumerate(works):
            groups.setdefault(work.point.network if self.engine.shares_users else i, []).append(i)
        engines = []
        jobs = []
        for group in groups.values():
            first = group[0]
            point = works[first].point
            engine = self.engine
            # A row that a checkpoint has begun in the network engine stays there.
            if engine is NETWORK and "drops" not in runner.saved.get(f"trials/{first}", {}):
                engine = first_covering(point.scenario(), TYPICAL_USER, NETWORK)
            engines.append(engine)
            with located(point):
                cases = (works[i].case(made[i]) for i in group)
                jobs.append(engine.job(cases, Stream.STUDY.seed(seed, first), stop))
        tallies = runner.simulate(jobs, stop)
        for group, engine, job, tally in zip(groups.values(), engines, jobs, tallies, strict=True):
            for case, i in enumerate(group if tally else ()):
                assert tally is not None
                yield i, engine, engine.scores(job, tally, case), int(tally["trials"])


def _doubt_edges(cases: Sequence[Case], seed: int) -> None:
    """Warn if a map ends close to its users."""
    for scenario, design in cases:
        if scenario.on_map:
            from validation.map_edge import edge_bias

            edge_bias(scenario, [design], seed)


def _verdict(tested: Sequence[tuple[Any, Any, float]]) -> dict[str, Any]:
    """One verdict over all the rows, which share its false-alarm rate equally."""
    if not tested:
        return {}
    risk = FALSE_ALARM_RATE / len(tested)
    worst = min(share.joint_p_value(analytic, bias, risk) for share, analytic, bias in tested)
    p_value = min(worst * len(tested), 1.0)
    return {
        "agrees": p_value >= FALSE_ALARM_RATE,
        "p_value": p_value,
        "false_alarm_rate": FALSE_ALARM_RATE,
        "largest_error": max(abs(share.value.item() - analytic) for share, analytic, _ in tested),
    }
