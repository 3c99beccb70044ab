"""Policies and static designs on one stream of requests and the same users, ranked."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from optim.methods import baselines
from optim.methods.under_load import mean_activity
from optim.steps.solution import Solution
from simulator.arrays import Floats, Tally, read_only
from simulator.engines import RANKING, REPLAY
from simulator.engines.replay import ReplayJob, Start
from simulator.engines.replay.caches import NONE
from simulator.engines.replay.network import Drops, first_sites
from simulator.engines.replay.serving import BY_BYTES, BY_COUNT, GROUPS, REQUESTS, SUCCESSES
from simulator.engines.replay.spread import variance_of_mean
from simulator.engines.replay.streams import BATCHES, RequestStream, make_stream
from simulator.errors import InputError, InputWarning
from simulator.model.design import CacheLists, Design, shares_held
from simulator.model.features import Feature, features_of
from simulator.model.fitting import fit
from simulator.model.popularity import Popularity, split_in_time
from simulator.model.scenario import Scenario, load_words, with_library
from simulator.policies.planned import static
from simulator.runtime.intervals import RISK, Proportion
from simulator.runtime.runner import Runner, Task
from simulator.runtime.seeds import Stream
from validation.choices import Choice, check_held_out, make_all
from validation.map_edge import edge_bias
from validation.policies import ChosenPolicy
from validation.results import PolicyScore, Replay

HOLDOUT = 0.2
FULL_ENOUGH = 0.9
RECENT = 10_000


def past_of(scenario: Scenario, stream: RequestStream, holdout: float) -> Scenario:
    """The scenario as the unscored requests show it, from which static designs are made."""
    if not stream.cut:
        raise InputError(
            "a method makes its design from the requests that are not scored, and there are none; "
            "lower holdout, or give a saved design"
        )
    if stream.kind not in ("log", "counts"):
        drawn = replace(scenario.popularity, log=stream.files, times=None, periods=None)
        scenario = replace(scenario, popularity=drawn)
    return with_library(scenario, split_in_time(scenario.popularity, holdout)[0])


@dataclass(frozen=True)
class Replaying:
    """Policies and static designs, which all have different names. The rest is as in `replay`."""

    scenario: Scenario
    policies: Mapping[str, ChosenPolicy]
    choices: Mapping[str, Choice]
    holdout: float = HOLDOUT
    requests: int | None = None
    shot_noise: float | None = None
    area_km2: float | None = None
    drops: int | None = None

    def __post_init__(self) -> None:
        REPLAY.check(self.scenario, "use `evaluate`, or remove that")
        if reason := RANKING.limit(self.scenario):
            raise InputError(f"replay scores by rankings, and {reason}; change that key")
        for policy in self.policies.values():
            policy.check(self.scenario)

    def run(self, seed: int, runner: Runner) -> Replay:
        scenario = self.scenario
        methods = any(not isinstance(choice.design, Design) for choice in self.choices.values())
        rng = Stream.REPLAY_REQUESTS.generator(seed)
        stream = make_stream(
            scenario.popularity, self.holdout, self.requests, self.shot_noise, rng, to_split=methods
        )
        activity = None
        if scenario.load is not None and scenario.load.idle:
            activity = mean_activity(scenario, _typical_caches(scenario), seed, runner)
        drops = Drops.of(scenario, len(stream.files), self.drops, self.area_km2, activity)
        past = past_of(scenario, stream, self.holdout) if methods else scenario
        check_held_out(self.choices, past, scenario, held_out=stream.kind != "independent")
        made = make_all(past, self.choices, seed, runner)
        designs = {name: fit(design, scenario) for name, design in made.items()}
        starts: dict[str, Start] = {name: partial(static, own) for name, own in designs.items()}
        starts |= {name: policy.start for name, policy in self.policies.items()}
        job = ReplayJob(drops, list(starts.values()), stream, seed)
        runs = _run(job, list(starts), runner)
        return _result(scenario, job, runs, designs, runner.interrupted)


def _typical_caches(scenario: Scenario) -> Solution:
    """Caches between the most popular files and the most varied, as policies' are."""
    if scenario.storage.sizes is None and Feature.STATION_CAPACITY not in features_of(scenario):
        return baselines.iid(scenario)
    return baselines.most_popular(scenario)


