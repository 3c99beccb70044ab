"""A snapshot's legend: a few titled rows that wrap to the width of the map."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.offsetbox import DrawingArea, HPacker, TextArea, VPacker
from matplotlib.patches import PathPatch
from matplotlib.textpath import text_to_path

from hetcache.figures.fonts import OWN_FONT, fallbacks
from hetcache.figures.labels import plain
from hetcache.figures.snapshot import around
from hetcache.figures.snapshot.frame import FONT_SIZE, length_words
from hetcache.figures.snapshot.key import (
    CHIP_SIDE,
    OTHER_FILES,
    Key,
    Symbol,
    sector_symbol,
    user_symbol,
)
from hetcache.figures.snapshot.scene import (
    AREA_LINE,
    FAILED_LINK,
    FETCHED_LINK,
    LINK_COLOUR,
    Scene,
    border_style,
    cell_colour,
)
from hetcache.figures.style import INK

_LINE, _ROW_GAP, _ENTRY_GAP, _TITLE = 8.0, 2.0, 7.0, 36.0  # points
_NEUTRAL = "#555555"

Entry = tuple[DrawingArea, str]


def legend_of(scene: Scene, width: float) -> tuple[VPacker, float]:
    """The legend of what `scene` has drawn, for a space `width` points wide, and its height."""
    lines: list[Artist] = []
    for title, entries in _rows(scene):
        line: list[Artist] = []
        used = 0.0
        for icon, label in entries:
            needed = icon.width + 2.5 + _width(label)
            if line and _TITLE + used + needed > width:
                lines.append(_line(title, line))
                title, line, used = "", [], 0.0
            line.append(HPacker(children=[icon, _text(label)], sep=2.5, pad=0, align="center"))
            used += needed + _ENTRY_GAP
        if line:
            lines.append(_line(title, line))
    notes, drop, extra = sorted(scene.notes), scene.drop, 0.0
    missing = np.setdiff1d(drop.station_tiers, drop.station_tiers[scene.stations])
    if len(missing):
        wider, width_m, left_out = around.wider_map(scene.key, missing, max(width - _TITLE, 40))
        lines.append(_line("Around", [wider]))
        note = f"The strip is {length_words(width_m)} wide, and its box is the map."
        notes.insert(0, note + f" It leaves out {', '.join(left_out)}." * bool(left_out))
        extra = around.HEIGHT - _LINE
    for note in notes:
        wrapped = textwrap.wrap(note, max(int(width / (0.53 * FONT_SIZE)), 20))
        lines += [_text(part, style="italic") for part in wrapped]
    box = VPacker(children=lines, sep=_ROW_GAP, pad=0, align="left")
    return box, len(lines) * (_LINE + _ROW_GAP) + extra


def file_name(key: Key, file: int, longest: int = 28) -> str:
    """How a file is called. Ids that shortening would make alike also get their letters."""
    ids = key.drop.design.files
    if ids[file].isdecimal() and len(ids[file]) < 10:
        return f"file {ids[file]}"
    label = plain(ids[file], longest)
    if any(plain(ids[n], longest) == label for n in key.coloured if n != file):
        return f"{plain(ids[file], longest - 4)} ({key.letter(file)})"
    return label


def _rows(scene: Scene) -> Iterator[tuple[str, list[Entry]]]:
    key, seen, drop = scene.key, scene.seen, scene.drop
    counts = np.bincount(drop.station_tiers[scene.stations], minlength=len(drop.scenario.tiers))
    stations = [
        (_icon(key.station(m)), plain(name) + ("" if counts[m] else " (off the map)"))
        for m, name in enumerate(drop.scenario.tier_names)
    ]
    if "pale" in seen:
        label = (
            "without the file" if scene.panels or len(key.coloured) == 1 else "none of these files"
        )
        stations.append((_icon(key.station(int(counts.argmax()), holds=False)), label))
    if "silent" in seen:
        stations.append((_icon(key.station(int(counts.argmax()), silent=True)), "silent"))
    if "sectors" in seen:
        stations.append((_icon([part.moved(-3, 0, 0.8) for part in sector_symbol(90)]), "sector"))
    yield "Stations", stations

    if not scene.panels:
        yield "Caches", list(_chips(scene))
    if "cells" in seen:
        yield "Cells", list(_cells(scene))

    served = user_symbol(_NEUTRAL, "", "success"), user_symbol(_NEUTRAL, "", "failure")
    ratio = "SIR" if all(radio.noise_dbm is None for radio in drop.scenario.radios) else "SINR"
    users = [
        (_icon(served[0], color=LINK_COLOUR, linewidth=0.45), "success"),
        (_icon(served[1], color=LINK_COLOUR, linewidth=0.55, ls=FAILED_LINK), f"{ratio} too low"),
    ]
    if "fetched" in seen:
        line = {"color": LINK_COLOUR, "linewidth": 0.55, "ls": FETCHED_LINK}
        users.append((_icon(user_symbol(_NEUTRAL, "", "fetched"), **line), "fetched"))
    if "uncached" in seen:
        users.append((_icon(user_symbol(_NEUTRAL, "", "uncached")), "cached nowhere"))
    if "outer" in seen:
        ringed = user_symbol(_NEUTRAL, "", "failure", outer=True)
        users.append((_icon(ringed), "server too far to draw"))
    if not scene.panels:
        first = key.tessellated[0]
        example = user_symbol(key.colour(first), key.letter(first) * scene.lettered, "success")
        users.append((_icon(example), f"requests {file_name(key, first)}"))
    if "others" in seen:
        dot = [part.moved(0, 0, 0.35) for part in user_symbol(OTHER_FILES, "", "success")]
        users.append((_icon(dot), "requests an unmarked file"))
    if "area" in seen:
        users.append((_icon([], **AREA_LINE), "their area"))
    yield "Users", users


def _chips(scene: Scene) -> Iterator[Entry]:
    key = scene.key
    if scene.lettered and all(key.letter(n) == key.drop.design.files[n] for n in key.coloured):
        chips = [part.moved(7.0 * i, 0) for i, n in enumerate(key.coloured) for part in key.chip(n)]
        yield _icon(chips), "files that a station holds"
    else:
        for file in key.coloured:
            yield _icon(key.chip(file, scene.lettered)), file_name(key, file)
    if others := len(key.drop.design.files) - len(key.coloured):
        yield _icon([]), f"({others:,} more not marked)"


def _cells(scene: Scene) -> Iterator[Entry]:
    key = scene.key
    alone = scene.panels or len(key.tessellated) == 1
    if not scene.panels:
        for file in key.tessellated:
            yield _icon([], **border_style(key, file, alone)), file_name(key, file)
    if (shades := min(len(set(key.drop.scenario.powers_mw)), 3)) > 1:
        colour = _NEUTRAL if scene.panels else key.colour(key.tessellated[0])
        square = key.chip(key.tessellated[0])[0]._replace(edge=OTHER_FILES)
        ramp = [
            square._replace(face=cell_colour(colour, step / (shades - 1), alone)).moved(
                CHIP_SIDE * step, 0
            )
            for step in range(shades)
        ]
        yield _icon(ramp), "weak to strong tier"


def _icon(symbol: Symbol, **line: Any) -> DrawingArea:
    """A symbol, or a line in this style, or the symbol at the left end of the line."""
    right = max((part.path.get_extents().x1 for part in symbol), default=0)
    area = DrawingArea(16 if line else (4 + max(right, 3)) * bool(symbol), _LINE)
    if line:
        area.add_artist(
            Line2D([4 if symbol else 0, 16], [_LINE / 2] * 2, solid_capstyle="butt", **line)
        )
    for path, face, edge, width in (part.moved(4, _LINE / 2) for part in symbol):
        area.add_artist(PathPatch(path, fc=face, ec=edge, linewidth=width, snap=False))
    return area


def _line(title: str, entries: list[Artist]) -> HPacker:
    filler = DrawingArea(_TITLE - _width(title, weight="bold"), _LINE)
    body = HPacker(children=entries, sep=_ENTRY_GAP, pad=0, align="center")
    return HPacker(
        children=[_text(title, weight="bold"), filler, body], sep=0, pad=0, align="center"
    )


def _text(label: str, **font: Any) -> TextArea:
    properties = {"size": FONT_SIZE, "color": INK, "usetex": False, "parse_math": True, **font}
    return TextArea(label, textprops=properties)


def _width(label: str, **font: Any) -> float:
    properties = FontProperties(family=[OWN_FONT, *fallbacks(label)], size=FONT_SIZE, **font)
    return text_to_path.get_text_width_height_descent(label, properties, False)[0] if label else 0.0
