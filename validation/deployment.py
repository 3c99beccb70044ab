"""A design as it would be deployed: what each station of a map holds, and what that does."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.model.cache_lists import CacheLists, files_at
from simulator.model.design import Design
from simulator.model.fitting import fit
from simulator.model.geography import Sites
from simulator.model.scenario import Scenario
from simulator.runtime.runner import Runner

SHARES = ("request_share", "success_share", "stp_lost")


class DeployedTier(NamedTuple):
    name: str
    sites: Sites
    held: Ints  # (S, slots): positions in the design's files, or -1
    inside: Bools  # (S,): whether the station stands in the users' area
    storage: Ints  # (S,): the files or bytes that it holds


@dataclass(frozen=True, eq=False)
class Deployment:
    """A tier's own lists are used where the design has them. Other stations draw theirs."""

    scenario: Scenario
    design: Design
    seed: int
    tiers: list[DeployedTier]
    doubts: list[str]
    runner: Runner

    @classmethod
    def of(cls, scenario: Scenario, design: Design, seed: int, runner: Runner) -> "Deployment":
        fitted = fit(design, scenario, quiet=True)
        sizes = scenario.storage.sizes
        design = design if sizes is None else fitted  # a file of unknown size cannot be packed
        tiers = []
        doubts: list[str] = []
        for tier in scenario.tiers:
            if (sites := tier.sites) is None:
                continue
            if tier.name in design.cache_lists:
                held = files_at(design.cache_lists[tier.name], sites, doubts)
            else:
                held = design.sample(tier.name, len(sites), rng=seed)
            inside = np.ones(len(sites), dtype=bool)
            if scenario.area is not None:
                inside = scenario.area.contains(sites.positions_m)
            storage = (held >= 0).sum(axis=1) if sizes is None else scenario.storage.used(held)
            tiers.append(DeployedTier(tier.name, sites, held, inside, storage))
        return cls(scenario, design, seed, tiers, doubts, runner)

    @cached_property
    def shares(self) -> dict[str, Floats]:
        """Each of SHARES, for the stations of all tiers in turn, as in `site_shares`."""
        from validation.planning import site_shares

        lists = {tier.name: CacheLists.at(tier.sites, tier.held) for tier in self.tiers}
        deployed = fit(replace(self.design, cache_lists=lists), self.scenario, quiet=True)
        shares = site_shares(self.scenario, deployed, self.seed, self.runner)
        return dict(zip(SHARES, shares, strict=True))