def _score(
    name: str, runs: Mapping[str, list[Tally]], best: str, job: ReplayJob, *, static: bool
) -> PolicyScore:
    stream = job.requests
    drops = job.drops
    first = int(np.searchsorted(stream.steps(), stream.cut))  # the first step that is scored
    table = _table(runs[name], job)
    by_count = table[:, :, BY_COUNT]
    counts = by_count[..., REQUESTS]
    total, successes, hits, held = by_count.sum(axis=(0, 1))
    if not total:
        raise InputError("no scored request came from the middle of the network; raise holdout")
    behind = by_count[..., SUCCESSES] - _table(runs[best], job)[:, :, BY_COUNT, SUCCESSES]
    difference, margin = _paired(behind, counts)
    std_error, interval = _uncertainty(by_count[..., SUCCESSES], counts)
    in_time = np.sum([run["sums"][:, :GROUPS, BY_COUNT].sum(axis=1) for run in runs[name]], axis=0)
    in_time[: first * static] = 0  # a design has seen those requests
    with np.errstate(invalid="ignore"):
        stp_over_time = read_only(in_time[:, SUCCESSES] / in_time[:, REQUESTS])

    def per_request(cost: str) -> float:
        """Writes are counted for all users, those at the area's edge too."""
        mean = np.mean([run[cost][first:].sum() for run in runs[name]])
        return float(mean / (len(stream.files) - stream.cut))

    more: dict[str, Any] = {}
    if drops.scenario.load is not None:
        more["backhaul_share"] = float(1 - held / total)
    if drops.sizes is not None:
        by_bytes = table[:, :, BY_BYTES]
        requested, delivered, hit_bytes, held_bytes = by_bytes.sum(axis=(0, 1))
        more["byte_stp"] = float(delivered / requested)
        scaled = by_bytes * (total / requested)  # so that it adds up to the number of requests
        _, more["byte_stp_interval"] = _uncertainty(scaled[..., SUCCESSES], scaled[..., REQUESTS])
        more["byte_hit_ratio"] = float(hit_bytes / requested)
        more["missed_bytes"] = round((requested - hit_bytes) / drops.count)
        copied = per_request("copied_bytes") * total
        more["backhaul_bytes"] = round((requested - held_bytes + copied) / drops.count)
    return PolicyScore(
        name=name,
        static=static,
        stp=float(successes / total),
        std_error=std_error,
        interval=interval,
        difference=difference,
        difference_interval=(max(difference - margin, -1), min(difference + margin, 1)),
        hit_ratio=float(hits / total),
        misses=round((total - hits) / drops.count),
        writes_per_request=per_request("writes"),
        stp_over_time=stp_over_time,
        **more,
    )


def _result(
    scenario: Scenario,
    job: ReplayJob,
    runs: Mapping[str, list[Tally]],
    designs: Mapping[str, Design],
    interrupted: bool,
) -> Replay:
    stream = job.requests
    drops = job.drops
    steps = stream.steps()
    totals = {name: _table(own, job)[:, :, BY_COUNT].sum(axis=(0, 1)) for name, own in runs.items()}
    names = sorted(runs, key=lambda name: -totals[name][SUCCESSES])
    scores = [_score(name, runs, names[0], job, static=name in designs) for name in names]
    changing = [name for name in names if name not in designs]
    filled = {name: float(np.mean([run["filled"] for run in runs[name]])) for name in changing}
    _doubt_thin(filled, stream)
    edges = steps.clip(max=len(stream.files) - 1)
    final = {name: _final(scenario, name, runs[name][0]) for name in changing}
    caches = {name: design for name, design in designs.items() if name in runs} | final
    if scenario.on_map and not interrupted:
        _doubt_edge(scenario, stream, caches[names[0]], job.seed)
    return Replay(
        policies=tuple(scores),
        stream=stream.kind,
        requests=len(stream.files),
        unscored=stream.cut,
        scored=round(totals[names[0]][REQUESTS] / drops.count),
        drops=drops.count,
        area_km2=drops.km2,
        seed=job.seed,
        steps=read_only(steps),
        times=None if stream.times is None else read_only(stream.times[edges]),
        interrupted=interrupted,
        caches=caches,
        states={
            n: own[0]["state"].item()["policy"] for n, own in runs.items() if "state" in own[0]
        },
        assumptions=_assumptions(scenario),
    )


