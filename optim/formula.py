"""The successful transmission probability (STP) of Ye, Cui, Yang and Wang, arXiv:1904.06029.

With δ = 2/α, let w_m be tier m's share of Σ λ_l P_l^δ, and s = Σ w_l T_l for one file. A request
for that file is served by tier m and succeeds with probability w_m T_m / (c_m s + d_m), where

    d_m = δ τ_m^δ π / sin(πδ)        c_m = δ / ((δ + 1) τ_m) · 2F1(1, δ + 1; δ + 2; −1/τ_m).

The paper's θ_{l,m} is c_m w_l / w_m and its η_m is d_m / w_m. Its own expression for θ is a
difference of Beta functions that loses digits at high thresholds, which this form avoids.
"""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from simulator.arrays import Floats
from simulator.errors import InputError, InputWarning
from simulator.model.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Formula:
    """The constants w, c and d of a network, each of shape (M,).

    On a map, a tier with no station in the area has w = 0. A `placement` has shape (M, N).
    """

    w: Floats
    c: Floats
    d: Floats

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """The formula for Poisson stations at the scenario's densities, whatever its layouts."""
        delta = 2 / scenario.channel.path_loss_exponent
        tau = scenario.sir_thresholds
        strength = scenario.densities_per_km2 * scenario.powers_mw**delta
        if not strength.any():
            raise InputError("no station stands inside the users' area; move or widen the area")
        return cls(
            w=strength / strength.sum(),
            c=delta / ((delta + 1) * tau) * special.hyp2f1(1, delta + 1, delta + 2, -1 / tau),
            d=delta * tau**delta * np.pi / np.sin(np.pi * delta),
        )

    def parts(self, placement: Floats) -> Floats:
        """The chance, for a request for file n, that tier m serves it and succeeds: (M, N)."""
        held = self.w[:, None] * placement
        return held / (self.c[:, None] * held.sum(axis=0) + self.d[:, None])

    def per_file(self, placement: Floats) -> Floats:
        """The chance that a request for each file succeeds: (N,)."""
        return self.parts(placement).sum(axis=0)

    def stp(self, popularity: Floats, placement: Floats) -> float:
        """The chance that a request succeeds."""
        return float((popularity * self.per_file(placement)).sum())

    def association(self, placement: Floats) -> Floats:
        """The chance that tier m serves a request for file n: (M, N). 0 if it is cached nowhere."""
        peak = placement.max(axis=0)  # scaled first, so that the tiniest T cannot underflow
        held = self.w[:, None] * (placement / np.where(peak > 0, peak, 1))
        total = held.sum(axis=0)
        return held / np.where(total > 0, total, 1)


def uncovered(scenario: Scenario) -> list[str]:
    """The ways in which a scenario departs from what the formula's derivation assumes."""
    channel = scenario.channel
    reasons = []
    for tier in scenario.tiers:
        if tier.sites is not None:
            reasons.append(f"tier {tier.name!r} stands on a map")
        elif tier.layout != "poisson":
            reasons.append(f"tier {tier.name!r} has the {tier.layout} layout")
    if channel.nakagami_m != 1:
        reasons.append(f"nakagami_m is {channel.nakagami_m:g}")
    if channel.shadowing_db:
        reasons.append(f"shadowing_db is {channel.shadowing_db:g}")
    if channel.noise_dbm is not None:
        reasons.append("noise_dbm is set")
    return reasons


def warn_if_uncovered(scenario: Scenario, advice: str, stacklevel: int) -> None:
    """Say that the formula's value is not this network's STP. `advice` says what would be."""
    if reasons := uncovered(scenario):
        message = (
            f"{' and '.join(reasons)}, which the Poisson formula leaves out, so its figures are "
            f"not this network's. {advice} to simulate the network itself"
        )
        warnings.warn(message, InputWarning, stacklevel=stacklevel + 1)
