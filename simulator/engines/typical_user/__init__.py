"""The typical-user engine: independent trials in an infinite Poisson network."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from simulator.arrays import Floats, Ints, Tally
from simulator.engines.typical_user.kernel import (
    FAILED_EARLY,
    SUCCEEDED,
    find_far_servers,
    run_trials,
)
from simulator.model.placement import KERNEL_TICKS, Tape
from simulator.model.plain import exponent_of
from simulator.model.popularity import byte_weights
from simulator.model.scenario import Channel, Scenario
from simulator.runtime.intervals import Proportion
from simulator.runtime.seeds import Stream
from simulator.runtime.simd.random import new_state
from simulator.units import db_to_linear


@dataclass(frozen=True, eq=False)
class TypicalUserJob:
    """The arrays that the kernel needs for one design. Rows are the `cached` files only."""

    least_trials: ClassVar[int] = 1

    seed: int
    beta: float
    noise_level: float
    cached: Ints
    popularity: Floats  # of each cached file, and then of all the others together
    arcs: Ints
    least_thresholds: Floats
    mean_gaps: Floats
    tier_edges: Ints
    thresholds: Floats
    byte_weights: Floats | None  # of each cached file
    mean_weight: float  # of a request, for any file

    @classmethod
    def of(cls, scenario: Scenario, placement: Floats, seed: int) -> Self:
        beta = exponent_of(scenario) / 2
        # Stations of tier m with mean power above g number π λ_m (P_m / g)^(1/β) on average.
        rates = scenario.densities_per_km2 * scenario.powers_mw ** (1 / beta)
        noise_level = _noise_level(scenario.channel, beta, rates.sum())
        rates /= rates.sum()
        anywhere = placement.any(axis=0)
        cached = np.flatnonzero(anywhere)
        held = placement.T[cached]
        holders = held / held.max(axis=1, keepdims=True) * rates
        holders /= holders.max(axis=1, keepdims=True)
        popularity = scenario.popularity.probabilities
        thresholds = scenario.sir_thresholds.astype(np.float32)
        sizes = scenario.storage.sizes
        weights = byte_weights(scenario.popularity)
        arcs = [part[cached] for row in placement for part in Tape.lay(row, sizes).arcs()]
        edges = np.rint((np.cumsum(rates) - rates) * KERNEL_TICKS)
        gaps = np.divide(1, holders, out=np.full(held.shape, np.inf), where=holders > 1e-30)
        return cls(
            seed=seed,
            beta=beta,
            noise_level=noise_level,
            cached=cached,
            popularity=np.append(popularity[cached], popularity[~anywhere].sum()),
            arcs=np.ascontiguousarray(np.column_stack(arcs)),
            least_thresholds=np.where(held > 0, thresholds, np.float32(np.inf)).min(axis=1),
            mean_gaps=np.ascontiguousarray(gaps, dtype=np.float32),
            tier_edges=np.minimum(edges, KERNEL_TICKS - 1).astype(np.int32),
            thresholds=thresholds,
            byte_weights=None if weights is None else weights[cached],
            mean_weight=1.0 if weights is None else float(popularity @ weights),
        )

    @property
    def chunk_range(self) -> tuple[int, int]:
        """A chunk pays for every cached file, so a large library needs longer ones."""
        return max(2**20, 16 * len(self.cached)), 2**29

    def run(self, chunk: int, trials: int) -> Tally:
        """Run one chunk. Its requests are drawn together, as a multinomial count for each file.

        A request for a file that is cached nowhere fails with no station drawn.
        """
        rng = Stream.TYPICAL_USER.generator(self.seed, chunk)
        requests = rng.multinomial(trials, self.popularity)[:-1]
        state = new_state(rng)
        by_file = np.zeros((len(requests), 3), dtype=np.int32)
        by_tier = np.zeros((len(self.thresholds) + 1, 2), dtype=np.int64)
        stations = run_trials(
            requests,
            self.arcs,
            self.least_thresholds,
            self.tier_edges,
            self.thresholds,
            self.beta,
            self.noise_level,
            state,
            by_file,
            by_tier.ravel(),
        )
        served = by_tier[1:].sum(axis=1)
        find_far_servers(by_file[:, FAILED_EARLY].copy(), self.mean_gaps, state, served)
        return {
            "trials": np.array(trials),
            "stations": np.array(stations),
            "tier_served": served,
            "tier_successes": by_tier[1:, SUCCEEDED],
            "file_requests": requests,
            "file_successes": by_file[:, SUCCEEDED].astype(np.int64),
        }

    def success(self, tally: Tally) -> Proportion:
        return Proportion.independent(tally["tier_successes"].sum(), tally["trials"])

    def byte_success(self, tally: Tally) -> Proportion:
        """The bytes delivered, as a share of those that so many requests ask for on average."""
        assert self.byte_weights is not None
        expected = tally["trials"] * self.mean_weight
        hits = min(tally["file_successes"] @ self.byte_weights, expected)
        scatter = tally["file_successes"] @ self.byte_weights**2 - hits**2 / tally["trials"]
        inflation = scatter / max(hits * (1 - hits / expected), 1e-300) if hits < expected else 1
        return Proportion.independent(hits, expected).inflated(max(inflation, 1))


def _noise_level(channel: Channel, beta: float, rate: float) -> float:
    """log2 of the mean number of stations that arrive above the noise. `rate` is Σ λ P^(1/β).

    Those with one value of shadowing fill a disk, and the count is their mean over its normal law.
    Stations in order of shadowed power are still a Poisson process, so nothing else changes.
    """
    if channel.noise_dbm is None or channel.loss_at_1m_db is None:
        return np.inf
    normal, weights = np.polynomial.hermite_e.hermegauss(48)
    margins = db_to_linear(-channel.loss_at_1m_db - channel.noise_dbm) * 10 ** (
        channel.shadowing_db * normal / 10
    )
    disks_km2 = np.pi * margins ** (1 / beta) / 1e6
    return float(np.log2(rate * np.average(disks_km2, weights=weights)))