def _run(job: ReplayJob, names: Sequence[str], runner: Runner) -> dict[str, list[Tally]]:
    """Each policy's tally in each drop. After Ctrl-C, those of the policies that had finished."""
    drops = job.drops.count
    tasks = [Task(job, (policy, drop)) for policy in range(len(names)) for drop in range(drops)]
    tallies = runner.compute_some("requests", tasks, len(job.requests.files))
    runs = {}
    for policy, name in enumerate(names):
        finished = list(filter(None, tallies[policy * drops : (policy + 1) * drops]))
        if len(finished) == drops:
            runs[name] = finished
    if not runs:
        raise KeyboardInterrupt
    return runs


def _table(runs: list[Tally], job: ReplayJob) -> Floats:
    """The scored sums, by batch of time and independent set of scored users: (T, U, 2, 4)."""
    first = np.searchsorted(job.requests.steps(), job.requests.cut)
    sums = np.stack([run["sums"][first:, :GROUPS] for run in runs], axis=1)  # step, drop, group
    table = np.stack([batch.sum(axis=0) for batch in np.array_split(sums, min(BATCHES, len(sums)))])
    return table.sum(axis=2) if job.drops.random else table.reshape(len(table), -1, *sums.shape[3:])


def _assumptions(scenario: Scenario) -> tuple[str, ...]:
    if scenario.load is None:
        return ()
    note = f"Under load: {load_words(scenario)}."
    if scenario.load.idle:
        note += " Interferers transmit at their mean activity, whatever the caches hold."
    if scenario.load.rate_mbps:
        note += " For rates, give the final caches to `evaluate`."
    return (note,)


def _uncertainty(successes: Floats, counts: Floats) -> tuple[float, tuple[float, float]]:
    """The STP's standard error and interval."""
    variance, freedom = variance_of_mean(successes, counts)
    if not freedom:
        return np.nan, (0.0, 1.0)
    total = counts.sum()
    stp = min(successes.sum() / total, 1)
    effective = stp * (1 - stp) / variance if variance and 0 < stp < 1 else total
    lower, upper = Proportion(stp * total, total, np.array(effective), freedom).interval()
    return variance**0.5, (lower.item(), upper.item())


def _paired(differences: Floats, counts: Floats) -> tuple[float, float]:
    """A mean difference, and the half-width of its interval."""
    variance, freedom = variance_of_mean(differences, counts)
    margin = -special.stdtrit(max(freedom, 1), RISK / 2) * variance**0.5
    return float(differences.sum() / counts.sum()), float(margin)


def _doubt_thin(filled: Mapping[str, float], stream: RequestStream) -> None:
    if thin := {name: share for name, share in filled.items() if share < FULL_ENOUGH}:
        listed = ", ".join(f"{name} {share:.0%}" for name, share in thin.items())
        when = "when scoring began" if stream.cut else "at its end"
        message = (
            f"the stream is too thin to fill the caches: {when} they were only partly full "
            f"({listed}), so the STP understates a network that has run for long. Use more "
            "requests, a smaller area or smaller caches"
        )
        warnings.warn(message, InputWarning, stacklevel=5)


def _doubt_edge(scenario: Scenario, stream: RequestStream, design: Design, seed: int) -> None:
    """Warn if the map ends too soon, judging by the last requests and the final caches."""
    counts = np.bincount(stream.files[-RECENT:], minlength=len(scenario.popularity))
    library = scenario.popularity
    recent = replace(scenario, popularity=Popularity(counts, library.files, sizes=library.sizes))
    edge_bias(recent, [fit(design, recent, quiet=True)], seed)


def _final(scenario: Scenario, name: str, run: Tally) -> Design:
    """The caches at the end of the first drop. A tier without sites gets its stations' mean."""
    cached = np.unique(np.append(run["caches"][run["caches"] >= 0], 0))
    held = np.where(run["caches"] >= 0, np.searchsorted(cached, run["caches"]), NONE)
    placement = np.zeros((len(scenario.tiers), len(cached)))
    lists = {}
    for m, (tier, first) in enumerate(zip(scenario.tiers, first_sites(scenario), strict=True)):
        files = held[(run["tiers"] == m) & (held >= 0).any(axis=1)]
        if tier.sites is not None:
            sites = run["rows"] - first
            own = (sites >= 0) & (sites < len(tier.sites))
            longest = (held[own] >= 0).sum(axis=1).max(initial=0)
            files = np.full((len(tier.sites), longest), NONE)
            files[sites[own]] = held[own, :longest]
            lists[tier.name] = CacheLists.at(tier.sites, files)
        if len(files):
            placement[m] = shares_held(files, len(cached))
    ids = [scenario.popularity.files[n] for n in cached]
    return Design(scenario.tier_names, ids, placement, method=name, cache_lists=lists)
