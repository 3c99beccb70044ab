"""One map of a snapshot: cells, links, stations with their caches, users and a scale."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from scipy.spatial import KDTree

from hetcache.figures.snapshot.cells import Tessellation, contenders, tessellate
from hetcache.figures.snapshot.frame import in_view, set_frame, view_of
from hetcache.figures.snapshot.key import (
    CHIP_SIDE,
    OTHER_FILES,
    Key,
    sector_symbol,
    tint,
    user_symbol,
)
from hetcache.figures.snapshot.power import Powers
from hetcache.figures.snapshot.raster import trace
from hetcache.figures.snapshot.stamps import place_strips, set_apart, stamp
from simulator.arrays import Bools, Floats, Ints
from simulator.engines.drop import Drop

MAX_CELLS = 1500  # of one file
LINK_COLOUR, FAILED_LINK, FETCHED_LINK = "#444444", (0, (1.0, 1.6)), (0, (4.0, 1.6))

AREA_LINE: Any = {"color": LINK_COLOUR, "linewidth": 0.7, "linestyle": (0, (7, 2, 1, 2))}

_DASHES: Any = ("-", (0, (4, 1.6)), (0, (1, 1.3)), (0, (5, 1.3, 1, 1.3)))
# Points between symbols at which they have their full size; for stations, with and without chips
_USER_ROOM, _STATION_ROOM = 18.0, (29.0, 22.0)
_FEW = 12  # stations, which always have their full size
_LETTERED = 0.8  # the smallest scale at which letters can be read
_FILLS, _OTHERS, _BORDERS, _SECTORS, _LINKS, _CHIPS, _USERS, _STATIONS = range(1, 9)  # layers


def border_style(key: Key, file: int, alone: bool) -> dict[str, Any]:
    """The line around a file's cells.

    Among several files the first has a soft band, so that the others' thin lines show on it.
    """
    rank, colour = key.tessellated.index(file), key.colour(file)
    if rank == 0 and not alone:
        return {"color": tint(colour, 0.42), "linewidth": 1.9, "linestyle": "-"}
    dashes = _DASHES[0 if alone else (rank - 1) % len(_DASHES)]
    return {"color": colour, "linewidth": 0.7 if dashes == "-" else 0.85, "linestyle": dashes}


def cell_colour(colour: str, power: float, alone: bool) -> tuple[float, ...]:
    """The fill of a cell whose tier's `power` ranks from 0, the weakest, to 1."""
    return tint(colour, 0.07 + 0.2 * power if alone else 0.03 + 0.11 * power)


