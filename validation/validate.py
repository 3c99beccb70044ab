"""A formula against simulation, with one verdict."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from optim.formula import POISSON, Formula, formula_applies
from simulator.arrays import Floats, read_only
from simulator.engines import Engine, cached_files
from simulator.errors import InputError
from simulator.fingerprints import name_of
from simulator.model.design import Design
from simulator.model.fitting import fit
from simulator.model.scenario import Scenario
from simulator.runtime.intervals import Proportion
from simulator.runtime.runner import Runner, Stop
from validation.choices import Choice, make_all
from validation.predictions import FALSE_ALARM_RATE, OwnFormula, check_formula, own_prediction
from validation.results.measures import intervals, stp_fields
from validation.results.validation import Comparison, Validation

_UNMEASURED = Proportion.independent(np.zeros(0), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Validating:
    """Simulates one design, and tests the paper's formula or a user's own against it."""

    scenario: Scenario
    choices: Mapping[str, Choice]  # one
    engine: Engine
    stop: Stop
    formula: OwnFormula | None = None

    def __post_init__(self) -> None:
        check_formula(self.formula)
        if self.formula is None and (gap := POISSON.gap(self.scenario)):
            raise InputError(
                f"{gap}. Use `evaluate`, which simulates any scenario, or in Python give "
                "`validate` a formula= of your own"
            )
        self.engine.check(self.scenario)
        for choice in self.choices.values():
            choice.check(self.scenario)

    def run(self, seed: int, runner: Runner) -> Validation:
        scenario = self.scenario
        (made,) = make_all(scenario, self.choices, seed, runner).values()
        design = fit(made, scenario)
        predicted = self._predictions(design)
        job = self.engine.job([(scenario, design)], seed, self.stop, by_file=True)
        tally = runner.simulate_one(job, self.stop)
        scores = {name: own.share for name, own in self.engine.scores(job, tally, 0).items()}
        stp = scores["stp"]
        scores["stp"] = stp[None]
        if formula_applies(scenario):
            for family, least in _least_inflations(scenario, design, *self.engine.crowding(job)):
                if family in scores:
                    scores[family] = scores[family].inflated(least)

        cached = cached_files(design)
        names = {
            "stp": ("all",),
            "tier_success": scenario.tier_names,
            "association": scenario.tier_names,
            "per_file": tuple(design.files[n] for n in cached),
        }
        if (byte_shares := scenario.popularity.byte_shares) is not None:
            names["byte_stp"] = ("all",)
            scores["byte_stp"] = scores["byte_stp"][None]
            predicted["byte_stp"] = np.array([byte_shares[cached] @ predicted["per_file"]])
        # The families of comparisons share the false-alarm rate equally.
        families = sum(name in scores and not np.isnan(predicted[name]).any() for name in names)
        compared = {
            family: self._compare(own, predicted[family], scores.get(family), families)
            for family, own in names.items()
        }
        p_value = min(families * min(family.p_value for family in compared.values()), 1.0)
        return Validation(
            method=design.method,
            engine=self.engine.name,
            formula=self.formula and name_of(self.formula),
            analytic=predicted["stp"].item(),
            **stp_fields(stp),
            trials=int(tally["trials"]),
            seed=seed,
            agrees=p_value >= FALSE_ALARM_RATE,
            p_value=p_value,
            false_alarm_rate=FALSE_ALARM_RATE,
            interrupted=runner.interrupted,
            tier_success=compared["tier_success"],
            association=compared["association"],
            per_file=compared["per_file"],
            byte_stp=compared.get("byte_stp"),
            popularity_ranks=scenario.popularity.ranks[cached if "per_file" in scores else []],
        )

    def _predictions(self, design: Design) -> dict[str, Floats]:
        """Each family's shares by the formula. NaN stands for what it does not give."""
        if self.formula is None:
            return _poisson_predictions(self.scenario, design)
        stp, per_file = own_prediction(self.formula, self.scenario, design)
        by_tier = np.full(len(design.tiers), np.nan)
        return {
            "stp": np.array([stp]),
            "tier_success": by_tier,
            "association": by_tier,
            "per_file": per_file[cached_files(design)],
        }

    def _compare(
        self, names: tuple[str, ...], analytic: Floats, shares: Proportion | None, families: int
    ) -> Comparison:
        if shares is None:  # the engine does not measure this family
            names = ()
            analytic = analytic[:0]
            shares = _UNMEASURED
        risk = FALSE_ALARM_RATE / families
        return Comparison(
            names=names,
            analytic=read_only(analytic),
            simulated=read_only(shares.value),
            interval=intervals(shares),
            trials=read_only(shares.trials.astype(np.int64)),
            p_value=shares.joint_p_value(analytic, self.engine.bias, risk),
        )


def _poisson_predictions(scenario: Scenario, design: Design) -> dict[str, Floats]:
    formula = Formula.of(scenario)
    cached = cached_files(design)
    popularity = scenario.popularity.probabilities[cached]
    placement = design.placement[:, cached]
    parts = formula.parts(placement)
    return {
        "stp": np.array([formula.stp(popularity, placement)]),
        "tier_success": (parts * popularity).sum(axis=1),
        "association": (formula.association(placement) * popularity).sum(axis=1),
        "per_file": parts.sum(axis=0),
    }


def _least_inflations(
    scenario: Scenario, design: Design, users_per_km2: float, users_per_drop: float
) -> list[tuple[str, Floats]]:
    """The variance of each family's shares, over that of independent users, at the least.

    A sparse tier wins users in rare, large groups, and a run that has met too few of them
    understates its own spread. A group is the users whom one of the tier's stations serves.
    """
    predicted = _poisson_predictions(scenario, design)
    served = predicted["association"]
    successes = predicted["tier_success"]
    groups = np.clip(served * (users_per_km2 / scenario.densities_per_km2), 1, users_per_drop)

    def least(by_tier: Floats) -> Floats:
        """`by_tier[k, m]` is the part of share k that goes through tier m."""
        shares = by_tier.sum(axis=1)
        offsets = by_tier / np.maximum(served, 1e-300) - shares[:, None]
        between = (served * (groups - 1) * offsets**2).sum(axis=1)
        return np.minimum(1 + between / np.maximum(shares * (1 - shares), 1e-300), groups.max())

    return [
        ("stp", least(successes[None])),
        ("tier_success", least(np.diag(successes))),
        ("association", least(np.diag(served))),
    ]
