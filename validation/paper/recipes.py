"""How each design in the paper's figures is made."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optim.methods import METHODS, design_from_counts, make_design, options_of, robust_gp
from optim.steps.requests import USERS
from simulator.arrays import Floats, Tally
from simulator.model.popularity import Popularity
from simulator.model.scenario import Channel, Scenario, Tier

FILES = 500
# Name, stations per km², dBm, threshold in dB, and cache size above the pico tier's.
_TIERS = (("macro", 0.32, 46, 0, 40), ("micro", 8, 30, -6, 20), ("pico", 800, 16, -14, 0))


class Setting(NamedTuple):
    """What the figures vary of the paper's scenario: K₃, γ and ε."""

    cache_size: int = 40
    zipf: float = 0.55
    relative_error: float = 0.25

    def scenario(self) -> Scenario:
        tiers = [
            Tier(
                name=name,
                density_per_km2=density,
                power_dbm=power,
                sir_threshold_db=threshold,
                cache_size=self.cache_size + more,
            )
            for name, density, power, threshold, more in _TIERS
        ]
        popularity = Popularity.zipf(FILES, self.zipf, relative_error=self.relative_error)
        return Scenario(tiers=tiers, channel=Channel(3.0), popularity=popularity)


class Recipe(NamedTuple):
    """A method on a setting, for exactly `iterations` if it iterates.

    With `slots`, it sees the requests of `users` users in that many slots, and not the popularity.
    No iterations, or no slots, leave the starting point T = K/N.
    """

    setting: Setting
    method: str
    iterations: int | None = None
    slots: int | None = None
    users: int = USERS

    @property
    def random(self) -> bool:
        return bool(self.slots)

    def placement(self, seed: int) -> Floats:
        scenario = self.setting.scenario()
        if 0 in (self.iterations, self.slots):
            return make_design(scenario, "uniform").placement
        options: dict[str, int | None] = {}
        if "iterations" in options_of(self.method):
            options |= {"iterations": self.iterations, "tolerance": 0}
        if self.slots:
            options |= {"slots": self.slots, "users": self.users}
        if self.slots and not METHODS[self.method].learns:
            return design_from_counts(scenario, self.method, rng=seed, **options).placement
        return make_design(
            scenario, self.method, rng=seed, quiet=True, run=None, **options
        ).placement


@dataclass(frozen=True)
class Batch:
    """Recipes that differ only in their iterations, each made once for each of `seeds`."""

    recipes: tuple[Recipe, ...]
    seeds: tuple[int, ...]

    def run(self) -> Tally:
        """`placements` has the shape (recipes, seeds, M, N)."""
        return {"placements": np.array(list(self._placements()))}

    def _placements(self) -> Iterator[list[Floats]]:
        first = self.recipes[0]
        if first.method == "robust-gp":  # slow, so one run serves every number of iterations
            stops = [recipe.iterations or 0 for recipe in self.recipes]
            path = robust_gp.iterates(first.setting.scenario(), max(stops))
            yield from ([path[stop].placement] for stop in stops)
        else:
            yield from ([recipe.placement(seed) for seed in self.seeds] for recipe in self.recipes)
