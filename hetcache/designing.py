"""The public face of the design methods."""

from typing import Any

from hetcache.files.scenarios import describe
from hetcache.files.scenarios.loading import AnyScenario, load_scenario
from hetcache.files.writing import PathLike
from hetcache.running import running
from hetcache.running.inputs import describe_choice
from optim import methods
from optim.formula import warn_if_uncovered
from simulator.model.design import Design
from simulator.runtime.seeds import Rng
from validation.choices import Choice
from validation.designing import Designing


def design(
    scenario: AnyScenario,
    method: methods.AnyMethod = "optimal",
    *,
    holdout: float | None = None,
    rng: Rng = None,
    threads: int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
    **options: Any,
) -> Design:
    """Choose what each tier caches.

    Parameters
    ----------
    scenario : Scenario, path or the name of an example
    method : str or function
        Such as "optimal", "robust" or "per-station". Your own `method(scenario)` returns a Design,
        or an array of tiers by files. If it has an argument `rng`, it gets a generator. Its other
        arguments are its options.
    holdout : float, optional
        Design on the earlier requests of the scenario's log, and score on this last share.
    rng : int or Generator, optional
        The seed of a random method. By default a fresh one, which `settings` reports.
    threads, checkpoint, progress
        As in `validate`. They matter only to the methods that draw users, such as `per-station`.
    **options
        The method's own options, such as `iterations=20`.

    Returns
    -------
    Design
        With its `stp`, its `worst_case_stp` if the popularity has error bounds, and whichever
        of `upper_bound`, `gap` and `history` the method gives.

    Warns
    -----
    InputWarning
        If those figures are the Poisson formula's, and it does not hold in this scenario. And
        if a method that fills every cache would gain by `leave_empty=1`.

    Examples
    --------
    >>> import hetcache
    >>> paper = hetcache.load_scenario("paper")
    >>> best = design(paper)
    >>> round(best.stp, 4), best.placement.shape
    (0.3335, (3, 500))
    """
    scenario = load_scenario(scenario)
    methods.check(scenario, method, **options)
    experiment = Designing(scenario, Choice(method, options), holdout)
    if not methods.is_random(method, scenario):
        rng = 0  # it serves only a score that has to be simulated
    return run_designing(experiment, rng, threads, checkpoint, progress)[0]


def run_designing(
    experiment: Designing,
    rng: Rng,
    threads: int | None,
    checkpoint: PathLike | None,
    progress: bool,
) -> tuple[Design, int]:
    """The design, and the seed."""
    scenario = experiment.scenario
    inputs: dict[str, Any] = {}
    if checkpoint is not None:
        inputs = {"command": "design", "scenario": describe(scenario)}
        inputs |= describe_choice(experiment.choice)
        inputs |= {} if experiment.holdout is None else {"holdout": experiment.holdout}
    with running(inputs, rng, threads, None, checkpoint, progress) as (seed, runner):
        made = experiment.run(seed, runner)
    if made.formula_applies is False:
        advice = "Use method `tuned` to design for it, and `evaluate`"
        warn_if_uncovered(scenario, advice, stacklevel=3)
    return made, seed
