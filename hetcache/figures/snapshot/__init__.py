"""A picture of one drop, like Fig. 1 of the paper."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from hetcache.figures.fonts import fit_fonts
from hetcache.figures.snapshot.choice import file_positions, telling_files
from hetcache.figures.snapshot.frame import POINTS, add_scale, hang, in_view, label_axes, view_of
from hetcache.figures.snapshot.key import MAX_FILES, Key
from hetcache.figures.snapshot.legend import file_name, legend_of
from hetcache.figures.snapshot.scene import Scene
from hetcache.figures.style import COLUMN_INCHES, INK, new_figure, styled
from simulator.engines.drop import Drop, check_is_drop
from simulator.errors import InputError, unknown
from simulator.model.scenario import Scenario

VIEWS = ("overlay", "panels")
MAX_SYMBOLS = 50_000  # users, and stations in view

# Lengths in points
_LEFT, _RIGHT, _BELOW, _EDGE = 24.0, 4.0, 26.0, 3.0  # around the maps, and around the figure
_GAP, _TITLE = 5.0, 13.0  # between panels, and above each
_USUAL_LEGEND = 40.0
_TALLEST = 1.3  # a map's height over its width, past which it is made narrower


def draw_snapshot(
    drop: Drop,
    *,
    files: Sequence[str] | None = None,
    view: str = "overlay",
    ax: Axes | None = None,
) -> Axes:
    """Draw a drop: stations and their caches, the cells of chosen files, users and their links.

    Parameters
    ----------
    drop : Drop
    files : sequence of str, optional
        The ids of up to 8 files whose cells are drawn. By default they are popular files
        that different stations hold; with panels, every file of a library of up to 8.
    view : {"overlay", "panels"}
        All the files on one map, or a map for each.
    ax : matplotlib.axes.Axes, optional
        Where to draw, legend included. By default, a new figure one column wide. A second
        snapshot of the same network in a figure takes the first one's files, and shares its legend.

    Returns
    -------
    matplotlib.axes.Axes
        The map, in metres. With panels, its `child_axes` are the maps.

    Examples
    --------
    >>> import hetcache
    >>> drop = hetcache.simulate_drop(hetcache.load_scenario("figure1"), rng=1)
    >>> draw_snapshot(drop, files=["1", "5"]).get_xlabel()
    'x (m)'
    """
    check_is_drop(drop)
    if files is None and (first := _beside(ax, drop, view)):
        files = [drop.design.files[n] for n in first.scene.key.tessellated]
    return draw(key_for(drop, files, view), view, ax, shown=True)


class _Drawn(NamedTuple):
    """A snapshot that has a legend."""

    scene: Scene
    legend: Any


def _beside(ax: Axes | None, drop: Drop, view: str) -> _Drawn | None:
    """An earlier snapshot in the figure of `ax`, of the same tiers and files in the same view."""
    for other in [] if ax is None else ax.figure.axes:
        drawn = getattr(other, "_snapshot", None)
        if drawn and drawn.legend in other.artists:
            theirs = drawn.scene.drop.design
            alike = (theirs.files, theirs.tiers) == (drop.design.files, drop.design.tiers)
            if alike and drawn.scene.panels == (view == "panels"):
                return drawn
    return None


def _hang_legend(host: Axes, scene: Scene, view: str, spare: float, width: float) -> float:
    """Hang the legend under the map, unless one beside it serves both. Return its depth."""
    first = _beside(host, scene.drop, view)
    if first and first.scene.is_like(scene):
        first.scene.seen |= scene.seen
        first.scene.notes |= scene.notes
        legend, depth = legend_of(first.scene, width)
        legend.set_figure(host.figure)
        first.legend.set_child(legend)
        return depth
    legend, depth = legend_of(scene, width)
    vars(host)["_snapshot"] = _Drawn(scene, hang(host, legend, _EDGE - _LEFT - spare, -_BELOW))
    return depth


def key_for(drop: Drop, files: Sequence[str] | None, view: str) -> Key:
    """Check what is asked for, and settle the files to show."""
    check_is_drop(drop)
    for kind, count in (("users", len(drop.servers)), ("stations", in_view(drop).sum())):
        if count > MAX_SYMBOLS:
            fix = "`users`" if kind == "users" else "side_m"
            raise InputError(
                f"a snapshot shows up to {MAX_SYMBOLS:,} {kind}, not {count:,}; lower {fix}"
            )
    small = len(drop.design.files) <= MAX_FILES
    usual = 2 if view == "overlay" else MAX_FILES if small else 4
    return Key(drop, check_picture(drop.scenario, files, view) or telling_files(drop, usual))


def check_picture(scenario: Scenario, files: Sequence[str] | None, view: str) -> list[int]:
    """Check what needs no drop, and return the positions of the files that were asked for."""
    if view not in VIEWS:
        raise unknown("view", view, VIEWS)
    return [] if files is None else file_positions(scenario.popularity.files, files)


def draw(key: Key, view: str, ax: Axes | None = None, *, shown: bool = False) -> Axes:
    """Draw on `ax`, or on a new figure, which pyplot knows if `shown`."""
    west, south, east, north = view_of(key.drop)
    aspect, panels = (north - south) / (east - west), view == "panels"
    count = len(key.tessellated) if panels else 1
    columns = 1 if count == 1 or aspect < 0.4 else 2
    rows, title = math.ceil(count / columns), _TITLE * panels
    page = COLUMN_INCHES * POINTS
    if ax is None:
        room, tallest = page - _LEFT - _RIGHT, math.inf
    else:
        room, tallest = _size_of(ax)
        tallest = max(tallest - _USUAL_LEGEND, tallest / 2)
    each = (room - _GAP * (columns - 1)) / columns
    each = max(min(each, _TALLEST * room / aspect, (tallest / rows - title) / aspect), 1.0)
    width, height = columns * (each + _GAP) - _GAP, rows * (each * aspect + title)
    spare = max(min(room, page - _LEFT - _RIGHT) - width, 0) / 2  # on each side of the maps

    with styled():
        host = ax or new_figure(shown=shown)[1][0]
        scene = Scene(key, each, panels)
        if panels:
            host.set(frame_on=False, xticks=[], yticks=[])
            host.set_box_aspect(height / width)
            for i, file in enumerate(key.tessellated):
                row, column = divmod(i, columns)
                corner = column * (each + _GAP) / width, 1 - (row + 1) / rows
                panel = host.inset_axes((*corner, each / width, each * aspect / height))
                scene.draw(panel, [file])
                _label_panel(panel, key, file, each, left=not column, last=i + columns >= count)
            add_scale(host, panel, key.drop, spare)
        else:
            scene.draw(host, key.tessellated)
            add_scale(host, host, key.drop, spare)
        label_axes(host, key.drop, 13 if panels else 2)
        depth = _hang_legend(host, scene, view, spare, width + 2 * spare + _LEFT - _EDGE)
        fit_fonts(host)
    figure: Any = host.get_figure(root=True)
    if ax is None:
        total = height + _BELOW + depth + 2 * _EDGE
        figure.set_layout_engine("none")
        figure.set_size_inches(COLUMN_INCHES, total / POINTS)
        box = np.array([_LEFT + spare, total - _EDGE - height, width, height])
        host.set_position(tuple(box / (page, total, page, total)))
    elif figure.get_layout_engine() is None:  # take the legend's room from the axes
        slot = host.get_position(original=True).frozen()
        slot.y0 += slot.height * min(depth / _size_of(host)[1], 0.5)
        host.set_position(slot)
        host.set_in_layout(True)
    else:  # a layout engine measures the legend rightly only under a map that fills its foot
        host.set_anchor("S")
    return host


def _size_of(ax: Axes) -> tuple[float, float]:
    """The width and height, in points, that `ax` has been given."""
    figure: Any = ax.figure
    size = ax.get_position(original=True).size * figure.bbox.size * POINTS / figure.dpi
    return float(size[0]), float(size[1])


def _label_panel(ax: Axes, key: Key, file: int, width: float, *, left: bool, last: bool) -> None:
    share = f"{100 * key.drop.scenario.popularity.probabilities[file]:.2g}".replace("1e+02", "100")
    name, room = file_name(key, file), int(width / 4.4)  # in characters
    note = f"{share}% of requests" if len(name) + 12 <= room else f"{share}%"
    name = file_name(key, file, max(room - len(share) - 3, 12))
    ax.set_title(name, loc="left", pad=2.5, size=7, weight="bold", color=INK)
    ax.set_title(note, loc="right", pad=2.5, size=6, color="#555555")
    ax.tick_params(left=left, labelleft=left, bottom=last, labelbottom=last)
