"""The colour, marker and dashes that a design, a policy or a tier has in every figure and run."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from hetcache.figures.style import COLOURS, DASHES, MARKERS, TIER_COLOURS

# Places in COLOURS, MARKERS and DASHES. Names that are usually compared differ in colour.
_DESIGNS = {
    "optimal": (0, 0, 0),
    "tuned": (1, 1, 1),
    "per-station": (2, 2, 2),
    "most-popular": (6, 4, 3),
    "iid": (4, 3, 4),
    "per-tier": (3, 9, 5),
    "uniform": (9, 7, 3),
    "robust": (7, 5, 2),
    "sca": (1, 6, 1),
    "robust-gp": (8, 8, 4),
    "stochastic-sca": (10, 11, 2),
    "plug-in": (11, 10, 5),
    "lru": (4, 1, 1),
    "fifo": (5, 7, 3),
    "lfu": (3, 8, 2),
    "sieve": (8, 9, 4),
    "adaptive": (7, 10, 0),
    "qlru": (11, 5, 5),
    "multi-lru": (9, 6, 2),
    "qlru-delta": (12, 11, 1),
    "replan": (13, 5, 4),
    "pooled-lfu": (10, 3, 5),
    "gdsf": (12, 6, 3),
}
_TIERS = {  # the first is a place in TIER_COLOURS
    "macro": (0, 2, 0),
    "micro": (1, 3, 1),
    "pico": (2, 4, 2),
    "femto": (3, 11, 3),
}
# A tier's marker is its stations' shape on a map, where circles are users and squares are files.
_TIER_MARKERS = range(2, len(MARKERS))
_MARKS = 6  # along a curve


class Look(NamedTuple):
    colour: str
    marker: str
    dashes: Any

    def style(self, **changes: Any) -> dict[str, Any]:
        """Hollow markers, and solid lines under broken ones, so that no curve hides another."""
        line = {"color": self.colour, "ls": self.dashes, "zorder": 2 + (self.dashes != "-") / 10}
        return {**line, "marker": self.marker, "mfc": "none", "ms": 4.5, "mew": 0.8, **changes}

    def curve(self, place: int, count: int, points: int) -> dict[str, Any]:
        """`style` for one of `count` curves of many `points`, whose few markers take turns."""
        step = max(points // _MARKS, 1)
        return self.style(markevery=(int(step * (place + 0.5) / count), step))


def design_looks(names: Sequence[str]) -> list[Look]:
    """The looks of the designs or policies that share a figure."""
    return _looks(names, _DESIGNS, COLOURS, range(len(MARKERS)))


def tier_looks(names: Sequence[str]) -> list[Look]:
    """The looks of a scenario's tiers."""
    small = {} if "pico" in names else {"small": (1, *_TIERS["pico"][1:])}
    return _looks(names, _TIERS | small, TIER_COLOURS, _TIER_MARKERS)


def _looks(
    names: Sequence[str],
    known: Mapping[str, tuple[int, ...]],
    colours: Sequence[str],
    markers: Sequence[int],
) -> list[Look]:
    """A look follows from the name alone, unless another name here has its colour or marker."""
    choices = (range(len(colours)), markers, range(len(DASHES)))
    found = {name: known[name] for name in names if name in known}
    for name in sorted(set(names) - set(found)):
        number, places = zlib.crc32(name.encode(errors="replace")), []
        for part, own in enumerate(choices):
            taken = [other[part] for other in found.values()]
            turned = [own[(number + step) % len(own)] for step in range(len(own))]
            places.append(min(turned, key=taken.count))
        found[name] = tuple(places)
    return [Look(colours[c], MARKERS[m], DASHES[d]) for c, m, d in map(found.__getitem__, names)]
