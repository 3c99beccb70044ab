"""The public face of the design methods."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hetcache.files.writing import PathLike
from hetcache.running import running
from optim import methods
from optim.steps.solution import Run
from simulator.model.design import Design
from simulator.model.scenario import Scenario
from simulator.runtime.seeds import Rng
from validation.choices import Choice


def design(
    scenario: Scenario,
    method: str = "optimal",
    *,
    rng: Rng = None,
    threads: int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
    **options: Any,
) -> Design:
    """Choose what each tier caches.

    Parameters
    ----------
    scenario : Scenario
    method : str
        Such as "optimal", "robust" or "per-station".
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
    methods.check(scenario, method, **options)
    rng = rng if methods.is_random(method, scenario) else None
    choice = Choice(method, options)
    with designing(scenario, choice, rng, threads, checkpoint, progress) as (seed, run):
        return methods.design(scenario, method, rng=seed, run=run, **options)


@contextmanager
def designing(
    scenario: Scenario,
    choice: Choice,
    rng: Rng,
    threads: int | None,
    checkpoint: PathLike | None,
    progress: bool,
) -> Iterator[tuple[int, Run]]:
    """The seed and the run with which to make one design."""
    inputs = {}
    if checkpoint is not None:
        from hetcache.experiments import describe_choice
        from hetcache.files.scenarios import describe

        inputs = {"command": "design", "scenario": describe(scenario), **describe_choice(choice)}
    with running(inputs, rng, threads, None, checkpoint, progress) as (seed, runner):
        yield seed, Run(runner)
