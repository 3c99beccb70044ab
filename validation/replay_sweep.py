"""Policies and static designs over a grid of scenarios: a replay at each point."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from simulator.errors import located
from simulator.runtime.runner import Runner
from validation.points import Point
from validation.replay import Replaying
from validation.results.replay import PolicyScore
from validation.results.sweep import MEASURED, Sweep, SweepRow


@dataclass(frozen=True, eq=False)
class ReplaySweeping:
    """Every point has the same seed, so its rows are those of `replay` with its settings."""

    points: Sequence[Point]
    replaying_at: Callable[[Point], Replaying]

    def __post_init__(self) -> None:
        for point in self.points:
            with located(point):
                self.replaying_at(point)

    def run(self, seed: int, runner: Runner) -> Sweep:
        rows: list[SweepRow] = []
        interrupted = False
        for number, point in enumerate(self.points):
            try:
                with located(point):
                    replaying = self.replaying_at(point)
                    result = replaying.run(seed, runner.part(f"point {number}"))
            except KeyboardInterrupt:
                if not rows:
                    raise
                interrupted = True
                break
            names = [*replaying.policies, *replaying.choices]
            scores = sorted(result.policies, key=lambda score: names.index(score.name))
            rows += [_row(point, score, result.scored * result.drops) for score in scores]
            if interrupted := result.interrupted:
                break
        return Sweep(
            keys=tuple(self.points[0].settings),
            rows=tuple(rows),
            seed=seed,
            engine="replay",
            holdout=replaying.holdout,
            interrupted=interrupted,
        )


def _row(point: Point, score: PolicyScore, trials: int) -> SweepRow:
    return SweepRow(
        settings=dict(point.settings),
        method=score.name,
        analytic=None,
        worst_case_stp=None,
        upper_bound=None,
        formula_applies=False,
        simulated=score.stp,
        std_error=score.std_error,
        interval=score.interval,
        trials=trials,
        **{own.name: getattr(score, own.name, None) for own in MEASURED},
    )
