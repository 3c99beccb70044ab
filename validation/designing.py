"""One design, with its scores."""

from dataclasses import dataclass, replace
from functools import cached_property

from optim.methods import rescore
from optim.steps.solution import Run
from simulator.model.design import Design
from simulator.model.scenario import Scenario
from simulator.runtime.runner import Runner
from validation.choices import Choice, check_held_out
from validation.holdout import Split, split
from validation.results.measures import SEEN_BEFORE


@dataclass(frozen=True, eq=False)
class Designing:
    """Makes a design, or takes one that is given, and scores it on the scenario's requests."""

    scenario: Scenario
    choice: Choice
    holdout: float | None = None

    def __post_init__(self) -> None:
        past, future = self._split
        name = getattr(self.choice.design, "method", "")
        check_held_out({name: self.choice}, past, future, held_out=self.holdout is not None)

    @cached_property
    def _split(self) -> Split:
        return split(self.scenario, self.holdout)

    def run(self, seed: int, runner: Runner) -> Design:
        past, future = self._split
        if isinstance(self.choice.design, Design):
            made = rescore(future, self.choice.design, seed, runner)
        elif self.holdout is None:
            made = self.choice.make(past, seed, Run(runner))
        else:
            made = self.choice.make(past, seed, Run(runner, scored=False))
            made = rescore(future, made, seed, runner)
        notes = [*made.notes]
        if self.holdout is not None:
            notes.append(f"Scored on the last {100 * self.holdout:g}% of the data, by time.")
        elif self._split.in_sample:
            notes.append(SEEN_BEFORE)
        return replace(made, in_sample=self._split.in_sample, notes=notes)
