"""The table of design methods, and the one function that runs any of them."""

import warnings
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from optim.bounds.worst_case import error_bounds, least
from optim.formula import POISSON, Formula, formula_applies
from optim.methods import (
    baselines,
    optimal,
    per_station,
    robust,
    robust_gp,
    sca,
    stochastic_sca,
    tuned,
)
from optim.methods.own import OwnMethod, solver_of
from optim.steps import requests
from optim.steps.capacities import with_own_capacities
from optim.steps.scoring import cross_validated, scored
from optim.steps.solution import Run, Solution, starting_point
from simulator.engines import check_goal
from simulator.errors import InputError, InputWarning, SolverError, check_type, unknown
from simulator.fingerprints import name_of
from simulator.model.design import SCORES, Design
from simulator.model.features import ANY_NETWORK, LOAD, STORAGE, Coverage, Feature, features_of
from simulator.model.fitting import fit
from simulator.model.scenario import Scenario, check_scenario, load_words
from simulator.options import Option, options_in, settings_of
from simulator.policies import POLICY_NAMES
from simulator.runtime.runner import Runner
from simulator.runtime.seeds import Rng, resolve_seed

_DRAWN_STREAM = ("seed", "users", "request_probability")  # a log takes their place
# A design's settings leave these out while they are off. Checkpoints match on the settings.
_UNRECORDED: dict[str, Any] = {
    "start": None,
    "leave_empty": 0,
    "goal": "stp",
    "budget": None,
    "site_cost": 0,
    "tune_outside": None,
}


_BY_FORMULA = frozenset(POISSON.rough)
_SIZES = frozenset({Feature.SIZES})


@dataclass(frozen=True)
class Method:
    """One way to choose a design.

    `solve(scenario, **options)` returns a Solution. Its keyword-only parameters are the method's
    options (see `simulator.options`), but for one named `seed`, which makes it random.
    It designs for the features that are `exact`, and takes a simpler network in place of those
    that are `rough`. A `robust` method aims at the worst-case STP. One that `learns` sees only
    requests. A `long` one is `solve(scenario, run, **options)`, and shares out its own work.
    """

    name: str
    solve: Callable[..., Solution]
    exact: Set[Feature] = frozenset()
    rough: Set[Feature] = _BY_FORMULA
    robust: bool = False
    learns: bool = False
    long: bool = False

    @cached_property
    def options(self) -> dict[str, Option]:
        return {name: option for name, option in options_in(self.solve).items() if name != "seed"}

    @property
    def coverage(self) -> Coverage:
        return Coverage(f"method {self.name!r}", self.exact, self.rough - self.exact)


_MEASURED = frozenset({Feature.MEASUREMENTS})
_FITTED = _SIZES | _MEASURED | ANY_NETWORK | LOAD
METHODS = {
    method.name: method
    for method in (
        Method("optimal", optimal.solve, _SIZES),
        Method("sca", sca.solve),
        Method("robust", robust.solve, _SIZES, robust=True),
        Method("robust-gp", robust_gp.solve, robust=True),
        Method("stochastic-sca", stochastic_sca.solve, learns=True),
        Method("plug-in", baselines.plug_in, _SIZES, learns=True),
        Method("most-popular", baselines.most_popular, _SIZES | _MEASURED),
        Method("iid", baselines.iid, _MEASURED),
        Method("per-tier", baselines.per_tier),
        Method("uniform", baselines.uniform, _SIZES | _MEASURED),
        Method("tuned", tuned.solve, _FITTED, long=True),
        Method("per-station", per_station.solve, _FITTED | STORAGE, long=True),
    )
}
AnyMethod = str | OwnMethod  # as a user gives one


def method_of(method: AnyMethod) -> Method:
    """The method that a name stands for, or that a user's function is."""
    if callable(method):
        return Method(name_of(method), solver_of(method), set(Feature) - {Feature.UNKNOWN})
    check_type(method, str, "name a method, such as 'optimal', or give a function of the scenario")
    if method.lower().endswith((".csv", ".json")):
        raise InputError(f"{method} is no method; open a saved design with --design or load_design")
    if method not in METHODS and method.partition(":")[0] in POLICY_NAMES:
        raise InputError(
            f"{method} is a policy, whose caches change; give `replay` or `sweep` "
            f"--policy {method}, or in Python policies=[{method!r}]"
        )
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    return METHODS[method]


