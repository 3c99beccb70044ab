"""Learning by counting: the optimum for the requests seen so far."""

from dataclasses import replace

from optim.methods import optimal
from optim.steps import requests
from optim.steps.solution import Solution
from simulator.model.design import Design, fit
from simulator.model.scenario import Scenario


def solve(
    scenario: Scenario,
    *,
    seed: int = 0,
    slots: int = requests.SLOTS,
    users: int = requests.USERS,
    request_probability: float = requests.REQUEST_PROBABILITY,
) -> Solution:
    """The bound of `optimal` is dropped, as it holds for the counts and not for the truth."""
    counts = requests.counted(scenario.popularity, seed, slots, users, request_probability)
    placement = optimal.solve(replace(scenario, popularity=counts)).placement
    return Solution(fit(Design(scenario.tier_names, counts.files, placement), scenario).placement)
