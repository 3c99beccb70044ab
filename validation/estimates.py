"""From proportions to the plain numbers and arrays that results hold."""

from dataclasses import fields
from typing import Any

import numpy as np

from simulator.arrays import Floats, Tally, read_only
from simulator.runtime.intervals import Proportion
from validation.results import Curve


def estimate(share: Proportion) -> dict[str, Any]:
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


def measured(kind: type, tally: Tally, design: int) -> dict[str, Any]:
    """Those fields of a result class that the network engine's metrics fill, for one design."""
    from simulator.engines.network import proportion
    from simulator.engines.network.metrics import METRICS

    found, wanted = dict[str, Any](), {own.name for own in fields(kind)}
    for name, metric in METRICS.items():
        if name not in tally or metric.shown not in wanted:
            continue
        shares = proportion(tally, name)[design if metric.pick is None else (design, metric.pick)]
        value: Any = shares.value
        bounds: Any = intervals(shares)
        if metric.inverse:
            with np.errstate(divide="ignore"):
                value, bounds = (
                    1 / value,
                    np.where(np.isnan(value)[:, None], np.nan, 1 / bounds[:, ::-1]),
                )
        if metric.grid is not None:
            value = Curve(x=read_only(metric.grid.copy()), share=read_only(value), interval=bounds)
        elif value.ndim:
            value, bounds = read_only(value), read_only(bounds)
        else:
            value, bounds = value.item(), tuple(bounds[0].tolist())
        found |= {str(metric.shown): value, f"{metric.shown}_interval": bounds}
    return {name: value for name, value in found.items() if name in wanted}
