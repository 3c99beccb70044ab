"""The colour, letter and shape that stand for each file, tier and outcome in a snapshot."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_rgb, to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D

from hetcache.figures.looks import tier_looks
from hetcache.figures.style import COLOURS, INK
from simulator.engines.drop import Drop

FILE_COLOURS = (*COLOURS[:6], *COLOURS[7:9])  # black is left to the stations
MAX_FILES = len(FILE_COLOURS)
OTHER_FILES = "#B4B4B4"
WHITE = "#FFFFFF"

_USER_RADIUS, CHIP_SIDE, _LETTER_SIZE = 3.5, 5.6, 5.2  # points
_FAN_RADIUS, _FAN_DEG = 11.0, 44.0


class Part(NamedTuple):
    """One shape of a symbol, in points about the symbol's middle."""

    path: Path
    face: Any
    edge: Any = "none"
    width: float = 0.0

    def moved(self, x: float, y: float, scale: float = 1.0) -> "Part":
        """The part scaled about the symbol's middle, then shifted."""
        path = self.path.transformed(Affine2D().scale(scale).translate(x, y))
        return self._replace(path=path, width=self.width * scale)


Symbol = list[Part]


@dataclass(frozen=True)
class Key:
    """The symbols of a drop whose `tessellated` files get cells. Files go by their positions."""

    drop: Drop
    tessellated: list[int]

    @property
    def coloured(self) -> list[int]:
        """The files that get a colour and a letter: all of them, if there are enough colours."""
        library = len(self.drop.design.files)
        return list(range(library)) if library <= MAX_FILES else self.tessellated

    def colour(self, file: int) -> str:
        return FILE_COLOURS[self.coloured.index(file)]

    def letter(self, file: int) -> str:
        """The file's id if every id is one plain character, and otherwise A, B, C and so on."""
        ids = [self.drop.design.files[n] for n in self.coloured]
        short = all(len(name) == 1 and name.isascii() and name.isalnum() for name in ids)
        return (ids if short else "ABCDEFGH")[self.coloured.index(file)]

    def chip(self, file: int, lettered: bool = True) -> Symbol:
        """A cached file."""
        square = Path.unit_rectangle().transformed(
            Affine2D().translate(-0.5, -0.5).scale(CHIP_SIDE)
        )
        colour = self.colour(file)
        parts = [Part(square, colour, WHITE, 0.35), Part(_glyph(self.letter(file)), _on(colour))]
        return parts[: 1 + lettered]

    def station(self, tier: int, holds: bool = True, silent: bool = False) -> Symbol:
        """The larger the stronger, pale unless it `holds` a file shown, and hollow if `silent`."""
        powers = self.drop.scenario.powers_mw
        shape = tier_looks(self.drop.scenario.tier_names)[tier].marker
        stronger, weaker = (powers > powers[tier]).sum(), (powers < powers[tier]).sum()
        size = 4.6 + 4.4 * (weaker / (stronger + weaker) if stronger + weaker else 0.3)
        marker = MarkerStyle(shape)
        scale = size * {"D": 0.75, "*": 1.3}.get(shape, 1.0)
        path = marker.get_path().transformed(marker.get_transform() + Affine2D().scale(scale))
        ink = INK if holds else OTHER_FILES
        body = Part(path, WHITE, ink, 0.6) if silent else Part(path, ink)
        return [Part(path, WHITE, WHITE, 1.0), body]


def user_symbol(colour: str, letter: str, outcome: str, outer: bool = False) -> Symbol:
    """A user whose `outcome` is "success", "failure", "fetched" or "uncached".

    An `outer` one is ringed.
    """
    radius = _USER_RADIUS if letter else 0.8 * _USER_RADIUS
    if outcome == "uncached":
        cross = MarkerStyle("X")
        path = cross.get_path().transformed(cross.get_transform() + Affine2D().scale(6))
        label = [Part(_glyph(letter), INK).moved(5, -1.5)] if letter else []
        return [Part(path, colour, WHITE, 0.3), *label]
    parts = [Part(Path.circle((0, 0), radius + 1.5), WHITE, INK, 0.45)] * outer
    if outcome == "fetched":
        parts.append(Part(Path.circle((0, 0), radius - 0.25), tint(colour, 0.35), INK, 0.5))
    elif outcome == "success":
        parts.append(Part(Path.circle((0, 0), radius), colour, WHITE, 0.4))
    else:
        parts.append(
            Part(Path.circle((0, 0), radius - 0.45), WHITE, colour, 0.9 if letter else 1.2)
        )
    if letter:
        parts.append(Part(_glyph(letter), _on(colour) if outcome == "success" else INK))
    return parts


def sector_symbol(azimuth_deg: float) -> Symbol:
    """A fan that opens along a sector's bearing."""
    fan = Path.wedge(90 - azimuth_deg - _FAN_DEG / 2, 90 - azimuth_deg + _FAN_DEG / 2)
    return [Part(fan, to_rgba(INK, 0.38)).moved(0, 0, _FAN_RADIUS)]


def tint(colour: str, strength: float) -> tuple[float, ...]:
    """`colour` mixed with white. A strength of 1 leaves it as it is."""
    return tuple(1 - strength * (1 - part) for part in to_rgb(colour))


def _on(colour: str) -> str:
    """The colour of a letter that stands on `colour`."""
    return INK if np.dot(to_rgb(colour), (0.299, 0.587, 0.114)) > 0.55 else WHITE


@cache
def _glyph(letter: str) -> Path:
    font = FontProperties(family="DejaVu Sans", weight="bold")
    path = TextPath((0, 0), letter, size=_LETTER_SIZE, prop=font)
    middle = path.get_extents().get_points().mean(axis=0)
    return Path(path.vertices - middle, path.codes)
