"""The paper's Algorithm 3, with the stream cut into `slots`.

Each station keeps its offset on its tier's tape, so its files change only as the placement does.
It knows how many files the library has, since it starts from an equal share for each.
"""

import math

import numpy as np

from optim.methods.stochastic_sca import AVERAGING_POWER, STEP, STEP_POWER, Learner
from optim.steps.options import (
    AveragingPower,
    Slots,
    Step,
    StepPower,
)
from optim.steps.requests import SLOTS
from simulator.arrays import Ints
from simulator.engines.replay import Play
from simulator.engines.replay.caches import NONE, StationCaches
from simulator.engines.replay.network import Network
from simulator.engines.replay.serving import NO_EDITS, RequestBatch, follow
from simulator.model.placement import TICKS, Tape
from simulator.policies.planned import periodic


def stochastic_sca(
    network: Network,
    caches: StationCaches,
    rng: np.random.Generator,
    *,
    slots: Slots = SLOTS,
    step: Step = STEP,
    step_power: StepPower = STEP_POWER,
    averaging_power: AveragingPower = AVERAGING_POWER,
) -> Play:
    scenario = network.scenario
    counts = np.zeros(len(network.labels))
    learner = Learner(
        scenario.tiers,
        scenario.channel,
        len(counts),
        area=scenario.area,
        step=step,
        step_power=step_power,
        averaging_power=averaging_power,
    )
    offsets = rng.integers(TICKS, size=len(network.tiers))
    lists = np.full((len(offsets), network.capacities.max()), NONE, dtype=np.int32)

    def watch(batch: RequestBatch) -> None:
        follow(caches, NO_EDITS, batch)
        np.add.at(counts, batch.files, 1.0)

    def plan(_: int) -> Ints:
        learner.observe_counts(counts)
        counts[:] = 0
        for m, row in enumerate(learner.design().placement):
            if (stations := network.tiers == m).any():
                files = Tape.lay(row).files_at(offsets[stations])
                lists[stations, : files.shape[1]] = files
        return lists

    return periodic(caches, math.ceil(network.requests / slots), watch, plan)
