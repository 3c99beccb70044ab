"""List the public surface, an item a line. To record additions:

python -m tests.surface > new.txt && mv new.txt tests/surface.txt
"""

import dataclasses
import inspect
import re
import sys
import typing
from importlib import import_module
from pathlib import Path

import typer

import hetcache
from hetcache.cli import app
from optim.methods import METHODS, options_of
from simulator.keys import keys_in
from validation.policies import POLICIES, choose_policies

RECORD = Path(__file__).with_name("surface.txt")
PACKAGES = ("hetcache", "optim", "simulator", "validation")
# What users choose by name, and the table of those names. A table may live in any module.
NAMED = {
    "antenna": "PATTERNS",
    "engine": "ENGINES",
    "example": "EXAMPLES",
    "fading": "FADINGS",
    "goal": "GOALS",
    "layout": "LAYOUTS",
    "line-of-sight": "ODDS",
    "path-loss": "PATH_LOSSES",
    "sharing": "SHARINGS",
    "view": "VIEWS",
}
# The keys of a scenario file, and of the readers when they are called from Python.
KEYED = {
    "scenario": "SCENARIO_KEYS",
    "read_requests": "RequestOptions",
    "read_sites": "SiteOptions",
}
INTERNAL = {"Scenario.radios", "Scenario.storage", "Scenario.surroundings"}  # for the engines
DRAWINGS = ("draw_design", "draw_evaluation", "draw_replay", "draw_sweep", "draw_validation")


def _own_classes(hint):
    if inspect.isclass(hint) and hint.__module__.split(".")[0] in PACKAGES:
        yield hint
    for inner in typing.get_args(hint):
        yield from _own_classes(inner)


def _parameters(name, function):
    """Each parameter with its place and default, and what a call cannot do without."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters):
        where = f" at {place}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
        plain = isinstance(parameter.default, str | int | float | None)
        yield f"{name}({parameter.name}{f'={parameter.default!r}' if plain else ''}){where}"
    named = (p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL))
    yield f"{name} needs ({', '.join(p.name for p in named if p.default is p.empty)})"


def _members(cls, returned):
    hints = typing.get_type_hints(cls)
    own = [base for base in cls.__mro__ if base.__module__.split(".")[0] in PACKAGES]
    for name in sorted({*hints, *(name for base in own for name in vars(base))}):
        if not name.startswith("_") and f"{cls.__name__}.{name}" not in INTERNAL:
            yield f"{cls.__name__}.{name}"
            returned.extend(_own_classes(hints.get(name)))
            if inspect.isfunction(member := getattr(cls, name, None)) or inspect.ismethod(member):
                yield from _parameters(f"{cls.__name__}.{name}", member)
                returned.extend(_own_classes(member.__annotations__.get("return")))


def _library():
    """The public names, and the members of every class that users get back from them."""
    classes, seen = [], set()
    for name in hetcache.__all__:
        yield name
        value = getattr(hetcache, name)
        if inspect.isfunction(value):
            yield from _parameters(name, value)
            classes.extend(_own_classes(value.__annotations__.get("return")))
        elif inspect.isclass(value) and not issubclass(value, Exception):
            classes.append(value)
            if name not in ("Drop", "Evaluation", "Sweep", "Validation"):  # users make none
                yield from _parameters(name, value)
    while classes:
        if (cls := classes.pop()) not in seen:
            seen.add(cls)
            yield from _members(cls, classes)
            if dataclasses.is_dataclass(cls):
                assert cls.__dataclass_params__.frozen


def _commands(command, name):
    yield name
    for parameter in command.params:
        yield from (f"{name} {flag}" for flag in parameter.opts if flag.startswith("-"))
    for inner_name, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{name} {inner_name}")


def _called(name):
    """Whatever the loaded modules of the project call `name`."""
    modules = [m for path, m in list(sys.modules.items()) if path.split(".")[0] in PACKAGES]
    found = [vars(module)[name] for module in modules if name in vars(module)]
    assert found, f"no module has {name} any more: give its new name in tests/surface.py"
    return found


def _names():
    for kind, table in NAMED.items():
        yield from (f"{kind} {name}" for names in _called(table) for name in names)
    for drawing in DRAWINGS:
        panels = import_module(getattr(hetcache, drawing).__module__).PANELS
        yield from (f"panel {drawing} {name}" for name in panels)


def _methods_and_policies():
    for method in METHODS:
        yield f"method {method}"
        yield from (f"method {method} {option}" for option in options_of(method))
    for policy in POLICIES:
        yield f"policy {policy}"
        options = choose_policies(policy)[policy].about["options"]
        yield from (f"policy {policy} {option}" for option in options)


def _keys(path, table):
    """The keys in the table at `path`, and the values of those that have few."""
    for name, key in (keys_in(table) if inspect.isclass(table) else table).items():
        yield f"key {path}.{name}"
        yield from _keys(f"{path}.{name}", key.inner)
        for kind in typing.get_args(key.kind):
            if typing.get_origin(kind) is typing.Literal:
                yield from (f"key {path}.{name} is {value}" for value in typing.get_args(kind))


# Defaults that are now spelt another way. tests/test_surface.py tries the earlier spelling.
SAME_MEANING = {
    "sweep(designs='optimal') at 2": "sweep(designs=None) at 2",
    "Design(cache_lists=None)": "Design(cache_lists)",
    "Design(settings=None)": "Design(settings)",
}


def _still_true(line, lines):
    """Whether a recorded line holds, now that an argument that it required is optional."""
    if line in SAME_MEANING:
        return SAME_MEANING[line] in lines
    name, _, needed = line.partition(" needs ")
    if needed:
        now = [
            set(re.findall(r"\w+", x.partition(" needs ")[2]))
            for x in lines
            if x.startswith(f"{name} needs ")
        ]
        return any(names <= set(re.findall(r"\w+", needed)) for names in now)
    return "=" not in line and any(re.sub(r"=.*\)", ")", other) == line for other in lines)


def surface():
    lines = set(_library())  # first, since it loads the modules that the others look through
    lines.update(_commands(typer.main.get_command(app), "$ hetcache"))
    lines.update(_methods_and_policies())
    lines.update(_names())
    for path, table in KEYED.items():
        lines.update(_keys(path, _called(table)[0]))
    recorded = set(RECORD.read_text(encoding="utf-8").splitlines())
    return sorted(lines | {line for line in recorded - lines if _still_true(line, lines)})


if __name__ == "__main__":
    print(*surface(), sep="\n")
