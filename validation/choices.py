"""The designs that an experiment is asked for: methods to run, or designs given whole."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from optim import methods
from optim.steps.solution import Run
from simulator.arrays import Tally
from simulator.errors import InputError, InputWarning, unknown
from simulator.model.design import CacheLists, Design, check_design
from simulator.model.fitting import fit
from simulator.model.scenario import Scenario
from simulator.runtime.runner import Runner, Threads
from validation import earlier

AnyDesign = methods.AnyMethod | Design
Designs = AnyDesign | Iterable[AnyDesign] | Mapping[str, AnyDesign]


class Choice(NamedTuple):
    """A method with its options, or a design that is given whole."""

    design: AnyDesign
    options: Mapping[str, Any]

    def check(self, scenario: Scenario) -> None:
        """Raise now what would stop `make` at its start."""
        if isinstance(self.design, Design):
            fit(self.design, scenario, quiet=True)
        else:
            methods.check(scenario, self.design, **self.options)

    def make(self, scenario: Scenario, seed: int, run: Run | None = None) -> Design:
        """The design, in the scenario's order of tiers and files."""
        if isinstance(self.design, Design):
            return fit(self.design, scenario)
        return methods.make_design(scenario, self.design, rng=seed, run=run, **self.options)

    @property
    def is_long(self) -> bool:
        """Whether this is a method that shares out its own work."""
        return isinstance(self.design, str) and methods.METHODS[self.design].long

    @property
    def is_quick(self) -> bool:
        """Whether making the design at many more points would go unnoticed."""
        slow = ("robust-gp", "stochastic-sca", "plug-in")
        return not (self.is_long or callable(self.design) or self.design in slow)

    def aiming_at(self, goal: str) -> "Choice":
        """The same with this `goal`, if the method can follow it and has been given none."""
        if isinstance(self.design, str) and self.options.get("goal") is None:
            option = methods.METHODS[self.design].options.get("goal")
            if option and option.key and goal in option.key.choices:
                return Choice(self.design, {**self.options, "goal": goal})
        return self


class _Making(NamedTuple):
    scenario: Scenario
    choice: Choice
    seed: int

    def run(self, runner: Runner | None = None) -> Tally:
        run = Run(runner or Runner(Threads(1)), scored=False)
        return {**pack(self.choice.make(self.scenario, self.seed, run)), **earlier.KNOWS_NOISE}


def budget_doubts(designs: Mapping[str, Design]) -> list[str]:
    """A design with a budget may have far less storage than those that it is compared with."""
    budgets = {name: own.settings.get("budget") for name, own in designs.items()}
    limited = [name for name, budget in budgets.items() if budget is not None]
    if len(limited) in (0, len(budgets)):
        return []
    return [
        f"only {' and '.join(limited)} keeps to a budget, so the other designs may use more storage"
    ]


def make_all(
    scenario: Scenario, choices: Mapping[str, Choice], seed: int, runner: Runner
) -> dict[str, Design]:
    """Each choice's design. Given designs stay as they are.

    Each method runs on one of the runner's workers, but a long one has all of this machine's.
    """
    designs = {name: c.design for name, c in choices.items() if isinstance(c.design, Design)}
    names = [name for name in choices if name not in designs]
    works = [_Making(scenario, choices[name], seed) for name in names]
    for i, work in enumerate(works if isinstance(runner.workers, Threads) else ()):
        if work.choice.is_long and runner.key("designs", i) not in runner.saved:
            runner.saved[runner.key("designs", i)] = work.run(runner)
    made = runner.compute("designs", works)
    for name, tally in zip(names, made, strict=True):
        designs[name] = unpack(scenario, tally, name)
        earlier.doubt_design(name, choices[name].design, tally, scenario)
    for doubt in budget_doubts(designs):
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return {name: designs[name] for name in choices}


def check_held_out(
    choices: Mapping[str, Choice], past: Scenario, future: Scenario, *, held_out: bool
) -> None:
    """Check methods on the `past` and given designs on the `future`, which they may have seen."""
    for name, choice in choices.items():
        given = isinstance(choice.design, Design)
        choice.check(future if given else past)
        if given and held_out:
            message = (
                f"design {name!r} was made elsewhere, so the holdout is fair to it only if it was "
                "made without the later requests"
            )
            warnings.warn(message, InputWarning, stacklevel=3)


def pack(design: Design) -> Tally:
    """What a fitted design caches, as arrays that workers can send and checkpoints can keep."""
    lists = design.cache_lists.items()
    return {
        "placement": design.placement,
        **{f"lists {design.tiers.index(name)}": own.files for name, own in lists},
    }


def unpack(scenario: Scenario, tally: Tally, name: str) -> Design:
    """The design that `pack` took apart."""
    lists = {
        tier.name: CacheLists.at(tier.sites, tally[f"lists {m}"])
        for m, tier in enumerate(scenario.tiers)
        if tier.sites is not None and f"lists {m}" in tally
    }
    names = scenario.tier_names, scenario.popularity.files
    sizes = scenario.storage.sizes
    return Design(*names, tally["placement"], method=name, cache_lists=lists, sizes=sizes)


def choose(designs: Designs, options: Mapping[str, Any] | None) -> dict[str, Choice]:
    """Give each design a name of its own, and each method the options that it takes."""
    if isinstance(designs, str | Design) or not isinstance(designs, Iterable):
        designs = [designs]
    pairs = designs.items() if isinstance(designs, Mapping) else ((None, d) for d in designs)
    options = options or {}
    choices: dict[str, Choice] = {}
    known: dict[str, None] = {}
    for name, design in pairs:
        if isinstance(design, str) or callable(design):
            usual_name = methods.method_of(design).name
            own = methods.options_of(design)
        else:
            usual_name = check_design(design).method
            own = ()
        known |= dict.fromkeys(own)
        name = usual_name if name is None else name
        taken = {key: value for key, value in options.items() if key in own}
        choices[free_name(str(name), choices)] = Choice(design, taken)
    if not choices:
        raise InputError("give at least one method or design")
    for key in options:
        if not known:
            raise InputError(f"no method here takes options, so remove {key!r}")
        if key not in known:
            raise unknown("option", key, known)
    return choices


def free_name(name: str, taken: Mapping[str, object]) -> str:
    """`name`, numbered if it is taken."""
    free, number = name, 1
    while free in taken:
        number += 1
        free = f"{name} ({number})"
    return free
