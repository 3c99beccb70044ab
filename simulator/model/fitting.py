"""A design put in the order of a scenario, and checked against it."""

import re
import warnings
from dataclasses import replace

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import InputError, InputWarning, located
from simulator.model.cache_lists import CacheLists, files_at, shares_held
from simulator.model.design import Design, check_design
from simulator.model.placement import SUM_TOLERANCE
from simulator.model.scenario import Scenario
from simulator.model.storage import capacity_of, site_capacities_of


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
        position = _positions(design, scenario, doubts)
        known = position >= 0
        placement = np.zeros((len(rows), len(scenario.popularity)))
        placement[:, position[known]] = rows[:, known]
        lists = {}
        for m, tier in enumerate(scenario.tiers):
            if tier.name in design.cache_lists:
                given = design.cache_lists[tier.name]
                lists[tier.name] = _fit_lists(given, scenario, m, position, doubts)
                placement[m] = shares_held(lists[tier.name].files, placement.shape[1])
            else:  # the size of an unknown file is unknown too
                _check_room(
                    rows[m] if scenario.storage.sizes is None else placement[m], scenario, m
                )
    for doubt in () if quiet else doubts:
        warnings.warn(f"design {design.method!r}: {doubt}", InputWarning, stacklevel=3)
    return replace(
        design,
        tiers=scenario.tier_names,
        files=scenario.popularity.files,
        placement=placement,
        cache_lists=lists,
        sizes=scenario.storage.sizes,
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


def _check_room(shares: Floats, scenario: Scenario, m: int) -> None:
    """Raise if a station of tier m could draw more from this row of T than it can hold."""
    storage = scenario.storage
    tier = scenario.tiers[m]
    fullest = storage.fullest(shares)
    smallest = capacity_of(tier) if tier.sites is None else site_capacities_of(tier).min()
    if fullest <= smallest + SUM_TOLERANCE:
        return
    if smallest < storage.capacities[m]:
        raise InputError(
            f"a station of tier {tier.name!r} could draw {fullest:,.9g} {storage.unit}, and "
            f"sites.cache gives one only {smallest:,}; give each station a list, as a method does"
        )
    if storage.sizes is None:
        problem = f"tier {tier.name!r} caches {fullest:.9g} files on average"
    else:
        problem = f"the fullest station of tier {tier.name!r} would draw {fullest:,.0f} bytes"
    raise InputError(
        f"{problem}, but its {storage.key} is {capacity_of(tier)}; scale that row down, or raise "
        f"{storage.key}"
    )


def _fit_lists(
    lists: CacheLists, scenario: Scenario, m: int, position: Ints, doubts: list[str]
) -> CacheLists:
    tier = scenario.tiers[m]
    storage = scenario.storage
    if tier.sites is None:
        raise InputError(f"it lists the stations of tier {tier.name!r}, which has no sites here")
    with located(f"tier {tier.name!r}"):
        given = files_at(lists, tier.sites, doubts)
    files = np.where(given >= 0, position[given], -1)
    used = (given >= 0).sum(axis=1) if storage.sizes is None else storage.used(files)
    capacities = site_capacities_of(tier)
    if len(over := np.flatnonzero(used > capacities)):
        key = storage.key if tier.sites.cache is None else "sites.cache"
        raise InputError(
            f"station {tier.sites.ids[over[0]]!r} of tier {tier.name!r} lists {used[over[0]]} "
            f"{storage.unit}, but its {key} is {capacities[over[0]]}"
        )
    return CacheLists.at(tier.sites, files)
