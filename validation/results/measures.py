"""The numbers that an engine measures beside the STP, and their place in tables and text."""

# ruff: noqa: RUF009  (`measure` makes a dataclass field)

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Floats, read_only
from simulator.engines import Estimate
from simulator.report import NO_NUMBER, decimals, number
from simulator.runtime.intervals import Proportion

Interval = tuple[float, float]
Columns = dict[str, list[str]]  # each heading's cells
SEEN_BEFORE = (
    "These are all the requests of the log, which flatters a design that was made from it. "
    "A holdout scores on later ones."
)


def measure(heading: str = "", spec: str = "", *, unless_zero: bool = False) -> Any:
    """A field that an engine fills if it can. A field NAME_interval may go with it.

    With a `heading`, it is a column of the text too. `spec` formats it there, and by default it
    stands with its interval. One that is `unless_zero` is shown only if some design has any.
    """
    shown = {"heading": heading, "spec": spec, "unless_zero": unless_zero}
    return field(default=None, repr=False, metadata=shown)


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve:
    """The simulated `share` of users above each `x`, with `interval` of shape (K, 2)."""

    x: Floats
    share: Floats
    interval: Floats = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Measures:
    """What evaluations and sweeps both report beside the STP. Each is None if it does not apply.

    Attributes
    ----------
    byte_stp : float
        With sizes, the share of the requested bytes that caches deliver.
    rate_success : float
        Under load, the share of all requests that get `rate_mbps`, from a cache or not.
    backhaul_share : float
        The share of all requests that are fetched.
    rate : Curve
        The share of all requests that get at least x Mbit/s.
    activity : array of shape (M,)
        The share of each tier's sectors that have a user. A station without sectors is one.
    streams : array of shape (M,)
        The mean number of streams in those sectors.
    """

    byte_stp: float | None = measure("Byte STP")
    byte_stp_interval: Interval | None = measure()
    rate_success: float | None = measure("Rate success")
    rate_success_interval: Interval | None = measure()
    backhaul_share: float | None = measure("Fetched", unless_zero=True)
    backhaul_share_interval: Interval | None = measure()
    rate: Curve | None = measure("Median Mbit/s", ".3g")
    activity: Floats | None = measure("Activity:", ".3f")
    activity_interval: Floats | None = measure()
    streams: Floats | None = measure("Streams:", ".1f")
    streams_interval: Floats | None = measure()

    @property
    def median_rate_mbps(self) -> float | None:
        """Read from `rate`, whose points are 12% apart. Beyond its ends, this is 0 or infinite."""
        if self.rate is None:
            return None
        shares = self.rate.share[::-1]
        logs = np.log(self.rate.x[::-1])
        return float(np.exp(np.interp(0.5, shares, logs, left=np.inf, right=-np.inf)))


def stp_fields(share: Proportion) -> dict[str, Any]:
    """`simulated`, `std_error` and `interval` of a single proportion."""
    lower, upper = share.interval()
    return {
        "simulated": share.value.item(),
        "std_error": share.std_error.item(),
        "interval": (lower.item(), upper.item()),
    }


def intervals(shares: Proportion) -> Floats:
    """The interval of each of K proportions: (K, 2)."""
    return read_only(np.column_stack(shares.interval()))


def fields_from(scores: Mapping[str, Estimate], kind: type) -> dict[str, Any]:
    """Those fields of the class `kind` that an engine's scores fill."""
    wanted = {own.name for own in fields(kind)}
    found = stp_fields(scores["stp"].share)
    for name in wanted & scores.keys():
        found[name], found[f"{name}_interval"] = _value_and_interval(scores[name])
    return {name: value for name, value in found.items() if name in wanted}


def _value_and_interval(estimate: Estimate) -> tuple[Any, Any]:
    value = estimate.share.value
    bounds = intervals(estimate.share)
    if estimate.inverse:
        with np.errstate(divide="ignore"):
            value = 1 / value
            bounds = np.where(np.isnan(value).reshape(-1, 1), np.nan, 1 / bounds[:, ::-1])
    if estimate.grid is not None:
        grid = read_only(estimate.grid.copy())
        return Curve(x=grid, share=read_only(value), interval=bounds), None
    if value.ndim:
        return read_only(value), read_only(bounds)
    return value.item(), tuple(bounds[0].tolist())


class Quantity(NamedTuple):
    """One number of a score. It belongs to a `tier`, to a point `x` of a curve, or to neither."""

    name: str
    value: Any
    interval: Any = None
    tier: str | None = None
    x: float | None = None


def quantities(score: Any, own: Field[Any], tiers: Sequence[str] | None) -> Iterator[Quantity]:
    """The numbers in one field of a score."""
    value = getattr(score, own.name)
    interval_name = "interval" if own.name == "simulated" else f"{own.name}_interval"
    interval: Any = getattr(score, interval_name, None)
    if own.name.endswith("interval") or value is None:
        return
    if isinstance(value, Curve):
        for x, share, bounds in zip(value.x, value.share, value.interval, strict=True):
            yield Quantity(own.name, share, bounds, x=x)
    elif isinstance(value, np.ndarray):
        for m, tier in enumerate(tiers or ()):
            yield Quantity(own.name, value[m], None if interval is None else interval[m], tier)
    else:
        yield Quantity(own.name, value, interval)


def summary(score: Any, own: Field[Any], tiers: Sequence[str] | None) -> Iterator[Quantity]:
    """As `quantities`, with the median in place of the distribution of rates."""
    if own.name == "rate" and score.rate is not None:
        return iter([Quantity("median_rate_mbps", score.median_rate_mbps)])
    return quantities(score, own, tiers)


def own_fields(kind: type) -> list[Field[Any]]:
    """The fields that a subclass adds to Measures."""
    return list(fields(kind)[len(fields(Measures)) :])


def text_columns(
    scores: Sequence[Any],
    shown: Sequence[Field[Any]],
    tiers: Sequence[Sequence[str] | None],
    by_tier: bool = False,
) -> Columns:
    """The columns of the fields that have a heading: those with a value for each tier, or not.

    `tiers` has the names that go with each score.
    """
    columns: Columns = {}
    for own in filter(lambda own: own.metadata.get("heading"), shown):
        if own.metadata["unless_zero"] and not any(getattr(score, own.name) for score in scores):
            continue
        for row, score in enumerate(scores):
            for quantity in summary(score, own, tiers[row]):
                if by_tier == (quantity.tier is not None):
                    heading = f"{own.metadata['heading']} {quantity.tier or ''}".strip()
                    cells = columns.setdefault(heading, [NO_NUMBER] * len(scores))
                    cells[row] = _cell(quantity, own.metadata["spec"])
    return columns


def _cell(quantity: Quantity, spec: str) -> str:
    if math.isnan(quantity.value):
        return NO_NUMBER
    if spec or quantity.interval is None:
        return format(quantity.value, spec or ".5f")
    low, high = quantity.interval
    digits = decimals(quantity.interval)
    return f"{number(quantity.value, digits)} ± {number((high - low) / 2, digits)}"


def closing_columns(result: Any, interval: Any) -> dict[str, Any]:
    """The columns that end each row of every result's table."""
    low, high = (None, None) if interval is None else interval
    ends = {"interval_low": low, "interval_high": high}
    return {**ends, "seed": result.seed, "interrupted": result.interrupted}
