"""What each of the nine panels draws.

The paper's text gives each panel's fixed values but not the points on its axis, nor the numbers
of users in Fig. 3. Those are our choice.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from optim.steps.requests import SLOTS, USERS
from validation.paper.recipes import Recipe, Setting

SCA_ITERATIONS, COUNTED_SLOTS = 20, 30  # as in the paper
_BASELINES = {
    "most-popular": "Baseline 1: most popular",
    "iid": "Baseline 2: i.i.d.",
    "per-tier": "Baseline 3: reconstructed",
}


@dataclass(frozen=True)
class Effort:
    """The points on each axis, the streams behind a random curve, and the trials for a design."""

    axes: Mapping[str, tuple[float, ...]]
    streams: int
    trials: int
    gp_iterations: int
    longest_gp: int  # iterations in Fig. 3


FULL = Effort(
    axes={
        "iteration": (0, 1, 2, 3, 5, 10, 20, 30, 50, 100, 200),
        "cache_size": (10, 20, 40, 60, 80, 100, 120),
        "zipf": (0.15, 0.35, 0.55, 0.75, 0.95, 1.15),
        "relative_error": (0.05, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65),
        "slots": (2, 5, 10, 20, 30, 50, 100, 200),
    },
    streams=20,
    trials=500_000,
    gp_iterations=30,
    longest_gp=100,
)
QUICK = Effort(
    axes={
        "iteration": (0, 1, 3, 20, 200),
        "cache_size": (40, 80),
        "zipf": (0.55, 0.95),
        "relative_error": (0.25, 0.45),
        "slots": (30, 200),
    },
    streams=2,
    trials=20_000,
    gp_iterations=3,
    longest_gp=3,
)


class Scheme(NamedTuple):
    """A curve's label, its recipe at one point, and whether it is judged by its worst case."""

    label: str
    recipe: Recipe
    worst_case: bool = False


class Panel(NamedTuple):
    """`schemes(effort, axis, x)` gives the curves that have a point at x."""

    name: str
    axis: str
    schemes: Callable[[Effort, str, Any], Iterator[Scheme]]


def _setting(axis: str, x: float) -> Setting:
    changed: dict[str, Any] = {axis: x} if axis in Setting._fields else {}
    return Setting(**changed)


def _convergence(effort: Effort, axis: str, x: int) -> Iterator[Scheme]:
    setting = Setting()
    yield Scheme("Alg. 1", Recipe(setting, "sca", x))
    if x <= effort.longest_gp:
        yield Scheme("Alg. 2, worst case", Recipe(setting, "robust-gp", x), True)
    for users in (USERS // 10, USERS, USERS * 10):
        yield Scheme(f"Alg. 3, {users:,} users", Recipe(setting, "stochastic-sca", None, x, users))
    yield Scheme(f"plug-in, {USERS} users", Recipe(setting, "plug-in", slots=x))
    yield Scheme("optimal", Recipe(setting, "optimal"))
    yield Scheme("robust, worst case", Recipe(setting, "robust"), True)


def _perfect(effort: Effort, axis: str, x: float) -> Iterator[Scheme]:
    setting = _setting(axis, x)
    yield Scheme(f"Alg. 1, {SCA_ITERATIONS} iterations", Recipe(setting, "sca", SCA_ITERATIONS))
    for method, label in _BASELINES.items():
        yield Scheme(label, Recipe(setting, method))
    yield Scheme("optimal", Recipe(setting, "optimal"))


def _imperfect(effort: Effort, axis: str, x: float) -> Iterator[Scheme]:
    setting, iterations = _setting(axis, x), effort.gp_iterations
    yield Scheme(f"Alg. 2, {iterations} iterations", Recipe(setting, "robust-gp", iterations), True)
    yield Scheme("Alg. 1 on the estimate", Recipe(setting, "sca", SCA_ITERATIONS), True)
    for method, label in _BASELINES.items():
        yield Scheme(label, Recipe(setting, method), True)
    yield Scheme("robust", Recipe(setting, "robust"), True)


def _unknown(effort: Effort, axis: str, x: Any) -> Iterator[Scheme]:
    setting, counted = _setting(axis, x), x if axis == "slots" else COUNTED_SLOTS
    yield Scheme(f"Alg. 3, {SLOTS} slots", Recipe(setting, "stochastic-sca", slots=SLOTS))
    yield Scheme("Alg. 1, L slots", Recipe(setting, "sca", SCA_ITERATIONS, counted))
    for method, label in _BASELINES.items():
        yield Scheme(label, Recipe(setting, method, slots=counted))
    # Ours sees as many requests as Algorithm 3, or along the axis as many as the others.
    slots, shown = (counted, "L") if axis == "slots" else (SLOTS, SLOTS)
    yield Scheme(f"plug-in, {shown} slots", Recipe(setting, "plug-in", slots=slots))
    yield Scheme("optimal, known popularity", Recipe(setting, "optimal"))


PANELS = (
    Panel("3", "iteration", _convergence),
    Panel("4a", "cache_size", _perfect),
    Panel("4b", "zipf", _perfect),
    Panel("5a", "cache_size", _imperfect),
    Panel("5b", "zipf", _imperfect),
    Panel("5c", "relative_error", _imperfect),
    Panel("6a", "cache_size", _unknown),
    Panel("6b", "zipf", _unknown),
    Panel("6c", "slots", _unknown),
)
