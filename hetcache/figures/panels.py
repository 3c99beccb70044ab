"""A figure is a table of named panels, drawn one at a time or side by side."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hetcache.figures.style import COLUMN_INCHES, add_axes, blank_figure, drawing_on
from simulator.errors import InputError, unknown

_MOST_ROWS = 3  # of a default figure, so that it fits a screen


class Panel(NamedTuple):
    """One view of a result. Each function takes that result first.

    `height` is in inches. `lacks` says why the result has nothing to show here, or is empty.
    A figure shows its `usual` panels unless others are asked for.
    """

    draw: Callable[[Any, Axes], None]
    height: Callable[[Any], float] = lambda _: 2.4
    lacks: Callable[[Any], str] = lambda _: ""
    usual: Callable[[Any], bool] = lambda _: True


Panels = Mapping[str, Panel]


def draw_panel(panels: Panels, result: Any, name: str, ax: Axes | None) -> Axes:
    """Draw one panel on `ax`, or on a new figure one column wide."""
    panel = _chosen(panels, result, name)
    with drawing_on(ax, height=panel.height(result)) as own:
        panel.draw(result, own)
    return own


def compose(panels: Panels, result: Any, names: Sequence[str] = ()) -> Figure:
    """The named panels in one column, or else the usual ones side by side."""
    columns = 1
    if not names:
        names = [
            name for name, own in panels.items() if not own.lacks(result) and own.usual(result)
        ]
        columns = len(names) if len(names) <= 3 else max(2, math.ceil(len(names) / _MOST_ROWS))
    heights = [_chosen(panels, result, name).height(result) for name in names]
    rows = [max(heights[first : first + columns]) for first in range(0, len(names), columns)]
    figure = blank_figure(columns * COLUMN_INCHES, sum(rows))
    # In a subfigure of its own, a panel gives no room to its neighbours' labels.
    slots = figure.subfigures(len(rows), columns, squeeze=False, height_ratios=rows)
    for name, slot in zip(names, slots.flat, strict=False):
        draw_panel(panels, result, name, add_axes(slot)[0])
    return figure


def _chosen(panels: Panels, result: Any, name: str) -> Panel:
    if name not in panels:
        raise unknown("panel", name, panels)
    if reason := panels[name].lacks(result):
        raise InputError(f"cannot draw {name!r}: {reason}")
    return panels[name]
