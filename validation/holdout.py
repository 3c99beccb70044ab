"""Designing on a log's earlier requests, and scoring on its later ones."""

from dataclasses import replace
from typing import NamedTuple

from simulator.errors import located
from simulator.model.popularity import split_in_time
from simulator.model.scenario import Scenario, with_library


class Split(NamedTuple):
    """The scenario to design on, and that to score on. Without a holdout they are one."""

    past: Scenario
    future: Scenario

    @property
    def in_sample(self) -> bool | None:
        """Whether designs are scored on the requests that made them. None without a log."""
        if self.past is not self.future:
            return False
        popularity = self.past.popularity
        return None if popularity.log is None and popularity.periods is None else True

    def change(self) -> dict[str, float]:
        """An Evaluation's `unseen` and `drift`."""
        if self.past is self.future:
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
    """Keep the last share `holdout` of the scenario's requests for scoring."""
    if holdout is None:
        return Split(scenario, scenario)
    earlier, later = split_in_time(scenario.popularity, holdout)
    with located("in the requests before the holdout"):
        past = with_library(scenario, earlier)
    return Split(past, replace(scenario, popularity=later))
