"""The STP, and what load adds, along a sweep."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from hetcache.figures.labels import plain, rate_label
from hetcache.figures.looks import Look, design_looks
from hetcache.figures.panels import Panel, draw_panel
from hetcache.figures.style import COLOURS, DASHES, INK, MARKERS, legend_below
from simulator.errors import check_type, unknown
from simulator.units import bytes_in
from validation.results import Sweep, SweepRow

LEGEND_ROWS = 24
_GUIDE: Any = {"lw": 0.7, "alpha": 0.45}  # a line that only leads from marker to marker
_QUANTITIES = {  # the field of SweepRow, the axis, and what the sweep needs to have it
    "stp": ("analytic", "STP", ""),
    "worst_case": ("worst_case_stp", "Worst-case STP", "set popularity.relative_error"),
    "upper_bound": ("upper_bound", "Upper bound on the STP", "use a method such as optimal"),
}
_SIMULATED = {  # the same for what has no line of the formula
    "byte_stp": ("byte_stp", "Share of bytes delivered", "give the files' sizes"),
    "hit_ratio": ("hit_ratio", "Hit ratio", "sweep over policies"),
    "writes": ("writes_per_request", "Writes per request", "sweep over policies"),
    "rate_success": ("rate_success", "", "set load.rate_mbps"),
    "rate": ("median_rate_mbps", "Median rate (Mbit/s)", "set [load] and bandwidth_mhz"),
    "backhaul_share": ("backhaul_share", "Share of requests fetched", "set [load]"),
    "activity": ("activity", "Share of sectors with a user", "set [load]"),
    "streams": ("streams", "Mean streams of a sector with a user", "set [load]"),
}
_BY_TIER = ("activity", "streams")
_UNITS = {  # by a key's ending
    "_per_km2": "per km²",
    "_km2": "km²",
    "_m": "m",
    "_deg": "degrees",
    "_db": "dB",
    "_dbm": "dBm",
    "_dbi": "dBi",
    "_ghz": "GHz",
    "_mhz": "MHz",
    "_mbps": "Mbit/s",
}
_WORDS = {  # the parts of keys whose own words will not do: a name, and a unit
    "sir_threshold_db": ("SIR threshold", "dB"),
    "cache_size": ("cache size", "files"),
    "cache_bytes": ("cache size", "bytes"),
    "budget": ("storage budget", ""),
    "radius_m": ("radius", "m"),
    "min_distance_m": ("least distance", "m"),
    "cluster_size": ("cluster size", "stations"),
    "path_loss": ("path-loss model", ""),
    "path_loss_exponent": ("path-loss exponent", ""),
    "near_exponent": ("exponent before the breakpoint", ""),
    "nakagami_m": ("Nakagami m", ""),
    "loss_at_1m_db": ("loss at 1 m", "dB"),
    "los": ("line-of-sight", ""),
    "bias_db": ("association bias", "dB"),
    "high_loss_share": ("share behind high-loss walls", ""),
    "idle": ("idle stations silent", ""),
    "rate_mbps": ("required rate", "Mbit/s"),
    "margin_db": ("association margin", "dB"),
    "merge_m": ("merging distance", "m"),
    "zipf": ("Zipf exponent", ""),
    "files": ("library size", "files"),
    "users": ("user", ""),
}


def draw_sweep(
    result: Sweep, key: str | None = None, *, quantity: str = "stp", ax: Axes | None = None
) -> Axes:
    """Draw a `quantity` against `key`, by default the first varied.

    `quantity` is "stp", "worst_case" (the least STP within the popularity's error bounds) or
    "upper_bound"; with sizes "byte_stp"; with policies "hit_ratio" or "writes"; under load
    "rate_success", "rate" (its median), "backhaul_share", "activity" or "streams".

    Each design, at each setting of the other keys, is one curve. In a simulated sweep, markers are
    the simulation and lines the formula, wherever one applies. If none does, faint lines lead from
    marker to marker.

    Examples
    --------
    >>> import hetcache
    >>> result = hetcache.sweep("paper", {"popularity.zipf": [0.6, 0.9]}, "most-popular")
    >>> draw_sweep(result).get_xlabel()
    'Zipf exponent'
    """
    check_type(result, Sweep, "`sweep` returns one")
    if key is not None and key not in result.keys:
        raise unknown("key", key, result.keys)
    return draw_panel(_panels(key), result, quantity, ax)


def _panels(key: str | None) -> Mapping[str, Panel]:
    return {
        name: Panel(
            partial(_draw, quantity=name, key=key),
            partial(_height, quantity=name, key=key),
            partial(_lacks, quantity=name),
            partial(_is_usual, quantity=name),
        )
        for name in _QUANTITIES | _SIMULATED
    }


def _is_usual(result: Sweep, quantity: str) -> bool:
    if quantity == "backhaul_share":
        return any(row.backhaul_share for row in result.rows)
    return quantity == "stp" or (quantity in _SIMULATED and quantity != "hit_ratio")


def _lacks(result: Sweep, quantity: str) -> str:
    field, _, remedy = (_QUANTITIES | _SIMULATED)[quantity]
    found = quantity == "stp" or any(getattr(row, field) is not None for row in result.rows)
    return "" if found else f"no design in this sweep has one; {remedy}"


def _in_one_unit(result: Sweep, key: str) -> tuple[Sweep, str]:
    """The sweep with values such as "500 MB" as numbers, and the unit of those."""
    given = [row.settings[key] for row in result.rows]
    if not key.endswith(("budget", "site_cost", "cache_bytes")) or str not in map(type, given):
        return result, ""
    sizes = [bytes_in(key, value) for value in given]
    unit, step = ("GB", 1e9) if max(sizes) >= 1e9 else ("MB", 1e6)
    rows = tuple(
        replace(row, settings={**row.settings, key: size / step})
        for row, size in zip(result.rows, sizes, strict=True)
    )
    return replace(result, rows=rows), unit


def _draw(result: Sweep, ax: Axes, quantity: str, key: str | None) -> None:
    key = key or result.keys[0]
    result, bytes_unit = _in_one_unit(result, key)
    curves = _curves(result, key, quantity)
    looks, legend = _legend(result, key, quantity)
    between = _curves(replace(result, rows=result.between), key, "stp", result)
    values = [row.settings[key] for row in result.rows]
    numeric = all(isinstance(value, Real) and not isinstance(value, bool) for value in values)
    categories = list(dict.fromkeys(map(str, values)))
    for place, ((labels, rows), look) in enumerate(zip(curves.items(), looks, strict=True)):
        if numeric:
            rows.sort(key=lambda row: row.settings[key])
            x = [row.settings[key] for row in rows]
        else:
            shift = 0.3 * ((place + 0.5) / len(curves) - 0.5)
            x = [categories.index(str(row.settings[key])) + shift for row in rows]
        look = look if numeric else look._replace(dashes="")  # categories have no order
        if quantity in _SIMULATED:
            _draw_simulated(ax, x, rows, look, quantity)
        elif quantity == "stp" and _has_trials(result):
            more = between.get(labels, []) if numeric and key == result.keys[0] else []
            formula = [
                (own, row.analytic) for own, row in zip(x, rows, strict=True) if _is_formula(row)
            ]
            formula += [(row.settings[key], row.analytic) for row in more]
            _draw_stp(ax, x, rows, look, sorted(formula) if _has_formula(result) else None)
        else:
            ax.plot(
                x,
                np.array([getattr(row, _QUANTITIES[quantity][0]) for row in rows], float),
                **look.style(),
            )
    if not numeric:
        ticks = [plain(category, 16) for category in categories]
        ax.set_xticks(range(len(ticks)), ticks, rotation=20 * (len("".join(ticks)) > 36))
    elif min(values) > 0 and max(values) >= 50 * min(values):
        ax.set_xscale("log")
    elif all(isinstance(value, int) for value in values):
        ax.locator_params(axis="x", integer=True)
    name, unit = _words(key)
    unit = bytes_unit or unit
    ax.set_xlabel(name[:1].upper() + name[1:] + (f" ({unit})" if unit else ""))
    label = (_QUANTITIES | _SIMULATED)[quantity][1] or rate_label(result.inputs)
    ax.set_ylabel(label + " (share of requests)" * (quantity in _QUANTITIES))
    if quantity in ("rate", "streams") and 0 < 20 * ax.dataLim.y0 < ax.dataLim.y1:
        ax.set_yscale("log")
    ax.grid()
    ax.set_title(_caption(result, quantity), fontsize=6.5, color=INK)
    legend_below(
        ax,
        _columns(legend),
        handles=legend[:LEGEND_ROWS],
        title=f"The first {LEGEND_ROWS} entries" if len(legend) > LEGEND_ROWS else None,
        gap=4.2 if numeric else 5.5,
        handlelength=2.8,
    )


def _is_formula(row: SweepRow) -> bool:
    return row.formula_applies and row.analytic is not None


def _has_formula(result: Sweep) -> bool:
    return any(map(_is_formula, result.rows))


def _has_trials(result: Sweep) -> bool:
    return any(row.interval for row in result.rows)


def _draw_stp(
    ax: Axes, x: list[float], rows: list[SweepRow], look: Look, formula: list[Any] | None
) -> None:
    """`formula` has the points of the curve's line, or is None if no curve has any."""
    simulated = np.array([row.simulated for row in rows], dtype=float)
    bounds = np.array([row.interval or (np.nan, np.nan) for row in rows]).T
    if formula is None:
        ax.plot(x, simulated, **look.style(marker="", **_GUIDE))
    elif formula:
        ax.plot(*zip(*formula, strict=True), **look.style(marker="" if look.dashes else "_", ms=10))
    ax.errorbar(x, simulated, np.abs(bounds - simulated), **look.style(ls=""))


def _legend(result: Sweep, key: str, quantity: str) -> tuple[list[Look], list[Line2D]]:
    """Each curve's look, and the legend, which first tells the formula from the simulation."""
    looks, legend = _looks(list(_curves(result, key, quantity)))
    legend = legend[: LEGEND_ROWS + 1]
    if quantity == "stp" and _has_trials(result) and _has_formula(result):
        name = "Formula" + (f" {plain(result.formula, 12)}" if result.formula else "")
        legend.insert(0, Line2D([], [], label="Simulation", **Look(INK, "o", "").style()))
        legend.insert(0, Line2D([], [], label=name, **Look(INK, "", "-").style()))
    return looks, legend


def _draw_simulated(
    ax: Axes, x: list[float], rows: list[SweepRow], look: Look, quantity: str
) -> None:
    field = _SIMULATED[quantity][0]
    values, bounds = np.full(len(rows), np.nan), np.full((len(rows), 2), np.nan)
    for i, row in enumerate(rows):
        if (value := getattr(row, field)) is not None:
            values[i] = value
            interval = getattr(row, f"{field}_interval", None)
            bounds[i] = value if interval is None else interval
    values[(values == np.inf) | ((values == 0) & (quantity == "rate"))] = np.nan  # off the grid
    ax.errorbar(x, values, np.abs(bounds.T - values), **look.style())


def _looks(curves: list[tuple[str, str]]) -> tuple[list[Look], list[Line2D]]:
    """Each curve's look, and the legend. Colour tells designs apart, and dashes the settings."""

    def entry(names: tuple[str, ...], look: Look) -> Line2D:
        label = ", ".join(filter(None, (plain(names[0], 60), *names[1:])))
        return Line2D([], [], label=label, **look.style())

    designs, others = (list(dict.fromkeys(names)) for names in zip(*curves, strict=True))
    own = dict(zip(designs, design_looks(designs), strict=True))
    if len(others) == 1:
        looks = list(own.values())
    elif len(designs) > 1 and len(others) <= len(DASHES):
        legend = [entry((design,), look._replace(dashes="-")) for design, look in own.items()]
        legend += [entry(("", other), Look(INK, "", DASHES[o])) for o, other in enumerate(others)]
        return [own[d]._replace(dashes=DASHES[others.index(o)]) for d, o in curves], legend
    else:  # too few dashes, or one design: the colours go to the settings
        parts: Any = (COLOURS, MARKERS, DASHES)
        looks = [Look(*(part[i % len(part)] for part in parts)) for i in range(len(curves))]
    return looks, list(map(entry, curves, looks))


def _curves(
    result: Sweep, key: str, quantity: str, like: Sweep | None = None
) -> dict[tuple[str, str], list[SweepRow]]:
    """The rows of each design at each setting of the other keys that vary, by their labels.

    A quantity that each tier has gets a row for each, with that tier's value alone.
    """
    rows = (like or result).rows
    varied = [k for k in result.keys if len({str(row.settings[k]) for row in rows}) > 1]
    varied = [] if result.together else varied
    curves: dict[tuple[str, str], list[SweepRow]] = {}
    for row in result.rows:
        others = [_setting(k, row.settings[k]) for k in varied if k != key]
        if quantity not in _BY_TIER:
            curves.setdefault((row.method, ", ".join(others)), []).append(row)
            continue
        for m, tier in enumerate(row.tiers or ()):
            own = {name: getattr(row, name)[m] for name in (quantity, f"{quantity}_interval")}
            labels = row.method, ", ".join([plain(tier, 20), *others])
            curves.setdefault(labels, []).append(replace(row, **own))
    return curves


def _setting(key: str, value: object) -> str:
    name, unit = _words(key)
    return f"{name} {plain(value, 60)} {unit}".strip()


def _words(key: str) -> tuple[str, str]:
    """A scenario key in words, and its unit."""
    parts, words, unit = key.split("."), [], ""
    if parts[0] == "tier":
        words, parts = [plain(parts[1], 20)] * (parts[1] != "*"), parts[2:]
    elif parts[0] != "users":
        parts = parts[1:] or parts
    for part in parts:
        ending = next((ending for ending in _UNITS if part.endswith(ending)), "")
        usual = plain(part.removesuffix(ending).replace("_", " ")), _UNITS.get(ending, "")
        name, unit = _WORDS.get(part, usual)
        words.append(name)
    return " ".join(words), unit


def _caption(result: Sweep, quantity: str) -> str:
    if not _has_trials(result) or quantity in ("worst_case", "upper_bound"):
        applies = all(row.formula_applies for row in result.rows)
        return "By the formula." if applies else "By the Poisson formula, not this network."
    how = "Replayed" if result.engine == "replay" else "Simulated"
    if quantity in ("rate", "hit_ratio", "writes"):
        return f"{how}."
    if quantity == "stp" and _has_formula(result):
        return "Lines: formula. Markers: simulated, with 95% intervals."
    return f"{how}, with 95% intervals. Lines only join the markers."


def _columns(legend: list[Line2D]) -> int:
    return 2 if max(len(str(entry.get_label())) for entry in legend) <= 20 else 1


def _height(result: Sweep, quantity: str, key: str | None) -> float:
    legend = _legend(result, key or result.keys[0], quantity)[1][:LEGEND_ROWS]
    return 2.7 + 0.125 * len(legend) / _columns(legend)


PANELS = _panels(None)
