"""A design put in the order of a scenario, and checked against it."""

import re
import warnings
from dataclasses import replace

import numpy as np

from simulator.arrays import Ints
from simulator.errors import InputError, InputWarning, located
from simulator.model.cache_lists import CacheLists, files_at, shares_held
from simulator.model.design import Design, check_design
from simulator.model.placement import SUM_TOLERANCE
from simulator.model.scenario import Scenario, Tier


def fit(design: Design, scenario: Scenario, *, quiet: bool = False) -> Design:
    """`design` in the scenario's order of tiers, files and stations, checked against it.

    A log need not request every file that a design caches, so there an unknown file is dropped
    with a warning. In a numbered library it is an error. With `quiet` nothing is warned of.
    """
    check_design(design)
    doubts: list[str] = []
    with located(f"design {design.method!r} does not fit the scenario"):
        if set(design.tiers) != set(scenario.tier_names):
            raise InputError(
                f"its tiers are {', '.join(design.tiers)} and the scenario's are "
                f"{', '.join(scenario.tier_names)}; the names must match"
            )
        rows = design.placement[[design.tiers.index(name) for name in scenario.tier_names]]
        for tier, total in zip(scenario.tiers, rows.sum(axis=1), strict=True):
            if total > tier.cache_size + SUM_TOLERANCE:
                raise InputError(
                    f"tier {tier.name!r} caches {total:.9g} files on average, but its cache_size "
                    f"is {tier.cache_size}; scale that row down, or raise cache_size"
                )
        position = _positions(design, scenario, doubts)
        known = position >= 0
        placement = np.zeros((len(rows), len(scenario.popularity)))
        placement[:, position[known]] = rows[:, known]
        lists = {}
        for m, tier in enumerate(scenario.tiers):
            if tier.name in design.cache_lists:
                lists[tier.name] = _fit_lists(design.cache_lists[tier.name], tier, position, doubts)
                placement[m] = shares_held(lists[tier.name].files, placement.shape[1])
    for doubt in () if quiet else doubts:
        warnings.warn(f"design {design.method!r}: {doubt}", InputWarning, stacklevel=3)
    return replace(
        design,
        tiers=scenario.tier_names,
        files=scenario.popularity.files,
        placement=placement,
        cache_lists=lists,
    )


def _positions(design: Design, scenario: Scenario, doubts: list[str]) -> Ints:
    """Where each of the design's files stands in the scenario's library, or -1."""
    library = scenario.popularity.files
    if design.files == library:
        return np.arange(len(library))
    index = {name: n for n, name in enumerate(library)}
    position = np.array([index.get(name, -1) for name in design.files])
    taken = set(position.tolist())
    for n in np.flatnonzero(position < 0):
        # Spreadsheets and pandas save the id 7 as 7.0.
        whole = re.fullmatch(r"(\d+)[.,]0+", design.files[n])
        if whole and whole[1] in index and index[whole[1]] not in taken:
            position[n] = index[whole[1]]
            taken.add(position[n])
    cached = design.placement.any(axis=0)
    strangers = np.flatnonzero(cached & (position < 0))
    if len(strangers):
        problem = (
            f"{len(strangers):,} of the {cached.sum():,} files that it caches, such as "
            f"{design.files[strangers[0]]!r}, are not among the scenario's, which are named "
            f"like {library[0]!r}"
        )
        numbered = all(name == str(n) for n, name in enumerate(library, 1))
        if numbered or len(strangers) == cached.sum():
            raise InputError(f"{problem}; use the same ids in both")
        doubts.append(f"{problem}. They take space and get no requests")
    return position


def _fit_lists(lists: CacheLists, tier: Tier, position: Ints, doubts: list[str]) -> CacheLists:
    if tier.sites is None:
        raise InputError(f"it lists the stations of tier {tier.name!r}, which has no sites here")
    with located(f"tier {tier.name!r}"):
        files = files_at(lists, tier.sites, doubts)
    longest = int((lists.files >= 0).sum(axis=1).max())
    if longest > tier.cache_size:
        raise InputError(
            f"a station of tier {tier.name!r} lists {longest} files, but its cache_size is "
            f"{tier.cache_size}"
        )
    return CacheLists.at(tier.sites, np.where(files >= 0, position[files], -1))
