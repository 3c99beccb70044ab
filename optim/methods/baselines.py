"""The simple designs that the others are compared with."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from optim.formula import Formula
from optim.methods import optimal
from optim.steps import requests
from optim.steps.options import RequestProbability, Slots, Users
from optim.steps.packing import SAFETY
from optim.steps.solution import Library, Solution, finished, starting_point
from optim.steps.surrogate import Surrogate
from simulator.model.design import Design
from simulator.model.fitting import fit
from simulator.model.scenario import Scenario
from simulator.options import Goal


def uniform(scenario: Scenario) -> Solution:
    """Every file is cached with probability K/N. With sizes, with the most at which all fits."""
    storage = scenario.storage
    if storage.sizes is None:
        return Solution(starting_point(scenario))
    rows = []
    for capacity in storage.capacities:
        fitting = storage.room <= capacity
        falling = np.sort(storage.room[fitting])[::-1]
        low, high = 0.0, 1.0
        while high - low > 1e-6 * high and len(falling):
            share = (low + high) / 2
            # The fullest station has the files at the tape's whole numbers, give or take rounding.
            marks = (np.arange(math.ceil(share * len(falling) + SAFETY)) - SAFETY).clip(0)
            fits = falling.take((marks / share).astype(int), mode="clip").sum() <= capacity
            low, high = (share, high) if fits else (low, share)
        rows.append(fitting * (1.0 if falling.sum() <= capacity else low))
    return Solution(np.array(rows))


def most_popular(scenario: Scenario, *, goal: Goal = "stp") -> Solution:
    """The paper's Baseline 1: all stations cache the most popular files, for the room they take."""
    library = Library.of(scenario, goal)
    return Solution(np.array([library.top_files(size) for size in scenario.storage.capacities]))


def iid(scenario: Scenario) -> Solution:
    """The paper's Baseline 2: every cache slot is an independent draw from the popularity.

    T = 1 − (1 − a)^K. A file drawn twice wastes a slot, so a row sums to less than K.
    """
    missed = special.xlog1py(scenario.cache_sizes[:, None], -scenario.popularity.probabilities)
    return Solution(abs(special.expm1(missed)))


def per_tier(scenario: Scenario) -> Solution:
    """Each tier takes the design that would be best were it the only one.

    That is the maximum of Σ a_n T_n / (c_m T_n + d_m), a concave problem. It reconstructs
    Baseline 3, which the paper cites (Wen et al.) but does not state.
    """
    formula = Formula.of(scenario)
    popularity = scenario.popularity.probabilities
    ones = np.ones(len(popularity))
    rows = [
        Surrogate(popularity / d, ones * (c / d), 0 * ones).maximise(size)[0]
        for c, d, size in zip(formula.c, formula.d, scenario.cache_sizes, strict=True)
    ]
    return Solution(finished(scenario, np.array(rows), popularity))


def plug_in(
    scenario: Scenario,
    *,
    seed: int = 0,
    slots: Slots = requests.SLOTS,
    users: Users = requests.USERS,
    request_probability: RequestProbability = requests.REQUEST_PROBABILITY,
    goal: Goal = "stp",
) -> Solution:
    """Learning by counting: the optimum for the requests seen so far.

    The bound of `optimal` is dropped, as it holds for the counts and not for the truth.
    """
    counts = requests.counted(scenario.popularity, seed, slots, users, request_probability)
    placement = optimal.solve(replace(scenario, popularity=counts), goal=goal).placement
    return Solution(fit(Design(scenario.tier_names, counts.files, placement), scenario).placement)
