"""The look that every figure shares, and how figures are made and saved."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hetcache.files.writing import FIGURE_SUFFIXES, PathLike, atomic, check_writable
from simulator.errors import check_type

COLUMN_INCHES = 3.5  # one column of a two-column journal
# The palette of Okabe and Ito, which colour-blind readers can tell apart, then three of Tol's.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#777777"),
)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "h", "*", "p")
DASHES = ("-", "--", "-.", ":")
INK, FAINT = "#222222", "#DDDDDD"
LONGEST_LABEL = 28

_SETTINGS: Any = {
    "font.size": 8,
    "axes.labelsize": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 9,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "grid.color": FAINT,
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "text.usetex": False,
    "text.parse_math": True,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "hetcache",
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the shared style, and leave the user's Matplotlib settings as they were.

    `rc_context` would also undo what a notebook's backend sets when the first figure is made,
    and no later figure would be shown.
    """
    before = {key: mpl.rcParams[key] for key in _SETTINGS}
    try:
        mpl.rcParams.update(_SETTINGS)
        yield
    finally:
        mpl.rcParams.update(before)


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    width: float = COLUMN_INCHES,
    height: float = 2.7,
    shown: bool = False,
) -> tuple[Figure, list[Axes]]:
    """A figure of this size in inches, and its axes row by row. pyplot knows it if `shown`."""
    with styled():
        options: Any = {"figsize": (width, height), "dpi": 150, "layout": "constrained"}
        if shown:
            from matplotlib import pyplot

            figure = pyplot.figure(**options)
        else:
            figure = Figure(**options)
        axes = list(figure.subplots(rows, columns, squeeze=False).flat)
        for ax in axes:
            ax.tick_params(labelsize=7, width=0.6, length=2.5)
    return figure, axes


def axes_or_new(ax: Axes | None, *, width: float = COLUMN_INCHES, height: float = 2.7) -> Axes:
    """`ax`, or the axes of a new figure that `pyplot.show` and notebooks display."""
    return ax or new_figure(width=width, height=height, shown=True)[1][0]


def save_figure(figure: Any, path: PathLike, *, dpi: int = 300) -> Path:
    """Write a figure, or that of some axes, as PNG, SVG or PDF by the name's ending.

    Unlike `savefig`, it embeds TrueType fonts in a PDF, as journals ask, and writes the file
    whole or not at all. The same figure gives the same bytes.
    """
    if isinstance(figure, Axes):
        figure = figure.get_figure(root=True)
    check_type(figure, Figure, "give what a draw_ function returned, and then the path")
    target = check_writable(path, FIGURE_SUFFIXES)
    kind = target.suffix.lower()[1:]
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    with styled(), atomic(target) as temporary:
        figure.savefig(temporary, format=kind, dpi=dpi, metadata=undated)
    return target


def plain(text: object, longest: int = LONGEST_LABEL) -> str:
    """A user's text as a label: never read as mathematics, hidden from a legend, or endless."""
    label = "".join(char if char.isprintable() else " " for char in str(text))
    if len(label) > longest:
        head = longest // 3
        label = f"{label[:head]}…{label[head + 1 - longest :]}"
    label = label.replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{label}" if label.startswith("_") else label
