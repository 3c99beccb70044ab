"""Designs compared on the same networks."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hetcache.figures.labels import plain, rate_label
from hetcache.figures.looks import design_looks, tier_looks
from hetcache.figures.panels import Panel, draw_panel
from hetcache.figures.style import COLOURS, FAINT, INK, curve_legend, legend_above
from simulator.arrays import Floats
from simulator.errors import check_type
from validation.results import Evaluation

_OCCUPIED = 0.002  # the share of users at each end of a wide distribution that is left out
_NEEDED = {
    "rate_success": "load.rate_mbps",
    "rate": "[load] and bandwidth_mhz",
    "activity": "[load]",
    "streams": "[load]",
}


def draw_evaluation(result: Evaluation, kind: str = "ranking", *, ax: Axes | None = None) -> Axes:
    """Draw one panel of an evaluation.

    `kind` is "ranking" (the STP beside the Poisson formula), "failures" (why requests fail),
    "load" (each tier's share), or a distribution: "sir", "coupling_gain" or "meta".
    The ranking engine gives only the first two. Under load there are also "rate_success", "rate"
    (its distribution), and each tier's "activity" and "streams".

    Examples
    --------
    >>> import hetcache
    >>> result = hetcache.evaluate(hetcache.load_scenario("paper"), trials=2000, rng=1)
    >>> draw_evaluation(result, "sir").get_xlabel()
    'SIR x (dB)'
    """
    check_type(result, Evaluation, "`evaluate` returns one")
    return draw_panel(PANELS, result, kind, ax)


def _needs(field: str) -> Callable[[Evaluation], str]:
    """The `lacks` of a panel that shows this field of Score."""

    def lacks(result: Evaluation) -> str:
        if getattr(result.designs[0], field) is not None:
            return ""
        if result.engine != "network":
            return f"the {result.engine} engine does not measure it; use the network engine"
        if field in _NEEDED:
            return f"it needs {_NEEDED[field]} in the scenario"
        return "this run did not measure it"

    return lacks


def _bars_height(result: Evaluation) -> float:
    return 0.85 + 0.19 * len(result.designs)


def _curves_height(result: Evaluation) -> float:
    return 2.0 + 0.06 * len(result.designs)


def _ratio(result: Evaluation) -> str:
    scenario = result.inputs.get("scenario", {})
    tables = [scenario.get("channel", {}), *scenario.get("tier", ())]
    return "SINR" if any("noise_dbm" in table for table in tables) else "SIR"


def _by_design(result: Evaluation, ax: Axes, xlabel: str, columns: int) -> None:
    count = len(result.designs)
    ax.set_yticks(range(count), [plain(score.name, 18) for score in result.designs])
    ax.set(xlabel=xlabel, ylabel="Design", ylim=(count - 0.5, -0.5))
    legend_above(ax, columns, handlelength=1)


def _estimates(result: Evaluation, ax: Axes, name: str, interval: str) -> None:
    looks = design_looks([score.name for score in result.designs])
    for row, (score, look) in enumerate(zip(result.designs, looks, strict=True)):
        value = getattr(score, name)
        errors = np.abs(np.subtract(getattr(score, interval), value))[:, None]
        ax.errorbar(value, row, xerr=errors, fmt=look.marker, color=look.colour, ms=4.5)
    ax.plot([], [], "o-", color="#777777", label="simulated (95%)")
    ax.grid(axis="y")
    ax.locator_params(axis="x", nbins=5)


def _ranking(result: Evaluation, ax: Axes) -> None:
    _estimates(result, ax, "simulated", "interval")
    predicted = np.array([score.poisson_prediction for score in result.designs], dtype=float)
    if np.isfinite(predicted).any():
        tick: Any = {"markersize": 9, "mew": 0.8, "color": INK}
        ax.plot(predicted, range(len(predicted)), "|", label="Poisson formula", **tick)
    _by_design(result, ax, "STP (share of requests)", 2)


def _rate_success(result: Evaluation, ax: Axes) -> None:
    _estimates(result, ax, "rate_success", "rate_success_interval")
    _by_design(result, ax, rate_label(result.inputs), 2)


def _by_tier(result: Evaluation, ax: Axes, name: str, xlabel: str) -> None:
    values = np.array([getattr(score, name) for score in result.designs])
    bounds = np.array([getattr(score, f"{name}_interval") for score in result.designs])
    for m, (tier, look) in enumerate(zip(result.tiers, tier_looks(result.tiers), strict=True)):
        rows = np.arange(len(values)) + 0.6 * ((m + 0.5) / len(result.tiers) - 0.5)
        style: Any = {"fmt": look.marker, "color": look.colour, "ms": 4, "label": plain(tier, 14)}
        ax.errorbar(values[:, m], rows, xerr=np.abs(bounds[:, m].T - values[:, m]), **style)
    if name == "streams" and np.nanmax(values, initial=1) > 20:
        ax.set_xscale("log")
    ax.grid(axis="y")
    _by_design(result, ax, xlabel, 3)


def _stacked(ax: Axes, labels: Sequence[str], parts: Floats, colours: Sequence[str]) -> None:
    left = np.zeros(parts.shape[1])
    for i, (label, shares) in enumerate(zip(labels, parts, strict=True)):
        style: Any = {"color": colours[i % len(colours)], "edgecolor": "white", "linewidth": 0.5}
        ax.barh(range(len(left)), shares, 0.75, left, label=label, **style)
        left = left + shares
    ax.set_xlim(0, 1)


def _failures(result: Evaluation, ax: Axes) -> None:
    shares = np.array([(s.simulated, s.low_sir, s.uncached) for s in result.designs]).T
    labels = ["success", f"{_ratio(result)} too low", "cached nowhere"]
    if any(fetched := [score.backhaul_share for score in result.designs]):
        shares, labels = np.vstack([shares, np.array(fetched)]), [*labels, "fetched"]
    _stacked(ax, labels, shares, ("#4D4D4D", "#A6A6A6", FAINT, COLOURS[0]))
    _by_design(result, ax, "Share of requests", 3 if len(labels) == 3 else 2)


def _load(result: Evaluation, ax: Axes) -> None:
    loads = np.nan_to_num(np.array([score.load for score in result.designs])).T
    labels = [plain(name, 14) for name in result.tiers]
    _stacked(ax, labels, loads, [look.colour for look in tier_looks(result.tiers)])
    _by_design(result, ax, "Tier's share of served requests", 3)


def _curves(
    result: Evaluation, ax: Axes, name: str, xlabel: str, ylabel: str, shown: slice = slice(None)
) -> None:
    looks = design_looks([score.name for score in result.designs])
    for place, (score, look) in enumerate(zip(result.designs, looks, strict=True)):
        curve = getattr(score, name)
        x, style = curve.x[shown], look.curve(place, len(looks), len(curve.x[shown]))
        ax.fill_between(x, *curve.interval[shown].T, color=look.colour, alpha=0.25, linewidth=0)
        ax.plot(x, curve.share[shown], label=plain(score.name, 18), **style)
    ax.set(xlabel=xlabel, ylabel=ylabel, ylim=(0, None))
    ax.margins(x=0)
    ax.grid()
    curve_legend(ax)


def _sir(result: Evaluation, ax: Axes) -> None:
    ratio = _ratio(result)
    _curves(result, ax, "sir", f"{ratio} x (dB)", f"Share of users with {ratio} ≥ x")


def _occupied(result: Evaluation, name: str) -> slice:
    """The part of a distribution's grid where its users are."""
    shares = np.array([getattr(score, name).share for score in result.designs])
    margin = _OCCUPIED * shares.max()
    begun = (shares < shares[:, :1] - margin).any(axis=0)
    unfinished = (shares > shares[:, -1:] + margin).any(axis=0)
    return slice(max(begun.argmax() - 2, 0), unfinished.sum() + 2)


def _rate(result: Evaluation, ax: Axes) -> None:
    ax.set_xscale("log")
    labels = "Rate x (Mbit/s)", "Share of requests with rate ≥ x"
    _curves(result, ax, "rate", *labels, _occupied(result, "rate"))


def _coupling_gain(result: Evaluation, ax: Axes) -> None:
    labels = "Coupling gain x (dB)", "Share of users with gain ≥ x"
    _curves(result, ax, "coupling_gain", *labels, _occupied(result, "coupling_gain"))


def _meta(result: Evaluation, ax: Axes) -> None:
    _curves(result, ax, "meta", "A user's own success probability x", "Share of users above x")


PANELS = {
    "ranking": Panel(_ranking, _bars_height),
    "rate_success": Panel(_rate_success, _bars_height, _needs("rate_success")),
    "failures": Panel(_failures, _bars_height),
    "rate": Panel(_rate, _curves_height, _needs("rate")),
    "sir": Panel(_sir, _curves_height, _needs("sir")),
    "meta": Panel(_meta, _curves_height, _needs("meta")),
    "coupling_gain": Panel(
        _coupling_gain,
        _curves_height,
        _needs("coupling_gain"),
        lambda result: result.designs[0].activity is None,
    ),
    "load": Panel(_load, _bars_height, _needs("load"), lambda result: len(result.tiers) > 1),
    "activity": Panel(
        partial(_by_tier, name="activity", xlabel="Share of sectors with a user"),
        _bars_height,
        _needs("activity"),
    ),
    "streams": Panel(
        partial(_by_tier, name="streams", xlabel="Mean streams of a sector with a user"),
        _bars_height,
        _needs("streams"),
    ),
}
