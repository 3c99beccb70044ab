"""Each layout against theory: its density throughout the window, and its pair correlation.

Lengths are in mean spacings, in which every layout has density 1. Drops are independent, so the
spread between them gives each standard error.
"""

import math
import re
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, optimize
from scipy.spatial.distance import cdist, pdist

from simulator.errors import InputError
from simulator.layouts import LAYOUTS, clustered, ginibre, layout_of
from simulator.layouts.base import Window
from simulator.model.scenario import Tier

SPACING_M, DENSITY_PER_KM2 = 200.0, 25.0
HALF, REACH = 2.0, 2.5
CORE, SIZE, RADIUS = 0.5, 4.0, 0.4
KEYS = {
    "hardcore": {"min_distance_m": CORE * SPACING_M},
    "clustered": {"cluster_size": SIZE, "cluster_radius_m": RADIUS * SPACING_M},
}
RINGS = np.array([0, 0.25, 0.5, 0.7, 0.9, 1.04, 1.2, 1.6, 1.95, 2.1, 2.5])
DROPS = 1500
LIMIT = 4.0  # standard errors; the 70 or so checks together would fail one seed in 200


def tier(layout, density=DENSITY_PER_KM2, **keys):
    radio = {"power_dbm": 30, "sir_threshold_db": 0, "cache_size": 1}
    return Tier(name="small", density_per_km2=density, layout=layout, **radio, **keys)


def sample(name, count):
    layout, rng = layout_of(tier(name, **KEYS.get(name, {}))), np.random.default_rng(7)
    window = Window(HALF * SPACING_M, REACH * SPACING_M)
    return [layout.sample(window, rng) / SPACING_M for _ in range(count)]


@cache
def drops(name):
    return sample(name, DROPS)


def worst_error(values, expected):
    """The largest distance of a column's mean from its expectation, in standard errors."""
    errors = values.std(axis=0, ddof=1) / math.sqrt(len(values))
    return (np.abs(values.mean(axis=0) - expected) / np.maximum(errors, 1e-9)).max()


def densities(patterns):
    """Each drop's density in the window, at its middle, along its rim, and at the rim's corners."""
    inner = REACH - 0.4
    corners = math.pi * (REACH**2 - inner**2)
    areas = [4 * HALF**2 + 8 * HALF * REACH + math.pi * REACH**2, 0.36, 8 * HALF * 0.4, corners]
    rows = []
    for points in patterns:
        beyond = np.maximum(np.abs(points) - HALF, 0)
        gap, diagonal = np.hypot(*beyond.T), beyond.all(axis=1)
        rim = (gap > inner) & (gap < REACH)
        parts = gap < REACH, (np.abs(points) < 0.3).all(axis=1), rim & ~diagonal, rim & diagonal
        rows.append(np.sum(parts, axis=1))
    return np.array(rows) / areas


@cache
def neighbours(name):
    """Each drop's estimate of the steps in Ripley's K between RINGS.

    Stations in the inner square see all their neighbours, so no edge correction is needed.
    """
    rows = []
    for points in drops(name):
        distances = cdist(points[(np.abs(points) < HALF).all(axis=1)], points)
        rows.append(np.histogram(distances[distances > 0], RINGS)[0])
    return np.array(rows) / (4 * HALF**2)


def from_correlation(g):
    ends = pairwise(RINGS)
    return np.array([integrate.quad(lambda r: 2 * math.pi * r * g(r), *end)[0] for end in ends])


def from_shells(step, shells):
    """A lattice with these numbers of neighbours at these squared multiples of `step`."""
    return np.histogram(step * np.sqrt(list(shells)), RINGS, weights=list(shells.values()))[0]


def matern(core):
    disk = math.pi * core**2
    parents = optimize.brentq(lambda p: 1 - math.exp(-p * disk) - disk, 1, 100)

    def g(r):
        if r < core:
            return 0.0
        x = min(r / (2 * core), 1)
        union = 2 * disk - 2 * core**2 * (math.acos(x) - x * math.sqrt(1 - x * x))
        both = union * -math.expm1(-parents * disk) - disk * -math.expm1(-parents * union)
        return 2 * both / (disk * union * (union - disk))

    return from_correlation(g)


def thomas(size, radius):
    spread = 4 * radius**2
    return from_correlation(lambda r: 1 + size * math.exp(-r * r / spread) / (math.pi * spread))


