"""The public face of a replay, which turns names and flags into a run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hetcache.experiments import describe_choice
from hetcache.files.scenarios import describe
from hetcache.files.scenarios.earlier import as_saved
from hetcache.files.writing import PathLike
from hetcache.running import running
from simulator.engines.replay import STREAM
from simulator.engines.replay.network import Drops
from simulator.engines.replay.streams import make_stream
from simulator.errors import InputError
from simulator.model.fitting import fit
from simulator.model.scenario import Scenario, check_scenario, refuse_load
from simulator.runtime import seeds
from simulator.runtime.seeds import Rng
from validation import replay as replaying
from validation.choices import Designs, check_held_out, choose, free_name, make_all
from validation.evaluate import default_methods
from validation.policies import DEFAULT_POLICIES, Policies, choose_policies
from validation.results import Replay


def replay(
    scenario: Scenario,
    policies: Policies | None = None,
    designs: Designs | None = None,
    *,
    holdout: float = 0.2,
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

    With neither `policies` nor `designs`, it compares lru, fifo, lfu, sieve, adaptive and the best
    static method. Ctrl-C returns the policies that had finished, marked `interrupted`.

    Parameters
    ----------
    scenario : Scenario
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
    refuse_load(check_scenario(scenario), "replay")
    if policies is None and designs is None:
        policies, designs = DEFAULT_POLICIES, default_methods(scenario)[: holdout != 1]
    chosen = choose_policies(() if policies is None else policies)
    choices = choose(designs, options) if designs else {}
    if not chosen and not choices:
        raise InputError("give at least one policy, method or design")
    if options and not choices:
        raise InputError("options are for methods; give a policy its own as in qlru:q=0.01")
    for name in [name for name in choices if name in chosen]:
        choices[free_name(name, chosen | choices)] = choices.pop(name)
    scenario = as_saved(scenario, [choice.design for choice in choices.values()])
    inputs = {
        "command": "replay",
        "scenario": describe(scenario),
        "policies": [{"name": name, **policy.about} for name, policy in chosen.items()],
        "designs": [{"name": name, **describe_choice(c)} for name, c in choices.items()],
        "holdout": holdout,
        "requests": requests,
        "shot_noise": shot_noise,
        "area_km2": area_km2,
        "drops": drops,
    }
    with running(inputs, rng, threads, scheduler, checkpoint, progress) as (seed, runner):
        generator = seeds.stream(seed, seeds.REPLAY, STREAM)
        methods = any(isinstance(choice.design, str) for choice in choices.values())
        stream = make_stream(
            scenario.popularity, holdout, requests, shot_noise, generator, to_split=methods
        )
        networks = Drops.of(scenario, len(stream.files), drops, area_km2)
        past = replaying.past_of(scenario, stream, holdout) if methods else scenario
        check_held_out(choices, past, scenario, held_out=stream.kind != "independent")
        made = make_all(past, choices, seed, runner)
        fitted = {name: fit(design, scenario) for name, design in made.items()}
        starts = {name: policy.start for name, policy in chosen.items()}
        result = replaying.replay(scenario, stream, networks, starts, fitted, seed, runner)
    return replace(result, inputs=inputs)
