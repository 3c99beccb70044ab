"""Designs over a grid of scenarios, by the formula and by simulation."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from optim.bounds.worst_case import least
from optim.formula import Formula, uncovered, warn_if_uncovered
from optim.steps.solution import Run
from simulator.arrays import Tally
from simulator.engines.ranking import RankingJob
from simulator.errors import InputError, InputWarning, located
from simulator.model.design import Design
from simulator.model.plain import stand_in_words
from simulator.model.scenario import Scenario, check_scenario
from simulator.runtime.runner import Job, Runner, Stop, Threads
from simulator.runtime.seeds import STUDY, resolve_seed, stream
from validation.choices import KNOWS_NOISE, Choice, pack, predates_noise, unpack
from validation.estimates import estimate, measured
from validation.evaluate import check_engine, check_layouts, poisson_prediction
from validation.map_edge import edge_bias
from validation.results import Sweep, SweepRow, UnderLoad

_CACHING = re.compile(r"popularity(\..+)?|tier\..+\.cache_size")


@dataclass(frozen=True, eq=False)
class Point:
    """One combination of settings. Its scenario can be large, so it is built anew when needed."""

    settings: Mapping[str, Any]
    scenario: Callable[[], Scenario]
    formula_applies: bool
    stand_in: str | None

    def __str__(self) -> str:
        return _place(self.settings)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another machine gets the scenario itself, since it need not have the data files."""
        built = partial(check_scenario, self.scenario())
        return Point, (self.settings, built, self.formula_applies, self.stand_in)


def _network(settings: Mapping[str, Any]) -> str:
    """The same for points whose users rank the stations alike."""
    return repr([item for item in settings.items() if not _CACHING.fullmatch(item[0])])


def _place(settings: Mapping[str, Any]) -> str:
    return "at " + ", ".join(f"{key}={value}" for key, value in settings.items())


@dataclass(frozen=True, eq=False)
class _Row:
    """The work of making one design at one point."""

    point: Point
    choice: Choice
    seed: int
    simulated: bool

    def run(self) -> Tally:
        scenario = self.point.scenario()
        with located(self.point):
            design = self.choice.make(scenario, self.seed, Run(Runner(Threads(1))))
        analytic, worst = poisson_prediction(scenario, design), None
        lower, upper = scenario.popularity.lower, scenario.popularity.upper
        if analytic is not None and lower is not None and upper is not None:
            worst = least(Formula.of(scenario).per_file(design.placement), lower, upper).stp
        # A given design's own bound belongs to the scenario that it was made for.
        bound = design.upper_bound if isinstance(self.choice.design, str) else None
        scores = np.array([analytic, worst, bound], dtype=float)
        return {"scores": scores, **KNOWS_NOISE, **(pack(design) if self.simulated else {})}

    def case(self, made: Tally) -> tuple[Scenario, Design]:
        scenario = self.point.scenario()
        return scenario, unpack(scenario, made, "")

    def job(self, made: Tally, begun: Tally | None, seed: int, stop: Stop) -> Job:
        """The faster engine where it applies. A row that is `begun` keeps its engine."""
        from simulator.engines.network import NetworkJob
        from simulator.engines.typical_user import TypicalUserJob

        scenario = self.point.scenario()
        if self.point.formula_applies and "drops" not in (begun or {}):
            return TypicalUserJob.of(scenario, made["placement"], seed)
        design = unpack(scenario, made, "")
        return NetworkJob.of(scenario, [design], seed, stop.rough_trials)


def checked(
    grid: Iterable[Mapping[str, Any]],
    build: Callable[[Mapping[str, Any]], Scenario],
    choices: Mapping[str, Choice],
    simulated: bool,
    engine: str = "network",
) -> list[Point]:
    """The grid's points. This finds, before any long work, what would stop the sweep half-way."""
    points, networks = [], set[str]()
    for settings in grid:
        with located(_place(settings)):
            scenario = build(settings)
            if _network(settings) not in networks:
                networks.add(_network(settings))
                check_engine(scenario, engine)
                if simulated:
                    check_layouts(scenario)
            if scenario.load is not None and not simulated:
                raise InputError("the formula does not cover [load]: give trials or precision")
            for choice in choices.values():
                choice.check(scenario)
        known = not uncovered(scenario), stand_in_words(scenario)
        points.append(Point(settings, partial(build, settings), *known))
    if simulated:
        return points
    for name, choice in choices.items():
        if choice.design == "per-station" or getattr(choice.design, "cache_lists", None):
            raise InputError(f"the formula cannot score {name!r}: give trials or precision")
    if beyond := next((point for point in points if not point.formula_applies), None):
        warn_if_uncovered(beyond.scenario(), "Give trials or precision", stacklevel=3)
    return points


