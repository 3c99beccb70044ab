"""The numeric options of the design methods: their meaning and their ranges."""

from dataclasses import dataclass

from simulator.errors import check_integer, check_number


@dataclass(frozen=True)
class Option:
    """An option takes values of `kind` from `low` (excluded if `above`) to `high`."""

    summary: str
    kind: type[int] | type[float]
    low: float
    high: float
    above: bool = False

    def checked(self, name: str, value: object) -> float:
        """`value` as a plain number in this range."""
        if self.kind is int:
            value = int(value) if isinstance(value, bool) and self.high == 1 else value
            return check_integer(name, value, int(self.low), int(self.high))
        return check_number(name, value, self.low, self.high, above=self.above)


OPTIONS = {
    "iterations": Option("The most iterations to run.", int, 1, 1_000_000),
    "tolerance": Option("Stop when the relative gain left is below this.", float, 0, 0.1),
    "step": Option("The first step size.", float, 0, 1, above=True),
    "step_decay": Option("How soon the step size starts to fall.", float, 0, 100),
    "step_power": Option("The power at which the step size falls.", float, 0, 1),
    "averaging_power": Option("The power at which a new slot's weight falls.", float, 0, 1),
    "cooling": Option("The rounds of annealing before the iterations.", int, 0, 100_000),
    "users_per_station": Option("The fitting users at a station, at least.", int, 32, 100_000),
    "tune_outside": Option("1 to fit stations outside the area too, 0 not to.", int, 0, 1),
    "leave_empty": Option("1 to leave caches part empty where that gains, 0 not to.", int, 0, 1),
    "worst_case": Option("1 to maximise the worst-case STP, 0 the STP.", int, 0, 1),
    "fit_users": Option("The users to fit to. As many others score the design.", int, 32, 10**10),
    "slots": Option("The number of time slots to learn from.", int, 1, 1_000_000),
    "users": Option("The number of users observed in each slot.", int, 1, 10_000_000),
    "request_probability": Option(
        "The chance that a user makes a request in a slot.", float, 0, 1, above=True
    ),
}


def checked(name: str, value: object) -> float:
    """`value` as a plain number in the range of the option `name`."""
    return OPTIONS[name].checked(name, value)