@dataclass
class Scene:
    """Draws maps `width` points wide, and keeps in `seen` what the legend must explain.

    `notes` gathers its sentences, such as why a file has no cells.
    """

    key: Key
    width: float
    panels: bool
    seen: set[str] = field(default_factory=set)
    notes: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        drop, box = self.key.drop, view_of(self.key.drop)
        self.drop, self.box, self.stations = drop, box, np.flatnonzero(in_view(drop))
        self.points_per_m = self.width / (box[2] - box[0])
        files = self.key.tessellated[:1] if self.panels else self.key.coloured
        page = self.width * (box[3] - box[1]) * self.points_per_m
        users = max(np.isin(drop.user_files, files).sum(), 1)
        self.user_scale = float(np.clip(math.sqrt(page / users) / _USER_ROOM, 0.2, 1))
        self.scale = 1.0
        if len(self.stations) > _FEW:
            # Sites crowd in a town's middle, so the distances to neighbours count as well.
            points = drop.station_positions_m[self.stations]
            near = np.quantile(KDTree(points).query(points, [4])[0], 0.4) * self.points_per_m
            spacing = math.sqrt(near * math.sqrt(page / len(points)))
            self.scale = float(np.clip(spacing / _STATION_ROOM[self.panels], 0.2, 1))
        self.lettered = min(self.scale, self.user_scale) >= _LETTERED and not self.panels
        self.stations_m = drop.station_positions_m.copy()  # where the symbols go
        self.users_m = drop.user_positions_m.copy()
        if self.lettered:
            self._set_apart(np.flatnonzero(np.isin(drop.user_files, files)))

    def is_like(self, other: "Scene") -> bool:
        """Whether one legend serves both: they have the same stations, files and lettering."""
        files = (self.key.tessellated, self.lettered) == (other.key.tessellated, other.lettered)
        return files and np.array_equal(
            self.drop.station_positions_m, other.drop.station_positions_m
        )

    def _marker_sizes(self) -> Floats:
        """The width and height of each station in view, in points."""
        tiers = range(len(self.drop.reaches_m))
        sizes = np.array([self.key.station(m)[0].path.get_extents().size for m in tiers])
        return sizes[self.drop.station_tiers[self.stations]] * self.scale

    def _set_apart(self, users: Ints) -> None:
        true_m = np.vstack([self.stations_m[self.stations], self.users_m[users]])
        radii = np.append(0.45 * self._marker_sizes().max(axis=1), [0.6 * CHIP_SIDE] * len(users))
        drawn_m = set_apart(true_m * self.points_per_m, radii) / self.points_per_m
        moved = np.hypot(*(drawn_m - true_m).T) * self.points_per_m > 0.1
        if moved.any():
            drawn_m = np.where(moved[:, None], drawn_m, true_m)
            self.stations_m[self.stations], self.users_m[users] = np.split(
                drawn_m, [len(self.stations)]
            )
            self.notes.add("Symbols that would overlap are set slightly apart.")

    def draw(self, ax: Axes, files: Sequence[int]) -> None:
        """Draw the cells of these files, with the stations and users that go with them."""
        set_frame(ax, self.drop, self.points_per_m)
        self._area(ax)
        for rank, file in enumerate(files):
            self._cells(ax, file, rank, len(files))
        shown = files if self.panels else self.key.coloured
        users = np.flatnonzero(np.isin(self.drop.user_files, shown))
        self._links(ax, users)
        self._sectors(ax)
        self._stations(ax, shown, users)
        self._users(ax, users)

    def _area(self, ax: Axes) -> None:
        """Outline the users' area, unless it is all but the window itself."""
        area, window = self.drop.scenario.area, self.drop.window_m
        if area is not None and np.allclose(area.bounds_m, window, rtol=0):
            filled = area.km2 * 1e6 / ((window[2] - window[0]) * (window[3] - window[1]))
            if filled < 0.98 or len(area.rings_m) > 1:
                rings = (Path(np.vstack([ring, ring[:1]]), closed=True) for ring in area.rings_m)
                outline = PathPatch(Path.make_compound_path(*rings), fill=False, **AREA_LINE)
                outline.set(zorder=_BORDERS, label="_area")
                ax.add_artist(outline)
                self.seen.add("area")

    def _tessellation(self, file: int) -> Tessellation | None:
        """Exact arcs where the radio gives them, and else cells traced on a grid."""
        drop, holders = self.drop, self.drop.holders(file)
        holding = np.flatnonzero(drop.design.placement[:, file] > 0)
        powers, points = Powers(drop, holding), drop.station_positions_m[holders]
        if chance := powers.chance():
            self.notes.add(f"No cells: under {chance}, position does not decide the server.")
            return None
        found = None
        if (weights := powers.weights()) is None:
            found = trace(powers, holders, self.box, MAX_CELLS)
        elif (
            len(contenders(points, own := weights[drop.station_tiers[holders]], self.box))
            <= MAX_CELLS
        ):
            # Past this weighted distance a holder that the drop does not list may be the stronger.
            reach = (drop.reaches_m[holding] / weights[holding]).min(initial=np.inf)
            found = tessellate(points, own, self.box, reach)
            found = found._replace(stations=holders[found.stations])
        if found is None:
            self.notes.add(
                f"No cells for a file with over {MAX_CELLS:,} holders in or near the view."
            )
        return found

    def _cells(self, ax: Axes, file: int, rank: int, count: int) -> None:
        scenario, colour, tiers = self.drop.scenario, self.key.colour(file), self.drop.station_tiers
        if (found := self._tessellation(file)) is None:
            return
        power = (scenario.powers_mw[:, None] > scenario.powers_mw).mean(axis=1)
        power = (power / power.max() if power.any() else power)[tiers[found.stations]]
        faces = [] if rank else [cell_colour(colour, share, count == 1) for share in power]
        cells = PathCollection(
            found.cells, facecolors=faces or "none", linewidths=0, label=f"_cells-{file}"
        )
        cells.set_zorder(_FILLS)
        ax.add_collection(cells, autolim=False)
        style = border_style(self.key, file, count == 1)
        style["linewidth"] *= math.sqrt(self.scale)
        borders = PathPatch(found.borders, fill=False, label=f"_borders-{file}", **style)
        borders.set(
            zorder=_BORDERS, snap=False, capstyle="round" if style["linestyle"] == "-" else "butt"
        )
        ax.add_artist(borders)
        self.seen.add("cells")

    def _links(self, ax: Axes, users: Ints) -> None:
        drop = self.drop
        users = users[drop.servers[users] >= 0]
        ends = self.users_m[users], self.stations_m[drop.servers[users]]
        outcomes = np.where(drop.fetched, "fetched", np.where(drop.success, "success", "failure"))
        kinds = {"success": "-", "failure": FAILED_LINK}
        kinds |= {"fetched": FETCHED_LINK} if drop.fetched.any() else {}
        for outcome, dashes in kinds.items():
            links = LineCollection(
                list(np.stack(ends, axis=1)[outcomes[users] == outcome]),
                colors=LINK_COLOUR,
                linewidths=(0.45 if outcome == "success" else 0.55) * max(self.scale, 0.7),
                linestyles=[dashes],
                zorder=_LINKS,
                label=f"_links-{outcome}",
            )
            ax.add_collection(links, autolim=False)

    def _sectors(self, ax: Axes) -> None:
        drop = self.drop
        shown = np.isin(drop.sector_stations, self.stations)
        points = self.stations_m[drop.sector_stations[shown]]
        azimuths = drop.sector_azimuths_deg[shown].round() % 360
        for azimuth in np.unique(azimuths):
            own, scale = points[azimuths == azimuth], max(self.scale, 0.55)
            stamp(ax, sector_symbol(azimuth), own, scale, _SECTORS, f"sectors-{azimuth:g}")
            self.seen.add("sectors")

    def _stations(self, ax: Axes, files: Sequence[int], users: Ints) -> None:
        drop, key, stations = self.drop, self.key, self.stations
        held = np.column_stack([np.isin(stations, drop.holders(file)) for file in files])
        points, tiers = self.stations_m[stations], drop.station_tiers[stations]
        holds = held.any(axis=1)
        if not holds.all():
            self.seen.add("pale")
        if (quiet := drop.station_silent[stations]).any():
            self.seen.add("silent")
        for bold, silent in product((False, True), (True, False)):
            for m in np.argsort(drop.scenario.powers_mw).tolist():
                # A crowd is mostly of weak stations, so the few strong ones can stay large.
                few = (tiers == m).sum() < len(tiers) / 8
                scale = max(self.scale, 0.75) if few else self.scale
                own = points[(tiers == m) & (holds == bold) & (quiet == silent)]
                name = f"stations-{m}-{bold:d}" + "-silent" * silent
                stamp(ax, key.station(m, bold, silent), own, scale, _STATIONS, name)
        if not self.panels:
            self._chips(ax, files, held, users)

    def _chips(self, ax: Axes, files: Sequence[int], held: Bools, users: Ints) -> None:
        """Beside each station in view, a strip of those of `files` that its row of `held` marks."""
        drop, key = self.drop, self.key
        points = self.stations_m[self.stations]
        side = CHIP_SIDE * self.scale
        linked = users[drop.servers[users] >= 0]
        servers = self.stations_m[drop.servers[linked]]
        toward = self.users_m[linked] - servers
        toward /= np.hypot(*toward.T)[:, None].clip(min=1e-30) * self.points_per_m
        spokes = servers + 1.3 * side * toward  # where a strip would hide a link's end
        others = np.vstack([points, self.users_m[users], spokes])
        girths = np.where(np.arange(len(others)) < len(points) + len(users), 1.4, 0.5) * side
        shifts = place_strips(
            (others - self.box[:2]) * self.points_per_m,
            girths,
            np.column_stack([held.sum(axis=1) * side, np.full(len(held), side)]),
            self._marker_sizes(),
            np.subtract(self.box[2:], self.box[:2]) * self.points_per_m,
        )
        slots = held.cumsum(axis=1) - (held.sum(axis=1, keepdims=True) + 1) / 2
        for column, file in enumerate(files):
            groups = defaultdict(list)
            for i in np.flatnonzero(held[:, column]):
                groups[shifts[i, 0] + side * slots[i, column], shifts[i, 1]].append(points[i])
            for shift, own in groups.items():
                chip = key.chip(file, self.lettered)
                stamp(ax, chip, np.array(own), self.scale, _CHIPS, f"chips-{file}", shift)

    def _users(self, ax: Axes, users: Ints) -> None:
        drop = self.drop
        if not self.panels and len(users) < len(drop.user_files):
            others = np.delete(self.users_m, users, axis=0)
            dot = user_symbol(OTHER_FILES, "", "success")
            stamp(ax, [dot[0]._replace(width=0)], others, 0.22, _OTHERS, "users-other")
            self.seen.add("others")
        groups = defaultdict(list)
        for user in users:
            outcome = "success" if drop.success[user] else "failure"
            if drop.servers[user] == Drop.NO_SERVER:
                outcome = "uncached"
            elif drop.fetched[user]:
                outcome = "fetched"
            outer = bool(drop.servers[user] == Drop.OUTER_SERVER)
            groups[int(drop.user_files[user]), outcome, outer].append(user)
        scale = min(max(self.scale, 0.8), self.user_scale)
        for (file, outcome, outer), own in sorted(groups.items()):
            letter = self.key.letter(file) if self.lettered else ""
            symbol = user_symbol(self.key.colour(file), letter, outcome, outer)
            name = f"users-{file}-{outcome}" + "-outer" * outer
            stamp(ax, symbol, self.users_m[own], scale, _USERS, name)
            self.seen |= {outcome, "outer"} if outer else {outcome}
