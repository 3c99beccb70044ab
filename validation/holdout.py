"""Designing on a log's earlier requests, and scoring on its later ones."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulator.errors import InputError, check_number, located
from simulator.model.measurements import some_samples
from simulator.model.popularity import split_in_time
from simulator.model.scenario import Scenario, varied, with_library


class Split(NamedTuple):
    """The scenario to design on, and that to score on. Without a holdout they are one."""

    past: Scenario
    future: Scenario

    @property
    def in_sample(self) -> bool | None:
        """Whether designs are scored on the requests that made them. None without a log."""
        if self.past is not self.future:
            return False
        return _has_log(self.past) or None

    def change(self) -> dict[str, float]:
        """An Evaluation's `unseen` and `drift`."""
        if self.past.popularity is self.future.popularity:
            return {}
        earlier = self.past.popularity  # its files come in order of popularity
        later = self.future.popularity
        known = set(earlier.files)
        unseen = later.probabilities[[name not in known for name in later.files]].sum()
        top = max(*self.past.cache_sizes, 1)
        favourites = set(earlier.files[:top])
        kept = later.probabilities[[name in favourites for name in later.files]].sum()
        return {
            "unseen": float(unseen),
            "drift": float(1 - kept / earlier.probabilities[:top].sum()),
        }


def split(scenario: Scenario, holdout: float | None) -> Split:
    """Keep the last share `holdout` of the requests, and of any measured samples, for scoring."""
    if holdout is None:
        return Split(scenario, scenario)
    past = future = scenario
    if (measured := scenario.measurements) is not None:
        cut = len(measured) - round(check_number("holdout", holdout, 0, 1) * len(measured))
        if not 0 < cut < len(measured):
            raise InputError(f"holdout {holdout:g} leaves no sample on one side; change it")
        past = varied(scenario, measurements=some_samples(measured, np.arange(cut)))
        future = varied(
            scenario, measurements=some_samples(measured, np.arange(cut, len(measured)))
        )
        if not _has_log(scenario):
            return Split(past, future)
    earlier, later = split_in_time(scenario.popularity, holdout)
    with located("in the requests before the holdout"):
        past = with_library(past, earlier)
    return Split(past, replace(future, popularity=later))


def _has_log(scenario: Scenario) -> bool:
    return scenario.popularity.log is not None or scenario.popularity.periods is not None
