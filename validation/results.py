"""What the experiments return. Every interval is a 95% interval."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.model.design import Design
from simulator.report import Reported
from validation.reports.evaluation import evaluation_report
from validation.reports.replay import replay_report
from validation.reports.sweep import sweep_report
from validation.reports.validation import validation_report


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """The formula beside simulation, for each of `names`.

    Attributes
    ----------
    analytic, simulated : arrays of shape (K,)
        `simulated` is NaN where there was no trial.
    interval : array of shape (K, 2)
    trials : array of shape (K,)
        The trials behind each simulated share.
    p_value : float
        That of the worst entry, times the number of entries tested.
    """

    names: tuple[str, ...] = field(repr=False)
    analytic: Floats
    simulated: Floats
    interval: Floats = field(repr=False)
    trials: Ints = field(repr=False)
    p_value: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve:
    """The simulated `share` of users above each `x`, with `interval` of shape (K, 2)."""

    x: Floats
    share: Floats
    interval: Floats = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Validation(Reported):
    """The formula compared with simulation, for one design.

    Attributes
    ----------
    analytic, simulated, std_error, interval
        The STP.
    agrees : bool
        Whether `p_value`, which covers every comparison, is at least `false_alarm_rate`.
    tier_success : Comparison
        The share of all requests that each tier serves with success. These add up to the STP.
    association : Comparison
        The share of all requests that associate with each tier, with success or not.
    per_file : Comparison
        The success probability of each file that is cached somewhere.
    popularity_ranks : array or None
        Each of those files' place by popularity, from 1. None if a saved result does not say.
    interrupted : bool
        Whether Ctrl-C ended the run early. `trials` is then the number done.
    inputs : mapping
        The scenario, design and settings that repeat the run.
    """

    method: str
    engine: str
    analytic: float
    simulated: float
    std_error: float
    interval: tuple[float, float]
    trials: int
    seed: int
    agrees: bool
    p_value: float
    false_alarm_rate: float
    interrupted: bool
    tier_success: Comparison = field(repr=False)
    association: Comparison = field(repr=False)
    per_file: Comparison = field(repr=False)
    popularity_ranks: Ints | None = field(default=None, repr=False)
    inputs: Mapping[str, Any] = field(default_factory=dict, repr=False)

    _report = validation_report


@dataclass(frozen=True, eq=False, kw_only=True)
class UnderLoad:
    """What a scenario with a `Load` adds to a score. Each is None where it does not apply.

    Attributes
    ----------
    rate_success : float
        The share of all requests that get `rate_mbps`, from a cache or not.
    backhaul_share : float
        The share of all requests that are fetched.
    rate : Curve
        The share of all requests that get at least x Mbit/s.
    activity : array of shape (M,)
        The share of each tier's sectors that have a user. A station without sectors is one.
    streams : array of shape (M,)
        The mean number of streams in those sectors.
    """

    rate_success: float | None = field(default=None, repr=False)
    rate_success_interval: tuple[float, float] | None = field(default=None, repr=False)
    backhaul_share: float | None = field(default=None, repr=False)
    backhaul_share_interval: tuple[float, float] | None = field(default=None, repr=False)
    rate: Curve | None = field(default=None, repr=False)
    activity: Floats | None = field(default=None, repr=False)
    activity_interval: Floats | None = field(default=None, repr=False)
    streams: Floats | None = field(default=None, repr=False)
    streams_interval: Floats | None = field(default=None, repr=False)

    @property
    def median_rate_mbps(self) -> float | None:
        """Read from `rate`, whose points are 12% apart. Beyond its ends, this is 0 or infinite."""
        if self.rate is None:
            return None
        shares, logs = self.rate.share[::-1], np.log(self.rate.x[::-1])
        return float(np.exp(np.interp(0.5, shares, logs, left=np.inf, right=-np.inf)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Score(UnderLoad):
    """How one design did in an evaluation. `UnderLoad` has what a scenario's load adds.

    The ranking engine leaves `load`, `sir`, `meta` and their companions None: they need counting.

    Attributes
    ----------
    simulated, std_error, interval
        The STP.
    poisson_prediction : float or None
        The formula, for Poisson stations at the same densities with Rayleigh fading.
        None for a design with cache lists, which the formula does not describe.
    exact : float or None
        The sum over users' rankings of the stations, on the maps where that applies.
    difference, difference_interval
        This design's STP less that of the best, from the same users, stations and fading. If the
        designs are ranked by `rate_success`, it is the difference in that.
    uncached, low_sir : float
        The shares of requests that fail because no station holds the file, and for their SIR.
        A fetched request is in neither.
    load : array of shape (M,)
        Association shares: each tier's share of the requests that have a server, with
        `load_interval`. It has nothing to do with a scenario's `Load`.
    sir : Curve
        The share of all users whose SIR (with noise, SINR) reaches x dB.
    coupling_gain : Curve or None
        The share of all users whose antenna gain less all losses, to the serving sector, reaches
        x dB. None in a run resumed from a checkpoint that did not count it.
    meta : Curve
        The share of all users whose own success probability, over fading alone, exceeds x.
    meta_second_moment : float
        The mean square of that probability.
    """

    name: str
    simulated: float
    std_error: float
    interval: tuple[float, float]
    poisson_prediction: float | None
    exact: float | None
    difference: float
    difference_interval: tuple[float, float]
    uncached: float
    low_sir: float
    load: Floats | None = None
    load_interval: Floats | None = field(default=None, repr=False)
    sir: Curve | None = field(default=None, repr=False)
    coupling_gain: Curve | None = field(default=None, repr=False)
    meta: Curve | None = field(default=None, repr=False)
    meta_second_moment: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation(Reported):
    """Designs simulated on the same networks. `evaluation["optimal"]` is that design's Score.

    Attributes
    ----------
    designs : tuple of Score
        The best first, by `ranked_by`: "stp" or "rate_success".
    engine : "network" or "ranking"
    trials, drops : int
        The users simulated, and the independent networks that they stood in.
    holdout, unseen : float or None
        The share of a log kept for scoring, and the share of those requests that ask for a file
        that the earlier ones did not.
    drift : float or None
        How far popularity has moved. Take the earlier part's top files, as many as the largest
        cache holds: this is the fraction of their share of requests that they lost afterwards.
    edge_bias : float or None
        On a map, a high estimate of how much the best STP would fall if the map went on.
    formula_applies : bool or None
        Whether the Poisson formula holds on this network. None if a saved result does not say.
    stand_in : str or None
        With a radio beyond the paper's: what the formula, and the methods that need it, took it as.
    interrupted, inputs
        As in Validation.
    """

    designs: tuple[Score, ...]
    tiers: tuple[str, ...]
    trials: int
    drops: int
    seed: int
    engine: str = "network"
    ranked_by: str = "stp"
    holdout: float | None = None
    unseen: float | None = None
    drift: float | None = None
    edge_bias: float | None = None
    formula_applies: bool | None = None
    stand_in: str | None = field(default=None, repr=False)
    interrupted: bool = False
    inputs: Mapping[str, Any] = field(default_factory=dict, repr=False)

    _report = evaluation_report

    def __getitem__(self, name: str) -> Score:
        scores = {score.name: score for score in self.designs}
        if name not in scores:
            raise KeyError(f"no design {name!r}; there are {', '.join(scores)}")
        return scores[name]


@dataclass(frozen=True, eq=False, kw_only=True)
class SweepRow(UnderLoad):
    """One design at one point of a sweep. What does not apply is None.

    Attributes
    ----------
    settings : mapping
        The varied keys and their values here.
    analytic, worst_case_stp, upper_bound
        By the Poisson formula.
    formula_applies : bool
        If not, those three are only predictions for a Poisson network of the same densities.
    simulated, std_error, interval, trials
        From the sweep's engine. "network" leaves to the typical-user engine what that covers.
    tiers : tuple of str
        Under load, the names that go with `activity` and `streams`. `UnderLoad` describes those.
    """

    settings: Mapping[str, Any]
    method: str
    analytic: float | None
    worst_case_stp: float | None
    upper_bound: float | None
    formula_applies: bool
    simulated: float | None = None
    std_error: float | None = None
    interval: tuple[float, float] | None = None
    trials: int | None = None
    tiers: tuple[str, ...] | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep(Reported):
    """Designs over a grid of settings: a row for each point and design, last key fastest.

    `stand_ins` names the different power laws that the formula took in place of the points' radios.
    """

    keys: tuple[str, ...]
    rows: tuple[SweepRow, ...] = field(repr=False)
    seed: int
    engine: str = "network"
    stand_ins: tuple[str, ...] = field(default=(), repr=False)
    interrupted: bool = False
    inputs: Mapping[str, Any] = field(default_factory=dict, repr=False)

    _report = sweep_report


@dataclass(frozen=True, eq=False, kw_only=True)
class PolicyScore:
    """How one policy, or one `static` design, did on the scored requests of a replay.

    Attributes
    ----------
    stp, std_error, interval
        The mean chance that the serving station gets through.
    difference, difference_interval
        This STP less that of the best, from the same requests and users.
    hit_ratio : float
        The share of requests for a file that the user's strongest station held.
    misses : int
        The number of the other requests, as a mean over the drops.
    writes_per_request : float
        A write is one file put into one cache.
    stp_over_time : array
        The STP in each of the replay's steps. NaN for a design before the scored part.
    """

    name: str
    static: bool
    stp: float
    std_error: float
    interval: tuple[float, float]
    difference: float
    difference_interval: tuple[float, float]
    hit_ratio: float
    misses: int
    writes_per_request: float
    stp_over_time: Floats = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Replay(Reported):
    """Policies and designs on one stream of requests. `replay["lru"]` is that PolicyScore.

    Attributes
    ----------
    policies : tuple of PolicyScore
        The best first.
    stream : str
        "log", "counts" (drawn from a count table), "independent" or "shot-noise".
    requests, unscored, scored : int
        The stream's length, the requests before the scored part, and those scored in a drop.
    drops : int
        How often the stream was run, each time with new users and new random stations.
    area_km2 : float
        Where the requests came from.
    steps, times : array
        The request at which each step of time begins, and the end; and their times in seconds,
        or None if the stream has none.
    caches : mapping from name to Design
        On a map, each policy's caches at the end of the first drop, and the static designs.
        A saved result leaves them out: keep one with `save_design` or `export_cache_lists`.
    interrupted, inputs
        As in Validation. After Ctrl-C only the policies that had finished are listed.
    """

    policies: tuple[PolicyScore, ...]
    stream: str
    requests: int
    unscored: int
    scored: int
    drops: int
    area_km2: float
    seed: int
    steps: Ints = field(repr=False)
    times: Floats | None = field(repr=False)
    caches: Mapping[str, Design] = field(
        default_factory=dict, repr=False, metadata={"saved": False}
    )
    interrupted: bool = False
    inputs: Mapping[str, Any] = field(default_factory=dict, repr=False)

    _report = replay_report

    def __getitem__(self, name: str) -> PolicyScore:
        scores = {score.name: score for score in self.policies}
        if name not in scores:
            raise KeyError(f"no policy {name!r}; there are {', '.join(scores)}")
        return scores[name]
