"""The table of design methods, and the one function that runs any of them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from optim.bounds.worst_case import error_bounds, least
from optim.formula import Formula, uncovered, warn_if_uncovered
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
from optim.steps import requests
from optim.steps.scoring import score
from optim.steps.solution import Run, Solution, starting_point
from simulator.errors import InputError, InputWarning, SolverError, check_type, unknown
from simulator.model.design import Design
from simulator.model.fitting import fit
from simulator.model.scenario import Scenario, check_scenario, without_load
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
}


@dataclass(frozen=True)
class Method:
    """One way to choose a design.

    `solve(scenario, **options)` returns a Solution. Its keyword-only parameters are the method's
    options (see `simulator.options`), but for one named `seed`, which makes it random.
    A `robust` method aims at the worst-case STP. One that `learns` sees only requests. A `long` one
    is `solve(scenario, run, **options)`, and shares out its own work.
    """

    solve: Callable[..., Solution]
    robust: bool = False
    learns: bool = False
    long: bool = False

    @cached_property
    def options(self) -> dict[str, Option]:
        return {name: option for name, option in options_in(self.solve).items() if name != "seed"}


METHODS = {
    "optimal": Method(optimal.solve),
    "sca": Method(sca.solve),
    "robust": Method(robust.solve, robust=True),
    "robust-gp": Method(robust_gp.solve, robust=True),
    "stochastic-sca": Method(stochastic_sca.solve, learns=True),
    "plug-in": Method(baselines.plug_in, learns=True),
    "most-popular": Method(baselines.most_popular),
    "iid": Method(baselines.iid),
    "per-tier": Method(baselines.per_tier),
    "uniform": Method(baselines.uniform),
    "tuned": Method(tuned.solve, long=True),
    "per-station": Method(per_station.solve, long=True),
}


def options_of(method: str) -> tuple[str, ...]:
    """The names of the options that `method` takes."""
    return tuple(_entry(method).options)


def is_random(method: str, scenario: Scenario | None = None) -> bool:
    """Whether the design depends on a seed: on `scenario` if that is given, else on any."""
    entry = _entry(method)
    return "seed" in options_in(entry.solve) and not (scenario and _reads_log(entry, scenario))


def check(scenario: Scenario, method: str, **options: Any) -> None:
    """Raise now what `design` would raise before it starts to work."""
    check_scenario(scenario)
    if _aims_at_worst(_entry(method), _settings(method, scenario, 0, options)):
        error_bounds(scenario, f"method {method!r}")


def design(
    scenario: Scenario,
    method: str = "optimal",
    *,
    rng: Rng = None,
    run: Run | None = None,
    **options: Any,
) -> Design:
    """Run a method, and warn if its figures are those of a formula that does not hold here."""
    made = make_design(scenario, method, rng=rng, run=run, **options)
    if scenario.load is not None:
        message = (
            "every method ignores [load]: the design and its figures are those of a crowded "
            "network without backhaul. Use `evaluate` to simulate it under load"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    elif made.formula_applies is False:
        warn_if_uncovered(
            scenario, "Use method `tuned` to design for it, and `evaluate`", stacklevel=3
        )
    return made


def make_design(
    scenario: Scenario,
    method: str,
    *,
    rng: Rng = None,
    quiet: bool = False,
    run: Run | None = None,
    **options: Any,
) -> Design:
    """Run a method, with no warning about the formula. If `quiet`, its advice is left out too."""
    check(scenario, method, **options)
    entry, run = _entry(method), run or Run(Runner())
    settings = _settings(method, scenario, rng, options)
    solution = entry.solve(without_load(scenario), *[run] * entry.long, **settings)
    scores = _scores(scenario, solution) if run.scored else {}
    if solution.advice and not quiet:
        warnings.warn(f"method {method!r} {solution.advice}", InputWarning, stacklevel=4)
    for name, off in _UNRECORDED.items():
        is_default = name in entry.options and entry.options[name].default == off
        if is_default and np.array_equal(settings[name], off):
            del settings[name]
    if "start" in settings:
        settings["start"] = np.asarray(settings["start"], dtype=float).tolist()
    return Design(
        scenario.tier_names,
        scenario.popularity.files,
        solution.placement,
        method=method,
        cache_lists=solution.cache_lists,
        upper_bound=solution.upper_bound,
        bound_margin=solution.bound_margin,
        gap=_gap(
            scores.get("worst_case_stp" if _aims_at_worst(entry, settings) else "stp"),
            solution.upper_bound,
        ),
        history=solution.history,
        settings=settings,
        **scores,
    )


def design_from_counts(
    scenario: Scenario, method: str, *, rng: Rng = None, **options: Any
) -> Design:
    """Run `method` on the popularity counted from a stream, and score it on the true one.

    `slots`, `users` and `request_probability` set the stream, which is the one that the learning
    methods see for the same seed. Other options go to the method.
    """
    given = {name: options.pop(name) for name in options_of("plug-in") if name in options}
    stream = _settings("plug-in", scenario, rng, given)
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
        method=method,
        settings={**made.settings, **stream},
        **_scores(scenario, solution),
    )


def rescore(scenario: Scenario, given: Design, seed: int, runner: Runner) -> Design:
    """A design made elsewhere, with its scores on this scenario in place of those it came with."""
    given = fit(given, scenario)
    solution = Solution(given.placement)
    if given.cache_lists:
        fresh = score(scenario, [given], seed, runner=runner)
        solution = replace(solution, stp=fresh.value.item(), std_error=fresh.std_error.item())
    scores = _scores(scenario, solution)
    return replace(given, upper_bound=None, bound_margin=None, gap=None, history=None, **scores)


def _entry(method: str) -> Method:
    check_type(method, str, "name a method, such as 'optimal'")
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


def _aims_at_worst(entry: Method, settings: dict[str, Any]) -> bool:
    return entry.robust or bool(settings.get("worst_case"))


def _reads_log(entry: Method, scenario: Scenario) -> bool:
    return entry.learns and scenario.popularity.log is not None


def _settings(method: str, scenario: Scenario, rng: Rng, options: dict[str, Any]) -> dict[str, Any]:
    """The arguments that the method will use, checked. An option that is None has its default."""
    entry = _entry(method)
    if "seed" in options:
        raise InputError("give the seed as rng=, not seed=")
    settings = settings_of(entry.options, options, "method", method)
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


def _scores(scenario: Scenario, solution: Solution) -> dict[str, Any]:
    """A Design's STP and worst case: the formula's, unless the solution brings its own STP."""
    if solution.stp is not None:
        own = {"stp": solution.stp, "worst_case_stp": solution.worst_case_stp}
        return {**own, "std_error": solution.std_error, "formula_applies": None}
    popularity = scenario.popularity
    success = Formula.of(scenario).per_file(solution.placement)
    worst = None
    if popularity.lower is not None and popularity.upper is not None:
        worst = least(success, popularity.lower, popularity.upper).stp
    stp, applies = float((popularity.probabilities * success).sum()), not uncovered(scenario)
    return {"stp": stp, "worst_case_stp": worst, "std_error": None, "formula_applies": applies}


def _gap(value: float | None, bound: float | None) -> float | None:
    if bound is None or value is None:
        return None
    if not value <= bound:
        raise SolverError(f"the design's value {value!r} exceeds its upper bound {bound!r}")
    return 1 - value / bound if bound else 0.0
