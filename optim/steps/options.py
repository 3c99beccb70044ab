"""The options that several methods share: their meaning and their ranges."""

from typing import Annotated

from simulator.options import number, whole

Iterations = Annotated[int, whole("the most iterations to run", 1, 1_000_000)]
Tolerance = Annotated[float, number("the relative gain left at which to stop", 0, 0.1)]
LeaveEmpty = Annotated[int, whole("1 to leave caches part empty where that gains", 0, 1)]
Step = Annotated[float, number("the first step size", 0, 1, above=True)]
StepPower = Annotated[float, number("the power at which the step size falls", 0, 1)]
AveragingPower = Annotated[float, number("the power at which a new slot's weight falls", 0, 1)]
Slots = Annotated[int, whole("the number of time slots to learn from", 1, 1_000_000)]
Users = Annotated[int, whole("the number of users observed in each slot", 1, 10_000_000)]
RequestProbability = Annotated[
    float, number("the chance that a user makes a request in a slot", 0, 1, above=True)
]
