"""Several designs on the same random networks, ranked."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from optim.formula import formula_applies
from optim.methods import covering
from simulator.engines import Engine, check_goal
from simulator.errors import InputError, check_integer
from simulator.model.design import Design
from simulator.model.features import Feature, features_of
from simulator.model.fitting import fit
from simulator.model.plain import is_plain, stand_in_words
from simulator.model.scenario import Scenario
from simulator.runtime.runner import Runner, Stop
from validation.choices import Choice, check_held_out, make_all
from validation.holdout import Split, split
from validation.predictions import prediction
from validation.results.evaluation import Evaluation, Score
from validation.results.measures import fields_from

EXACT_USERS = 2**15
MAX_DESIGNS = 64


@dataclass(frozen=True, eq=False)
class Evaluating:
    """Makes the designs, and simulates them all on the same users."""

    scenario: Scenario
    choices: Mapping[str, Choice]
    engine: Engine
    stop: Stop
    rank_by: str = "stp"
    holdout: float | None = None

    def __post_init__(self) -> None:
        self.engine.check(self.scenario)
        check_goal(self.scenario, self.rank_by)
        if self.rank_by not in self.engine.goals:
            raise InputError(f"only the network engine can rank by {self.rank_by}")
        check_layouts(self.scenario)
        check_integer("the number of designs", len(self.choices), 1, MAX_DESIGNS)
        past, future = self._split
        check_held_out(self.choices, past, future, held_out=self.holdout is not None)

    @cached_property
    def _split(self) -> Split:
        return split(self.scenario, self.holdout)

    def run(self, seed: int, runner: Runner) -> Evaluation:
        from simulator.engines.ranking import stps
        from validation.map_edge import edge_bias

        past, scenario = self._split
        choices = {name: own.aiming_at(self.rank_by) for name, own in self.choices.items()}
        made = make_all(past, choices, seed, runner)
        names = list(made)
        designs = [fit(design, scenario) for design in made.values()]
        cases = [(scenario, design) for design in designs]
        job = self.engine.job(cases, seed, self.stop, self.rank_by)
        exact: list[float | None] = [None] * len(designs)
        if self.engine.name == "network" and _is_exact(scenario):
            exact = list(stps(scenario, designs, seed, EXACT_USERS))
        biases = edge_bias(scenario, designs, seed)
        tally = runner.simulate_one(job, self.stop)
        order = np.argsort(-job.success(tally).hits, kind="stable").tolist()
        best = order[0]

        def score(case: int) -> Score:
            measured = fields_from(self.engine.scores(job, tally, case), Score)
            if "low_sir" not in measured:
                measured |= _failures(scenario, designs[case], measured)
            difference, margin = self.engine.difference(tally, self.rank_by, case, best)
            predicted = prediction(None, scenario, designs[case])
            return Score(
                name=names[case],
                poisson_prediction=predicted[0] if predicted else None,
                exact=exact[case],
                difference=difference,
                difference_interval=(max(difference - margin, -1), min(difference + margin, 1)),
                **measured,
            )

        return Evaluation(
            designs=tuple(map(score, order)),
            tiers=scenario.tier_names,
            trials=int(tally["trials"]),
            drops=int(tally["drops"]),
            seed=seed,
            engine=self.engine.name,
            ranked_by=self.rank_by,
            holdout=self.holdout,
            in_sample=self._split.in_sample,
            formula_applies=formula_applies(scenario),
            stand_in=stand_in_words(scenario),
            samples=len(scenario.measurements or ()) or None,
            edge_bias=biases[best],
            interrupted=runner.interrupted,
            **self._split.change(),  # type: ignore[arg-type]
        )


def check_layouts(scenario: Scenario) -> None:
    """Raise, before any design is made, if even the smallest drop cannot hold a layout."""
    if Feature.LAYOUTS in features_of(scenario):
        from simulator.engines.links.geometry import DropGeometry

        DropGeometry.of(scenario, users=1)


def default_methods(scenario: Scenario) -> tuple[str, ...]:
    """Saved checkpoints match on this list, so `tuned` joins only with a radio that they lack."""
    is_beyond = not is_plain(scenario) or scenario.measurements or scenario.hotspots
    fitted = ("per-station",) * scenario.on_map + ("tuned",) * bool(is_beyond)
    return tuple(covering(scenario, (*fitted, "optimal", "per-tier", "iid", "most-popular")))


def _is_exact(scenario: Scenario) -> bool:
    """Whether the sum over rankings samples nothing but the users' positions."""
    from simulator.engines import RANKING

    fixed = all(tier.sites is not None for tier in scenario.tiers)
    unshadowed = is_plain(scenario) and not scenario.channel.shadowing_db
    return fixed and unshadowed and not RANKING.refusal(scenario)


def _failures(scenario: Scenario, design: Design, measured: Mapping[str, Any]) -> dict[str, Any]:
    """Why requests fail, with no counting. Unknown within a margin that was not `measured`."""
    no_holder = measured.get("uncached", measured.get("backhaul_share"))
    if no_holder is None and Feature.MARGIN in features_of(scenario):
        return {}
    if no_holder is None:
        nowhere = scenario.popularity.probabilities.copy()
        for tier, shares in zip(scenario.tiers, design.placement, strict=True):
            if tier.sites is None or tier.name in design.cache_lists:  # it has endless stations
                nowhere *= shares == 0
            else:
                nowhere *= (1 - shares) ** len(tier.sites)
        no_holder = float(nowhere.sum())
    found = {"uncached": no_holder, "low_sir": max(1 - no_holder - measured["simulated"], 0.0)}
    if any(tier.backhaul_mbps for tier in scenario.tiers):
        found |= {"uncached": 0.0, "backhaul_share": no_holder}
    return found