def sweep(
    points: Sequence[Point],
    choices: Mapping[str, Choice],
    seed: int,
    stop: Stop | None,
    runner: Runner,
    engine: str = "network",
) -> Sweep:
    """Make each design at each point, and simulate it unless `stop` is None.

    Random methods see the same seed at every point.
    """
    names = [name for _ in points for name in choices]
    works = [
        _Row(point, choice, seed, stop is not None)
        for point in points
        for choice in choices.values()
    ]
    _add_noise(works, runner.saved)
    made = runner.compute("designs", works)
    rows = []
    for name, work, tally in zip(names, works, made, strict=True):
        analytic, worst, bound = (None if np.isnan(x) else x for x in tally["scores"].tolist())
        rows.append(
            SweepRow(
                settings=dict(work.point.settings),
                method=name,
                analytic=analytic,
                worst_case_stp=worst,
                upper_bound=bound,
                formula_applies=work.point.formula_applies,
            )
        )
    if stop is not None:
        for i in {0, len(works) - 1}:
            if (scenario := works[i].point.scenario()).on_map:
                edge_bias(scenario, [unpack(scenario, made[i], "")], seed)  # for its warning
        for i, simulated in _simulate(works, made, seed, stop, runner, engine):
            rows[i] = replace(rows[i], **simulated)
    return Sweep(
        keys=tuple(points[0].settings),
        rows=tuple(rows),
        seed=seed,
        engine=engine,
        stand_ins=tuple(dict.fromkeys(point.stand_in for point in points if point.stand_in)),
        interrupted=runner.interrupted,
    )


def _simulate(
    works: Sequence[_Row], made: Sequence[Tally], seed: int, stop: Stop, runner: Runner, engine: str
) -> Iterator[tuple[int, dict[str, Any]]]:
    """The place and the estimate of each row that got any trials.

    The ranking engine scores all the rows of one network on the same users. Otherwise each row is
    simulated independently.
    """
    networks: dict[object, list[int]] = {}
    for i, work in enumerate(works):
        networks.setdefault(_network(work.point.settings) if engine == "ranking" else i, []).append(
            i
        )

    def job(group: list[int]) -> Job:
        first = group[0]
        own_seed = resolve_seed(stream(seed, STUDY, first))
        with located(works[first].point):
            if engine == "ranking":
                return RankingJob.of((works[i].case(made[i]) for i in group), own_seed, stop)
            return works[first].job(
                made[first], runner.saved.get(f"trials/{first}"), own_seed, stop
            )

    jobs = list(map(job, networks.values()))
    for group, own_job, tally in zip(
        networks.values(), jobs, runner.simulate(jobs, stop), strict=True
    ):
        if tally is not None:
            success = own_job.success(tally)
            for d, i in enumerate(group):
                share = success[d] if engine == "ranking" else success
                found = {**estimate(share), "trials": int(tally["trials"])}
                if loaded := measured(UnderLoad, tally, d):
                    found |= {**loaded, "tiers": works[i].point.scenario().tier_names}
                yield i, found


def _add_noise(works: Sequence[_Row], saved: MutableMapping[str, Tally]) -> None:
    """Correct the rows that a checkpoint holds from when the formula had no noise.

    Each is scored again. It keeps its trials, unless its method now makes another design.
    """
    for i, work in enumerate(works):
        old = saved.get(f"designs/{i}")
        if old is None or old.keys() >= KNOWS_NOISE.keys():
            continue
        if not predates_noise(old, scenario := work.point.scenario()):
            continue
        if work.simulated and not work.choice.designs_for_noise:
            work = replace(work, choice=Choice(unpack(scenario, old, ""), {}))
        new = work.run()
        if f"trials/{i}" in saved and not np.allclose(new["placement"], old["placement"], 0, 1e-9):
            del saved[f"trials/{i}"]
            message = (
                f"the checkpoint's designs by {work.choice.design!r} date from when that method "
                "ignored noise, so they are made and simulated again"
            )
            warnings.warn(message, InputWarning, stacklevel=4)
        saved[f"designs/{i}"] = new
