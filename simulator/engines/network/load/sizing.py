"""How large a drop under load must be, from a pilot run that finds how far away servers are."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from simulator.arrays import Floats
from simulator.engines.links.geometry import SLOW_SECONDS, USERS_PER_STATION, DropGeometry
from simulator.engines.links.truncation import Truncation, truncation_of
from simulator.engines.network.caches import everything_at
from simulator.engines.network.load import Loading
from simulator.engines.network.load.attaching import Steering
from simulator.engines.network.load.hearing import BEARINGS
from simulator.engines.network.load.traffic import Equipment
from simulator.engines.network.plan import Plan
from simulator.errors import InputError, InputWarning
from simulator.model.design import Design
from simulator.model.geography import Area
from simulator.model.scenario import Scenario
from simulator.radio.tier import Radio
from simulator.units import LEVELS_PER_DB, M2_PER_KM2

LEAST_LISTED = 16  # stations of each tier, since a silent network lets far servers through
MISSING = 5e-4  # the share of a user's fellows at its station that may stand beyond the border
LEAST_BORDER = 3.0  # times the root mean square distance to a server
OWN_BORDER = 3.0  # times the median distance to a server: each drop has its own users this far out
CROWDED = 5  # users a sector
SHARING_DROPS = 12
MOST_SHARED = 2**20  # users times the drops that share them, whose attachments are all kept
SPACINGS_SHOWN = 2.0  # of the sparsest tier: the border of a snapshot
BORDERS_A_SIDE = 8  # in a long run, so that most users count
LEAST_USERS, USUAL_USERS = 1024, 8192  # inside the border: enough to tell the tiers' activity
MOST_USERS = 2**22  # in a drop, which then takes about 500 MB
FEWEST_USERS = 0.05
DROPS = 48  # in a short run
PILOT_DROPS, PILOT_USERS = 48, 128


def loading_for(scenario: Scenario, designs: Sequence[Design], trials: float) -> Loading:
    """For a run of about `trials` users."""
    pilot = _pilot(scenario, designs)
    ways = _ways_to_servers(pilot)
    border = LEAST_BORDER * math.sqrt(2 * np.mean(ways[..., 0] ** 2, axis=(1, 2)).max())
    apart = np.abs(ways[..., 0] - ways[..., 1])
    while True:
        halves = _halves(pilot, border, trials)
        # Of the places where a user can stand, these would put its fellow beyond the border.
        beyond = ((apart - border) / (2 * halves)).clip(0, 1)
        if beyond.sum(axis=2).mean(axis=1).max() <= MISSING:
            break
        border *= 1.05
    loading = widened(replace(pilot, halves_m=halves), scenario, border, trials)
    distances_m = np.hypot(ways[:, :, 0, 0], ways[:, :, 1, 0])
    medians_m = [np.median(own[own > 0]) for own in distances_m if own.any()]
    return _with_outskirts(loading, OWN_BORDER * max(medians_m, default=border))


def _with_outskirts(loading: Loading, own_border_m: float) -> Loading:
    """Let several drops share the users beyond this border, where those are most of the work.

    That needs the same sectors in every drop. It also needs a crowd: with few users, which sectors
    they wake would sway all those drops alike.
    """
    geometry = loading.plan.geometry
    tiers = [tier.sites for tier in geometry.tiers if tier.sites is not None and not tier.turning]
    if loading.ring is None or len(tiers) < len(geometry.tiers):
        return loading
    box = _box(geometry.centre_m, loading.halves_m + own_border_m)
    near = loading.ring.shape & box
    far = loading.ring.shape - box
    if far.area < box.area or not isinstance(near, shapely.Polygon | shapely.MultiPolygon):
        return loading
    outskirts = Area(far)
    sectors_m = np.vstack([np.column_stack([own.x, own.y]) for own in tiers]) + geometry.centre_m
    users = loading.users_per_km2 * outskirts.km2
    drops = min(SHARING_DROPS, int(MOST_SHARED / users))
    if drops < 2 or users < CROWDED * outskirts.contains(sectors_m).sum():
        return loading
    ring = Area(near) if near.area else None
    return replace(loading, ring=ring, outskirts=outskirts, sharing_drops=drops)


def loading_to_show(scenario: Scenario, design: Design, side_m: float) -> Loading:
    """For one drop whose users all count, off a map in a square of at least this side.

    Its size does not depend on the design, so that one seed gives all designs the same drop.
    """
    pilot, densities = _pilot(scenario, [design]), scenario.densities_per_km2 / M2_PER_KM2
    border = SPACINGS_SHOWN / math.sqrt(min(densities[densities > 0], default=side_m**-2))
    halves = _halves(pilot, border, 1).clip(0 if scenario.area else side_m / 2)
    return widened(replace(pilot, halves_m=halves), scenario, border, math.inf)


def _pilot(scenario: Scenario, designs: Sequence[Design]) -> Loading:
    """A loading that can only attach users, and finds no hosts."""
    load = scenario.load
    assert load is not None
    # Without a density nothing depends on the other users, and any will do.
    density = scenario.user_density_per_km2 or USERS_PER_STATION * scenario.densities_per_km2.sum()
    truncation = truncation_of(scenario)
    strengths = truncation.near_counts.copy()
    truncation.near_counts[:] = np.maximum(truncation.near_counts, LEAST_LISTED)
    geometry = DropGeometry.of(scenario, 4096, truncation=truncation)
    equipment = _equipment(scenario, designs, geometry, strengths, truncation)
    plan = Plan.of(scenario, designs, geometry)
    return Loading(plan, load, equipment, density, geometry, None, np.zeros(2), -math.inf, 0, 0)


def widened(loading: Loading, scenario: Scenario, border_m: float, trials: float) -> Loading:
    """The same, with this border about the box of `halves_m`, and with the scenario's users."""
    geometry, halves, per_km2 = loading.plan.geometry, loading.halves_m, loading.users_per_km2
    geometry = replace(geometry, half_side_m=float(halves.max()))
    outer = _box(geometry.centre_m, halves + border_m)
    sites = [tier.sites.positions_m for tier in scenario.tiers if tier.sites is not None]
    around = outer
    if len(sites) == len(scenario.tiers):
        around = outer & shapely.multipoints(np.vstack(sites)).convex_hull
    around -= (
        shapely.Polygon(geometry.area.outline_m)
        if geometry.area
        else _box(geometry.centre_m, halves)
    )
    ring = Area(around) if around.area > 1e-9 * outer.area else None
    users, km2 = per_km2 * geometry.km2, geometry.km2 + (ring.km2 if ring else 0)
    _check_users(per_km2, geometry.km2, km2)
    wide = replace(geometry, half_side_m=geometry.half_side_m + border_m)
    for tier, name in zip(wide.tiers, scenario.tier_names, strict=True):
        if (
            tier.layout
            and tier.layout.points_drawn(tier.window(wide.half_side_m)) > tier.layout.most_points
        ):
            raise InputError(
                f"under load a drop must be {2 * wide.half_side_m:,.0f} m wide, to give every "
                f"server all of its users. Tier {name!r} would pass its layout's limit of "
                f"{tier.layout.most_points:,.0f} stations; lower its density, or change its layout"
            )
    counted = min(users, max(trials / DROPS, 1))
    _warn_if_slow(wide, trials / counted if trials < math.inf else 1, per_km2 * km2)
    return replace(
        loading,
        plan=replace(loading.plan, geometry=geometry),
        wide=wide,
        ring=ring,
        border_m=border_m,
        counted=counted,
        uncounted=users - counted,
    )


