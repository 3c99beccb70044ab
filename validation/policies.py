"""The policies that a replay is asked for: names with their options, or users' own objects."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

from optim.methods import METHODS
from optim.policies import replan, stochastic_sca
from simulator.engines.replay import Play, Start
from simulator.errors import InputError, located, unknown
from simulator.options import Option, number, options_in, whole
from simulator.policies import adaptive, custom, fifo, lfu, lru, multi_lru, qlru, qlru_delta, sieve
from simulator.policies.custom import Policy
from validation.choices import free_name

Policies = str | Policy | Iterable[str | Policy] | Mapping[str, str | Policy]
POLICIES: dict[str, Callable[..., Play]] = {
    "lru": lru.start,
    "fifo": fifo.start,
    "lfu": lfu.start,
    "sieve": sieve.start,
    "qlru": qlru.start,
    "multi-lru": multi_lru.start,
    "qlru-delta": qlru_delta.start,
    "adaptive": adaptive.start,
    "stochastic-sca": stochastic_sca.start,
    "replan": replan.start,
}
DEFAULT_POLICIES = ("lru", "fifo", "lfu", "sieve", "adaptive")
_KEYS = {
    "q": number("how readily a file is admitted", 0, 1, above=True),
    "cover": number("the chance of getting through at which a station covers a user", 0, 1),
    "margin": number("how many times a rival must outweigh the file that it evicts", 1, 1e6),
    "plans": whole("how many times the caches are planned", 1, 1_000_000),
    "price": number("the successful requests that a write must bring", 0, 1e9),
}


class Chosen(NamedTuple):
    start: Start
    about: Mapping[str, Any]  # what repeats it


def choose_policies(policies: Policies) -> dict[str, Chosen]:
    """Give each policy a name of its own. Text is a name, and may go on as in "qlru:q=0.01"."""
    if isinstance(policies, str) or not isinstance(policies, Iterable):
        policies = [policies]
    pairs = policies.items() if isinstance(policies, Mapping) else ((None, p) for p in policies)
    chosen: dict[str, Chosen] = {}
    for name, policy in pairs:
        if isinstance(policy, str):
            usual, made = policy, _built_in(policy)
        elif isinstance(policy, Policy):
            usual = type(policy).__name__
            made = Chosen(partial(custom.start, policy=policy), {"class": usual})
        else:
            raise InputError(
                f"{policy!r:.60} is no policy; give a name such as 'lru', or an object of a class "
                "that derives from hetcache.Policy. Static designs go in `designs`"
            )
        chosen[free_name(usual if name is None else str(name), chosen)] = made
    return chosen


def _built_in(text: str) -> Chosen:
    name, _, given = text.partition(":")
    if name not in POLICIES and name in METHODS:
        raise InputError(
            f"{name} is a method, which fills the caches once; give --method {name}, "
            f"or in Python designs=[{name!r}]"
        )
    if name not in POLICIES:
        raise unknown("policy", name, POLICIES)
    declared = options_in(POLICIES[name])
    options = {key: option.default for key, option in declared.items()}
    with located(f"policy {text!r}"):
        for pair in filter(None, given.split(",")):
            key, _, value = map(str.strip, pair.partition("="))
            if key not in options:
                raise (
                    unknown("option", key, options) if options else InputError("it has no options")
                )
            try:
                typed = float(value)
            except ValueError:
                raise InputError(f"give a number, as in {name}:{key}={options[key]}") from None
            options[key] = Option(None, declared[key].key or _KEYS.get(key)).checked(key, typed)
    return Chosen(partial(POLICIES[name], **options), {"policy": name, "options": options})
