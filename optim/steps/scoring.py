"""A design's scores on the network as it is, from users that no method was fitted to."""

from collections.abc import Sequence
from dataclasses import replace

from optim.steps.solution import Solution
from simulator.engines import NETWORK, RANKING, first_covering
from simulator.model.design import Design
from simulator.model.scenario import Scenario
from simulator.runtime.intervals import Proportion
from simulator.runtime.runner import Runner, Stop
from simulator.runtime.seeds import Stream

SCORING_USERS = 2**18
COUNTED_PER_RANKED = 4  # users


def scores(
    scenario: Scenario, designs: Sequence[Design], seed: int, users: int, runner: Runner
) -> list[dict[str, Proportion]]:
    """Each fitted design's scores: by the ranking engine, or by counting where that refuses."""
    has_rate = scenario.load is not None and scenario.load.rate_mbps
    engine = NETWORK if has_rate else first_covering(scenario, RANKING, NETWORK)
    stop = Stop(trials=users if engine is RANKING else COUNTED_PER_RANKED * users)
    job = engine.job([(scenario, design) for design in designs], seed, stop)
    runner = runner.aside()
    tally = runner.simulate_one(job, stop)
    if runner.interrupted:
        raise KeyboardInterrupt
    estimates = (engine.scores(job, tally, case) for case in range(len(designs)))
    return [{name: estimate.share for name, estimate in own.items()} for own in estimates]


def scored(
    scenario: Scenario, solution: Solution, seed: int, runner: Runner, users: int = SCORING_USERS
) -> Solution:
    """`solution` with the scores that fresh users give it."""
    design = solution.design(scenario)
    (found,) = scores(scenario, [design], Stream.SCORING_USERS.seed(seed), users, runner)
    stp = found["stp"]
    solution = replace(solution, stp=stp.value.item(), std_error=stp.std_error.item())
    if "byte_stp" in found:
        solution = replace(solution, byte_stp=found["byte_stp"].value.item())
    if "rate_success" in found:
        solution = replace(solution, rate_success=found["rate_success"].value.item())
    return solution