def options_of(method: AnyMethod) -> tuple[str, ...]:
    """The names of the options that `method` takes."""
    return tuple(method_of(method).options)


def is_random(method: AnyMethod, scenario: Scenario | None = None) -> bool:
    """Whether the design depends on a seed: on `scenario` if that is given, else on any."""
    entry = method_of(method)
    return "seed" in options_in(entry.solve) and not (scenario and _reads_log(entry, scenario))


def covering(scenario: Scenario, names: Iterable[str]) -> list[str]:
    """Those of the named methods that take this scenario."""
    return [name for name in names if not METHODS[name].coverage.refusal(scenario)]


def check(scenario: Scenario, method: AnyMethod, **options: Any) -> None:
    """Raise now what `design` would raise before it starts to work."""
    entry = method_of(method)
    others = covering(check_scenario(scenario), ("optimal", "tuned"))
    entry.coverage.check(scenario, f"use {others[0]!r}" if others else "remove that")
    settings = _settings(method, scenario, 0, options)
    if isinstance(method, str):
        check_goal(scenario, settings.get("goal", "stp"))
    if _aims_at_worst(entry, settings):
        error_bounds(scenario, f"method {entry.name!r}")


def make_design(
    scenario: Scenario,
    method: AnyMethod,
    *,
    rng: Rng = None,
    quiet: bool = False,
    run: Run | None = None,
    **options: Any,
) -> Design:
    """Run a method. Its advice becomes a warning, unless `quiet`."""
    check(scenario, method, **options)
    entry, run = method_of(method), run or Run(Runner())
    settings = _settings(method, scenario, rng, options)
    goal = settings.get("goal", "stp") if isinstance(method, str) else "stp"
    aside = Run(run.runner.aside(), scored=False)

    def solve(network: Scenario, how: Run) -> Solution:
        if Feature.STATION_CAPACITY in features_of(network).keys() - entry.exact:
            return with_own_capacities(network, lambda alike: solve(alike, aside), goal)
        how = replace(how, runner=how.runner.aside()) if how is aside else how
        return entry.solve(network, *[how] * entry.long, **settings)

    solution = solve(scenario, replace(run, scored=run.scored and not scenario.measurements))
    if run.scored and entry.long and scenario.measurements is not None:
        solution = cross_validated(scenario, solution, lambda part: solve(part, aside), run.runner)
    scores = _scores(scenario, solution, settings.get("seed", 0), run.runner) if run.scored else {}
    reached = scores.get("worst_case_stp" if _aims_at_worst(entry, settings) else goal)
    reached = reached if solution.reached is None or not scores else solution.reached
    if solution.advice and not quiet:
        warnings.warn(f"method {entry.name!r} {solution.advice}", InputWarning, stacklevel=4)
    for name, off in _UNRECORDED.items():
        is_default = name in entry.options and entry.options[name].default == off
        if is_default and isinstance(method, str) and np.array_equal(settings[name], off):
            del settings[name]
    if "start" in settings and isinstance(method, str):
        settings["start"] = np.asarray(settings["start"], dtype=float).tolist()
    return Design(
        scenario.tier_names,
        scenario.popularity.files,
        solution.placement,
        method=entry.name,
        cache_lists=solution.cache_lists,
        sizes=scenario.storage.sizes,
        upper_bound=solution.upper_bound,
        bound_margin=solution.bound_margin,
        gap=_gap(reached, solution.upper_bound),
        history=solution.history,
        settings=settings,
        **scores,
    )


