"""The policies that a replay is asked for: names with their options, or users' own objects."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from optim.methods import METHODS
from optim.policies.replan import replan
from optim.policies.stochastic_sca import stochastic_sca
from simulator.engines import check_goal
from simulator.engines.replay import Play, Start
from simulator.errors import InputError, located, unknown
from simulator.fingerprints import fingerprint
from simulator.model.scenario import Scenario
from simulator.options import options_in, settings_of
from simulator.policies import priorities, queues
from simulator.policies.adaptive import adaptive
from simulator.policies.custom import Custom, Policy
from validation.choices import free_name

Policies = str | Policy | Iterable[str | Policy] | Mapping[str, str | Policy]
POLICIES: dict[str, Callable[..., Play]] = {
    "lru": partial(queues.queue, queues.LRU),
    "fifo": partial(queues.queue, queues.FIFO),
    "lfu": priorities.lfu,
    "sieve": partial(queues.queue, queues.SIEVE),
    "qlru": queues.qlru,
    "multi-lru": queues.multi_lru,
    "qlru-delta": queues.qlru_delta,
    "gdsf": priorities.gdsf,
    "pooled-lfu": priorities.pooled_lfu,
    "adaptive": adaptive,
    "stochastic-sca": stochastic_sca,
    "replan": replan,
}
DEFAULT_POLICIES = ("lru", "fifo", "lfu", "sieve", "pooled-lfu", "adaptive")


class ChosenPolicy(NamedTuple):
    """A policy with its options. A name is an alias for one of these."""

    start: Start
    about: Mapping[str, Any]  # what repeats it: a name and options, or a class and a fingerprint

    def check(self, scenario: Scenario) -> None:
        """A policy that runs a method takes what that method takes."""
        if method := METHODS.get(self.about.get("policy", "")):
            method.coverage.check(scenario, "use another policy")
        if self.about.get("options", {}).get("goal") == "byte_stp":
            check_goal(scenario, "byte_stp")


def choose_policies(policies: Policies) -> dict[str, ChosenPolicy]:
    """Give each policy a name of its own. Text is a name, and may go on as in "qlru:q=0.01"."""
    if isinstance(policies, str) or not isinstance(policies, Iterable):
        policies = [policies]
    pairs = policies.items() if isinstance(policies, Mapping) else ((None, p) for p in policies)
    chosen: dict[str, ChosenPolicy] = {}
    for name, policy in pairs:
        if isinstance(policy, str):
            usual = policy
            made = _built_in(policy)
        elif isinstance(policy, Policy):
            usual = type(policy).__name__
            made = ChosenPolicy(
                partial(Custom, policy), {"class": usual, "fingerprint": fingerprint(policy)}
            )
        else:
            raise InputError(
                f"{policy!r:.60} is no policy; give a name such as 'lru', or an object of a class "
                "that derives from hetcache.Policy. Static designs go in `designs`"
            )
        chosen[free_name(usual if name is None else str(name), chosen)] = made
    return chosen


def _built_in(text: str) -> ChosenPolicy:
    name, _, pairs = text.partition(":")
    if name not in POLICIES and name in METHODS:
        raise InputError(
            f"{name} is a method, which fills the caches once; give --method {name}, "
            f"or in Python designs=[{name!r}]"
        )
    if name not in POLICIES:
        raise unknown("policy", name, POLICIES)
    given: dict[str, Any] = {}
    declared = options_in(POLICIES[name])
    with located(f"policy {text!r}"):
        for pair in filter(None, pairs.split(",")):
            key, _, given[key] = map(str.strip, pair.partition("="))
            if key in declared and not given[key]:
                raise InputError(f"give a value, as in {name}:{key}={declared[key].default}")
            with suppress(ValueError):
                given[key] = float(given[key])
        options = settings_of(declared, given, "policy", name)
    return ChosenPolicy(partial(POLICIES[name], **options), {"policy": name, "options": options})
