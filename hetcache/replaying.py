"""The public face of a replay, which turns names and flags into a run."""

from collections.abc import Mapping
from typing import Any

from hetcache.files.scenarios import describe
from hetcache.files.scenarios.earlier import as_saved
from hetcache.files.scenarios.grids import Grid
from hetcache.files.scenarios.loading import AnyScenario, load_scenario
from hetcache.files.writing import PathLike
from hetcache.running import run_experiment
from hetcache.running.inputs import describe_choices
from simulator.errors import InputError
from simulator.model.scenario import Scenario
from simulator.runtime.seeds import Rng
from validation.choices import Designs, choose, free_name
from validation.evaluate import default_methods
from validation.points import Point
from validation.policies import DEFAULT_POLICIES, Policies, choose_policies
from validation.replay import HOLDOUT, Replaying
from validation.replay_sweep import ReplaySweeping
from validation.results import Replay


def replay(
    scenario: AnyScenario,
    policies: Policies | None = None,
    designs: Designs | None = None,
    *,
    holdout: float = HOLDOUT,
    requests: int | None = None,
    shot_noise: float | None = None,
    area_km2: float | None = None,
    drops: int | None = None,
    options: Mapping[str, Any] | None = None,
    rng: Rng = None,
    threads: int | None = None,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Replay:
    """Run a stream of requests through every station's cache, and rank policies and designs.

    With neither `policies` nor `designs`, it compares lru, fifo, lfu, sieve, pooled-lfu, adaptive
    and the best static method. Ctrl-C returns the policies that had finished, marked `interrupted`.

    Parameters
    ----------
    scenario : Scenario, path or the name of an example
        Its popularity gives the stream: a log, a count table with times, or independent requests.
    policies : sequence or mapping of str or Policy, optional
        Names, which may carry options as in "qlru:q=0.01", and your own policies.
    designs, options
        Static designs and methods, as in `evaluate`. Methods see only the unscored requests.
    holdout : float
        Score this last share of the stream. 1 scores all of it.
    requests : int, optional
        The length of a stream that is drawn, by default 10⁶. A log keeps its own.
    shot_noise : float, optional
        Draw a synthetic stream in which files are born and fade, with this mean lifetime as a
        share of the stream. The popularity then gives each file's total volume.
    area_km2 : float, optional
        Off a map, the area that the stream comes from. By default it holds 500 stations.
    drops : int, optional
        How often the stream is run, each time with new users and new random stations.
    rng, threads, scheduler, checkpoint, progress
        As in `validate`. A checkpoint keeps each policy's run through each drop once it has ended.

    Examples
    --------
    >>> import hetcache
    >>> city = hetcache.load_scenario("city")
    >>> result = hetcache.replay(city, ["lru", "adaptive"], rng=1)
    >>> result["adaptive"].writes_per_request < result["lru"].writes_per_request
    True
    """
    scenario = load_scenario(scenario)
    if policies is None and designs is None:
        policies = DEFAULT_POLICIES
        designs = default_methods(scenario)[: holdout != 1]
    stream = {"requests": requests, "shot_noise": shot_noise, "area_km2": area_km2, "drops": drops}
    experiment = _replaying(scenario, policies, designs, options, {"holdout": holdout, **stream})
    inputs = _inputs("replay", experiment)
    return run_experiment(experiment, inputs, rng, threads, scheduler, checkpoint, progress)


def replay_sweep(
    grid: Grid,
    policies: Policies,
    designs: Designs,
    options: Mapping[str, Any] | None,
    holdout: float | None,
    stream: Mapping[str, Any],
) -> tuple[ReplaySweeping, dict[str, Any]]:
    """The experiment of a sweep that has policies, and its inputs."""
    stream = {"holdout": HOLDOUT if holdout is None else holdout, **stream}

    def replaying_at(point: Point) -> Replaying:
        own_options = {**(options or {}), **point.options}
        return _replaying(point.scenario(), policies, designs, own_options, stream)

    inputs = _inputs("sweep", _replaying(grid.base, policies, designs, options, stream))
    return ReplaySweeping(grid.points(), replaying_at), inputs


def _replaying(
    scenario: Scenario,
    policies: Policies | None,
    designs: Designs | None,
    options: Mapping[str, Any] | None,
    stream: Mapping[str, Any],
) -> Replaying:
    chosen = choose_policies(() if policies is None else policies)
    choices = choose(designs, options) if designs else {}
    if not chosen and not choices:
        raise InputError("give at least one policy, method or design")
    if options and not choices:
        raise InputError("options are for methods; give a policy its own as in qlru:q=0.01")
    for name in [name for name in choices if name in chosen]:
        choices[free_name(name, chosen | choices)] = choices.pop(name)
    scenario = as_saved(scenario, [choice.design for choice in choices.values()])
    return Replaying(scenario, chosen, choices, **stream)


def _inputs(command: str, replaying: Replaying) -> dict[str, Any]:
    stream = ("holdout", "requests", "shot_noise", "area_km2", "drops")
    return {
        "command": command,
        "scenario": describe(replaying.scenario),
        "policies": [{"name": name, **own.about} for name, own in replaying.policies.items()],
        "designs": describe_choices(replaying.choices),
        **{name: getattr(replaying, name) for name in stream},
    }
