"""The public face of the experiments, which turn names and flags into runs."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hetcache.files.scenarios.earlier import as_saved, first_rules
from hetcache.files.scenarios.grids import Grid
from hetcache.files.scenarios.loading import AnyScenario, load_scenario
from hetcache.files.scenarios.parsing import MAX_ROWS
from hetcache.files.writing import PathLike
from hetcache.running import run_experiment, running
from hetcache.running.inputs import inputs_of
from optim.methods import covering
from simulator.engines import (
    COMPARING,
    NETWORK,
    TYPICAL_USER,
    engine_for,
    engine_named,
    first_covering,
)
from simulator.errors import InputError, InputWarning, check_integer
from simulator.model.scenario import Scenario
from simulator.runtime.runner import Stop
from simulator.runtime.seeds import Rng
from validation.choices import AnyDesign, Designs, choose
from validation.evaluate import Evaluating, default_methods
from validation.predictions import OwnFormula
from validation.results import Evaluation, Sweep, Validation
from validation.sweep import Sweeping
from validation.validate import Validating

if TYPE_CHECKING:
    from hetcache.reproducing import Reproduction
    from validation.policies import Policies


def validate(
    scenario: AnyScenario,
    design: AnyDesign = "optimal",
    *,
    formula: OwnFormula | None = None,
    engine: str = "typical-user",
    options: Mapping[str, Any] | None = None,
    trials: int | None = None,
    precision: float | None = None,
    rng: Rng = None,
    threads: int | None = None,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Validation:
    """Check the formula for the success probability (STP) by simulation.

    Ctrl-C returns the estimate so far, marked `interrupted`.

    Parameters
    ----------
    scenario : Scenario, path or the name of an example
        The paper's formula needs Poisson stations, the paper's radio and Rayleigh fading.
    design : str, function or Design
        A design, or the method that makes it.
    formula : function, optional
        Your own, for any scenario. `formula(scenario, design)` returns the STP, or an array of
        each file's chance of success. The design is in the scenario's order of tiers and files.
    engine : "typical-user", "network" or "ranking"
        With your own formula, the first gives way to the second where it lacks a feature.
    options : mapping, optional
        The method's options, such as `{"iterations": 20}`.
    trials, precision : optional
        Stop after this many trials, or when the 95% interval has this half-width. The default
        is 10⁷ trials, or 10⁶ users in the network engine.
    rng : int or Generator, optional
        The seed. By default a fresh one, which the result reports.
    threads : int, optional
        By default every core. It does not change the result.
    scheduler : str or distributed.Client, optional
        Run on this Dask cluster instead. It does not change the result either.
    checkpoint : path, optional
        Keep finished work in this file, and resume from it if it exists.
    progress : bool
        Show a progress bar on standard error.

    Examples
    --------
    >>> import hetcache
    >>> hetcache.validate(hetcache.load_scenario("paper"), "sca", rng=1).agrees
    True
    """
    scenario = load_scenario(scenario)
    simulator = engine_for(scenario, engine_named(engine))
    if formula is not None and simulator is TYPICAL_USER:
        simulator = first_covering(scenario, TYPICAL_USER, NETWORK)
    stop = _stop(trials, precision) or Stop(trials=simulator.default_trials)
    choices = choose([design], options)
    experiment = Validating(scenario, choices, simulator, stop, formula)
    inputs = inputs_of("validate", scenario, choices, stop, formula=formula)
    inputs["engine"] = simulator.name
    return run_experiment(experiment, inputs, rng, threads, scheduler, checkpoint, progress)


def evaluate(
    scenario: AnyScenario,
    designs: Designs | None = None,
    *,
    engine: str = "network",
    rank_by: str = "stp",
    holdout: float | None = None,
    options: Mapping[str, Any] | None = None,
    trials: int | None = None,
    precision: float | None = None,
    rng: Rng = None,
    threads: int | None = None,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Evaluation:
    """Simulate designs on the same random networks, of any layout and channel, and rank them.

    Parameters
    ----------
    scenario : Scenario, path or the name of an example
    designs : sequence or mapping of str, function or Design, optional
        Designs, and methods as in `design`. A mapping's keys name them. By default `optimal` and
        the paper's three baselines, on a map `per-station` too, and `tuned` if the radio goes
        beyond the paper's.
    engine : "network" or "ranking"
        The ranking engine sums over fading, caches and requests, and so needs far fewer users for
        the same interval. It gives no association shares or distributions, and refuses Nakagami
        fading and load.
    rank_by : "stp", "byte_stp" or "rate_success"
        What orders the designs, and what their differences and `precision` refer to. It is also
        the `goal` of the methods that can follow it.
    holdout : float, optional
        Design on the earlier requests of the scenario's log, and score on this last share.
    options : mapping, optional
        Each goes to the methods that take it.
    trials, precision, rng, threads, scheduler, checkpoint, progress
        As in `validate`. A trial is one user, and the default is 10⁶.

    Examples
    --------
    >>> import hetcache
    >>> grids = hetcache.load_scenario("paper", set={"tier.*.layout": "hexagonal"})
    >>> result = evaluate(grids, ["most-popular", "optimal"], trials=20_000, rng=1)
    >>> [score.name for score in result.designs]
    ['optimal', 'most-popular']
    """
    scenario = load_scenario(scenario)
    simulator = engine_for(scenario, engine_named(engine, COMPARING))
    _doubt_trials(scenario, trials or precision)
    stop = _stop(trials, precision) or Stop(trials=simulator.default_trials)
    choices = choose(default_methods(scenario) if designs is None else designs, options)
    scenario = as_saved(scenario, [choice.design for choice in choices.values()], checkpoint)
    experiment = Evaluating(scenario, choices, simulator, stop, rank_by, holdout)
    inputs = inputs_of("evaluate", scenario, choices, stop, engine=simulator.name, rank_by=rank_by)
    inputs["holdout"] = holdout
    return run_experiment(experiment, inputs, rng, threads, scheduler, checkpoint, progress)


def sweep(
    scenario: AnyScenario,
    vary: Mapping[str, Iterable[Any]],
    designs: Designs | None = None,
    *,
    together: bool = False,
    formula: OwnFormula | None = None,
    holdout: float | None = None,
    policies: "Policies | None" = None,
    requests: int | None = None,
    shot_noise: float | None = None,
    area_km2: float | None = None,
    drops: int | None = None,
    engine: str = "network",
    set: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    trials: int | None = None,
    precision: float | None = None,
    rng: Rng = None,
    threads: int | None = None,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Sweep:
    """Score designs, or policies, at every combination of settings.

    Parameters
    ----------
    scenario : Scenario, path or the name of an example
    vary : mapping
        Scenario keys and their values, such as `{"tier.pico.cache_size": [10, 20, 40]}`.
        Beside a varied `layout`, a key such as `min_distance_m` applies only with its own layout.
        "option.NAME" varies a method's option.
    designs, options, holdout
        As in `evaluate`. A method is run afresh at each point. The default is "optimal", or none
        beside `policies`.
    together : bool
        Step through the lists side by side, and not through all their combinations.
    formula : function, optional
        As in `validate`. If the rows are simulated too, the sweep gives one verdict on it.
    policies, requests, shot_noise, area_km2, drops
        As in `replay`. With policies, each point is a replay of them and of the designs.
    engine : "network" or "ranking"
        The ranking engine always simulates, by default 10⁶ users. One run serves all the rows that
        differ only in design, cache sizes or popularity.
    set : mapping, optional
        Values for every point, as in `load_scenario`. They are applied together with the point's
        own, so one for a single tier outranks a varied `tier.*` key.
    trials, precision : optional
        With either, each row is also simulated.
    rng, threads, scheduler, checkpoint, progress
        As in `validate`.

    Examples
    --------
    >>> result = sweep("paper", {"tier.pico.cache_size": [20, 40]}, "optimal")
    >>> round(result.rows[1].analytic, 4)
    0.3335
    """
    stop = _stop(trials, precision)
    simulator = engine_named(engine, COMPARING)
    grid = Grid(scenario, vary, set or {}, together)
    if designs is None:
        designs = () if policies else covering(grid.base, ("optimal", "tuned"))[0]
    choices = choose(designs, options) if designs or not policies else {}
    if earlier := first_rules(grid.base, [own.design for own in choices.values()], checkpoint):
        grid = Grid(scenario, vary, {**(set or {}), **earlier}, together)
    check_integer("the number of rows in a sweep", grid.size * max(len(choices), 1), 1, MAX_ROWS)
    stream = {"requests": requests, "shot_noise": shot_noise, "area_km2": area_km2, "drops": drops}
    experiment: Any
    if policies:
        from hetcache.replaying import replay_sweep

        unused = {"trials": trials, "precision": precision, "formula": formula}
        _refuse(unused | {"engine": None if simulator is NETWORK else engine}, "with")
        experiment, inputs = replay_sweep(grid, policies, designs, options, holdout, stream)
    else:
        _refuse(stream, "without")
        simulator = engine_for(grid.base, simulator)
        _doubt_trials(grid.base, stop)
        if simulator.shares_users:
            stop = stop or Stop(trials=simulator.default_trials)
        points = grid.points()
        between = grid.between() if stop else ()
        experiment = Sweeping(
            points, designs, options or {}, simulator, stop, holdout, formula, between
        )
        inputs = inputs_of(
            "sweep",
            grid.base,
            choices,
            stop,
            engine=simulator.name,
            formula=formula,
            holdout=holdout,
        )
    inputs |= grid.inputs()
    result = run_experiment(experiment, inputs, rng, threads, scheduler, checkpoint, progress)
    return replace(result, together=together)


def reproduce(
    folder: PathLike,
    *,
    quick: bool = False,
    rng: Rng = None,
    threads: int | None = None,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> "Reproduction":
    """Write the paper's Figs. 3 to 6 into `folder`, as PDF and PNG, with their data as CSV.

    `quick` takes fewer points, seeds and trials. The other parameters are as in `validate`.
    The result lists the `files` written and the `seed`.

    Examples
    --------
    >>> reproduce("figures", quick=True, rng=1).seed  # doctest: +SKIP
    1
    """
    from hetcache.reproducing import write_reproduction

    inputs = {"command": "reproduce", "quick": quick}
    with running(inputs, rng, threads, scheduler, checkpoint, progress) as (seed, runner):
        return write_reproduction(Path(folder), quick=quick, seed=seed, runner=runner)


def _stop(trials: int | None, precision: float | None) -> Stop | None:
    return None if trials is None and precision is None else Stop(trials, precision)


def _doubt_trials(scenario: Scenario, asked: object) -> None:
    if asked and scenario.measurements is not None:
        message = "trials and precision have no effect on measurements: every sample is scored"
        warnings.warn(message, InputWarning, stacklevel=3)


def _refuse(arguments: Mapping[str, Any], with_or_without: str) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise InputError(
                f"{name} does not apply to a sweep {with_or_without} policies; remove it"
            )
