"""Fonts for the scripts that Matplotlib's own font lacks, such as Chinese."""

from contextlib import suppress
from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

OWN_FONT = "DejaVu Sans"


def drawable(char: str) -> bool:
    return _family_with(char) is not None


def fallbacks(text: str) -> list[str]:
    """The installed font families that `text` needs besides Matplotlib's own."""
    families = dict.fromkeys(_family_with(char) for char in text if char.isprintable())
    return [family for family in families if family not in (None, OWN_FONT)]


def fit_fonts(figure: Any) -> None:
    """Give each text of a figure the fonts that its characters need."""
    for text in figure.findobj(Text):
        if needed := fallbacks(text.get_text()):
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *needed])))


@cache
def _family_with(char: str) -> str | None:
    if char.isascii() or _has(font_manager.findfont(OWN_FONT), char):
        return OWN_FONT
    return next((font.name for font in _installed() if _has(font.fname, char)), None)


def _has(path: str, char: str) -> bool:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # removed since Matplotlib listed it, or broken
        return False
    return font.scalable and font.get_char_index(ord(char)) > 0


@cache
def _installed() -> list[font_manager.FontEntry]:
    """The system's fonts, the plainest first. Matplotlib's list lacks those installed after it."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    fonts = [
        font
        for font in manager.ttflist
        if not font.fname.startswith(mpl.get_data_path())
        and "lastresort" not in font.name.replace(" ", "").lower()  # a box for every character
    ]
    return sorted(
        fonts, key=lambda f: (f.style != "normal", f.weight != 400, "Sans" not in f.name, f.name)
    )