def repelling(strength):
    """The β-Ginibre process, which is Ginibre's own at a strength of 1."""
    return from_correlation(lambda r: -math.expm1(-math.pi * r * r / strength))


THEORY = {
    "poisson": from_correlation(lambda r: 1),
    "square": from_shells(1, {1: 4, 2: 4, 4: 4, 5: 8}),
    "hexagonal": from_shells((4 / 3) ** 0.25, {1: 6, 3: 6, 4: 6}),
    "ginibre": repelling(1),
    "hardcore": matern(CORE),
    "clustered": thomas(SIZE, RADIUS),
}
NEAR_MISSES = [
    ("poisson", repelling(0.05)),
    ("poisson", thomas(0.2, RADIUS)),
    ("ginibre", repelling(0.75)),
    ("hardcore", from_correlation(lambda r: r >= CORE)),  # the core, with no excess just past it
    ("clustered", thomas(SIZE, RADIUS / math.sqrt(2))),
    ("clustered", thomas(SIZE - 1, RADIUS)),
]


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_density_holds_from_the_middle_to_the_rim(name):
    found = densities(drops(name))
    assert worst_error(found, 1) < LIMIT
    assert worst_error(found, 1.05) > LIMIT


@pytest.mark.parametrize(
    ("name", "module", "margin"), [("clustered", clustered, "MARGIN"), ("ginibre", ginibre, "RIM")]
)
def test_the_density_check_rejects_a_sampler_with_no_margin(name, module, margin, monkeypatch):
    monkeypatch.setattr(module, margin, 0)
    assert worst_error(densities(sample(name, DROPS)), 1) > LIMIT


@pytest.mark.parametrize("name", LAYOUTS)
def test_ripleys_k_is_that_of_the_layout_and_of_no_other(name):
    fitting = [key for key in THEORY if worst_error(neighbours(name), THEORY[key]) < LIMIT]
    assert fitting == [name]


def test_wide_clusters_drawn_with_no_margin_have_the_same_law(monkeypatch):
    monkeypatch.setattr(clustered, "MARGIN", 1e6)  # which makes the margin the dearer way
    patterns = sample("clustered", DROPS)
    monkeypatch.setitem(globals(), "drops", lambda name: patterns)
    found = neighbours.__wrapped__("clustered")
    assert worst_error(densities(patterns), 1) < LIMIT
    assert (
        worst_error(found, THEORY["clustered"])
        < LIMIT
        < worst_error(found, thomas(SIZE - 1, RADIUS))
    )


@pytest.mark.parametrize(("name", "wrong"), NEAR_MISSES)
def test_ripleys_k_rejects_a_model_that_is_nearly_right(name, wrong):
    assert worst_error(neighbours(name), wrong) > LIMIT


def test_the_number_of_poisson_stations_is_itself_poisson():
    mean = (2 * (HALF + REACH)) ** 2
    squares = np.array([[(len(points) - mean) ** 2] for points in drops("poisson")])
    assert worst_error(squares, mean) < LIMIT < worst_error(squares, 0.75 * mean)


@pytest.mark.parametrize(("name", "folds"), [("square", 4), ("hexagonal", 6)])
def test_a_lattice_points_in_no_direction(name, folds):
    turns = []
    for points in drops(name):
        places = points @ (1, 1j)
        steps = places - places[np.abs(places).argmin()]
        turns.append(np.exp(1j * folds * np.angle(steps[np.abs(steps).argsort()[1]])))
    assert worst_error(np.column_stack([np.real(turns), np.imag(turns)]), 0) < LIMIT


def test_no_two_hard_core_stations_are_too_close():
    assert CORE <= min(pdist(points).min() for points in drops("hardcore")) < 1.001 * CORE


def test_an_unreachable_hard_core_names_the_largest_density():
    with pytest.raises(InputError, match="tier 'small': a hard core") as caught:
        tier("hardcore", 40, min_distance_m=100)
    density, distance = map(float, re.findall(r"under ([\d.]+)", str(caught.value)))
    assert density == pytest.approx(1e6 / (math.pi * 100**2), rel=1e-5)
    assert distance == pytest.approx(math.sqrt(1e6 / (math.pi * 40)), rel=1e-5)

    # Just under that limit, the density is still met.
    layout = layout_of(tier("hardcore", 0.999 * density, min_distance_m=100))
    rng = np.random.default_rng(7)
    counts = np.array([[len(layout.sample(Window(500, 500), rng))] for _ in range(100)])
    assert worst_error(counts / 4, 0.999 * density) < LIMIT
