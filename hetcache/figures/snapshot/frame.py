"""What surrounds a snapshot's map: its extent, its axes and its scale."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, HPacker, OffsetBox, TextArea
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from hetcache.figures.snapshot.cells import Box
from hetcache.figures.style import INK
from simulator.arrays import Bools
from simulator.engines.drop import Drop

POINTS = 72  # in an inch
FONT_SIZE = 6.5

_MARGIN = 0.0231  # around the window, in its sides; odd, so that no grid's border lies on the edge
FRAME = "#777777"


def view_of(drop: Drop) -> Box:
    """The ground that a map shows: the window and a little more."""
    west, south, east, north = drop.window_m
    margin = _MARGIN * max(east - west, north - south)
    return west - margin, south - margin, east + margin, north + margin


def in_view(drop: Drop) -> Bools:
    """Which stations stand on the map."""
    box, points = view_of(drop), drop.station_positions_m
    return np.asarray(((points >= box[:2]) & (points <= box[2:])).all(axis=1))


def set_frame(ax: Axes, drop: Drop, points_per_m: float) -> None:
    """Make `ax` a map of the view, in metres. Its ticks read in the unit of `label_axes`."""
    west, south, east, north = box = view_of(drop)
    ax.set(xlim=(west, east), ylim=(south, north), aspect="equal")
    metres = _unit(drop)[0]
    label = FuncFormatter(lambda at, _: f"{at / metres + 0.0:.12g}".replace("-", "−"))
    digits = len(f"{np.abs(box).max() / metres:.0f}")
    for axis, low, high in ((ax.xaxis, west, east), (ax.yaxis, south, north)):
        gaps = int(np.clip((high - low) * points_per_m // (18 + 4 * digits), 2, 6))
        room = min((2 + 2 * digits) / points_per_m, (high - low) / 8)  # for half a label
        ticks = MaxNLocator(gaps, steps=[1, 2, 5, 10]).tick_values(low + room, high - room)
        inside = [tick for tick in ticks if low + room <= tick <= high - room]
        crowded = (ticks[1] - ticks[0]) * points_per_m < 4.5 * max(len(label(t)) for t in ticks)
        axis.set_ticks(inside[:: 2 if crowded else 1])
        axis.set_major_formatter(label)
    ax.tick_params(labelsize=FONT_SIZE, width=0.5, length=2, pad=2, color=FRAME)
    for tick in ax.get_yticklabels():
        tick.set(rotation=90, rotation_mode="default", va="center")
    ax.grid(False)
    for spine in ax.spines.values():
        spine.set(visible=True, linewidth=0.5, color=FRAME, zorder=10)


def label_axes(ax: Axes, drop: Drop, pad: float) -> None:
    names = ("East", "North") if drop.scenario.on_map else ("x", "y")
    for axis, name in zip((ax.xaxis, ax.yaxis), names, strict=True):
        axis.set_label_text(f"{name} ({_unit(drop)[1]})", fontsize=7.5)
        axis.labelpad = pad


def add_scale(host: Axes, ax: Axes, drop: Drop, shift: float) -> None:
    """A bar of a round length on the map `ax`, under and `shift` points past `host`'s corner."""
    west, south, east, north = drop.window_m
    most = max(east - west, (north - south) / 2) / 4.5
    power = 10 ** math.floor(math.log10(most))
    length = max(step * power for step in (1, 2, 5) if step == 1 or step * power <= most)
    bar = AuxTransformBox(ax.get_xaxis_transform())
    bar.add_artist(Rectangle((0, 0), length, 0, ec=INK, lw=1.2, joinstyle="bevel", label="_scale"))
    label = TextArea(length_words(length), textprops={"size": FONT_SIZE, "color": INK})
    hang(
        host, HPacker(children=[label, bar], sep=3, pad=0, align="center"), shift, -13.5, right=True
    )


def length_words(metres: float) -> str:
    rounded = float(f"{metres:.2g}")
    return f"{rounded / 1000:g} km" if rounded >= 1000 else f"{rounded:g} m"


def hang(ax: Axes, box: OffsetBox, x: float, y: float, *, right: bool = False) -> Artist:
    """Fix a box's top corner at an offset, in points, from a lower corner of the axes."""
    offset = ScaledTranslation(x / POINTS, y / POINTS, ax.figure.dpi_scale_trans)
    anchored = AnchoredOffsetbox(
        "upper right" if right else "upper left",
        child=box,
        pad=0,
        borderpad=0,
        frameon=False,
        bbox_to_anchor=(float(right), 0),
        bbox_transform=ax.transAxes + offset,
    )
    ax.add_artist(anchored).set_clip_on(False)
    return anchored


def _unit(drop: Drop) -> tuple[float, str]:
    """The unit of the axes, in metres, and its name."""
    west, south, east, north = drop.window_m
    return (1000.0, "km") if max(east - west, north - south) >= 2000 else (1.0, "m")
