"""One drop of the network, kept whole: every station, every user, and what happened to each."""

import math
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from simulator.arrays import Bools, Floats, Ints, read_only
from simulator.engines.links.geometry import DropGeometry
from simulator.engines.links.truncation import Truncation, truncation_of
from simulator.engines.network import kernel
from simulator.engines.network.metrics import Served
from simulator.engines.network.plan import Plan, Scene
from simulator.errors import InputError, InputWarning, check_integer, check_number, located
from simulator.layouts import layout_of
from simulator.layouts.base import Window
from simulator.model.design import MAX_LISTED, Design
from simulator.model.fitting import fit
from simulator.model.geography import Area
from simulator.model.placement import KERNEL_TICKS, Tape, from_kernel
from simulator.model.scenario import Scenario, check_scenario, varied
from simulator.runtime.seeds import Rng, Stream, resolve_seed
from simulator.units import M2_PER_KM2

NEAR_COUNT = 1000  # stations of each tier that a user sees one by one, if the layout can afford it
MAX_USERS = 1_000_000
MAX_LINKS = 5e9  # users times the stations that each of them sees
STATIONS_IN_VIEW = (24, 80)  # the range of the mean number in a default window
USUAL_USERS = (36, 1000)  # the range of the default mean number
TOP_REQUESTS = 16  # for the most popular file, from the default number of users