def _box(centre: Floats, halves: Floats) -> shapely.Polygon:
    return shapely.box(*(centre - halves), *(centre + halves))


def _equipment(
    scenario: Scenario,
    designs: Sequence[Design],
    geometry: DropGeometry,
    strengths: Floats,
    truncation: Truncation,
) -> Equipment:
    tiers, endless = scenario.tiers, [tier.layout is not None for tier in geometry.tiers]
    backhauls = np.array([tier.backhaul_mbps or 0.0 for tier in tiers])
    sectors = np.array([tier.radio.sectors for tier in geometry.tiers])
    margin = scenario.margin
    anchors = margin.anchors & (backhauls.any() or math.isfinite(margin.width_log2))
    steering = Steering(
        anchors=everything_at(anchors, len(scenario.popularity)),
        margin_log2=margin.width_log2,
        fetches=bool(backhauls.any()),
    )
    storage = scenario.storage
    largest = np.maximum(
        storage.capacities, [own.max(initial=0) for own in storage.station_capacities]
    )
    return Equipment(
        bandwidths_mhz=np.array([tier.bandwidth_mhz or 0 for tier in tiers], dtype=np.float32),
        backhauls_mbps=backhauls,
        cache_sizes=storage.most_files(largest).astype(np.float32),
        steering=steering,
        serving=np.array([design.placement.any(axis=1) | (backhauls > 0) for design in designs]),
        strengths=np.where(endless, strengths, 0),
        listed=np.where(endless, truncation.near_counts, 0) * sectors,
        falls=np.array([_falls(tier.radio) for tier in geometry.tiers], dtype=np.float32),
    )


