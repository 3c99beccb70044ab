"""Estimate the interference that is missing because the site list stops."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import InputWarning
from simulator.model.design import Design
from simulator.model.geography import strays
from simulator.model.scenario import Scenario
from simulator.radio.far_field import mean_beyond

NOTICEABLE = 0.002
USERS = 2048
DIRECTIONS = 64


def edge_bias(scenario: Scenario, designs: Sequence[Design], seed: int) -> Sequence[float | None]:
    """Estimate the STP that each design would lose if the map went on, and warn if it matters.

    Beyond the convex hull of the sites and the area, each tier of the map is continued at its
    mean density inside that hull. The added stations only interfere, by their mean power,
    so the estimate errs on the high side. It is None where there is no map of drawn users.
    """
    if scenario.area is None or scenario.measurements is not None:
        return [None] * len(designs)
    from scipy.spatial import ConvexHull

    from simulator.engines.ranking import stps

    # A stray station would stretch the hull, and so hide the edge.
    sites = [tier.sites.positions_m if tier.sites else np.zeros((0, 2)) for tier in scenario.tiers]
    kept = ~strays(np.vstack(sites)) | scenario.area.contains(np.vstack(sites))
    hull = ConvexHull(np.vstack([scenario.area.outline_m, np.vstack(sites)[kept]]))
    tiers = np.repeat(np.arange(len(sites)), list(map(len, sites)))
    densities = np.bincount(tiers[kept], minlength=len(sites)) / hull.volume
    places = list(scenario.surroundings.shares)
    angles = (np.arange(DIRECTIONS) + 0.5) * (2 * math.pi / DIRECTIONS)
    closing = hull.equations[:, :2] @ np.array([np.cos(angles), np.sin(angles)])

    def missing_mw(users: Floats, place: Ints) -> Floats:
        gaps = -(users @ hull.equations[:, :2].T + hull.equations[:, 2])
        nearness = np.zeros((len(users), DIRECTIONS))  # 1 over the distance to the hull
        for edge, gap in zip(closing, np.maximum(gaps, 1e-9).T, strict=True):
            np.maximum(nearness, edge / gap[:, None], out=nearness)
        # A station nearer than the usual spacing would serve as well as interfere.
        distances = np.maximum(1 / nearness, 0.5 / math.sqrt(densities.sum()))
        beyond = [mean_beyond(radio, places, place, distances) for radio in scenario.radios]
        return densities[:, None] * np.mean(beyond, axis=2)

    as_is = stps(scenario, designs, seed, USERS)
    continued = stps(scenario, designs, seed, USERS, missing_mw)
    biases = [max(before - after, 0.0) for before, after in zip(as_is, continued, strict=True)]
    if max(biases) > NOTICEABLE:
        message = (
            "the map ends close to the users. If its stations went on at the same density, their "
            f"interference could lower the STP by up to {max(biases):.2g}. Use a site list that "
            "extends farther, or a smaller area, unless the network really ends there"
        )
        warnings.warn(message, InputWarning, stacklevel=4)
    return biases
