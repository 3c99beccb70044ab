"""The look that every figure shares, and how figures are made and saved."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from hetcache.figures.fonts import fit_fonts
from hetcache.files.writing import FIGURE_SUFFIXES, PathLike, atomic, check_writable
from simulator.errors import check_number, check_type

COLUMN_INCHES = 3.5  # one column of a two-column journal
# The palette of Okabe and Ito, which colour-blind readers can tell apart, then darker ones.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#777777", "#332288", "#44AA99", "#8C510A", "#AA4499"),
)
# No design or policy has one of these.
TIER_COLOURS = ("#1B2A6B", "#B2182B", "#5AAE32", "#7B4FC9", "#7F5A00", "#00707A")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "h", "*", "p")
DASHES: Any = ("-", "--", "-.", ":", (0, (2, 2)), (0, (6, 1.5, 1, 1.5, 1, 1.5)))
MOST_VECTOR_POINTS = 5_000  # more are drawn as an image inside a PDF or SVG
INK, FAINT = "#222222", "#DDDDDD"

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
    figure = blank_figure(width, height, shown=shown)
    return figure, add_axes(figure, rows, columns)


def blank_figure(width: float, height: float, *, shown: bool = False) -> Figure:
    options: Any = {"figsize": (width, height), "dpi": 150, "layout": "constrained"}
    with styled():
        if not shown:
            return Figure(**options)
        from matplotlib import pyplot

        return pyplot.figure(**options)


def add_axes(figure: FigureBase, rows: int = 1, columns: int = 1) -> list[Axes]:
    with styled():
        axes = list(figure.subplots(rows, columns, squeeze=False).flat)
        for ax in axes:
            ax.tick_params(labelsize=7, width=0.6, length=2.5)
    return axes


@contextmanager
def drawing_on(
    ax: Axes | None, *, width: float = COLUMN_INCHES, height: float = 2.7
) -> Iterator[Axes]:
    """Draw in the shared style on `ax`, or on a new figure that pyplot and notebooks display."""
    with styled():
        ax = ax or new_figure(width=width, height=height, shown=True)[1][0]
        yield ax
        fit_fonts(ax)


def legend_above(ax: Axes, columns: int, **options: Any) -> None:
    """A legend over the axes, where it hides nothing."""
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1.01),
        ncols=columns,
        **{"borderaxespad": 0, "labelspacing": 0.25, "columnspacing": 1, "handletextpad": 0.4}
        | options,
    )


def legend_below(ax: Axes, columns: int, *, gap: float = 4.2, **options: Any) -> None:
    """A legend under the axes' label, `gap` of its own font sizes from the axes."""
    place: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": gap}
    ax.legend(ncols=columns, labelspacing=0.25, columnspacing=1.2, **place, **options)


def curve_legend(ax: Axes) -> None:
    """`legend_above` for curves, with as many columns as their names allow."""
    longest = max(map(len, ax.get_legend_handles_labels()[1]))
    legend_above(ax, 3 if longest <= 12 else 2 if longest <= 22 else 1, handlelength=2.6)


def colour_bar(ax: Axes, shown: Any, label: str, **options: Any) -> None:
    """The scale of the colours in `shown`, beside the axes."""
    bar = ax.figure.colorbar(shown, cax=ax.inset_axes((1.04, 0, 0.04, 1)), label=label, **options)
    bar.ax.tick_params(labelsize=7, width=0.6, length=2.5)


def save_figure(figure: Any, path: PathLike, *, dpi: int = 300, width: float | None = None) -> Path:
    """Write a figure, or that of some axes, as PNG, SVG or PDF by the name's ending.

    Unlike `savefig`, it embeds TrueType fonts in a PDF, as journals ask, and writes the file
    whole or not at all. The same figure gives the same bytes. A `width` in inches resizes
    the figure first, and its text keeps its size.

    Examples
    --------
    >>> import hetcache
    >>> paper = hetcache.load_scenario("paper")
    >>> save_figure(hetcache.draw_popularity(paper.popularity), "popularity.pdf").name
    'popularity.pdf'
    """
    if isinstance(figure, Axes):
        figure = figure.get_figure(root=True)
    check_type(figure, Figure, "give what a draw_ function returned, and then the path")
    target = check_writable(path, FIGURE_SUFFIXES)
    if width is not None:
        scale = check_number("width", width, 2, 40) / figure.get_figwidth()
        is_flexible = figure.get_constrained_layout()  # otherwise its parts keep their proportions
        height_scale = max(scale, 1) ** 0.5 if is_flexible else scale
        figure.set_size_inches(width, figure.get_figheight() * height_scale)
    kind = target.suffix.lower()[1:]
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    with styled(), atomic(target) as temporary:
        figure.savefig(temporary, format=kind, dpi=dpi, metadata=undated)
    return target
