"""Measured samples as the users that lists are fitted to. `Crowd` is the same for a model."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from optim.lists.cells import Sets, sets_of
from simulator.arrays import Bools, Floats, Ints
from simulator.engines.ranking.measured import NOBODY, MeasuredRanker
from simulator.engines.ranking.rankings import Rankings
from simulator.model.scenario import Scenario
from simulator.runtime.runner import Runner
from simulator.runtime.seeds import Stream

MADE_UP = 4  # samples that hear one station alone, and get through for certain
ENOUGH = 32  # samples whose strongest a station is
SETS_FROM = 2**16  # fewer samples are taken several times, since `sets_of` keeps only some sets


class Samples(NamedTuple):
    ranker: MeasuredRanker
    seed: int
    made_up: int = 0

    @classmethod
    def of(cls, scenario: Scenario, seed: int) -> Self:
        return cls(MeasuredRanker.of(scenario), seed)

    @property
    def batches(self) -> int:
        return 1

    @property
    def _site_rows(self) -> Ints:
        rules = self.ranker.rules
        return np.arange(len(rules.thresholds), len(rules.row_tiers), dtype=np.int32)

    def with_bystanders(self) -> tuple[Self, Bools | None]:
        """The same with made-up samples, which speak for the users that no sample stands for."""
        return self._replace(made_up=MADE_UP), None

    def draw(self, rng: np.random.Generator | None = None) -> tuple[Rankings, Floats]:
        """All the rankings, and their users' shares of the requests."""
        ranked = self.ranker.rank(np.arange(len(self.ranker.measured)))
        weights = self.ranker.weights
        if self.made_up:
            alone = self._site_rows
            ranked = ranked._replace(
                ends=np.append(ranked.ends, ranked.ends[-1] + 1 + np.arange(len(alone))),
                rows=np.append(ranked.rows, alone),
                chances=np.append(ranked.chances, np.ones(len(alone), dtype=np.float32)),
            )
            weights = np.append(weights, np.full(len(alone), self.made_up))
        return ranked, weights / weights.sum()

    def sets(self, purpose: Stream, runner: Runner) -> Iterator[Sets]:
        ranked, shares = self.draw()
        for repeat in range(min(SETS_FROM // len(shares) + 1, 32)):
            yield sets_of(
                ranked, len(self._site_rows), purpose.generator(self.seed, repeat), shares
            )

    def doubt(self) -> str | None:
        """Say so if stations that are heard have too few samples of their own."""
        ranked, _ = self._replace(made_up=0).draw()
        heard = np.setdiff1d(ranked.rows, NOBODY)
        own = np.bincount(ranked.rows[ranked.ends[:-1]], minlength=len(ranked.row_tiers))[heard]
        if not (few := np.count_nonzero(own < ENOUGH)):
            return None
        return (
            f"has under {ENOUGH} samples for {few:,} of the {len(heard):,} stations that are "
            "heard, so their lists may not carry over to other users; measure more around them"
        )
