"""The successful transmission probability (STP) of Ye, Cui, Yang and Wang, arXiv:1904.06029.

With δ = 2/α, let w_m be tier m's share of Σ λ_l P_l^δ, and s = Σ w_l T_l for one file. A request
for that file is served by tier m and succeeds with probability w_m T_m / (c_m s + d_m), where

    d_m = δ τ_m^δ π / sin(πδ)        c_m = δ / ((δ + 1) τ_m) · 2F1(1, δ + 1; δ + 2; −1/τ_m).

The paper's θ_{l,m} is c_m w_l / w_m and its η_m is d_m / w_m. Its own expression for θ is a
difference of Beta functions that loses digits at high thresholds, which this form avoids.

Noise σ² turns 1 / x, with x = c_m s + d_m, into ∫₀^∞ exp(−x u − (r_m u)^(α/2)) du, where

    r_m = (τ_m σ²)^δ / Λ        Λ = π E[S^δ] Σ λ_l (P_l / L₁)^δ

with λ per m², L₁ the loss at one metre and S the shadowing, which changes nothing else.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from optim import noise
from optim.success import Success
from simulator.arrays import Floats
from simulator.errors import InputError, InputWarning
from simulator.model.features import ANY_NETWORK, LOAD, Coverage, Feature
from simulator.model.plain import exponent_of, stand_in, stand_in_words
from simulator.model.scenario import Channel, Scenario
from simulator.units import db_to_linear

POISSON = Coverage(
    "the Poisson formula",
    exact={Feature.SIZES},
    rough={*ANY_NETWORK, *LOAD, Feature.NAKAGAMI, Feature.STATION_CAPACITY},
)


@dataclass(frozen=True, eq=False)
class Formula(Success):
    """The constants w, c, d and r of a network, each of shape (M,), and β = α/2.

    On a map, a tier with no station in the area has w = 0. Without noise, r is None.
    """

    w: Floats
    c: Floats
    d: Floats
    r: Floats | None = None
    beta: float = 2.0

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """The formula for Poisson stations at the scenario's densities, whatever its layouts."""
        channel, powers_mw = stand_in(scenario)
        delta = 2 / exponent_of(scenario)
        tau = scenario.sir_thresholds
        strength = scenario.densities_per_km2 * powers_mw**delta
        if not strength.any():
            raise InputError("no station stands inside the users' area; move or widen the area")
        return cls(
            w=strength / strength.sum(),
            c=delta / ((delta + 1) * tau) * special.hyp2f1(1, delta + 1, delta + 2, -1 / tau),
            d=delta * tau**delta * np.pi / np.sin(np.pi * delta),
            r=_noise_rates(channel, tau, delta, strength.sum()),
            beta=1 / delta,
        )

    def noiseless(self) -> Self:
        """The paper's own formula, by which its algorithms design."""
        return replace(self, r=None)

    def parts(self, placement: Floats) -> Floats:
        held = self.w[:, None] * placement
        x = self.c[:, None] * held.sum(axis=0) + self.d[:, None]
        if self.r is None:
            return held / x
        m, n = np.nonzero(held)
        held[m, n] *= noise.integral(x[m, n], self.r[m], self.beta)
        return held

    def association(self, placement: Floats) -> Floats:
        """The chance that tier m serves a request for file n: (M, N). 0 if it is cached nowhere."""
        peak = placement.max(axis=0)  # scaled first, so that the tiniest T cannot underflow
        held = self.w[:, None] * (placement / np.where(peak > 0, peak, 1))
        total = held.sum(axis=0)
        return held / np.where(total > 0, total, 1)


def _noise_rates(channel: Channel, tau: Floats, delta: float, strength: float) -> Floats | None:
    """Each tier's r, if there is noise. `strength` is Σ λ P^δ with λ per km²."""
    if channel.noise_dbm is None or channel.loss_at_1m_db is None:
        return None
    shadowing = np.exp((delta * channel.shadowing_db * np.log(10) / 10) ** 2 / 2)
    needed = tau * db_to_linear(channel.noise_dbm + channel.loss_at_1m_db)
    return needed**delta / (np.pi * shadowing * strength / 1e6)


def formula_applies(scenario: Scenario) -> bool:
    """Whether the formula's value is this network's STP."""
    return POISSON.gap(scenario) is None


def warn_if_uncovered(scenario: Scenario, advice: str, stacklevel: int) -> None:
    """Say that the formula's value is not this network's STP. `advice` says what would be."""
    POISSON.check(scenario, "simulate it with `evaluate`")
    if gap := POISSON.gap(scenario):
        radio = stand_in_words(scenario)
        message = f"{gap}, so its figures are not this network's"
        message += f": its stand-in for this radio is {radio}" if radio else ""
        message += f". {advice} to simulate the network"
        warnings.warn(message, InputWarning, stacklevel=stacklevel + 1)
