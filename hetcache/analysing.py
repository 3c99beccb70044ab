"""What the formula says of a design: the STP, its parts and its worst case."""

from dataclasses import dataclass, field

from hetcache.files.scenarios.loading import AnyScenario, load_scenario
from optim.bounds.worst_case import WorstCase, error_bounds, least
from optim.formula import Formula, warn_if_uncovered
from simulator.arrays import Floats, read_only
from simulator.errors import InputError
from simulator.model.design import Design
from simulator.model.fitting import fit


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis:
    """The formula's values, in the scenario's order of tiers and files.

    Attributes
    ----------
    stp : float
    byte_stp : float or None
        With sizes, the share of the requested bytes that caches deliver.
    per_tier : array of shape (M,)
        The share of requests that each tier serves with success. These add up to `stp`.
    per_file : array of shape (N,)
        The chance that a request for each file succeeds.
    association : array of shape (M, N)
        The chance that tier m serves a request for file n, with success or not.
    """

    stp: float
    byte_stp: float | None = None
    per_tier: Floats
    per_file: Floats = field(repr=False)
    association: Floats = field(repr=False)


def analyse(scenario: AnyScenario, design: Design) -> Analysis:
    """The STP of any design by the formula, with its parts and the association probabilities.

    Examples
    --------
    >>> import hetcache
    >>> paper = hetcache.load_scenario("paper")
    >>> analyse(paper, hetcache.design(paper)).per_tier.round(3).tolist()
    [0.002, 0.007, 0.325]
    """
    return _analyse(scenario, design)


def stp(scenario: AnyScenario, design: Design) -> float:
    """The successful transmission probability (STP) of any design, by the formula.

    Examples
    --------
    >>> import hetcache
    >>> paper = hetcache.load_scenario("paper")
    >>> round(stp(paper, hetcache.design(paper, "most-popular")), 4)
    0.2643
    """
    return _analyse(scenario, design).stp


def worst_case(scenario: AnyScenario, design: Design) -> WorstCase:
    """The exact worst case of `design` by the Poisson formula, within the popularity's bounds.

    Parameters
    ----------
    scenario : Scenario
        Its popularity needs `relative_error`, `absolute_error` or `confidence`.
    design : Design
        Its tiers and files are matched to the scenario's by name.

    Examples
    --------
    >>> import hetcache
    >>> paper = hetcache.load_scenario("paper", set={"popularity.relative_error": 0.25})
    >>> round(worst_case(paper, hetcache.design(paper, "robust")).stp, 3)
    0.278
    """
    scenario = load_scenario(scenario)
    lower, upper = error_bounds(scenario, "the worst case")
    return least(_analyse(scenario, design).per_file, lower, upper)


def _analyse(scenario: AnyScenario, design: Design) -> Analysis:
    scenario = load_scenario(scenario)
    placement = fit(design, scenario).placement
    if design.cache_lists:
        raise InputError(
            f"design {design.method!r} has a cache list for each station, which the formula "
            "does not describe; score it with `evaluate`"
        )
    warn_if_uncovered(scenario, "Use `evaluate`", stacklevel=3)
    formula, popularity = Formula.of(scenario), scenario.popularity.probabilities
    byte_shares = scenario.popularity.byte_shares
    parts = formula.parts(placement)
    return Analysis(
        stp=formula.stp(popularity, placement),
        byte_stp=None if byte_shares is None else formula.stp(byte_shares, placement),
        per_tier=read_only((parts * popularity).sum(axis=1)),
        per_file=read_only(parts.sum(axis=0)),
        association=read_only(formula.association(placement)),
    )
