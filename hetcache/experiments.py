"""The public face of the experiments, which turn names and flags into runs."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hetcache.files.scenarios import describe
from hetcache.files.scenarios.earlier import as_saved, first_rules
from hetcache.files.scenarios.grids import Grid
from hetcache.files.scenarios.parsing import MAX_ROWS
from hetcache.files.writing import PathLike, to_json
from hetcache.running import running
from simulator.errors import check_integer
from simulator.model.design import Design
from simulator.model.fitting import fit
from simulator.model.scenario import Scenario, check_scenario
from simulator.runtime.runner import Stop
from simulator.runtime.seeds import Rng
from validation import evaluate as evaluating
from validation import sweep as sweeping
from validation import validate as validating
from validation.choices import Choice, Designs, check_held_out, choose, make_all
from validation.results import Evaluation, Sweep, Validation

if TYPE_CHECKING:
    from hetcache.reproducing import Reproduction


def validate(
    scenario: Scenario,
    design: str | Design = "optimal",
    *,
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
    scenario : Scenario
        Poisson stations with the paper's radio and Rayleigh fading, and any shadowing or noise.
    design : str or Design
        A design, or the name of the method that makes it.
    engine : "typical-user" or "network"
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
    validating.check(check_scenario(scenario), engine)
    stop = _stop(trials, precision) or Stop(trials=validating.ENGINES[engine][1])
    choices = choose([design], options)
    for choice in choices.values():
        choice.check(scenario)
    inputs = {**_inputs("validate", scenario, choices, stop), "engine": engine}
    with running(inputs, rng, threads, scheduler, checkpoint, progress) as (seed, runner):
        (made,) = make_all(scenario, choices, seed, runner).values()
        result = validating.validate(scenario, fit(made, scenario), engine, seed, stop, runner)
    return replace(result, inputs=inputs)


def evaluate(
    scenario: Scenario,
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
    scenario : Scenario
    designs : sequence or mapping of str or Design, optional
        Designs and names of methods. A mapping's keys name them. By default `optimal` and the
        paper's three baselines, on a map `per-station` too, and `tuned` if the radio goes
        beyond the paper's.
    engine : "network" or "ranking"
        The ranking engine sums over fading, caches and requests, and so needs far fewer users for
        the same interval. It gives no association shares or distributions, and refuses Nakagami
        fading and load.
    rank_by : "stp" or "rate_success"
        What orders the designs, and what their differences and `precision` refer to.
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
    evaluating.check_engine(check_scenario(scenario), engine)
    evaluating.check_goal(scenario, rank_by)
    evaluating.check_layouts(scenario)
    stop = _stop(trials, precision) or Stop(trials=evaluating.DEFAULT_TRIALS)
    choices = choose(evaluating.default_methods(scenario) if designs is None else designs, options)
    check_integer("the number of designs", len(choices), 1, evaluating.MAX_DESIGNS)
    scenario = as_saved(scenario, [choice.design for choice in choices.values()], checkpoint)
    past, future, change = scenario, scenario, dict[str, Any]()
    if holdout is not None:
        past, future, change = evaluating.split(scenario, holdout)
    check_held_out(choices, past, future, held_out=holdout is not None)
    inputs = {**_inputs("evaluate", scenario, choices, stop, engine), "holdout": holdout}
    inputs |= {} if rank_by == "stp" else {"rank_by": rank_by}
    with running(inputs, rng, threads, scheduler, checkpoint, progress) as (seed, runner):
        made = make_all(past, choices, seed, runner)
        fitted = {name: fit(design, future) for name, design in made.items()}
        result = evaluating.evaluate(future, fitted, seed, stop, runner, engine, rank_by)
    return replace(result, holdout=holdout, inputs=inputs, **change)


def sweep(
    scenario: Scenario | PathLike,
    vary: Mapping[str, Iterable[Any]],
    designs: Designs = "optimal",
    *,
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
    """Score designs at every combination of settings.

    Parameters
    ----------
    scenario : Scenario, path or the name of an example
    vary : mapping
        Scenario keys and their values, such as `{"tier.pico.cache_size": [10, 20, 40]}`.
        Beside a varied `layout`, a key such as `min_distance_m` applies only with its own layout.
    designs, options
        As in `evaluate`. A method is run afresh at each point.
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
    stop, choices = _stop(trials, precision), choose(designs, options)
    if engine == "ranking":
        stop = stop or Stop(trials=evaluating.DEFAULT_TRIALS)
    grid = Grid(scenario, vary, set or {})
    if earlier := first_rules(
        grid.base, [choice.design for choice in choices.values()], checkpoint
    ):
        grid = Grid(scenario, vary, {**(set or {}), **earlier})
    check_integer("the number of rows in a sweep", grid.size * len(choices), 1, MAX_ROWS)
    points = sweeping.checked(grid, grid.at, choices, stop is not None, engine)
    inputs = {**_inputs("sweep", grid.base, choices, stop, engine), **grid.inputs()}
    with running(inputs, rng, threads, scheduler, checkpoint, progress) as (seed, runner):
        return replace(sweeping.sweep(points, choices, seed, stop, runner, engine), inputs=inputs)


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


def _inputs(
    command: str,
    scenario: Scenario,
    choices: Mapping[str, Choice],
    stop: Stop | None,
    engine: str = "network",
) -> dict[str, Any]:
    """What repeats a run, but for its seed. Released checkpoints match on it, with no `engine`."""
    return {
        "command": command,
        "scenario": describe(scenario),
        "designs": [{"name": name, **describe_choice(c)} for name, c in choices.items()],
        "trials": stop and stop.trials,
        "precision": stop and stop.precision,
        **({} if engine == "network" else {"engine": engine}),
    }


def describe_choice(choice: Choice) -> dict[str, Any]:
    """A method with its options, or a given design's digest."""
    design = choice.design
    if isinstance(design, str):
        return {"method": design, "options": json.loads(to_json(choice.options))}
    digest = hashlib.sha256(json.dumps([design.tiers, design.files]).encode())
    digest.update(design.placement.astype("<f8").tobytes())
    for tier, lists in sorted(design.cache_lists.items()):
        digest.update(json.dumps([tier, lists.stations, lists.files.tolist()]).encode())
    settings = json.loads(to_json(design.settings))
    return {"sha256": digest.hexdigest(), "settings": settings}
