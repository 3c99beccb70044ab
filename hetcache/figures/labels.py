"""Users' text in a figure: their names, and the labels that they set."""

import warnings
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

from hetcache.figures.fonts import drawable, fit_fonts
from simulator.errors import InputWarning

LONGEST_LABEL = 28
_TITLE_INCHES = 0.24
_NO_FONT = (
    "no installed font has every character of the names in this figure, so some are drawn as □. "
    "Install one that has, such as Noto Sans CJK (on Debian or Ubuntu: apt install fonts-noto-cjk "
    "fonts-noto-core), or give other names with --label NAME=TEXT"
)
# While a figure is `labelled`: the text for each name, and the names that it has met.
_RENAMING: ContextVar[tuple[Mapping[str, str], set[str]]] = ContextVar("renaming")


def plain(text: object, longest: int = LONGEST_LABEL) -> str:
    """A user's text as a label: never read as mathematics, hidden from a legend, or endless."""
    label = str(text)
    labels, met = _RENAMING.get(({}, set()))
    met.add(label)
    if label in labels:
        return typed(labels[label])
    if len(label) > longest:
        head = longest // 3
        label = f"{label[:head]}…{label[head + 1 - longest :]}"
    return _drawable(label).replace("$", r"\$")


def typed(label: str) -> str:
    """A label that a user has set for a figure. Between dollar signs it may hold mathematics."""
    label = _drawable(label)
    try:
        MathTextParser("path").parse(label)
    except ValueError:
        return label.replace("$", r"\$")
    return label


def _drawable(label: str) -> str:
    label = "".join(char if char.isprintable() else " " for char in label)
    if not all(map(drawable, label)):
        warnings.warn(_NO_FONT, InputWarning, stacklevel=1)  # from one line, so shown once
        label = "".join(char if drawable(char) else "□" for char in label)
    return f"\N{ZERO WIDTH SPACE}{label}" if label.startswith("_") else label


def labelled(draw: Callable[[], Figure], labels: Mapping[str, str]) -> Figure:
    """The figure that `draw` makes, with other text.

    A key of `labels` is "title", "x" or "y", or a name or whole label that the figure shows.
    """
    met = {"title", "x", "y"}
    token = _RENAMING.set(({k: v for k, v in labels.items() if k not in met}, met))
    try:
        figure = draw()
    finally:
        _RENAMING.reset(token)
    if not labels:
        return figure
    texts = {name: typed(text) for name, text in labels.items()}
    ticks = {tick for ax in figure.axes for tick in ax.get_xticklabels() + ax.get_yticklabels()}
    whole = [
        text for text in set(figure.findobj(Text)) - ticks if text.get_text() in set(texts) - met
    ]
    for text in whole:
        met.add(text.get_text())
        text.set_text(texts[text.get_text()])
    for ax in figure.axes:
        for name, label in (("x", ax.xaxis.label), ("y", ax.yaxis.label)):
            if name in texts and label.get_text():
                label.set_text(texts[name])
    if "title" in texts:
        _set_title(figure, texts["title"])
    for name in sorted(set(labels) - met):
        message = f"--label: the figure has no {name!r}. Give title, x, y, or a name that it shows"
        warnings.warn(message, InputWarning, stacklevel=2)
    fit_fonts(figure)
    return figure


def _set_title(figure: Figure, title: str) -> None:
    """Put `title` over the figure, in place of a lone panel's own."""
    if len(figure.axes) == 1:
        figure.axes[0].set_title("")
    if not title:
        return
    width, height = figure.get_size_inches()
    figure.set_size_inches(width, height + _TITLE_INCHES)
    figure.suptitle(title, wrap=True)
    if not figure.get_constrained_layout():  # its axes were placed by hand, and keep their size
        for ax in figure.axes:
            box = ax.get_position(original=True).bounds
            ax.set_position(tuple(np.multiply(box, (1, height / (height + _TITLE_INCHES)) * 2)))


def rate_label(inputs: Mapping[str, Any]) -> str:
    """The axis of `rate_success`, for a result with these inputs."""
    rate_mbps = inputs.get("scenario", {}).get("load", {}).get("rate_mbps")
    varies = any(key == "load.rate_mbps" for key, _ in inputs.get("vary", ()))
    rate = "the required rate" if varies or not rate_mbps else f"{rate_mbps:g} Mbit/s"
    return f"Share of requests that get {rate}"
