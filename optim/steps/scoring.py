"""A design's STP on the network as it is, from users that no method was fitted to."""

from collections.abc import Sequence

from simulator.model.design import Design
from simulator.model.scenario import Scenario
from simulator.runtime.intervals import Proportion
from simulator.runtime.runner import Job, Runner, Stop
from simulator.runtime.seeds import DESIGN, resolve_seed, stream

SCORING = 11  # the stream
COUNTED_PER_RANKED = 4  # users


def score(
    scenario: Scenario,
    designs: Sequence[Design],
    seed: int,
    users: int = 2**18,
    runner: Runner | None = None,
) -> Proportion:
    """Each fitted design's STP: by the ranking engine, or by counting where that refuses."""
    from simulator.engines.network import NetworkJob
    from simulator.engines.ranking import RankingJob, refusal

    job: Job
    seed = resolve_seed(stream(seed, DESIGN, SCORING))
    if refusal(scenario):
        stop = Stop(trials=COUNTED_PER_RANKED * users)
        job = NetworkJob.of(scenario, designs, seed, stop.rough_trials)
    else:
        stop = Stop(trials=users)
        job = RankingJob.of([(scenario, design) for design in designs], seed, stop)
    runner = runner.aside() if runner else Runner()
    tally = runner.simulate_one(job, stop)
    if runner.interrupted:
        raise KeyboardInterrupt
    return job.success(tally)
