"""Policies and static designs on one stream of requests and the same users, ranked."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from simulator.arrays import Floats, Tally, read_only
from simulator.engines import RANKING, REPLAY
from simulator.engines.replay import ReplayJob, Start
from simulator.engines.replay.caches import NONE
from simulator.engines.replay.network import Drops, first_sites
from simulator.engines.replay.serving import GROUPS, REQUESTS, SUCCESSES
from simulator.engines.replay.spread import variance_of_mean
from simulator.engines.replay.streams import BATCHES, RequestStream, make_stream
from simulator.errors import InputError, InputWarning
from simulator.model.design import CacheLists, Design, shares_held
from simulator.model.fitting import fit
from simulator.model.popularity import Popularity
from simulator.model.scenario import Scenario
from simulator.policies.planned import static
from simulator.runtime.intervals import RISK, Proportion
from simulator.runtime.runner import Runner, Task
from simulator.runtime.seeds import Stream
from validation.choices import Choice, check_held_out, make_all
from validation.holdout import split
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
    return split(scenario, holdout).past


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

    def run(self, seed: int, runner: Runner) -> Replay:
        scenario = self.scenario
        methods = any(not isinstance(choice.design, Design) for choice in self.choices.values())
        rng = Stream.REPLAY_REQUESTS.generator(seed)
        stream = make_stream(
            scenario.popularity, self.holdout, self.requests, self.shot_noise, rng, to_split=methods
        )
        drops = Drops.of(scenario, len(stream.files), self.drops, self.area_km2)
        past = past_of(scenario, stream, self.holdout) if methods else scenario
        check_held_out(self.choices, past, scenario, held_out=stream.kind != "independent")
        made = make_all(past, self.choices, seed, runner)
        designs = {name: fit(design, scenario) for name, design in made.items()}
        starts: dict[str, Start] = {name: partial(static, own) for name, own in designs.items()}
        starts |= {name: policy.start for name, policy in self.policies.items()}
        job = ReplayJob(drops, list(starts.values()), stream, seed)
        runs = _run(job, list(starts), runner)
        return _result(scenario, job, runs, designs, runner.interrupted)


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
    first = int(np.searchsorted(steps, stream.cut))  # the first step that is scored
    sums = {name: np.stack([run["sums"] for run in own], axis=1) for name, own in runs.items()}
    tables = {name: _table(own[first:], drops.random) for name, own in sums.items()}
    names = sorted(runs, key=lambda name: -tables[name][..., SUCCESSES].sum())
    best = tables[names[0]][..., SUCCESSES]
    counts = tables[names[0]][..., REQUESTS]
    if not counts.any():
        raise InputError("no scored request came from the middle of the network; raise holdout")

    def score(name: str) -> PolicyScore:
        total, successes, hits = tables[name].sum(axis=(0, 1))
        difference, margin = _paired(tables[name][..., SUCCESSES] - best, counts)
        in_time = sums[name][:, :, :GROUPS].sum(axis=(1, 2))
        in_time[: first * (name in designs)] = 0  # a design has seen those requests
        writes = np.mean([run["writes"][first:].sum() for run in runs[name]])
        std_error, interval = _uncertainty(tables[name][..., SUCCESSES], counts)
        with np.errstate(invalid="ignore"):
            stp_over_time = read_only(in_time[:, SUCCESSES] / in_time[:, REQUESTS])
        return PolicyScore(
            name=name,
            static=name in designs,
            stp=float(successes / total),
            std_error=std_error,
            interval=interval,
            difference=difference,
            difference_interval=(max(difference - margin, -1), min(difference + margin, 1)),
            hit_ratio=float(hits / total),
            misses=round((total - hits) / drops.count),
            writes_per_request=float(writes / (len(stream.files) - stream.cut)),
            stp_over_time=stp_over_time,
        )

    changing = [name for name in names if name not in designs]
    filled = {name: float(np.mean([run["filled"] for run in runs[name]])) for name in changing}
    _doubt_thin(filled, stream)
    edges = steps.clip(max=len(stream.files) - 1)
    final = {name: _final(scenario, name, runs[name][0]) for name in changing if scenario.on_map}
    caches = {name: design for name, design in designs.items() if name in runs} | final
    if scenario.on_map and not interrupted:
        _doubt_edge(scenario, stream, caches[names[0]], job.seed)
    return Replay(
        policies=tuple(map(score, names)),
        stream=stream.kind,
        requests=len(stream.files),
        unscored=stream.cut,
        scored=round(counts.sum() / drops.count),
        drops=drops.count,
        area_km2=drops.ranker.geometry.km2,
        seed=job.seed,
        steps=read_only(steps),
        times=None if stream.times is None else read_only(stream.times[edges]),
        interrupted=interrupted,
        caches=caches,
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


def _table(sums: Floats, random: bool) -> Floats:
    """From sums by step, drop and group to sums by batch and independent set of scored users."""
    batches = np.array_split(sums[:, :, :GROUPS], min(BATCHES, len(sums)))
    table = np.stack([batch.sum(axis=0) for batch in batches])
    return table.sum(axis=2) if random else table.reshape(len(table), -1, 3)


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
    recent = replace(scenario, popularity=Popularity(counts, scenario.popularity.files))
    edge_bias(recent, [fit(design, recent, quiet=True)], seed)


def _final(scenario: Scenario, name: str, run: Tally) -> Design:
    """The caches at the end of the first drop. Tiers without sites are left empty."""
    cached = np.unique(np.append(run["caches"][run["caches"] >= 0], 0))
    held = np.where(run["caches"] >= 0, np.searchsorted(cached, run["caches"]), NONE)
    placement, lists = np.zeros((len(scenario.tiers), len(cached))), {}
    for m, (tier, first) in enumerate(zip(scenario.tiers, first_sites(scenario), strict=True)):
        if tier.sites is not None:
            sites = run["rows"] - first
            own = (sites >= 0) & (sites < len(tier.sites))
            files = np.full((len(tier.sites), min(tier.cache_size, held.shape[1])), NONE)
            files[sites[own]] = held[own, : files.shape[1]]
            lists[tier.name] = CacheLists(tier.sites.ids, files)
            placement[m] = shares_held(files, len(cached))
    ids = [scenario.popularity.files[n] for n in cached]
    return Design(scenario.tier_names, ids, placement, method=name, cache_lists=lists)