def _falls(radio: Radio) -> Floats:
    off, flat = (np.arange(BEARINGS) + 0.5) * 180 / BEARINGS, np.zeros(BEARINGS)
    pattern, tilt = radio.pattern, radio.tilt_deg
    return (pattern.ahead_dbi(flat, tilt) - pattern.gain_dbi_at(off, flat, tilt)) * LEVELS_PER_DB


def _ways_to_servers(pilot: Loading) -> Floats:
    """For each design and pilot user, east and north: its way to its server, and another user's
    to a server of the same tier. Shape (D, U, 2, 2), with 0 where the server is not listed.
    """
    rng, ways, tiers = np.random.default_rng(0), [], []
    for _ in range(PILOT_DROPS):
        scene = pilot.plan.draw(PILOT_USERS, rng, rng)
        sectors = pilot.sectors_of(scene.stations)
        links = pilot.plan.geometry.links(scene.stations, scene.users, rng)
        own = pilot.attach(scene, links, sectors.hosts, rng).sectors[:, :PILOT_USERS]
        places = [np.concatenate([*(t[k] for t in scene.stations.tiers), [0]]) for k in (0, 1)]
        steps = [
            (places[k][own] - scene.users.batches[k][:PILOT_USERS]) * (own >= 0) for k in (0, 1)
        ]
        ways.append(np.stack(steps, axis=2))
        tiers.append(np.where(own >= 0, sectors.tiers[own], -1))
    way, tier = np.concatenate(ways, axis=1), np.concatenate(tiers, axis=1)
    orders = (np.argsort(tier + rng.random(tier.shape))[..., None] for _ in range(2))
    return np.stack([np.take_along_axis(way, order, axis=1) for order in orders], axis=3)


def _halves(pilot: Loading, border: float, trials: float) -> Floats:
    """The half sides of the box in which users count."""
    geometry, density = pilot.plan.geometry, pilot.users_per_km2 / M2_PER_KM2
    if geometry.area is not None:
        return np.diff(np.reshape(geometry.area.bounds_m, (2, 2)), axis=0)[0] / 2
    full = max(density * (BORDERS_A_SIDE * border) ** 2, USUAL_USERS)
    side = math.sqrt(np.clip(trials / DROPS, LEAST_USERS, full) / density)

    def too_large() -> bool:
        half = side / 2 + border
        return 4 * half**2 * density > MOST_USERS or any(
            tier.layout
            and tier.layout.points_drawn(tier.window(half)) > 2 * tier.layout.usual_points
            for tier in geometry.tiers
        )

    while side > border / 4 and too_large():
        side *= 0.95
    return np.full(2, max(side, border / 4) / 2)


def _check_users(per_km2: float, counted_km2: float, km2: float) -> None:
    if per_km2 * km2 > MOST_USERS:
        raise InputError(
            f"users.density_per_km2 = {per_km2:g} is too high to simulate under load. One drop "
            f"must cover {km2:,.4g} km², to give every server all of its users, and holds at most "
            f"{MOST_USERS:,} of them. Use a density under about {0.95 * MOST_USERS / km2:,.3g}, or "
            "remove [load] for the limit of a crowded network"
        )
    if per_km2 * counted_km2 < FEWEST_USERS:
        raise InputError(
            f"users.density_per_km2 = {per_km2:g} is too low to simulate under load: nearly every "
            f"drop would be empty. Use at least {1.05 * FEWEST_USERS / counted_km2:.2g}"
        )


def _warn_if_slow(wide: DropGeometry, drops: float, users: float) -> None:
    windows = [(t.layout, t.window(wide.half_side_m)) for t in wide.tiers if t.layout]
    drawing = sum(layout.seconds(window) for layout, window in windows) + 1e-3
    if drops * drawing > SLOW_SECONDS and drawing > 1e-5 * users:
        message = (
            f"under load a drop has only {users:,.3g} users here, so this will take about "
            f"{drops * drawing / 60:,.0f} minutes on one core. Ask for fewer trials"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
