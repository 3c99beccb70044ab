"""Algorithm 3 of the paper: stochastic parallel successive convex approximation."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from optim.formula import Formula
from optim.steps import requests as stream
from optim.steps.options import (
    AveragingPower,
    RequestProbability,
    Slots,
    Step,
    StepPower,
    Users,
)
from optim.steps.solution import Solution, finished, starting_point
from optim.steps.surrogate import Surrogate
from simulator.arrays import finite_array
from simulator.errors import InputError, check_integer
from simulator.model.design import Design
from simulator.model.geography import Area
from simulator.model.popularity import MAX_FILES, Popularity
from simulator.model.scenario import Channel, Scenario, Tier
from simulator.options import options_in

STEP, STEP_POWER, AVERAGING_POWER = 0.7, 1.0, 0.95


class Learner:
    """Learns a design from requests, one time slot at a time. It is never told the popularity.

    Parameters
    ----------
    tiers : sequence of Tier
    channel : Channel
    files : sequence of str, or int
        The files' ids, or their number N for the ids "1" to "N".
    area : Area, optional
        Where the users are, if a tier stands on a map.
    step, step_power : float
        Slot t moves the design the share ω = step · t^−step_power of the way to its target.
    averaging_power : float
        Slot t has the weight ρ = t^−averaging_power in the running gradient.
    start : array of shape (M, N), optional
        The first placement. By default T = K/N.

    Examples
    --------
    >>> tier = Tier(name="cell", density_per_km2=1, power_dbm=40, sir_threshold_db=0, cache_size=1)
    >>> learner = Learner([tier], Channel(4), ["a", "b"])
    >>> learner.observe(["a", "a", "a"])
    >>> learner.design().placement
    array([[0.85, 0.15]])
    """

    def __init__(
        self,
        tiers: Sequence[Tier],
        channel: Channel,
        files: Sequence[str] | int,
        *,
        area: Area | None = None,
        step: Step = STEP,
        step_power: StepPower = STEP_POWER,
        averaging_power: AveragingPower = AVERAGING_POWER,
        start: ArrayLike | None = None,
    ) -> None:
        if np.isscalar(files) or isinstance(files, int):
            library = Popularity(np.ones(check_integer("files", files, 1, MAX_FILES)))
        else:
            library = Popularity(np.ones(check_integer("files", len(files), 1, MAX_FILES)), files)
        self._network = Scenario(tiers=tiers, channel=channel, popularity=library, area=area)
        self._formula = Formula.of(self._network).noiseless()
        steps = {"step": step, "step_power": step_power, "averaging_power": averaging_power}
        options = options_in(Learner.__init__)
        self._steps = {name: options[name].checked(name, value) for name, value in steps.items()}
        self._placement = starting_point(self._network, start)
        self._gradient = np.zeros_like(self._placement)
        self._prices = np.zeros(len(self._placement))
        self._counts = np.zeros(len(library))
        self._slots = 0

    @property
    def slots(self) -> int:
        """The number of slots learnt from. Slots with no request do not count."""
        return self._slots

    def observe(self, requests: Iterable[str]) -> None:
        """Learn from one slot, given as the id of the file in each of its requests."""
        if isinstance(requests, str | dict) or not isinstance(requests, Iterable):
            raise InputError("give a slot as a list of file ids, one for each request")
        try:
            positions = np.array([self._positions[str(name)] for name in requests], dtype=int)
        except KeyError as error:
            raise InputError(
                f"file {error} is not among the learner's files, which are named like "
                f"{self._network.popularity.files[0]!r}"
            ) from None
        self.observe_counts(np.bincount(positions, minlength=len(self._counts)))

    def observe_counts(self, counts: ArrayLike) -> None:
        """Learn from one slot, given as the number of requests for each file, in their order."""
        slot = finite_array("counts", counts, 1)
        if len(slot) != len(self._counts) or slot.min() < 0:
            raise InputError(f"counts must be {len(self._counts):,} non-negative numbers")
        if not slot.any():
            return
        self._slots += 1
        self._counts += slot
        rho = self._slots ** -self._steps["averaging_power"]
        omega = self._steps["step"] * self._slots ** -self._steps["step_power"]
        weights = rho * (slot / slot.sum())
        formula, placement, sizes = self._formula, self._placement, self._network.cache_sizes
        tiers = np.flatnonzero(formula.w)
        self._gradient *= 1 - rho
        target = placement.copy()
        for m in tiers:
            gain, bend, cost = Surrogate.at(formula, weights, placement, m)
            surrogate = Surrogate(gain, bend, cost - self._gradient[m])
            target[m], self._prices[m] = surrogate.maximise(sizes[m], self._prices[m])
        placement += omega * (target - placement)
        for m in tiers:
            self._gradient[m] += Surrogate.at(formula, weights, placement, m).slope(placement[m])

    def design(self) -> Design:
        """The current design. It has no `stp`, since that depends on the true popularity."""
        return Design(
            self._network.tier_names,
            self._network.popularity.files,
            finished(self._network, self._placement.copy(), self._counts),
            method="stochastic-sca",
            settings={"slots": self._slots, **self._steps},
        )

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: n for n, name in enumerate(self._network.popularity.files)}


def solve(
    scenario: Scenario,
    *,
    seed: int = 0,
    slots: Slots = stream.SLOTS,
    users: Users = stream.USERS,
    request_probability: RequestProbability = stream.REQUEST_PROBABILITY,
    step: Step = STEP,
    step_power: StepPower = STEP_POWER,
    averaging_power: AveragingPower = AVERAGING_POWER,
    start: ArrayLike | None = None,
) -> Solution:
    """Feed a learner the scenario's requests. The history is its true STP after each slot."""
    formula, truth = Formula.of(scenario), scenario.popularity
    learner = Learner(
        scenario.tiers,
        scenario.channel,
        truth.files,
        area=scenario.area,
        step=step,
        step_power=step_power,
        averaging_power=averaging_power,
        start=start,
    )
    history = [formula.stp(truth.probabilities, learner._placement)]
    for counts in stream.slot_counts(truth, seed, slots, users, request_probability):
        learner.observe_counts(counts)
        history.append(formula.stp(truth.probabilities, learner._placement))
    stream.require_requests(learner.slots)
    return Solution(learner.design().placement, history)