@dataclass(frozen=True, eq=False, kw_only=True)
class Drop:
    """One random network of S stations and U users, as read-only arrays.

    A tier is given by its position in `scenario.tiers`, and a file by its position in
    `design.files`. Stations extend far beyond the window, as they serve and interfere from there.

    Attributes
    ----------
    scenario : Scenario
    design : Design
        The design, in the scenario's order of tiers and files.
    seed : int
    window_m : tuple of float
        West, south, east and north of the box around the users.
    reaches_m : array of shape (M,)
        Each tier's simulated radius: a user's links within it are to real stations of the drop.
        It is infinite for a tier with sites. The far field beyond is taken statistically.
    station_positions_m : array of shape (S, 2)
    station_tiers : array of shape (S,)
        In rising order. A tier with sites lists them all, in their own order.
    station_silent : array of shape (S,)
        Under a load with `idle`, the stations that have no user on any sector.
    sector_stations, sector_azimuths_deg : arrays of shape (A,)
        Each antenna that has a bearing: its station, and that bearing, clockwise from north.
    user_positions_m : array of shape (U, 2)
    user_files : array of shape (U,)
        What each user requests.
    servers : array of shape (U,)
        The station that serves each user, or one of two negative marks. `Drop.NO_SERVER`: the
        file is cached nowhere. `Drop.OUTER_SERVER`: the server lies beyond the simulated
        radius, and is not one of the S stations.
    server_tiers : array of shape (U,)
        The server's tier, also for an outer one. -1 where there is no server.
    sir_db : array of shape (U,)
        With this drop's fading, and with noise if the channel has any. NaN without a server.
    success : array of shape (U,)
        Whether a cache serves the user, at an SIR that reaches its tier's threshold.
    success_probability : array of shape (U,)
        The user's own chance of success, over the fading alone.
    fetched : array of shape (U,)
        Whether the server fetches the file over its backhaul.
    rates_mbps : array of shape (U,), or None
        Under load, if the tiers have bandwidths. All users load the stations, kept here or not.
    """

    NO_SERVER: ClassVar[int] = kernel.NO_SERVER
    OUTER_SERVER: ClassVar[int] = kernel.OUTER_SERVER

    scenario: Scenario
    design: Design
    seed: int
    window_m: tuple[float, float, float, float]
    reaches_m: Floats
    station_positions_m: Floats
    station_tiers: Ints
    station_silent: Bools
    sector_stations: Ints
    sector_azimuths_deg: Floats
    user_positions_m: Floats
    user_files: Ints
    servers: Ints
    server_tiers: Ints
    sir_db: Floats
    success: Bools
    success_probability: Floats
    fetched: Bools
    rates_mbps: Floats | None
    _offsets: Ints = field(repr=False)

    def __repr__(self) -> str:
        return (
            f"Drop(method={self.design.method!r}, seed={self.seed}, "
            f"stations={len(self.station_tiers)}, users={len(self.user_files)}, "
            f"successes={self.success.sum()})"
        )

    @cached_property
    def station_files(self) -> Ints:
        """Each station's cache, shape (S, K) for the fullest cache's K. -1 is an empty slot.

        It is built on first use. For large caches, `holders` needs far less memory.
        """
        lists = self.design.cache_lists
        sources = [
            lists[name].files if name in lists else Tape.lay(row, self.design.sizes)
            for name, row in zip(self.design.tiers, self.design.placement, strict=True)
        ]
        slots = max(s.slots if isinstance(s, Tape) else s.shape[1] for s in sources)
        if len(self._offsets) * slots > MAX_LISTED:
            raise InputError(
                f"{len(self._offsets):,} caches of {slots:,} files pass the limit of "
                f"{MAX_LISTED:,} listed slots; ask for one file at a time with Drop.holders"
            )
        files = np.full((len(self._offsets), slots), -1, dtype=np.int32)
        for m, source in enumerate(sources):
            rows = np.flatnonzero(self.station_tiers == m)
            if not isinstance(source, Tape):
                files[rows, : source.shape[1]] = source
                continue
            for part in np.array_split(rows, 1 + len(rows) * slots // 2**20):
                files[part, : source.slots] = source.files_at(from_kernel(self._offsets[part]))
        return read_only(files)

    def holders(self, file: int) -> Ints:
        """The stations that cache the file at this position in `design.files`, in rising order."""
        n = check_integer("a file's position in design.files", file, 0, len(self.design.files) - 1)
        holds = []
        for m, (name, row) in enumerate(zip(self.design.tiers, self.design.placement, strict=True)):
            if name in self.design.cache_lists:
                holds.append((self.design.cache_lists[name].files == n).any(axis=1))
            else:
                start, last = (int(part[n]) for part in Tape.lay(row, self.design.sizes).arcs())
                offsets = self._offsets[self.station_tiers == m].astype(np.int64)
                holds.append((offsets - start) % KERNEL_TICKS <= last)
        return np.flatnonzero(np.concatenate(holds))


def simulate_drop(
    scenario: Scenario,
    design: Design,
    *,
    rng: Rng = None,
    side_m: float | None = None,
    users: float | None = None,
) -> Drop:
    """Draw one network. `hetcache.simulate_drop` documents the arguments."""
    seed, window = resolve_seed(rng), _window(check_scenario(scenario), side_m)
    mean_users = (
        _usual_users(scenario, window)
        if users is None
        else check_number("users", users, 0, MAX_USERS)
    )
    design = fit(design, scenario)
    # Separate streams, so that asking for more users leaves the stations where they were.
    placing = Stream.SNAPSHOT_STATIONS.generator(seed)
    asking = Stream.SNAPSHOT_USERS.generator(seed)
    serve = _serve_loaded if scenario.load else _serve
    geometry, scene, order, served = serve(scenario, design, window, mean_users, placing, asking)
    outcomes, traffic = served.outcomes, served.traffic

    stations, sectors, azimuths = scene.stations, [], []
    positions = np.zeros((stations.bounds[-1], 2))
    silent = np.full(len(positions), traffic is not None)
    for m, (tier, heard) in enumerate(zip(scenario.tiers, stations.tiers, strict=True)):
        own = positions[stations.bounds[m] : stations.bounds[m + 1]]
        own[heard.stations] = np.column_stack([heard.x, heard.y]) + geometry.centre_m
        if tier.sites is not None:  # as given, not as rounded to the kernel's single precision
            own[:] = tier.sites.positions_m
        if traffic is not None:
            on = traffic.transmitting[0, slice(*stations.sector_bounds[m : m + 2])]
            silent[stations.bounds[m] + heard.stations[on]] = False
        aimed = np.isfinite(heard.azimuths) & geometry.tiers[m].radio.pattern.directional
        sectors.append(stations.bounds[m] + heard.stations[aimed])
        azimuths.append(heard.azimuths[aimed].astype(float) % 1 * 360)
    tiers, sir = outcomes.tier[0, order], outcomes.sir[0, order].astype(float)
    with np.errstate(divide="ignore"):
        sir_db = np.where(tiers >= 0, 10 * np.log10(sir), np.nan)
    fetched = traffic.fetched[0, order] if traffic else np.zeros(len(order), dtype=bool)
    rated = traffic is not None and scenario.tiers[0].bandwidth_mhz
    radii = [tier.radius_m if tier.layout else np.inf for tier in geometry.tiers]
    return Drop(
        scenario=scenario,
        design=design,
        seed=seed,
        window_m=window.bounds_m,
        reaches_m=read_only(np.array(radii)),
        station_positions_m=read_only(positions),
        station_tiers=read_only(np.arange(len(scenario.tiers)).repeat(np.diff(stations.bounds))),
        station_silent=read_only(silent),
        sector_stations=read_only(np.concatenate(sectors)),
        sector_azimuths_deg=read_only(np.concatenate(azimuths)),
        user_positions_m=read_only(geometry.positions_m(scene.users)[order]),
        user_files=read_only(scene.demand.files[order].astype(np.int64)),
        servers=read_only(outcomes.server[0, order]),
        server_tiers=read_only(tiers),
        sir_db=read_only(sir_db),
        success=read_only(served.counts.success[0, order]),
        success_probability=read_only(
            np.where(fetched, 0.0, outcomes.probability[0, order].astype(float))
        ),
        fetched=read_only(fetched),
        rates_mbps=read_only(traffic.rates_mbps[0, order].astype(float)) if rated else None,
        _offsets=scene.demand.offsets,
    )


def _serve(
    scenario: Scenario,
    design: Design,
    window: Area,
    users: float,
    placing: Generator,
    asking: Generator,
) -> tuple[DropGeometry, Scene, Ints, Served]:
    """The drop, and the users to keep in a random order: the engine keeps neighbours together."""
    plan = Plan.of(scenario, [design], _ground(scenario, window, users))
    gathered = users * plan.geometry.gathering.share
    scene = plan.draw(asking.poisson(users - gathered), placing, asking, gathered)
    order = asking.permutation(scene.users.size)
    return plan.geometry, scene, order, Served.of(plan, scene, plan.serve(scene, asking))


def _serve_loaded(
    scenario: Scenario,
    design: Design,
    window: Area,
    users: float,
    placing: Generator,
    asking: Generator,
) -> tuple[DropGeometry, Scene, Ints, Served]:
    """Under load the density says how many users there are, and `users` how many are kept."""
    from simulator.engines.network.load.sizing import loading_to_show

    if scenario.user_density_per_km2 is None:
        scenario = varied(scenario, user_density_per_km2=max(users, 1) / window.km2)
    loading = loading_to_show(scenario, design, float(np.ptp(window.outline_m, axis=0).max()))
    geometry = loading.plan.geometry
    spread = asking.poisson(loading.counted * (1 - geometry.gathering.share))
    crowd = loading.draw(spread, MAX_USERS**2, placing, asking)
    served = loading.serve(crowd, asking)
    seen = np.flatnonzero(window.contains(geometry.positions_m(crowd.counted.users)))
    kept = len(seen) if users >= loading.users_per_km2 * window.km2 else round(users)
    return geometry, crowd.counted, asking.permutation(seen)[:kept], served


def check_drop(scenario: Scenario, *, side_m: float | None, users: float | None) -> None:
    """Raise now, before a design is made, what would stop `simulate_drop`."""
    _ground(scenario, _window(check_scenario(scenario), side_m), 0 if users is None else users)


def check_is_drop(value: object) -> None:
    if not isinstance(value, Drop):
        raise InputError(f"expected a Drop, from simulate_drop, not a {type(value).__name__}")


def _ground(scenario: Scenario, window: Area, users: float) -> DropGeometry:
    users = check_number("users", users, 0, MAX_USERS)
    side = float(np.ptp(window.outline_m, axis=0).max())
    truncation = _wide_truncation(scenario, side / 2)
    seen = sum(
        len(tier.sites or ()) or n
        for tier, n in zip(scenario.tiers, truncation.near_counts, strict=True)
    )
    if users * seen > MAX_LINKS:
        raise InputError(
            f"each user here sees {seen:,.0f} stations, so one drop is limited to "
            f"{MAX_LINKS // seen:,.0f} users, not {users:,.0f}; lower `users`"
        )
    with located(f"a window {side:,.7g} m wide (side_m)"):
        return DropGeometry.of(scenario, users, truncation=truncation, area=window)


def _window(scenario: Scenario, side_m: float | None) -> Area:
    """Where the users stand."""
    if scenario.measurements is not None:
        raise InputError("a snapshot needs a model's positions, and [measurements] has none")
    area = scenario.area
    if side_m is not None:
        half = check_number("side_m", side_m, 1e-3, 1e9) / 2
    elif scenario.users_area is not None:
        return scenario.users_area
    else:
        densities = scenario.densities_per_km2 / M2_PER_KM2
        stations = np.clip(2 * densities.sum() / densities.min(), *STATIONS_IN_VIEW)
        half = float(f"{math.sqrt(stations / densities.sum()):.2g}") / 2
    x, y = (0, 0) if area is None else (area.outline_m.min(axis=0) + area.outline_m.max(axis=0)) / 2
    square = Area.box(west=x - half, south=y - half, east=x + half, north=y + half)
    if area is not None:
        rim = np.column_stack([np.linspace(0, 1, 257), np.full(257, 1 - 1e-9)])
        if not area.contains(square.spread(rim)).all():
            width, height = np.ptp(area.outline_m, axis=0)
            raise InputError(
                f"a square of side_m = {2 * half:g} does not fit at the middle of the users' area, "
                f"which is {width:,.0f} m by {height:,.0f} m; lower it, or leave it out"
            )
    return scenario.with_hotspots(square)


def _usual_users(scenario: Scenario, window: Area) -> float:
    fewest, most = USUAL_USERS
    if scenario.user_density_per_km2 is None:
        return round(np.clip(TOP_REQUESTS / scenario.popularity.probabilities.max(), fewest, most))
    expected = scenario.user_density_per_km2 * window.km2
    if expected > most:
        message = (
            f"the users' density puts {expected:,.0f} of them in the window, so the drop keeps a "
            f"sample of about {most:,}. For another number, give `users`"
        )
        warnings.warn(message, InputWarning, stacklevel=4)
    return min(expected, most)


def _wide_truncation(scenario: Scenario, half_side_m: float) -> Truncation:
    """The engine's sight, stretched to every site and to NEAR_COUNT stations of each other tier.

    The engine shares its near count among the tiers by their strength. That can leave a sparse
    tier under one station, and so no real server for a file that only this tier caches.
    """
    truncation = truncation_of(scenario)
    for m, tier in enumerate(scenario.tiers):
        if tier.sites is not None:
            truncation.near_counts[m] = np.inf
            continue
        layout, wanted = layout_of(tier), float(NEAR_COUNT)
        while wanted > truncation.near_counts[m]:
            window = Window(half_side_m, math.sqrt(wanted / (math.pi * layout.density_per_m2)))
            if layout.points_drawn(window) <= 2 * layout.usual_points:
                truncation.near_counts[m] = wanted
            wanted *= 0.9
    return truncation