def design_from_counts(
    scenario: Scenario, method: AnyMethod, *, rng: Rng = None, **options: Any
) -> Design:
    """Run `method` on the popularity counted from a stream, and score it on the true one.

    `slots`, `users` and `request_probability` set the stream, which is the one that the learning
    methods see for the same seed. Other options go to the method.
    """
    given = {name: options.pop(name) for name in ("slots", *_DRAWN_STREAM) if name in options}
    stream = _settings("plug-in", scenario, rng, given)
    del stream["goal"]
    counts = requests.counted(scenario.popularity, **{"seed": 0, **stream})
    if options.get("start") is not None:
        position = {name: n for n, name in enumerate(scenario.popularity.files)}
        start = starting_point(scenario, options["start"])
        options["start"] = start[:, [position[name] for name in counts.files]]
    counted = replace(scenario, popularity=counts)
    made = make_design(counted, method, rng=stream.get("seed"), quiet=True, **options)
    if made.cache_lists:
        raise InputError(f"the formula cannot score the cache lists of method {method!r}")
    solution = Solution(fit(made, scenario).placement)
    return Design(
        scenario.tier_names,
        scenario.popularity.files,
        solution.placement,
        method=made.method,
        settings={**made.settings, **stream},
        **_scores(scenario, solution, 0, Runner()),
    )


def rescore(scenario: Scenario, given: Design, seed: int, runner: Runner) -> Design:
    """A design made elsewhere, with its scores on this scenario in place of those it came with."""
    given = fit(given, scenario)
    solution = Solution(given.placement, cache_lists=given.cache_lists)
    if given.method == "tuned" and not formula_applies(scenario):
        solution = scored(scenario, solution, seed, runner)
    unknowns: dict[str, Any] = dict.fromkeys((*SCORES, "history", "in_sample"))
    return replace(given, **unknowns | _scores(scenario, solution, seed, runner))


def _aims_at_worst(entry: Method, settings: dict[str, Any]) -> bool:
    return entry.robust or bool(settings.get("worst_case"))


def _reads_log(entry: Method, scenario: Scenario) -> bool:
    return entry.learns and scenario.popularity.log is not None


def _settings(
    method: AnyMethod, scenario: Scenario, rng: Rng, options: dict[str, Any]
) -> dict[str, Any]:
    """The arguments that the method will use, checked. An option that is None has its default."""
    entry = method_of(method)
    if "seed" in options:
        raise InputError("give the seed as rng=, not seed=")
    settings = settings_of(entry.options, options, "method", entry.name)
    unused = _DRAWN_STREAM if _reads_log(entry, scenario) else ()
    for name in unused:
        if options.get(name) is not None:
            raise InputError(
                f"{name} does not apply here: method {method!r} takes its requests from the "
                "scenario's log. Set slots to choose how the log is cut"
            )
    if is_random(method, scenario):
        settings["seed"] = resolve_seed(rng)
    return {name: value for name, value in settings.items() if name not in unused}


def _scores(scenario: Scenario, solution: Solution, seed: int, runner: Runner) -> dict[str, Any]:
    """A Design's scores: the solution's own, or else the formula's if it has any."""
    if solution.stp is None and (solution.cache_lists or POISSON.refusal(scenario)):
        solution = scored(scenario, solution, seed, runner)
    popularity = scenario.popularity
    found: dict[str, Any] = {"notes": solution.notes, "formula_applies": None}
    if solution.stp is not None:
        own = ("stp", "std_error", "byte_stp", "rate_success", "worst_case_stp")
        if scenario.measurements is not None:
            found["notes"] += (f"The users are {len(scenario.measurements):,} measured samples.",)
        if scenario.load is not None:
            found["notes"] += (f"These figures are under load: {load_words(scenario)}.",)
        return found | {name: getattr(solution, name) for name in own}
    success = Formula.of(scenario).per_file(solution.placement)
    found["stp"] = float((popularity.probabilities * success).sum())
    if popularity.byte_shares is not None:
        found["byte_stp"] = float(popularity.byte_shares @ success)
    found["formula_applies"] = formula_applies(scenario)
    if popularity.lower is not None and popularity.upper is not None:
        found["worst_case_stp"] = least(success, popularity.lower, popularity.upper).stp
    return found


def _gap(value: float | None, bound: float | None) -> float | None:
    if bound is None or value is None:
        return None
    if not value <= bound:
        raise SolverError(f"the design's value {value!r} exceeds its upper bound {bound!r}")
    return 1 - value / bound if bound else 0.0
